<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\License\Storage;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Store\Connection;
use Licenzo\WpSdk\Store\Outage;

/**
 * The only way from this site to the store for errors and events, and so where consent is enforced.
 */
final class Outbox
{
    private const DELAY_SECONDS = 60;
    private const RETRY_SECONDS = 15 * 60;
    private const MAX_BATCHES_AT_ONCE = 10;

    /** @var array<string, Queue> By kind. */
    private array $queues;

    public function __construct(
        private Config $config,
        private Consent $consent,
        private Storage $storage,
        private Connection $store
    ) {
        $this->queues = [
            Consent::ERRORS => new Queue($config, Consent::ERRORS, 100),
            Consent::EVENTS => new Queue($config, Consent::EVENTS, 500),
        ];
    }

    public function register(Product $product): void
    {
        add_action($this->event(), [$this, 'deliver'], 10, 0);
        $product->onDeactivation(fn () => wp_clear_scheduled_hook($this->event()));
    }

    /** A copy of the site has the original's consent in its database, but no seat. */
    public function takes(string $kind): bool
    {
        if (!$this->consent->allows($kind)) {
            return false;
        }
        $state = $this->storage->load();

        return $state->holdsSeat() && !$state->isOffline();
    }

    /** @param list<array<string, mixed>> $items */
    public function add(string $kind, string $name, array $items): void
    {
        if ($this->takes($kind)) {
            $this->queues[$kind]->add($name, $items);
            $this->schedule(self::DELAY_SECONDS);
        }
    }

    /** What was waiting when consent is taken back is never sent. */
    public function setConsent(string $kind, bool $isAllowed): void
    {
        $this->consent->set($kind, $isAllowed);
        if (!$isAllowed) {
            $this->queues[$kind]->clear();
        }
    }

    /** Sending twice does no harm, as every item has an id. So nothing here needs a lock. */
    public function deliver(): void
    {
        try {
            foreach ($this->queues as $kind => $queue) {
                if (!$this->takes($kind)) {
                    $queue->clear();
                } elseif (!$this->send($kind, $queue)) {
                    $this->schedule(self::DELAY_SECONDS);
                }
            }
        } catch (Outage) {
            $this->schedule(self::RETRY_SECONDS);
        }
    }

    /** @return array{ok: bool, message: string} */
    public function forget(): array
    {
        foreach (Consent::KINDS as $kind) {
            $this->setConsent($kind, false);
        }
        $credentials = $this->storage->load()->credentials();
        if ($credentials === null) {
            return ['ok' => false, 'message' => __('No license is activated on this site.', 'licenzo-wp-sdk')];
        }
        try {
            $answer = $this->store->post('/forget', $credentials);
        } catch (Outage $outage) {
            return ['ok' => false, 'message' => $outage->getMessage()];
        }
        $done = __('Sharing is off, and what this site had sent is erased.', 'licenzo-wp-sdk');

        return ['ok' => $answer->ok, 'message' => $answer->ok ? $done : $answer->message()];
    }

    /**
     * @return bool Whether the queue is empty now.
     * @throws Outage
     */
    private function send(string $kind, Queue $queue): bool
    {
        $credentials = $this->storage->load()->credentials() ?? throw Outage::malformed();
        for ($sent = 0; $sent < self::MAX_BATCHES_AT_ONCE; $sent++) {
            $batch = $queue->nextBatch();
            if ($batch === []) {
                return true;
            }
            try {
                $this->store->post("/$kind", $credentials, [$kind => array_merge(...$batch)], true);
            } catch (Outage $outage) {
                // A batch that the store refuses would be refused again, and hold up the rest.
                if ($outage->refusal !== 'invalid_request') {
                    throw $outage;
                }
            }
            $queue->remove(array_keys($batch));
        }

        return false;
    }

    private function schedule(int $delay): void
    {
        if (wp_next_scheduled($this->event()) === false) {
            wp_schedule_single_event(time() + $delay, $this->event());
        }
    }

    private function event(): string
    {
        return $this->config->scoped('send_reports');
    }
}
