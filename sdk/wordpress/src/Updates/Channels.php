<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;

/**
 * The release channel that this site follows.
 */
final class Channels
{
    private const STABLE = 'stable';

    public function __construct(private Config $config)
    {
    }

    /** @return array<string> Labels by key; empty when there is nothing to choose between. */
    public function choices(): array
    {
        return count($this->config->channels) > 1 ? $this->config->channels : [];
    }

    /** A saved channel that the product no longer offers gives way to the default. */
    public function selected(): string
    {
        $choices = $this->choices();
        if ($choices === []) {
            return self::STABLE;
        }
        $saved = get_option($this->config->scoped('channel'));
        if (is_string($saved) && isset($choices[$saved])) {
            return $saved;
        }

        return isset($choices[self::STABLE]) ? self::STABLE : (string) array_key_first($choices);
    }

    public function select(string $channel): bool
    {
        if (!isset($this->choices()[$channel])) {
            return false;
        }
        update_option($this->config->scoped('channel'), $channel, false);

        return true;
    }
}
