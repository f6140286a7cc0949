<?php

declare(strict_types=1);

namespace Licenzo\WpSdk;

/**
 * Reads typed values from data of unknown shape: an answer, an option, a config.
 * A value of the wrong type counts as absent, so reading never raises a warning.
 */
final class Fields
{
    /** @var array<mixed> */
    private array $values;

    public function __construct(mixed $values)
    {
        $this->values = is_array($values) ? $values : [];
    }

    public function text(string $key, string $default = ''): string
    {
        $value = $this->raw($key);

        return (is_string($value) || is_int($value)) && $value !== '' ? (string) $value : $default;
    }

    public function int(string $key, int $default = 0): int
    {
        $value = filter_var($this->text($key), FILTER_VALIDATE_INT);

        return $value === false ? $default : $value;
    }

    /** Reads booleans as JSON, forms and the stored `yes` and `no` write them. */
    public function flag(string $key, bool $default = false): bool
    {
        $value = $this->raw($key);

        return is_scalar($value) ? filter_var($value, FILTER_VALIDATE_BOOLEAN) : $default;
    }

    /** An http or https address; any other scheme is unsafe to link to or fetch. */
    public function url(string $key): string
    {
        $url = trim($this->text($key));

        return preg_match('~^https?://[^\s/]\S*$~iD', $url) === 1 ? $url : '';
    }

    public function child(string $key): self
    {
        return new self($this->raw($key));
    }

    public function raw(string $key): mixed
    {
        return $this->values[$key] ?? null;
    }

    /** @return array<string> The entries that are non-empty strings, under their keys. */
    public function texts(): array
    {
        return array_filter($this->values, static fn (mixed $value): bool => is_string($value) && $value !== '');
    }

    /** @return array<mixed> */
    public function all(): array
    {
        return $this->values;
    }
}
