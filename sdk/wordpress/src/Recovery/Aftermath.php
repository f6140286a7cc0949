<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Recovery;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Reports\Outbox;
use Licenzo\WpSdk\Site\Audience;

/**
 * Finds a moment after a fatal error to report it and to look for a rollback.
 *
 * If every request dies, cron's events never run. But the request for wp-cron.php
 * dies too, and nobody is waiting for that one, so its last moments will do.
 */
final class Aftermath
{
    private const INTERVAL_SECONDS = 300;

    public function __construct(private Config $config, private Outbox $outbox, private Rescue $rescue)
    {
    }

    public function register(Product $product): void
    {
        add_action($this->config->scoped('after_crash'), [$this, 'attend'], 10, 0);
        $product->onDeactivation(fn () => wp_clear_scheduled_hook($this->config->scoped('after_crash')));
    }

    public function begin(): void
    {
        if (Audience::isNobody()) {
            $this->attend();
        } elseif ($this->takeTurn('summoned_at')) {
            // Where the site cannot call itself and cron never comes, a visitor has to do after all.
            $wentUnheard = get_option($this->config->scoped('awaits_cron')) !== false;
            if (self::finishResponse() || $wentUnheard) {
                $this->attend();
            } else {
                $this->summonCron();
            }
        }
    }

    public function attend(): void
    {
        delete_option($this->config->scoped('awaits_cron'));
        if ($this->takeTurn('attended_at')) {
            ignore_user_abort(true);
            $this->outbox->deliver();
            $this->rescue->attempt();
        }
    }

    private function summonCron(): void
    {
        update_option($this->config->scoped('awaits_cron'), 'yes', false);
        wp_schedule_single_event(time(), $this->config->scoped('after_crash'));
        // As spawn_cron() asks, but also where the host runs cron by a timer.
        wp_remote_post(site_url('wp-cron.php'), [
            'timeout' => 0.01,
            'blocking' => false,
            'sslverify' => apply_filters('https_local_ssl_verify', false),
        ]);
    }

    /** @return bool Whether the visitor has their page and waits no longer. */
    private static function finishResponse(): bool
    {
        foreach (['fastcgi_finish_request', 'litespeed_finish_request'] as $finish) {
            if (function_exists($finish)) {
                $finish();

                return true;
            }
        }

        return false;
    }

    /** True for one request in each interval, however many crash at once. */
    private function takeTurn(string $name): bool
    {
        global $wpdb;

        [$option, $now] = [$this->config->scoped($name), time()];

        return $wpdb->query($wpdb->prepare(
            "UPDATE $wpdb->options SET option_value = %d WHERE option_name = %s AND ABS(option_value - %d) >= %d",
            $now,
            $option,
            $now,
            self::INTERVAL_SECONDS
        )) || $wpdb->query($wpdb->prepare(
            "INSERT IGNORE INTO $wpdb->options (option_name, option_value, autoload) VALUES (%s, %d, 'no')",
            $option,
            $now
        ));
    }
}
