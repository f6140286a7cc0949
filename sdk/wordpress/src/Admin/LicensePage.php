<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Admin;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\License\ConstantKey;
use Licenzo\WpSdk\License\Offline;
use Licenzo\WpSdk\License\State;
use Licenzo\WpSdk\License\Status;
use Licenzo\WpSdk\License\Storage;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Reports\Consent;
use Licenzo\WpSdk\Updates\Channels;
use Licenzo\WpSdk\Updates\Offers;
use Licenzo\WpSdk\Updates\Updater;

/**
 * The built-in license page. Its private methods return escaped HTML.
 */
final class LicensePage
{
    public function __construct(
        private Config $config,
        private Product $product,
        private Storage $storage,
        private ConstantKey $constantKey,
        private Channels $channels,
        private Offers $offers,
        private Updater $updater,
        private Offline $offline,
        private Consent $consent
    ) {
    }

    public function print(string $title): void
    {
        printf(
            '<div class="wrap licenzo" style="%s"><h1>%s</h1><hr class="wp-header-end">%s</div>',
            esc_attr($this->brandStyle()),
            esc_html($title),
            $this->config->isPremium ? $this->cards() : $this->upgradeCard()
        );
    }

    private function cards(): string
    {
        // The update check comes first: it may bring news of the license.
        $updates = $this->updatesCard();
        $state = $this->storage->load();

        return $this->licenseCard($state) . ($state->holdsSeat() ? $updates : '') . $this->sharingCard($state)
            . $this->keyCard($state) . $this->offlineCard($state);
    }

    private function licenseCard(State $state): string
    {
        $status = $state->status();
        $rows = [__('Status', 'licenzo-wp-sdk') => $this->statusCell($state)];
        $buttons = '';

        if ($state->key !== '' || $this->constantKey->isDefined()) {
            $rows[__('License key', 'licenzo-wp-sdk')] = $this->keyCell($state);
        }
        if ($state->holdsSeat()) {
            $rows += array_map('esc_html', array_filter($this->terms($state)));
            $buttons .= $this->form('check', '', __('Check again', 'licenzo-wp-sdk'));
        }
        $needsActivation = $this->constantKey->isDefined() && !$this->constantKey->isActivated();
        if ($needsActivation || ($state->key !== '' && !$state->holdsSeat())) {
            $buttons .= $this->form('reactivate', '', __('Activate on this site', 'licenzo-wp-sdk'), true);
        }
        $holdsFile = $state->isOffline() && !$state->hasMoved();
        if ($state->activation !== null && !$holdsFile && !$this->constantKey->isDefined()) {
            $label = $status === Status::INACTIVE || $state->hasMoved()
                ? __('Forget this key', 'licenzo-wp-sdk')
                : __('Deactivate license', 'licenzo-wp-sdk');
            $buttons .= $this->form('deactivate', '', $label);
        }

        return self::card(
            __('License', 'licenzo-wp-sdk'),
            self::table($rows) . ($buttons === '' ? '' : '<div class="licenzo-buttons">' . $buttons . '</div>')
        );
    }

    private function statusCell(State $state): string
    {
        $status = $state->status();
        $notes = [];
        if ($status === Status::EXPIRED && $state->isOffline()) {
            $notes[] = esc_html__('This license file has expired.', 'licenzo-wp-sdk');
        } elseif ($status !== Status::ACTIVE && $status !== Status::TRIAL) {
            $renewUrl = $status === Status::EXPIRED ? ($state->renewUrl ?: $this->config->upgradeUrl) : '';
            $notes[] = Html::sentenceWithLinks(Status::explanation($status), [Html::renewLink($renewUrl)]);
        }
        if ($state->outage !== '' || ($status === Status::INACTIVE && $state->activation !== null)) {
            $notes[] = esc_html($state->message);
        }

        return sprintf(
            '<strong class="licenzo-status licenzo-status--%s">%s</strong>%s',
            esc_attr($status),
            esc_html(Status::label($status)),
            implode('', array_map([self::class, 'description'], array_filter($notes)))
        );
    }

    private function keyCell(State $state): string
    {
        if ($this->constantKey->isDefined()) {
            $failure = $this->constantKey->recentFailure();

            return sprintf(
                /* translators: %s: the name of a PHP constant. */
                esc_html__('Set by %s in wp-config.php', 'licenzo-wp-sdk'),
                '<code>' . esc_html($this->constantKey->name()) . '</code>'
            ) . ($failure === '' ? '' : self::description(esc_html($failure)));
        }

        return $state->hidesKey ? esc_html__('Hidden', 'licenzo-wp-sdk') : '<code>' . esc_html($state->key) . '</code>';
    }

    /** @return array<string, string> Plain text by label; empty where the license has no such term. */
    private function terms(State $state): array
    {
        $seats = $state->seatLimit > 0
            /* translators: 1: sites in use, 2: sites allowed. */
            ? sprintf(__('%1$d of %2$d', 'licenzo-wp-sdk'), $state->seatsUsed, $state->seatLimit)
            /* translators: %d: sites in use. */
            : sprintf(__('%d of unlimited', 'licenzo-wp-sdk'), $state->seatsUsed);

        return [
            __('Plan', 'licenzo-wp-sdk') => $state->plan,
            __('Activations', 'licenzo-wp-sdk') => $seats,
            __('Expires', 'licenzo-wp-sdk')
                => $state->validTill === '' ? __('Never', 'licenzo-wp-sdk') : Html::day($state->validTill),
            __('Support until', 'licenzo-wp-sdk') => $state->supportEnd === '' ? '' : Html::day($state->supportEnd),
            __('Last confirmed', 'licenzo-wp-sdk')
                /* translators: %s: a length of time, such as "5 mins". */
                => sprintf(__('%s ago', 'licenzo-wp-sdk'), human_time_diff($state->lastSuccessAt, time())),
        ];
    }

    private function updatesCard(): string
    {
        $html = '';
        if ($this->updater->isEnabled()) {
            $offer = $this->offers->recent();
            $canInstall = $offer->package() !== '' && $this->product->isVisibleToUpdates()
                && current_user_can($this->product->updateCapability());
            $updatesUrl = $canInstall ? network_admin_url('update-core.php') : '';
            $html = self::table([
                __('Installed version', 'licenzo-wp-sdk') => esc_html($this->product->version()),
                __('Update', 'licenzo-wp-sdk') => Html::sentenceWithLinks(
                    $offer->summary(),
                    [Html::link($updatesUrl, __('Go to updates', 'licenzo-wp-sdk'))]
                ),
            ]);
        }
        $html .= $this->channelForm();

        return $html === '' ? '' : self::card(__('Updates', 'licenzo-wp-sdk'), $html);
    }

    private function channelForm(): string
    {
        if ($this->channels->choices() === [] || !Actions::mayChooseChannel($this->product)) {
            return '';
        }
        $options = '';
        foreach ($this->channels->choices() as $key => $label) {
            $options .= sprintf(
                '<option value="%s"%s>%s</option>',
                esc_attr((string) $key),
                selected((string) $key, $this->channels->selected(), false),
                esc_html($label)
            );
        }
        $fields = sprintf(
            '<label for="licenzo-channel">%s</label><select id="licenzo-channel" name="channel">%s</select>',
            esc_html__('Update Channel', 'licenzo-wp-sdk'),
            $options
        );

        return $this->form('channel', $fields, __('Save channel', 'licenzo-wp-sdk'));
    }

    private function sharingCard(State $state): string
    {
        if ($this->config->reporting === [] || !$state->holdsSeat() || $state->isOffline()) {
            return '';
        }
        $choices = [
            Consent::ERRORS => [
                __('Send error reports', 'licenzo-wp-sdk'),
                __('What went wrong and where in the code. This helps to stop a faulty update.', 'licenzo-wp-sdk'),
            ],
            Consent::EVENTS => [
                __('Send usage data', 'licenzo-wp-sdk'),
                __('Which of its features are used, and when.', 'licenzo-wp-sdk'),
            ],
        ];
        $fields = '';
        foreach ($this->config->reporting as $kind) {
            $fields .= sprintf(
                '<p><label><input name="%s" type="checkbox" value="yes"%s> <strong>%s</strong><br>%s</label></p>',
                esc_attr($kind),
                checked($this->consent->allows($kind), true, false),
                ...array_map('esc_html', $choices[$kind])
            );
        }
        $fields .= self::description(esc_html__(
            'It is linked to your license. E-mail addresses, card numbers and server paths are removed first.',
            'licenzo-wp-sdk'
        ));

        return self::card(
            __('Share with the vendor', 'licenzo-wp-sdk'),
            $this->form('consent', $fields, __('Save choices', 'licenzo-wp-sdk')) . '<div class="licenzo-buttons">'
            . $this->form('forget', '', __('Stop, and erase what was sent', 'licenzo-wp-sdk')) . '</div>'
        );
    }

    private function keyCard(State $state): string
    {
        if ($this->constantKey->isDefined()) {
            return '';
        }
        $fields = sprintf(
            '<p><label for="licenzo-key">%s</label><input id="licenzo-key" name="license_key" type="text" required'
            . ' class="regular-text code" autocomplete="off" spellcheck="false"></p>'
            . '<p><label><input name="hide_key" type="checkbox" value="yes"> %s</label></p>',
            esc_html__('License key', 'licenzo-wp-sdk'),
            esc_html__('Hide the key from everyone who uses this site', 'licenzo-wp-sdk')
        );
        $isFirst = $state->key === '';

        return self::card(
            $isFirst ? __('Enter your key', 'licenzo-wp-sdk') : __('Use another key', 'licenzo-wp-sdk'),
            $this->form('activate', $fields, __('Activate license', 'licenzo-wp-sdk'), $isFirst)
        );
    }

    private function offlineCard(State $state): string
    {
        if (!$this->config->offersOffline && !$state->isOffline()) {
            return '';
        }
        if ($state->isOffline() && !$state->hasMoved()) {
            $until = esc_html(Html::day(gmdate('Y-m-d', $state->offlineUntil - 1)));
            $html = self::table([__('Works until', 'licenzo-wp-sdk') => $until]) . '<div class="licenzo-buttons">'
                . $this->form('offline-refresh', '', __('Request a new file', 'licenzo-wp-sdk'))
                . $this->form('offline-deactivate', '', __('Deactivate offline', 'licenzo-wp-sdk')) . '</div>';
        } else {
            $key = sprintf(
                '<p><label for="licenzo-offline-key">%s</label><input id="licenzo-offline-key" name="license_key"'
                . ' type="text" required class="regular-text code" autocomplete="off" spellcheck="false"></p>',
                esc_html__('Key to activate without a connection', 'licenzo-wp-sdk')
            );
            $html = $this->form('offline-request', $key, __('Make request token', 'licenzo-wp-sdk'));
        }
        $area = static fn (string $name, string $label, string $attribute, string $text): string => sprintf(
            '<p><label for="licenzo-%1$s">%2$s</label><textarea id="licenzo-%1$s" name="%1$s" rows="4"'
            . ' class="large-text code" spellcheck="false" %3$s>%4$s</textarea></p>',
            $name,
            esc_html($label),
            $attribute,
            esc_textarea($text)
        );
        $token = $this->offline->pendingToken();
        if ($token !== '') {
            $html .= $area('token', __('Request token, to send to the seller', 'licenzo-wp-sdk'), 'readonly', $token);
        }
        if ($this->offline->awaitsFile()) {
            $file = $area('license_file', __('License file from the seller', 'licenzo-wp-sdk'), 'required', '');
            $html .= $this->form('offline-install', $file, __('Install license file', 'licenzo-wp-sdk'), true);
        }

        return self::card(__('Offline activation', 'licenzo-wp-sdk'), $html);
    }

    private function upgradeCard(): string
    {
        $label = esc_html__('Upgrade to Pro', 'licenzo-wp-sdk');
        $button = $this->config->upgradeUrl === '' ? '' : sprintf(
            '<a class="licenzo-upgrade__button" href="%s" target="_blank" rel="noopener">%s</a>',
            esc_url($this->config->upgradeUrl),
            $label
        );

        return sprintf(
            '<section class="licenzo-card licenzo-upgrade"><h2>%s</h2><p>%s</p>%s</section>',
            /* translators: %s: the product's name. */
            esc_html(sprintf(__('Get more from %s', 'licenzo-wp-sdk'), $this->config->name)),
            esc_html__('You are using the free version. Pro unlocks the premium features.', 'licenzo-wp-sdk'),
            $button
        );
    }

    private function brandStyle(): string
    {
        $hex = ltrim($this->config->brandColor, '#');
        if ($hex === '') {
            return '';
        }
        $channels = str_split(strlen($hex) === 3 ? (string) preg_replace('/./', '$0$0', $hex) : $hex, 2);
        [$red, $green, $blue] = array_map(static fn (string $part): float => (hexdec($part) / 255) ** 2.2, $channels);
        // Above this luminance black text has more contrast than white.
        $text = 0.2126 * $red + 0.7152 * $green + 0.0722 * $blue > 0.179 ? '#000' : '#fff';

        return "--licenzo-brand: #$hex; --licenzo-on-brand: $text";
    }

    private function form(string $task, string $fieldsHtml, string $button, bool $isPrimary = false): string
    {
        return sprintf(
            '<form class="licenzo-form--%s" method="post" action="%s">%s%s<button class="button%s">%s</button></form>',
            esc_attr($task),
            esc_url(Actions::url($this->config, $task)),
            wp_referer_field(false),
            $fieldsHtml,
            $isPrimary ? ' button-primary' : '',
            esc_html($button)
        );
    }

    private static function card(string $heading, string $html): string
    {
        return sprintf('<section class="licenzo-card"><h2>%s</h2>%s</section>', esc_html($heading), $html);
    }

    /** @param array<string, string> $rows HTML by plain-text label. */
    private static function table(array $rows): string
    {
        $html = '';
        foreach ($rows as $label => $cell) {
            $html .= sprintf('<tr><th scope="row">%s</th><td>%s</td></tr>', esc_html($label), $cell);
        }

        return "<table>$html</table>";
    }

    private static function description(string $html): string
    {
        return '<p class="description">' . $html . '</p>';
    }
}
