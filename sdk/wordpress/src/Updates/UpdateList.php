<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use stdClass;

/**
 * Keeps the product's entry in WordPress's list of updates.
 *
 * The entry is set when the list is saved and again when it is read, because
 * WordPress keeps the list for up to twelve hours and a license can change sooner.
 */
final class UpdateList
{
    /** After plugins that rebuild the list, and after any offer from wordpress.org. */
    private const PRIORITY = 999;

    private bool $isDeactivated = false;

    public function __construct(
        private Config $config,
        private Product $product,
        private Offers $offers,
        private Details $details
    ) {
    }

    public function register(): void
    {
        $transient = "update_{$this->product->type()}s";
        add_filter("pre_set_site_transient_$transient", [$this, 'onSave'], self::PRIORITY);
        add_filter("site_transient_$transient", [$this, 'onRead'], self::PRIORITY);
        add_filter("auto_update_{$this->product->type()}", [$this, 'holdBackAutoUpdate'], self::PRIORITY, 2);

        add_action("in_{$this->product->type()}_update_message-{$this->product->key()}", function (): void {
            echo rtrim(' ' . esc_html($this->offers->known()->reason()));
        }, 9);

        // "Check again" on Dashboard > Updates.
        add_action('load-update-core.php', function (): void {
            if (isset($_GET['force-check']) && current_user_can($this->product->updateCapability())) {
                $this->offers->recent(0);
            }
        }, 1);
        $this->product->onDeactivation(function () use ($transient): void {
            $this->isDeactivated = true;
            delete_site_transient($transient);
        });
    }

    public function onSave(mixed $list): object
    {
        $list = is_object($list) ? $list : new stdClass();
        $offer = $this->isDeactivated ? null : $this->offers->recent();

        // A link must not stay in the list where the SDK will not be loaded to check the download.
        if ($offer?->release !== null && $this->config->releaseKeys !== null) {
            // Recovery mode is such a place. Elsewhere the link comes back as the list is read.
            $offer->release = new Release(new Fields(['package' => ''] + $offer->release->sdk->all()));
        }

        return $this->withOffer($list, $this->product->isVisibleToUpdates() ? $offer : null);
    }

    /** A missing list stays missing: that is how WordPress knows to build one. */
    public function onRead(mixed $list): mixed
    {
        return is_object($list) && !$this->isDeactivated ? $this->withOffer($list, $this->offers->known()) : $list;
    }

    /** Spares the owner of a lapsed site a failure e-mail twice a day. Null asks only how to draw the switch. */
    public function holdBackAutoUpdate(mixed $update, mixed $item): mixed
    {
        $item = new Fields((array) $item);
        $isOurs = $item->text($this->product->type()) === $this->product->key();

        return $update && $isOurs && $this->offers->known()->obstacle !== '' ? false : $update;
    }

    private function withOffer(object $original, ?Offer $offer): object
    {
        $key = $this->product->key();
        $list = clone $original;
        foreach (['response', 'no_update'] as $group) {
            // Whatever is there is either stale or somebody else's product with the same slug.
            $list->$group = array_diff_key((new Fields($list->$group ?? null))->all(), [$key => true]);
        }
        if ($offer !== null) {
            // The auto-update switch appears only for a product that is in one of the two groups.
            $list->{$offer->release === null ? 'no_update' : 'response'}[$key] = $this->entry($offer);
        }

        return $list;
    }

    /** @return array<string, mixed>|stdClass WordPress wants an object for a plugin and an array for a theme. */
    private function entry(Offer $offer): array|stdClass
    {
        $release = $offer->release ?? new Release(new Fields(['version' => $this->product->version()]));
        $entry = [
            $this->product->type() => $this->product->key(),
            'new_version' => $release->version(),
            'package' => $offer->package(),
        ] + $release->compatibility();

        if ($this->product->type() === 'theme') {
            return $entry + ['url' => $this->details->changelogUrl()];
        }

        return (object) ($entry + [
            'id' => $this->config->store . '/' . $this->config->slug,
            'slug' => $this->config->slug,
            'url' => $release->sdk->url('homepage'),
            'icons' => $release->images('icons'),
            'banners' => $release->images('banners'),
            'upgrade_notice' => trim(
                "$offer->obstacle " . ($offer->reason() ?: wp_strip_all_tags($release->sdk->text('upgrade_notice')))
            ),
        ]);
    }
}
