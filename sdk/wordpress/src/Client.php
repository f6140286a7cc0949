<?php

declare(strict_types=1);

namespace Licenzo\WpSdk;

use Licenzo\WpSdk\Admin\Actions;
use Licenzo\WpSdk\Admin\LicensePage;
use Licenzo\WpSdk\Admin\Notices;
use Licenzo\WpSdk\Admin\Settings;
use Licenzo\WpSdk\Cli\Command;
use Licenzo\WpSdk\License\ConstantKey;
use Licenzo\WpSdk\License\Features;
use Licenzo\WpSdk\License\Licensing;
use Licenzo\WpSdk\License\Offline;
use Licenzo\WpSdk\License\Status;
use Licenzo\WpSdk\License\Storage;
use Licenzo\WpSdk\License\Sync;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Recovery\Aftermath;
use Licenzo\WpSdk\Recovery\Fatals;
use Licenzo\WpSdk\Recovery\Rescue;
use Licenzo\WpSdk\Reports\Consent;
use Licenzo\WpSdk\Reports\Fault;
use Licenzo\WpSdk\Reports\Outbox;
use Licenzo\WpSdk\Reports\Recorder;
use Licenzo\WpSdk\Store\Connection;
use Licenzo\WpSdk\Store\Messages;
use Licenzo\WpSdk\Updates\Channels;
use Licenzo\WpSdk\Updates\Offers;
use Licenzo\WpSdk\Updates\Updater;
use Throwable;

/**
 * One product's license on this site: the API that vendors call.
 *
 * The status methods read one autoloaded option and never call the store.
 *
 * @phpstan-import-type Result from Licensing
 * @phpstan-import-type Usage from Features
 */
final class Client
{
    private Storage $storage;
    private Channels $channels;
    private Licensing $licensing;
    private ConstantKey $constantKey;
    private Features $features;
    private Offline $offline;
    private Offers $offers;
    private Settings $settings;
    private Updater $updater;
    private Messages $messages;
    private Consent $consent;
    private Outbox $outbox;
    private Recorder $recorder;
    private Aftermath $aftermath;
    private bool $booted = false;

    /** @internal Use Licenzo::plugin() or Licenzo::theme(). */
    public function __construct(private Config $config, private Product $product)
    {
        $this->storage = new Storage($config);
        $this->channels = new Channels($config);
        $this->messages = new Messages($config, $product, $this->channels);
        $store = new Connection($config, $product, $this->channels, $this->messages);
        $this->licensing = new Licensing($config, $this->storage, $store);
        $this->constantKey = new ConstantKey($config, $this->storage, $this->licensing, $store);
        $this->features = new Features($this->storage, $store);
        $this->offline = new Offline($config, $product, $this->storage, $this->licensing);
        $this->offers = new Offers($config, $product, $this->storage, $this->licensing, $store, $this->channels);
        $this->settings = new Settings($config, $product);
        $this->updater = new Updater($config, $product, $this->offers);
        $this->consent = new Consent($config);
        $this->outbox = new Outbox($config, $this->consent, $this->storage, $store);
        $this->recorder = new Recorder($product, $this->outbox);
        $rescue = new Rescue($config, $product, $this->offers, $this->updater);
        $this->aftermath = new Aftermath($config, $this->outbox, $rescue);
    }

    /** Adds the SDK's hooks to WordPress. A second call does nothing. */
    public function boot(): self
    {
        if ($this->booted) {
            return $this;
        }
        $this->booted = true;

        Sdk::register();
        $this->settings->register(new LicensePage(
            $this->config,
            $this->product,
            $this->storage,
            $this->constantKey,
            $this->channels,
            $this->offers,
            $this->updater,
            $this->offline,
            $this->consent
        ));
        if (!$this->config->isPremium) {
            return $this;
        }

        (new Sync($this->config, $this->product, $this->storage, $this->licensing, $this->constantKey))->register();
        $this->updater->register();
        $this->outbox->register($this->product);
        $this->watchForFatals();
        if (is_admin()) {
            (new Actions($this->config, $this->product, $this, $this->settings, $this->constantKey))->register();
            (new Notices(
                $this->config,
                $this->product,
                $this->storage,
                $this->settings,
                $this->updater,
                $this->messages
            ))->register();
        }
        if (defined('WP_CLI') && WP_CLI) {
            Command::add($this->config->slug, $this, $this->constantKey);
        }

        return $this;
    }

    public function settings(): Settings
    {
        return $this->settings;
    }

    public function updater(): Updater
    {
        return $this->updater;
    }

    /**
     * A failure leaves the license that the site already has untouched.
     *
     * @param bool $hideKey Never show the key on the license page or in WP-CLI.
     * @return Result
     */
    public function activate(string $licenseKey, bool $hideKey = false): array
    {
        return $this->licensing->activate($licenseKey, $hideKey);
    }

    /**
     * Activates with the key from wp-config.php, or else the one the site remembers.
     *
     * @return Result
     */
    public function reactivate(): array
    {
        if ($this->constantKey->isDefined()) {
            return $this->constantKey->activate();
        }
        $state = $this->storage->load();

        return $this->licensing->activate($state->key, $state->hidesKey);
    }

    /** @return Result */
    public function deactivate(): array
    {
        return $this->licensing->deactivate();
    }

    /** @return array<string, mixed> The state, as getLicense() gives it. */
    public function validate(bool $force = false): array
    {
        return ($force ? $this->licensing->validateNow() : $this->licensing->validateIfDue())->toArray();
    }

    /**
     * Asks the store about the license and for updates, past every cache.
     *
     * @return Result
     */
    public function checkAgain(): array
    {
        $state = $this->licensing->validateNow();
        if ($state->outage !== '') {
            return ['ok' => false, 'message' => $state->outage];
        }
        if (!$this->updater->isEnabled()) {
            return ['ok' => $this->hasAccess(), 'message' => Status::explanation($state->status())];
        }
        $offer = $this->offers->askNow();

        return ['ok' => $offer->problem === '', 'message' => $offer->summary()];
    }

    /** Whether paid features should work: active, on trial, or in grace. */
    public function hasAccess(?string $package = null): bool
    {
        return Status::givesAccess($this->status($package));
    }

    public function isActive(?string $package = null): bool
    {
        return $this->status($package) === Status::ACTIVE;
    }

    public function isTrial(?string $package = null): bool
    {
        return $this->status($package) === Status::TRIAL;
    }

    public function isExpired(?string $package = null): bool
    {
        return $this->status($package) === Status::EXPIRED;
    }

    public function isGrace(?string $package = null): bool
    {
        return $this->status($package) === Status::GRACE;
    }

    public function isSuspended(?string $package = null): bool
    {
        return $this->status($package) === Status::SUSPENDED;
    }

    public function canUpdate(?string $package = null): bool
    {
        return $this->storage->load()->canUpdate($package);
    }

    /** Whether the license gives access and includes the feature. It says nothing of a balance. */
    public function hasFeature(string $feature): bool
    {
        return $this->storage->load()->feature($feature) !== null;
    }

    /** The value of a static feature. */
    public function featureValue(string $feature, mixed $default = null): mixed
    {
        return (new Fields($this->storage->load()->feature($feature)))->raw('config') ?? $default;
    }

    /**
     * Uses units of a metered feature, or records the use of a boolean one. Calls the store.
     *
     * @param string|null $idempotencyKey Names the job, so that doing it again is not charged again.
     * @return Usage
     */
    public function consume(string $feature, int|float $amount = 1, ?string $idempotencyKey = null): array
    {
        return $this->features->draw('consume', $feature, $amount, $idempotencyKey);
    }

    /** @return Usage */
    public function checkoutUnits(string $pool, int|float $amount = 1, ?string $idempotencyKey = null): array
    {
        return $this->features->draw('checkout', $pool, $amount, $idempotencyKey);
    }

    /** @return Usage */
    public function returnUnits(string $pool, int|float $amount = 1, ?string $idempotencyKey = null): array
    {
        return $this->features->draw('return', $pool, $amount, $idempotencyKey);
    }

    /** @return Usage */
    public function balance(string $feature): array
    {
        return $this->features->balance($feature);
    }

    /**
     * Notes the use of a feature, for cron to send. Does nothing unless the site's owner has opted in.
     *
     * @param string $name Up to 100 letters, digits, spaces and `_ . : - /`.
     * @param array<string, mixed> $properties Up to 4 KiB as JSON.
     * @return bool Whether it was noted.
     */
    public function track(string $name, array $properties = []): bool
    {
        return $this->recorder->track($name, $properties);
    }

    /**
     * Notes an error that was caught, for cron to send. Does nothing unless the site's owner has opted in.
     *
     * @param array{level?: string, tags?: array<string, scalar>, context?: array<string, mixed>} $options
     * @return bool Whether it was noted.
     */
    public function captureError(Throwable $error, array $options = []): bool
    {
        return $this->recorder->capture(Fault::ofThrowable($error), new Fields($options));
    }

    /** @param array{tags?: array<string, scalar>, context?: array<string, mixed>} $options */
    public function captureMessage(string $message, string $level = 'info', array $options = []): bool
    {
        return $this->recorder->capture(Fault::ofMessage($message), new Fields(['level' => $level] + $options));
    }

    /** A step that is reported along with any later error of this request. */
    public function addBreadcrumb(string $message, string $category = ''): void
    {
        $this->recorder->addBreadcrumb($message, $category);
    }

    /** @return array{errors: bool, events: bool} */
    public function consent(): array
    {
        return $this->consent->all();
    }

    /** For a settings page of your own: records what the site's owner chose. Null leaves a choice as it is. */
    public function setConsent(?bool $errors = null, ?bool $events = null): void
    {
        $choices = [Consent::ERRORS => $errors, Consent::EVENTS => $events];
        foreach (array_filter($choices, 'is_bool') as $kind => $choice) {
            $this->outbox->setConsent($kind, $choice);
        }
    }

    /**
     * Takes back both consents, and has the store erase what this site has sent.
     *
     * @return Result
     */
    public function forget(): array
    {
        return $this->outbox->forget();
    }

    /** @return list<array{id: int, level: string, text: string, url: string}> The vendor's messages, as plain text. */
    public function messages(): array
    {
        return $this->messages->current();
    }

    public function offline(): Offline
    {
        return $this->offline;
    }

    public function isPremium(): bool
    {
        return $this->config->isPremium;
    }

    /** For a settings page of your own: whether the site's owner asked that the key not be shown. */
    public function isKeyHidden(): bool
    {
        return $this->constantKey->isDefined() || $this->storage->load()->hidesKey;
    }

    public function status(?string $package = null): string
    {
        return $this->storage->load()->status($package);
    }

    public function plan(): string
    {
        return $this->storage->load()->plan;
    }

    public function channel(): string
    {
        return $this->channels->selected();
    }

    /** @return bool False when the config does not offer that channel. */
    public function setChannel(string $channel): bool
    {
        return $this->channels->select($channel);
    }

    /** @return array<string, mixed> */
    public function getLicense(): array
    {
        return $this->storage->load()->toArray();
    }

    /** The action that fires for `activated`, `deactivated` or `validated`. */
    public function hook(string $event): string
    {
        return $this->config->hook($event);
    }

    /** @internal Any fatal error on the site comes here, whether or not this client has booted. */
    public function onFatal(Fault $fault): void
    {
        if ($fault->happenedIn($this->product->directory())) {
            $this->recorder->capture($fault, new Fields(['level' => 'fatal']));
            $this->aftermath->begin();
        }
    }

    private function watchForFatals(): void
    {
        Fatals::watch($this->config->slug, $this);
        $this->aftermath->register($this->product);
        // By then the updater is enabled, if it ever is.
        Sdk::onInit(fn () => Fatals::remember($this->config->slug, [
            'type' => $this->product->type(),
            'updates' => $this->updater->isEnabled(),
            'config' => $this->config->essentials(),
        ]));
        $this->product->onDeactivation(fn () => Fatals::forget($this->config->slug));
    }
}
