<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Admin;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Sdk;

/**
 * Where the license page goes: `$client->settings()`.
 */
final class Settings
{
    private bool $hasPage = false;
    private string $parent = '';
    private Fields $options;

    /** @internal */
    public function __construct(private Config $config, private Product $product)
    {
        $this->options = new Fields([]);
    }

    /** @param array<string, mixed> $options `page_title`, `menu_title`, `permission`. */
    public function submenu(string $parent = 'options-general.php', array $options = []): self
    {
        $this->hasPage = true;
        $this->parent = $parent;
        $this->options = new Fields($options);

        return $this;
    }

    /** @param array<string, mixed> $options As for submenu(), and `icon` and `position`. */
    public function menu(array $options = []): self
    {
        return $this->submenu('', $options);
    }

    public function disableBuiltInUi(): self
    {
        $this->hasPage = false;

        return $this;
    }

    /** The capability needed to manage the license. */
    public function permission(): string
    {
        return $this->options->text('permission', $this->config->permission);
    }

    /** The license page's address, or '' when there is no page. */
    public function url(): string
    {
        if (!$this->hasPage) {
            return '';
        }
        // Pages under a plugin's own menu are served by admin.php.
        $isCoreMenu = is_file(ABSPATH . 'wp-admin/' . explode('?', $this->parent)[0]);

        return add_query_arg('page', $this->pageSlug(), admin_url($isCoreMenu ? $this->parent : 'admin.php'));
    }

    /** @internal */
    public function isCurrentPage(): bool
    {
        return ($GLOBALS['plugin_page'] ?? '') === $this->pageSlug();
    }

    /** @internal */
    public function register(LicensePage $page): void
    {
        // Late, so that a parent menu of the vendor's exists by then.
        add_action('admin_menu', fn () => $this->addPage($page), 99);
        if ($this->product->type() === 'plugin') {
            add_filter('plugin_action_links_' . $this->product->key(), [$this, 'addPluginRowLink']);
        }
    }

    /** @internal */
    public function addPluginRowLink(mixed $links): mixed
    {
        if (!$this->hasPage || !is_array($links) || !current_user_can($this->permission())) {
            return $links;
        }

        return ['licenzo-license' => Html::link($this->url(), __('License', 'licenzo-wp-sdk'))] + $links;
    }

    private function addPage(LicensePage $page): void
    {
        if (!$this->hasPage) {
            return;
        }
        /* translators: %s: the product's name. */
        $default = sprintf(__('%s License', 'licenzo-wp-sdk'), $this->config->name);
        $title = $this->options->text('page_title', $default);
        $arguments = [
            esc_html($title),
            esc_html($this->options->text('menu_title', $default)),
            $this->permission(),
            $this->pageSlug(),
            static fn () => $page->print($title),
        ];
        if ($this->parent === '') {
            $arguments[] = $this->options->text('icon', 'dashicons-admin-network');
            $arguments[] = $this->options->int('position') ?: null;
            $hook = add_menu_page(...$arguments);
        } else {
            $hook = add_submenu_page($this->parent, ...$arguments);
        }

        add_action("load-$hook", static function () use ($title): void {
            // WordPress finds no title for a page whose parent menu does not exist.
            $GLOBALS['title'] ??= esc_html($title);
            // Inline, because the SDK's folder need not have an address of its own.
            wp_add_inline_style('common', (string) file_get_contents(Sdk::path('assets/admin.css')));
        });
    }

    private function pageSlug(): string
    {
        return $this->config->slug . '-license';
    }
}
