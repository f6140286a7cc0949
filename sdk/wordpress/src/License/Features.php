<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Store\Connection;
use Licenzo\WpSdk\Store\Outage;

/**
 * Balances, which only the store keeps: every site of a license draws on the same ones.
 *
 * @phpstan-type Usage array{
 *     ok: bool, code: string, message: string, remaining: int|null, balance: array<mixed>, idempotency_key: string
 * }
 */
final class Features
{
    public function __construct(private Storage $storage, private Connection $store)
    {
    }

    /**
     * @param string $verb `consume`, `checkout` or `return`.
     * @return Usage
     */
    public function draw(string $verb, string $feature, int|float $amount, ?string $idempotencyKey): array
    {
        // Always with a key: the connection repeats a request whose answer was lost.
        $key = $idempotencyKey ?? bin2hex(random_bytes(16));

        // As text, which the store checks: JSON cannot hold every float, and a cast would round.
        return $this->ask($verb, $feature, ['amount' => (string) $amount, 'idempotency_key' => $key]);
    }

    /** @return Usage */
    public function balance(string $feature): array
    {
        return $this->ask('balance', $feature, []);
    }

    /**
     * @param array<string, string> $fields
     * @return Usage
     */
    private function ask(string $verb, string $feature, array $fields): array
    {
        $result = static fn (string $code, string $message): array => [
            'ok' => $code === '',
            'code' => $code,
            'message' => $message,
            'remaining' => 0,
            'balance' => [],
            'idempotency_key' => $fields['idempotency_key'] ?? '',
        ];
        if (!Config::isIdentifier($feature)) {
            return $result('not_found', __('There is no such feature.', 'licenzo-wp-sdk'));
        }
        $state = $this->storage->load();
        if ($state->isOffline()) {
            return $result('offline', __('This needs the license server, and the site is offline.', 'licenzo-wp-sdk'));
        }
        $credentials = $state->credentials();
        if ($credentials === null) {
            return $result('inactive', __('No license is activated on this site.', 'licenzo-wp-sdk'));
        }
        try {
            $answer = $this->store->post(Connection::FEATURES . "$feature/$verb", $credentials, $fields);
            if (!$answer->ok) {
                return $result($answer->code(), $answer->message());
            }
            $data = $answer->data();
            $remaining = $data->raw('remaining');
            if ($data->text('feature') !== $feature || !(is_int($remaining) || $remaining === null)) {
                throw Outage::malformed();
            }
        } catch (Outage $outage) {
            return $result('unavailable', $outage->getMessage());
        }

        return ['remaining' => $remaining, 'balance' => $data->all()] + $result('', '');
    }
}
