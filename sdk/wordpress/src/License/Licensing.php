<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Store\Answer;
use Licenzo\WpSdk\Store\Connection;
use Licenzo\WpSdk\Store\Credentials;
use Licenzo\WpSdk\Store\Outage;

/**
 * Activates, validates and deactivates: the only code that changes the stored license.
 *
 * @phpstan-type Result array{ok: bool, message: string, state?: array<string, mixed>, response?: array<mixed>}
 */
final class Licensing
{
    /** The refusals that judge the license. A code that is not listed is an outage. */
    private const VERDICTS = [
        'license_expired' => Status::EXPIRED,
        'license_suspended' => Status::SUSPENDED,
        'license_revoked' => Status::SUSPENDED,
        'activation_limit_reached' => Status::SUSPENDED,
        'invalid_token' => Status::INACTIVE,
        'license_not_found' => Status::INACTIVE,
    ];

    public function __construct(private Config $config, private Storage $storage, private Connection $store)
    {
    }

    /** @return Result */
    public function activate(string $entered, bool $hideKey, bool $routine = false): array
    {
        $key = Key::clean($entered);
        if ($key === '') {
            return self::failure(__('Enter a license key.', 'licenzo-wp-sdk'));
        }
        $invalid = __('License key is invalid.', 'licenzo-wp-sdk');
        if (strlen($key) > Key::MAX_BYTES) {
            return self::failure($invalid);
        }

        $here = Address::current();
        $state = new State($here);
        $state->key = $key;
        try {
            $credentials = Credentials::licenseKey($key, $here->fingerprint());
            $answer = $this->store->post('/activate', $credentials, ['signs_requests' => true], $routine);
            if (!$answer->ok) {
                return self::failure($answer->code() === 'license_not_found' ? $invalid : $answer->message());
            }
            $state->activation = Activation::issued($answer->data(), $here);
            $state->recordVerdict(self::verdict($answer), __('License activated.', 'licenzo-wp-sdk'), $answer->data());
        } catch (Outage $outage) {
            return self::failure($outage->getMessage());
        }
        $state->activatedAt = time();
        $state->hidesKey = $hideKey;
        $state->enteredKeyHash = Key::hash($key);

        $replaced = $this->storage->reload();
        $this->publish('activated', $state);
        if ($replaced->key !== $state->key && $replaced->holdsSeat()) {
            // If this fails the old license keeps a seat, which is no reason to refuse the new one.
            $this->releaseSeat($replaced, $routine);
        }

        return [
            'ok' => true,
            'message' => $state->message,
            'state' => $state->toArray(),
            'response' => $answer->body->all(),
        ];
    }

    /** @return Result */
    public function deactivate(): array
    {
        $state = $this->storage->load();
        if ($state->activation === null) {
            return self::failure(__('No license is activated on this site.', 'licenzo-wp-sdk'));
        }
        if ($state->isOffline() && !$state->hasMoved()) {
            return self::failure(__('This site was activated offline. Deactivate it the same way.', 'licenzo-wp-sdk'));
        }
        // On a copy of the site, the seat is still the original's.
        $obstacle = $state->holdsSeat() ? $this->releaseSeat($state, false) : null;
        if ($obstacle !== null) {
            return self::failure($obstacle);
        }

        return $this->forget();
    }

    /**
     * Makes a file that was checked this site's license.
     *
     * @return Result
     */
    public function adopt(LicenseFile $file): array
    {
        $state = new State(Address::current());
        $state->activation = Activation::fromFile($file, Address::current());
        $state->recordFile($file);
        $state->activatedAt = time();
        $state->enteredKeyHash = Key::hash($state->key);
        $this->publish('activated', $state);

        return ['ok' => true, 'message' => $state->message, 'state' => $state->toArray()];
    }

    /**
     * Ends the license here without telling the store.
     *
     * @return Result
     */
    public function forget(): array
    {
        $state = new State(Address::current());
        $state->message = __('License deactivated.', 'licenzo-wp-sdk');
        $this->publish('deactivated', $state);

        return ['ok' => true, 'message' => $state->message, 'state' => $state->toArray()];
    }

    public function validateIfDue(): State
    {
        $state = $this->storage->load();
        $isDue = $state->activation !== null && $state->isDueForValidation();

        return $isDue && $this->store->allowsRoutineCall() ? $this->validateNow(true) : $state;
    }

    /**
     * No refusal removes the token. If the store was wrong, say while it ran on
     * an old backup, a later validation brings the license back unaided.
     */
    public function validateNow(bool $routine = false): State
    {
        $asked = $this->storage->load();
        if ($asked->isOffline()) {
            return $this->rereadFile($asked);
        }
        $credentials = $asked->credentials();
        if ($credentials === null) {
            return $asked;
        }
        try {
            $answer = $this->store->post('/validate', $credentials, [], $routine);
            $verdict = $answer->code() === 'fingerprint_mismatch' ? null : self::verdict($answer);
        } catch (Outage $outage) {
            $answer = $outage;
            $verdict = null;
        }

        // Someone may have entered a new key meanwhile; the answer is about the old one.
        $state = $this->storage->reload();
        if ($state->activation?->token !== $asked->activation?->token) {
            return $state;
        }
        if ($answer instanceof Outage) {
            $state->recordOutage($answer->getMessage());
            $this->storage->save($state);

            return $state;
        }
        if ($verdict === null) {
            $state->recordAddressRefused($answer->message());
        } else {
            // Every floating seat is taken for now, which is no judgement on the license.
            $waits = $state->lease !== null && $answer->code() === 'activation_limit_reached';
            $state->recordVerdict($waits ? Status::INACTIVE : $verdict, $answer->message(), $answer->data());
        }
        $this->publish('validated', $state);

        return $state;
    }

    /** What is stored beside the file counts for nothing unless the file says it too. */
    private function rereadFile(State $state): State
    {
        $file = LicenseFile::verified($state->file, $this->config);
        if ($file !== null && $file->fingerprint() === $state->activation?->binding()['fingerprint']) {
            $state->recordFile($file);
        } else {
            $message = __('This is not a whole, signed license file for this product.', 'licenzo-wp-sdk');
            $state->recordVerdict(Status::INACTIVE, $message, new Fields([]));
        }
        $this->publish('validated', $state);

        return $state;
    }

    /** @return string|null Why the seat is still taken, or null when it is free. */
    private function releaseSeat(State $state, bool $routine): ?string
    {
        $credentials = $state->credentials();
        if ($credentials === null) {
            return null;
        }
        try {
            $answer = $this->store->post('/deactivate', $credentials, [], $routine);
        } catch (Outage $outage) {
            return $outage->getMessage();
        }
        $wasAlreadyFree = (self::VERDICTS[$answer->code()] ?? null) === Status::INACTIVE;

        return $answer->ok || $wasAlreadyFree ? null : $answer->message();
    }

    /** @throws Outage */
    private static function verdict(Answer $answer): string
    {
        if (!$answer->ok) {
            return self::VERDICTS[$answer->code()] ?? throw Outage::rejected($answer);
        }
        $status = $answer->data()->child('license')->text('status');

        return Status::comesFromStore($status) ? $status : throw Outage::malformed();
    }

    private function publish(string $event, State $state): void
    {
        $this->storage->save($state);
        do_action($this->config->hook($event), $this->config->slug, $state->toArray());
    }

    /** @return Result */
    private static function failure(string $message): array
    {
        return ['ok' => false, 'message' => $message];
    }
}
