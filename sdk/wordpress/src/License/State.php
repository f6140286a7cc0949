<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Store\Credentials;

/**
 * What this site knows of its license.
 *
 * Only the store's last verdict is kept. Grace is worked out from it when asked
 * for, so it ends on time even on a site where cron never runs.
 */
final class State
{
    private const GRACE_SECONDS = 7 * 86400;
    private const CACHE_SECONDS_IN_GOOD_STANDING = 24 * 3600;
    private const CACHE_SECONDS_OTHERWISE = 6 * 3600;
    private const APPOINTMENT_RETRY_SECONDS = 300;

    public string $verdict;
    public string $message;
    public string $key;
    public bool $hidesKey;
    /** Identifies the key as it was entered; the store may spell it differently. */
    public string $enteredKeyHash;
    public ?Activation $activation;
    public string $plan;
    public string $validTill;
    public bool $isLifetime;
    public int $seatsUsed;
    public int $seatLimit;
    public string $supportEnd;
    public string $renewUrl;
    /** Why the last validation got no verdict; '' when it got one. */
    public string $outage;
    public int $activatedAt;
    public int $lastSuccessAt;
    public int $graceUntil;
    public ?Lease $lease;
    /** The license file of a site that was activated offline; '' otherwise. */
    public string $file;
    public int $offlineUntil;
    /** When the store said that the entitlements change next, or 0. */
    private int $changesAt;
    private int $validatedAt;
    private string $validatedFrom;
    private string $refusedAddress;
    private Fields $entitlements;
    private Fields $packages;

    public function __construct(private Address $here, mixed $stored = null)
    {
        $stored = new Fields($stored);
        $status = $stored->text('status');
        $this->verdict = Status::comesFromStore($status) ? $status : Status::INACTIVE;
        $this->message = $stored->text('message');
        $this->key = $stored->text('license_key');
        $this->entitlements = $stored->child('entitlements');
        $this->packages = $stored->child('packages');

        $times = $stored->child('timestamps');
        $this->activatedAt = (int) strtotime($times->text('activated_at'));
        $this->validatedAt = (int) strtotime($times->text('validated_at'));
        $this->lastSuccessAt = (int) strtotime($times->text('last_success_at'));
        $this->graceUntil = (int) strtotime($times->text('grace_until'));

        $meta = $stored->child('meta');
        $this->plan = $meta->text('plan');
        $this->validTill = $meta->text('valid_till');
        $this->isLifetime = $meta->flag('is_lifetime');
        $this->seatsUsed = $meta->int('activations_used');
        $this->seatLimit = $meta->int('activations_limit');
        $this->supportEnd = $meta->text('support_end_date');

        $internal = $stored->child('internal');
        $this->activation = Activation::fromStored($stored->child('installation'), $internal->child('binding'));
        $this->hidesKey = $internal->flag('hides_key');
        $this->enteredKeyHash = $internal->text('entered_key_hash');
        $this->renewUrl = $internal->url('renew_url');
        $this->outage = $internal->text('outage');
        $this->validatedFrom = $internal->text('validated_from');
        $this->refusedAddress = $internal->text('refused_address');
        $this->lease = Lease::from($internal->child('lease'), $internal->child('lease')->int('renewed_at'));
        $this->file = $internal->text('file');
        $this->offlineUntil = $internal->int('offline_until');
        $this->changesAt = $internal->int('changes_at');
    }

    public function status(?string $package = null): string
    {
        $license = match (true) {
            $this->activation === null, $this->refusedAddress === $this->here->identity() => Status::INACTIVE,
            $this->isOffline() && $this->hasMoved() => Status::INACTIVE,
            !Status::givesAccess($this->verdict) => $this->verdict,
            $this->isOffline() && time() >= $this->offlineUntil => Status::EXPIRED,
            $this->lease?->isPastGrace() => Status::INACTIVE,
            $this->lease?->hasLapsed(), time() < $this->graceUntil => Status::GRACE,
            default => $this->verdict,
        };
        if ($package === null || $package === '') {
            return $license;
        }

        $own = $this->packages->child($package)->text('status');
        if (!Status::comesFromStore($own)) {
            return Status::INACTIVE;
        }
        // An add-on is never better off than its license.
        $followsLicense = !Status::givesAccess($license) || ($license === Status::GRACE && Status::givesAccess($own));

        return $followsLicense ? $license : $own;
    }

    public function canUpdate(?string $package = null): bool
    {
        $rights = $package === null || $package === '' ? $this->entitlements : $this->packages->child($package);

        return Status::givesAccess($this->status($package)) && $rights->flag('updates');
    }

    /** A feature's entry in the entitlements, or null when it is missing or the license gives no access. */
    public function feature(string $key): mixed
    {
        return Status::givesAccess($this->status()) ? ($this->entitlements->raw($key) ?: null) : null;
    }

    public function isOffline(): bool
    {
        return $this->file !== '';
    }

    /** When a lease or a scheduled change calls for a validation that the daily one may be too late for. */
    public function nextAppointment(): ?int
    {
        $times = array_filter([
            $this->lease === null ? 0 : $this->validatedAt + $this->lease->refreshInterval(),
            // Not at once again, should the store be down or its clock be behind.
            $this->changesAt === 0 ? 0 : max($this->changesAt, $this->validatedAt + self::APPOINTMENT_RETRY_SECONDS),
        ]);

        return $times === [] || $this->activation === null ? null : min($times);
    }

    /** Whether the activation was made at another address: the site moved, or this is a copy. */
    public function hasMoved(): bool
    {
        return $this->activation !== null && !$this->activation->belongsTo($this->here);
    }

    /** Whether the store still knows this site, even if the license has lapsed. */
    public function holdsSeat(): bool
    {
        return $this->status() !== Status::INACTIVE && !$this->hasMoved();
    }

    public function credentials(): ?Credentials
    {
        return $this->isOffline() ? null : $this->activation?->credentialsAt($this->here);
    }

    public function isDueForValidation(): bool
    {
        $inGoodStanding = $this->outage === '' && Status::givesAccess($this->status());
        $lifetime = $inGoodStanding ? self::CACHE_SECONDS_IN_GOOD_STANDING : self::CACHE_SECONDS_OTHERWISE;

        // abs(): a clock that was set back must not freeze the cache.
        return abs(time() - $this->validatedAt) >= $lifetime
            || $this->validatedFrom !== $this->here->identity()
            || time() >= ($this->nextAppointment() ?? PHP_INT_MAX);
    }

    /** Whole days until the last valid day, which the store counts in UTC. Null without an end. */
    public function daysLeft(): ?int
    {
        $lastDay = $this->validTill === '' ? false : strtotime($this->validTill . ' 00:00:00 UTC');

        return $lastDay === false ? null : intdiv($lastDay, 86400) - intdiv(time(), 86400);
    }

    /** @param Fields $data The answer's `data`, which some refusals lack. */
    public function recordVerdict(string $verdict, string $message, Fields $data): void
    {
        $this->recordAttempt($message, '');
        $this->verdict = $verdict;
        $this->lastSuccessAt = time();
        $this->graceUntil = 0;
        $this->refusedAddress = '';

        $license = $data->child('license');
        if ($license->all() === []) {
            return;
        }
        $this->key = $data->text('license_key', $this->key);
        $this->plan = $license->text('plan');
        $this->validTill = $license->text('expires_at');
        $this->isLifetime = $license->flag('is_lifetime');
        $this->seatsUsed = $data->child('activations')->int('used');
        $this->seatLimit = $data->child('activations')->int('limit');
        $this->supportEnd = $data->text('support_end_date');
        $this->renewUrl = $data->url('renew_url');
        $this->entitlements = $data->child('entitlements');
        $this->packages = $data->child('packages');
        $this->lease = Lease::from($data->child('lease'), time());
        $this->changesAt = (int) strtotime($data->text('entitlements_change_at'));
    }

    /** The file stands in for the lease and for every validation until it expires. */
    public function recordFile(LicenseFile $file): void
    {
        $status = $file->data()->child('license')->text('status');
        $verdict = Status::comesFromStore($status) ? $status : Status::INACTIVE;
        $this->recordVerdict($verdict, __('License activated offline.', 'licenzo-wp-sdk'), $file->data());
        $this->file = $file->text;
        $this->offlineUntil = $file->expiresAt();
        $this->lease = null;
        $this->changesAt = 0;
    }

    /** Holds for this address only: one database may also serve the address that was activated. */
    public function recordAddressRefused(string $message): void
    {
        $this->recordAttempt($message, '');
        $this->refusedAddress = $this->here->identity();
    }

    public function recordOutage(string $reason): void
    {
        $this->recordAttempt($reason, $reason);
        $end = $this->lastSuccessAt + self::GRACE_SECONDS;
        $this->graceUntil = Status::givesAccess($this->verdict) && time() < $end ? $end : 0;
    }

    /** @return array<string, mixed> The shape that getLicense() promises. */
    public function toArray(): array
    {
        return [
            'status' => $this->status(),
            'message' => $this->message,
            'license_key' => $this->key,
            'entitlements' => $this->entitlements->all(),
            'packages' => $this->packages->all(),
            'installation' => [
                'id' => $this->activation->installationId ?? '',
                'secret' => $this->activation->secret ?? '',
            ],
            'timestamps' => array_map(static fn (int $time): string => $time > 0 ? gmdate('c', $time) : '', [
                'activated_at' => $this->activatedAt,
                'validated_at' => $this->validatedAt,
                'last_success_at' => $this->lastSuccessAt,
                'grace_until' => $this->graceUntil,
            ]),
            'meta' => [
                'plan' => $this->plan,
                'valid_till' => $this->validTill,
                'is_lifetime' => $this->isLifetime ? 'yes' : 'no',
                'activations_used' => $this->seatsUsed,
                'activations_limit' => $this->seatLimit,
                'support_end_date' => $this->supportEnd,
            ],
        ];
    }

    /** @return array<string, mixed> */
    public function toStored(): array
    {
        return ['status' => $this->verdict] + $this->toArray() + [
            'internal' => [
                'binding' => $this->activation?->binding() ?? [],
                'hides_key' => $this->hidesKey ? 'yes' : 'no',
                'entered_key_hash' => $this->enteredKeyHash,
                'renew_url' => $this->renewUrl,
                'outage' => $this->outage,
                'validated_from' => $this->validatedFrom,
                'refused_address' => $this->refusedAddress,
                'lease' => $this->lease?->toStored() ?? [],
                'file' => $this->file,
                'offline_until' => $this->offlineUntil,
                'changes_at' => $this->changesAt,
            ],
        ];
    }

    private function recordAttempt(string $message, string $outage): void
    {
        $this->message = $message;
        $this->outage = $outage;
        $this->validatedAt = time();
        $this->validatedFrom = $this->here->identity();
    }
}
