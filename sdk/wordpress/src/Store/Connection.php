<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Sdk;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Site\Audience;
use Licenzo\WpSdk\Site\Environment;
use Licenzo\WpSdk\Updates\Channels;

/**
 * The only way to the store's API. What it returns can be believed.
 */
final class Connection
{
    /** The start of the routes for balances. */
    public const FEATURES = '/features/';

    private const BASE_PATH = '/wp-json/licenzo/v1';
    private const RETRY_DELAY_MICROSECONDS = 500_000;
    private const PAGE_LOAD_SECONDS = 5;
    private const MAX_ANSWER_BYTES = 8 * 1024 * 1024;

    private Backoff $backoff;

    public function __construct(
        private Config $config,
        private Product $product,
        private Channels $channels,
        private Messages $messages
    ) {
        $this->backoff = new Backoff($config);
    }

    /** Whether the SDK may make a call that nobody asked for. */
    public function allowsRoutineCall(): bool
    {
        $capabilities = [$this->config->permission, $this->product->updateCapability()];

        return (Audience::isNobody() || Audience::isAdministrator(...$capabilities)) && !$this->backoff->isActive();
    }

    /**
     * @param array<string, mixed> $fields Sent along with the description of the site.
     * @param bool $routine Nobody asked for this call, so it must not hold up a page for long.
     * @throws Outage
     */
    public function post(string $route, Credentials $credentials, array $fields = [], bool $routine = false): Answer
    {
        $body = (string) wp_json_encode($fields + $this->describeSite());
        $hurried = $routine && !Audience::isNobody();
        try {
            $answer = $this->sendWithRetry($route, $credentials, $body, $hurried);
            if ($this->learnClockOffset($answer)) {
                $answer = $this->sendWithRetry($route, $credentials, $body, $hurried);
            }
            // A wrong amount or feature is the caller's to hear of, and no reason to pause other calls.
            if ($answer->blamesRequest() && !str_starts_with($route, self::FEATURES)) {
                throw Outage::rejected($answer);
            }
        } catch (Outage $outage) {
            $this->backoff->begin($outage);
            throw $outage;
        }
        $this->backoff->end();
        $this->messages->takeFrom($route, $answer);

        return $answer;
    }

    /** @throws Outage */
    private function sendWithRetry(string $route, Credentials $credentials, string $body, bool $hurried): Answer
    {
        $timeout = $hurried ? min($this->config->timeout, self::PAGE_LOAD_SECONDS) : $this->config->timeout;
        $started = microtime(true);
        try {
            return $this->send($route, $credentials, $body, $timeout);
        } catch (Outage $outage) {
            $wasSlow = microtime(true) - $started > $timeout / 2;
            if (!$outage->isWorthRetrying || ($hurried && $wasSlow)) {
                throw $outage;
            }
        }
        usleep(self::RETRY_DELAY_MICROSECONDS);

        return $this->send($route, $credentials, $body, $timeout);
    }

    /** @throws Outage */
    private function send(string $route, Credentials $credentials, string $body, int $timeout): Answer
    {
        $keys = new PublicKeys($this->config->publicKeys);
        $now = (int) (time() + (int) get_site_option($this->config->scoped('clock_offset'), 0));
        $headers = $credentials->headers($route, $this->channels->selected(), $body, $now) + array_filter([
            'Accept' => 'application/json',
            'Content-Type' => 'application/json',
            'X-Licenzo-Product' => $this->config->id,
            'X-Licenzo-Key-Id' => implode(',', $keys->ids()),
        ]);

        $response = wp_remote_request($this->config->store . self::BASE_PATH . $route, [
            'method' => 'POST',
            'headers' => $headers,
            'body' => $body,
            'timeout' => $timeout,
            // WordPress would repeat the credentials to whichever host a redirect names.
            'redirection' => 0,
            'limit_response_size' => self::MAX_ANSWER_BYTES,
        ]);
        if (is_wp_error($response)) {
            throw Outage::unreachable($response->get_error_message());
        }

        $status = (int) wp_remote_retrieve_response_code($response);
        $json = (string) wp_remote_retrieve_body($response);
        $answer = Answer::parse($status, $json, $headers['X-Licenzo-Nonce'])
            ?? throw Outage::unavailable($status, (int) self::header($response, 'retry-after'));

        if ($this->config->verifiesSignatures) {
            $signed = ['licenzo.response.v1', $headers['X-Licenzo-Nonce'], $status, hash('sha256', $json)];
            $signature = self::header($response, 'x-licenzo-response-signature');
            if (!str_starts_with($signature, 'v1=') || !$keys->verify(implode("\n", $signed), substr($signature, 3))) {
                throw Outage::unverified();
            }
        }

        return $answer;
    }

    /** @return bool Whether the request failed only because this site's clock is wrong. */
    private function learnClockOffset(Answer $answer): bool
    {
        $serverTime = $answer->body->int('server_time');
        if ($answer->code() !== 'timestamp_out_of_range' || $serverTime <= 0) {
            return false;
        }
        update_site_option($this->config->scoped('clock_offset'), $serverTime - time());

        return true;
    }

    /** @return array<string, mixed> */
    private function describeSite(): array
    {
        $address = Address::current();
        $environment = Environment::current();
        $counts = $environment !== Environment::LOCAL;

        return [
            'home_url' => $address->url,
            'site_url' => (string) get_option('siteurl'),
            'domain' => $address->host(),
            'locale' => get_locale(),
            'wp_version' => Environment::wordPressVersion(),
            'php_version' => Environment::phpVersion(),
            'slug' => $this->config->slug,
            'product_uuid' => $this->config->id,
            'version' => $this->product->version(),
            'sdk_version' => Sdk::VERSION,
            'environment' => $environment,
            'multisite' => is_multisite(),
            'count_activation' => (bool) apply_filters('licenzo_should_count_activation', $counts, $this->config->slug),
        ];
    }

    /** @param array<string, mixed> $response */
    private static function header(array $response, string $name): string
    {
        $value = wp_remote_retrieve_header($response, $name);

        return is_string($value) ? $value : '';
    }
}
