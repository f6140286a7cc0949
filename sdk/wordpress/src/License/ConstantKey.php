<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Store\Connection;

/**
 * A license key defined in wp-config.php, which activates without anyone's help.
 *
 * @phpstan-import-type Result from Licensing
 */
final class ConstantKey
{
    private const RETRY_SECONDS = 3600;

    public function __construct(
        private Config $config,
        private Storage $storage,
        private Licensing $licensing,
        private Connection $store
    ) {
    }

    public function name(): string
    {
        return $this->config->keyConstant;
    }

    public function isDefined(): bool
    {
        return $this->value() !== '';
    }

    public function isActivated(): bool
    {
        $state = $this->storage->load();

        return $state->enteredKeyHash === Key::hash($this->value()) && $state->holdsSeat();
    }

    public function activateIfDue(): void
    {
        $isDue = $this->isDefined() && !$this->isActivated() && $this->recentFailure() === '';
        if ($isDue && $this->store->allowsRoutineCall()) {
            $this->activate(true);
        }
    }

    /** @return Result */
    public function activate(bool $routine = false): array
    {
        $result = $this->licensing->activate($this->value(), true, $routine);
        $transient = $this->config->scoped('constant_failure');
        if ($result['ok']) {
            delete_transient($transient);
        } else {
            set_transient($transient, [$this->attempt() => $result['message']], self::RETRY_SECONDS);
        }

        return $result;
    }

    /** Why this key failed at this address within the last hour, or ''. */
    public function recentFailure(): string
    {
        return (new Fields(get_transient($this->config->scoped('constant_failure'))))->text($this->attempt());
    }

    private function attempt(): string
    {
        return Key::hash($this->value()) . Address::current()->identity();
    }

    private function value(): string
    {
        $value = defined($this->name()) ? constant($this->name()) : '';

        return is_string($value) ? Key::clean($value) : '';
    }
}
