<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;

/**
 * The switch for native updates: `$client->updater()->enable()`.
 */
final class Updater
{
    private bool $enabled = false;
    private bool $booted = false;

    /** @internal */
    public function __construct(private Config $config, private Product $product, private Offers $offers)
    {
    }

    /** Has no effect in freemium mode, where updates come from wordpress.org. */
    public function enable(): self
    {
        if (!$this->enabled && $this->config->isPremium) {
            $this->enabled = true;
            $this->addHooksOnceReady();
        }

        return $this;
    }

    public function isEnabled(): bool
    {
        return $this->enabled;
    }

    /** @internal */
    public function register(): void
    {
        if (!$this->booted) {
            $this->booted = true;
            $this->addHooksOnceReady();
        }
    }

    /** enable() and boot() may come in either order. */
    private function addHooksOnceReady(): void
    {
        if (!$this->enabled || !$this->booted) {
            return;
        }
        $details = new Details($this->config, $this->product, $this->offers);
        $details->register();
        (new UpdateList($this->config, $this->product, $this->offers, $details))->register();
        (new Installer($this->config, $this->product, $this->offers))->register();
        (new RenewalPrompt($this->config, $this->product, $this->offers))->register();
    }
}
