<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\License\Licensing;
use Licenzo\WpSdk\License\State;
use Licenzo\WpSdk\License\Status;
use Licenzo\WpSdk\License\Storage;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Site\Environment;
use Licenzo\WpSdk\Store\Answer;
use Licenzo\WpSdk\Store\Connection;
use Licenzo\WpSdk\Store\Outage;

/**
 * Asks the store about releases, and remembers its answers.
 *
 * A cached answer is filed under everything that it depends on. Any change of
 * license, channel or installed version therefore discards it.
 */
final class Offers
{
    private const CHECK = 'check';
    private const INFO = 'info';
    private const FRESH_SECONDS = 3600;
    private const KEPT_SECONDS = 7 * 86400;

    /** Hooks that run during a call may read the update list, and so come back here. */
    private bool $isAsking = false;

    public function __construct(
        private Config $config,
        private Product $product,
        private Storage $storage,
        private Licensing $licensing,
        private Connection $store,
        private Channels $channels
    ) {
    }

    /** The update from the cache, however old. The store is asked only when there is no answer at all. */
    public function known(): Offer
    {
        return $this->offer(self::CHECK, self::KEPT_SECONDS);
    }

    /** The update, from an answer no older than that if the store may be asked. */
    public function recent(int $maxAge = self::FRESH_SECONDS): Offer
    {
        return $this->offer(self::CHECK, $maxAge);
    }

    public function askNow(): Offer
    {
        return $this->offer(self::CHECK, null);
    }

    /** The release to describe in "View details": the update, or else the newest one. */
    public function details(): Offer
    {
        $update = $this->known();

        return $update->release !== null ? $update : $this->offer(self::INFO, self::FRESH_SECONDS);
    }

    /** @param int|null $maxAge Null when someone asked for the call, which then passes cache and back-off. */
    private function offer(string $question, ?int $maxAge): Offer
    {
        return $this->storage->onLicensedSite(function () use ($question, $maxAge): Offer {
            $state = $this->storage->load();
            $cached = $this->cached($question, $state);
            $routine = $maxAge !== null;
            $isDue = !$state->isOffline() && (!$routine || abs(time() - $cached->int('checked_at')) >= $maxAge);
            $outage = '';

            if ($isDue && $state->holdsSeat() && !$this->isAsking && (!$routine || $this->store->allowsRoutineCall())) {
                $this->isAsking = true;
                try {
                    $cached = $this->ask($question, $state, $routine);
                } catch (Outage $fault) {
                    $outage = $fault->getMessage();
                } finally {
                    $this->isAsking = false;
                }
                $state = $this->storage->load();
            }

            return $this->present($question, $state, $cached, $outage);
        });
    }

    /** @throws Outage */
    private function ask(string $question, State $state, bool $routine): Fields
    {
        $answer = $this->store->post("/updates/$question", $state->credentials() ?? throw Outage::malformed(), [
            'current_version' => $this->product->version(),
            'channel' => $this->channels->selected(),
            'plugin' => $this->product->key(),
            'verifies_rollbacks' => $question === self::CHECK && $this->config->publicKeys !== [],
        ], $routine);

        // Only validation changes the license, but this answer can show that it is time for one.
        $license = $answer->data()->child('license');
        if ($license->text('status') !== $state->status() || $license->text('expire_date') !== $state->validTill) {
            $validated = $this->licensing->validateNow($routine);
            // An answer given to a token that has since been replaced stays filed under that token.
            $state = $validated->activation?->token === $state->activation?->token ? $validated : $state;
        }

        $entry = ['checked_at' => time(), 'renew_url' => $answer->data()->url('renew_url')];
        try {
            $entry += $answer->ok ? $this->read($answer) : ['problem' => $answer->message()];
        } catch (Outage $untrusted) {
            $entry['problem'] = $untrusted->getMessage();
        }
        set_site_transient($this->transient($question), [$this->circumstances($state) => $entry], self::KEPT_SECONDS);

        return new Fields($entry);
    }

    /**
     * @return array{sdk: array<mixed>|null, rollback: bool}
     * @throws Outage
     */
    private function read(Answer $answer): array
    {
        $release = Release::fromAnswer($answer->data(), $this->config);

        return [
            'sdk' => $release?->sdk->all(),
            'rollback' => $release !== null
                && Rollback::isInstructed($answer, $release, $this->product->version(), $this->config),
        ];
    }

    private function present(string $question, State $state, Fields $cached, string $outage): Offer
    {
        if (!$state->holdsSeat()) {
            return new Offer(problem: Status::explanation(Status::INACTIVE));
        }
        $problem = match (true) {
            $state->isOffline() => __('A site that was activated offline is updated by hand.', 'licenzo-wp-sdk'),
            $outage !== '' => $outage,
            $cached->all() === [] => __('The license server has not answered an update check yet.', 'licenzo-wp-sdk'),
            default => $cached->text('problem'),
        };

        // WordPress installs whatever it is offered, without comparing versions.
        $release = new Release($cached->child('sdk'));
        $isRollback = $question === self::CHECK && $cached->flag('rollback');
        $isUnwanted = $release->compareTo($this->product->version()) <= 0 && !$isRollback;
        if ($release->version() === '' || ($question === self::CHECK && $isUnwanted)) {
            return new Offer(problem: $problem);
        }

        $obstacle = match (true) {
            !Status::givesAccess($state->status()) => Status::explanation($state->status()),
            $state->canUpdate() && $release->package() !== '' => '',
            default => __('Your license does not include this update.', 'licenzo-wp-sdk'),
        };
        $renewUrl = $cached->url('renew_url') ?: $state->renewUrl ?: $this->config->upgradeUrl;

        return new Offer($release, $obstacle, $renewUrl, $problem, $isRollback);
    }

    private function cached(string $question, State $state): Fields
    {
        return (new Fields(get_site_transient($this->transient($question))))->child($this->circumstances($state));
    }

    private function transient(string $question): string
    {
        return $this->config->scoped("update_$question");
    }

    private function circumstances(State $state): string
    {
        return hash('sha256', serialize([
            [$state->activation?->token, $state->key, $state->verdict, $state->plan, $state->validTill],
            [$state->canUpdate(), $this->channels->selected(), $this->product->version()],
            [Environment::wordPressVersion(), Environment::phpVersion()],
            [$this->config->verifiesSignatures, $this->config->publicKeys, $this->config->releaseKeys],
        ]));
    }
}
