<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Sdk;

/**
 * What "View details" opens: WordPress's own dialog for a plugin, a changelog page for a theme.
 */
final class Details
{
    public function __construct(private Config $config, private Product $product, private Offers $offers)
    {
    }

    public function register(): void
    {
        if ($this->product->type() === 'plugin') {
            add_filter('plugins_api', [$this, 'pluginInformation'], 999, 3);
        } else {
            add_action('admin_post_' . $this->config->scoped('changelog'), [$this, 'printChangelog']);
        }
    }

    /** On a network this is the main site's, whose origin Network Admin shares and may frame. */
    public function changelogUrl(): string
    {
        $site = is_multisite() && is_network_admin() ? get_main_site_id() : null;

        return get_admin_url($site, 'admin-post.php?action=' . $this->config->scoped('changelog'));
    }

    /** Always answers for this slug: left unanswered, WordPress would describe whatever wordpress.org has. */
    public function pluginInformation(mixed $result, mixed $action = '', mixed $args = null): mixed
    {
        if ($action !== 'plugin_information' || (new Fields((array) $args))->text('slug') !== $this->config->slug) {
            return $result;
        }
        $offer = $this->offers->details();
        $release = $offer->release ?? new Release(new Fields(['version' => $this->product->version()]));

        return (object) ([
            'name' => esc_html($release->sdk->text('name', $this->config->name)),
            'slug' => $this->config->slug,
            'version' => $release->version(),
            'author' => esc_html($release->sdk->text('author')),
            'homepage' => $release->sdk->url('homepage'),
            'last_updated' => esc_html($release->sdk->text('last_updated')),
            'sections' => $release->sections() ?: ['description' => self::placeholder($offer)],
            'banners' => $release->images('banners') ? $release->images('banners') + ['low' => '', 'high' => ''] : [],
            // Only this link is one that the installer knows, and checks the download of.
            'download_link' => $this->offers->known()->package(),
            // Leaves out the link to a wordpress.org page.
            'external' => true,
        ] + $release->compatibility());
    }

    public function printChangelog(): void
    {
        if (!current_user_can($this->product->updateCapability()) && !current_user_can($this->config->permission)) {
            wp_die(esc_html__('You are not allowed to see this page.', 'licenzo-wp-sdk'), 403);
        }
        $offer = $this->offers->details();
        $title = trim($this->config->name . ' ' . $offer->release?->version());
        $prompt = (new RenewalPrompt($this->config, $this->product, $this->offers))->html(false);

        printf(
            '<!DOCTYPE html><html %1$s><head><meta charset="%2$s"><title>%3$s</title>'
            . '<meta name="viewport" content="width=device-width, initial-scale=1"><style>%4$s</style></head>'
            . '<body class="licenzo-changelog"><main><h1>%3$s</h1>%5$s<h2>%6$s</h2>%7$s</main></body></html>',
            get_language_attributes(),
            esc_attr(get_bloginfo('charset')),
            esc_html($title),
            (string) file_get_contents(Sdk::path('assets/admin.css')),
            $prompt === '' ? '' : '<p class="licenzo-changelog__prompt">' . $prompt . '</p>',
            esc_html__('Changelog', 'licenzo-wp-sdk'),
            $offer->release?->sections()['changelog'] ?? self::placeholder($offer)
        );
    }

    private static function placeholder(Offer $offer): string
    {
        return '<p>' . esc_html($offer->problem ?: __('This release has no notes.', 'licenzo-wp-sdk')) . '</p>';
    }
}
