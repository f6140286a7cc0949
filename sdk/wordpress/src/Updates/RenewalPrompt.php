<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Admin\Actions;
use Licenzo\WpSdk\Admin\Html;
use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;

/**
 * Explains, beside an update that the license does not cover, what to do about it.
 */
final class RenewalPrompt
{
    public function __construct(private Config $config, private Product $product, private Offers $offers)
    {
    }

    public function register(): void
    {
        add_action('admin_init', function (): void {
            add_action("in_{$this->product->type()}_update_message-{$this->product->key()}", function (): void {
                echo ' ', $this->html();
            });
        });
        if ($this->product->type() === 'theme') {
            add_filter('wp_prepare_themes_for_js', [$this, 'addToThemeDialog']);
        }
    }

    public function addToThemeDialog(mixed $themes): mixed
    {
        $key = $this->product->key();
        if (is_array($themes) && is_string($themes[$key]['update'] ?? null) && $this->html() !== '') {
            $themes[$key]['update'] .= '<p>' . $this->html() . '</p>';
        }

        return $themes;
    }

    /** Empty when nothing stands in the way of an update. */
    public function html(bool $offersCheck = true): string
    {
        $offer = $this->offers->known();
        if ($offer->obstacle === '') {
            return '';
        }
        $links = [Html::renewLink($offer->renewUrl)];
        if ($offersCheck) {
            $links[] = Html::link(Actions::url($this->config, 'check'), __('Check again', 'licenzo-wp-sdk'));
        }

        return Html::sentenceWithLinks($offer->obstacle, $links);
    }
}
