<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;

/**
 * What the site's owner allows the product to send. Nothing, until they say otherwise.
 */
final class Consent
{
    /** Each is also the store's route, and the field that holds its batch. */
    public const ERRORS = 'errors';
    public const EVENTS = 'events';
    public const KINDS = [self::ERRORS, self::EVENTS];

    public function __construct(private Config $config)
    {
    }

    public function allows(string $kind): bool
    {
        return in_array($kind, $this->config->reporting, true)
            && (new Fields(get_option($this->config->scoped('consent'))))->flag($kind);
    }

    /** @return array<string, bool> By kind. */
    public function all(): array
    {
        return array_combine(self::KINDS, array_map([$this, 'allows'], self::KINDS));
    }

    /** A kind that is not asked for now is not stored as allowed, or a later release could use that. */
    public function set(string $kind, bool $isAllowed): void
    {
        $answers = [$kind => $isAllowed && in_array($kind, $this->config->reporting, true)] + $this->all();
        update_option($this->config->scoped('consent'), $answers, true);
    }
}
