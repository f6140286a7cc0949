<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Fields;

/**
 * A floating seat. It is timed on this site's clock, which need not agree with the store's.
 */
final class Lease
{
    private function __construct(private int $renewedAt, private int $seconds, private int $graceSeconds)
    {
    }

    /** Null when the plan does not float. */
    public static function from(Fields $lease, int $renewedAt): ?self
    {
        $seconds = $lease->int('seconds');

        return $seconds > 0 ? new self($renewedAt, $seconds, $lease->int('grace_seconds')) : null;
    }

    /** @return array<string, int> */
    public function toStored(): array
    {
        return ['renewed_at' => $this->renewedAt, 'seconds' => $this->seconds, 'grace_seconds' => $this->graceSeconds];
    }

    /** A third, so that one failed attempt does not cost the seat. */
    public function refreshInterval(): int
    {
        return max(1, intdiv($this->seconds, 3));
    }

    public function hasLapsed(): bool
    {
        return time() >= $this->renewedAt + $this->seconds;
    }

    public function isPastGrace(): bool
    {
        return time() >= $this->renewedAt + $this->seconds + $this->graceSeconds;
    }
}
