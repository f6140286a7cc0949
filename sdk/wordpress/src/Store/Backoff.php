<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

use Licenzo\WpSdk\Config;

/**
 * Remembers an outage, so that a store that hangs delays one page rather than
 * every page once for each of its products.
 */
final class Backoff
{
    private const SHORTEST = 15 * 60;
    private const LONGEST = 6 * 3600;

    public function __construct(private Config $config)
    {
    }

    public function isActive(): bool
    {
        return get_site_transient($this->storeKey()) !== false || get_site_transient($this->productKey()) !== false;
    }

    public function begin(Outage $outage): void
    {
        $key = $outage->affectsWholeStore ? $this->storeKey() : $this->productKey();
        set_site_transient($key, 'yes', min(self::LONGEST, max(self::SHORTEST, $outage->retryAfter)));
    }

    public function end(): void
    {
        delete_site_transient($this->storeKey());
        delete_site_transient($this->productKey());
    }

    private function storeKey(): string
    {
        return 'licenzo_backoff_' . md5($this->config->store);
    }

    private function productKey(): string
    {
        return $this->config->scoped('backoff');
    }
}
