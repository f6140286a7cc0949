<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Admin;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\License\State;
use Licenzo\WpSdk\License\Status;
use Licenzo\WpSdk\License\Storage;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Store\Messages;
use Licenzo\WpSdk\Updates\Updater;

/**
 * Admin notices, for the users who can act on them.
 */
final class Notices
{
    private const FIRST_WARNING_DAYS = 30;
    private const LAST_WARNING_DAYS = 7;
    private const DISMISSALS_KEPT = 100;
    private const MESSAGE_CLASSES = ['warning' => 'warning', 'critical' => 'error'];

    public function __construct(
        private Config $config,
        private Product $product,
        private Storage $storage,
        private Settings $settings,
        private Updater $updater,
        private Messages $messages
    ) {
    }

    /** A notice's id names its occasion, so next year's expiry is announced afresh. */
    public static function dismiss(Config $config, string $id): void
    {
        $ids = array_slice([...self::dismissed($config), sanitize_key($id)], -self::DISMISSALS_KEPT);
        update_user_option(get_current_user_id(), $config->scoped('dismissed'), $ids);
    }

    public function register(): void
    {
        add_action('admin_notices', [$this, 'print']);
    }

    public function print(): void
    {
        if (!current_user_can($this->settings->permission())) {
            return;
        }
        $state = $this->storage->load();
        $isOwnPage = $this->settings->isCurrentPage();
        $isListPage = !$isOwnPage && ($GLOBALS['pagenow'] ?? '') === "{$this->product->type()}s.php"
            && !isset($GLOBALS['plugin_page']);

        if ($state->hasMoved()) {
            $this->show('warning', __('Your site URL has changed. Please re-activate your license.', 'licenzo-wp-sdk'));
        } elseif ($state->status() === Status::INACTIVE) {
            // On a network, another site's license may be bringing the updates.
            if ($isListPage && $this->settings->url() !== '' && !is_multisite()) {
                $this->show('info', Status::explanation(Status::INACTIVE), 'inactive');
            }
        } elseif (Status::givesAccess($state->status())) {
            $this->warnOfExpiry($state);
        } elseif (!$isOwnPage) {
            $renewUrl = $state->status() === Status::EXPIRED ? $this->renewUrl($state) : '';
            $this->show('error', Status::explanation($state->status()), "$state->verdict-$state->validTill", $renewUrl);
        }

        foreach ($state->holdsSeat() ? $this->messages->current() : [] as $message) {
            $this->printNotice(
                self::MESSAGE_CLASSES[$message['level']] ?? 'info',
                $message['text'],
                "message-{$message['id']}",
                [Html::link($message['url'], __('Read more', 'licenzo-wp-sdk'))]
            );
        }

        if (($isOwnPage || $isListPage) && $this->updater->isEnabled() && !$this->product->isVisibleToUpdates()) {
            $this->show('warning', $this->product->type() === 'plugin'
                ? __('Network Admin offers its updates only if it is network-activated.', 'licenzo-wp-sdk')
                : __('Network Admin offers its updates only if the main site uses this theme.', 'licenzo-wp-sdk'));
        }
    }

    private function warnOfExpiry(State $state): void
    {
        $days = $state->daysLeft();
        $isTrial = $state->verdict === Status::TRIAL;
        // Most trials are shorter than 30 days, and would be warned of on their first day.
        if ($days === null || $days < 0 || $days > ($isTrial ? self::LAST_WARNING_DAYS : self::FIRST_WARNING_DAYS)) {
            return;
        }
        $format = $isTrial
            /* translators: %s: a date. */
            ? __('Your trial ends on %s.', 'licenzo-wp-sdk')
            /* translators: %s: a date. */
            : __('Your license expires on %s.', 'licenzo-wp-sdk');
        $isLast = $days <= self::LAST_WARNING_DAYS;

        $this->show(
            $isLast ? 'warning' : 'info',
            sprintf($format, Html::day($state->validTill)),
            ($isLast ? 'last' : 'first') . "-warning-$state->validTill",
            $this->renewUrl($state)
        );
    }

    /** @param string $id Empty for a notice that stays until its cause is gone. */
    private function show(string $level, string $text, string $id = '', string $renewUrl = ''): void
    {
        $pageUrl = $this->settings->isCurrentPage() ? '' : $this->settings->url();
        $links = [Html::renewLink($renewUrl), Html::link($pageUrl, __('Manage license', 'licenzo-wp-sdk'))];
        $this->printNotice($level, $text, $id, $links);
    }

    /** @param list<string> $links HTML. */
    private function printNotice(string $level, string $text, string $id, array $links): void
    {
        if (in_array(sanitize_key($id), self::dismissed($this->config), true)) {
            return;
        }
        $dismissUrl = $id === '' ? '' : Actions::url($this->config, 'dismiss', ['notice' => $id]);
        $links[] = Html::link($dismissUrl, __('Dismiss', 'licenzo-wp-sdk'));
        $name = '<strong>' . esc_html($this->config->name) . ':</strong> ';

        echo Html::notice($level, $name . nl2br(Html::sentenceWithLinks($text, $links)));
    }

    private function renewUrl(State $state): string
    {
        return $state->renewUrl ?: $this->config->upgradeUrl;
    }

    /** @return list<string> */
    private static function dismissed(Config $config): array
    {
        return array_values((new Fields(get_user_option($config->scoped('dismissed'))))->texts());
    }
}
