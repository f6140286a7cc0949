<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Admin;

use Licenzo\WpSdk\Client;
use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\License\ConstantKey;
use Licenzo\WpSdk\Product\Product;

/**
 * Carries out what the buttons and links ask for, then returns to the page with the result.
 */
final class Actions
{
    public function __construct(
        private Config $config,
        private Product $product,
        private Client $client,
        private Settings $settings,
        private ConstantKey $constantKey
    ) {
    }

    /** @param array<string, string> $arguments */
    public static function url(Config $config, string $task, array $arguments = []): string
    {
        $action = $config->scoped('manage');
        $query = ['action' => $action, 'task' => $task, '_wpnonce' => wp_create_nonce("$action/$task")] + $arguments;

        return admin_url('admin-post.php?' . http_build_query($query, '', '&'));
    }

    /** A network shares its files, so one site's administrator may not move all of it to a beta. */
    public static function mayChooseChannel(Product $product): bool
    {
        return !is_multisite() || current_user_can($product->updateCapability());
    }

    public function register(): void
    {
        add_action('admin_post_' . $this->config->scoped('manage'), [$this, 'handle']);
        add_action('all_admin_notices', [$this, 'printResult']);
    }

    public function handle(): void
    {
        $request = new Fields(wp_unslash($_POST + $_GET));
        $task = $request->text('task');
        if (!$this->isAllowed($task)) {
            wp_die(esc_html__('You are not allowed to manage this license.', 'licenzo-wp-sdk'), 403);
        }
        check_admin_referer($this->config->scoped('manage') . "/$task");

        if ($task === 'dismiss') {
            Notices::dismiss($this->config, $request->text('notice'));
        } else {
            $result = match ($task) {
                'activate' => $this->client->activate($request->text('license_key'), $request->flag('hide_key')),
                'reactivate' => $this->client->reactivate(),
                'deactivate' => $this->client->deactivate(),
                'channel' => $this->saveChannel($request->text('channel')),
                'consent' => $this->saveConsent($request),
                'forget' => $this->client->forget(),
                'offline-request' => $this->client->offline()->requestActivation($request->text('license_key')),
                'offline-refresh' => $this->client->offline()->requestRefresh(),
                'offline-install' => $this->client->offline()->install($request->text('license_file')),
                'offline-deactivate' => $this->client->offline()->deactivate(),
                default => $this->client->checkAgain(),
            };
            set_transient($this->resultKey(), ['ok' => $result['ok'], 'message' => $result['message']], 300);
        }

        wp_safe_redirect(wp_get_referer() ?: $this->settings->url() ?: admin_url());
        exit;
    }

    public function printResult(): void
    {
        $result = new Fields(get_transient($this->resultKey()));
        if ($result->all() === []) {
            return;
        }
        delete_transient($this->resultKey());
        $message = $result->text('message');
        $message = $this->settings->isCurrentPage() ? $message : "{$this->config->name}: $message";

        echo Html::notice(($result->flag('ok') ? 'success' : 'error') . ' licenzo-result', esc_html($message));
    }

    private function isAllowed(string $task): bool
    {
        $manages = current_user_can($this->settings->permission());
        $hasPage = $this->settings->url() !== '';

        return match ($task) {
            'check' => $manages || current_user_can($this->product->updateCapability()),
            'dismiss' => $manages,
            'offline-request', 'offline-refresh', 'offline-install', 'offline-deactivate',
            'consent', 'forget', 'reactivate' => $manages && $hasPage,
            'activate', 'deactivate' => $manages && $hasPage && !$this->constantKey->isDefined(),
            'channel' => $manages && $hasPage && self::mayChooseChannel($this->product),
            default => false,
        };
    }

    /** @return array{ok: bool, message: string} */
    private function saveChannel(string $channel): array
    {
        return $this->client->setChannel($channel)
            ? ['ok' => true, 'message' => __('Update channel saved.', 'licenzo-wp-sdk')]
            : ['ok' => false, 'message' => __('There is no such update channel.', 'licenzo-wp-sdk')];
    }

    /** @return array{ok: bool, message: string} */
    private function saveConsent(Fields $request): array
    {
        $this->client->setConsent(errors: $request->flag('errors'), events: $request->flag('events'));

        return ['ok' => true, 'message' => __('Your choices are saved.', 'licenzo-wp-sdk')];
    }

    private function resultKey(): string
    {
        return $this->config->scoped('result_' . get_current_user_id());
    }
}
