<?php

declare(strict_types=1);

namespace Licenzo\WpSdk;

use InvalidArgumentException;
use Licenzo\WpSdk\Reports\Consent;

/**
 * The vendor's settings for one product, checked and with defaults filled in.
 */
final class Config
{
    public string $id;
    public string $slug;
    public string $store;
    public string $file;
    public string $version;
    public string $name;
    public string $permission;
    /** @var array<string> Labels by channel key. */
    public array $channels;
    public bool $isPremium;
    public string $upgradeUrl;
    public string $brandColor;
    public bool $verifiesSignatures;
    /** @var list<string> */
    public array $publicKeys;
    /** @var list<string>|null Null when none is pinned. A list without a usable key lets nothing through. */
    public ?array $releaseKeys;
    /** @var list<string> The kinds of report that the site's owner is asked to allow. */
    public array $reporting;
    public int $timeout;
    public string $keyConstant;
    public bool $offersOffline;
    private Fields $hooks;

    /** @param array<string, mixed> $values */
    public function __construct(array $values)
    {
        $config = new Fields($values);
        foreach (['id', 'slug', 'store', 'file'] as $required) {
            if (trim($config->text($required)) === '') {
                throw new InvalidArgumentException("Licenzo SDK: the config needs '$required'.");
            }
        }
        if ($config->url('store') === '') {
            throw new InvalidArgumentException("Licenzo SDK: 'store' must start with https:// or http://.");
        }
        if (!self::isIdentifier($config->text('slug'))) {
            throw new InvalidArgumentException("Licenzo SDK: 'slug' may hold letters, digits, '.', '-' and '_'.");
        }

        $this->id = strtolower(trim($config->text('id')));
        $this->slug = $config->text('slug');
        $this->store = rtrim($config->url('store'), '/');
        $this->file = $config->text('file');
        $this->version = $config->text('version');
        $this->name = $config->text('name', $this->slug);
        $this->permission = $config->text('permission', 'manage_options');
        $this->channels = array_filter(
            $config->child('channels')->texts(),
            static fn (int|string $key): bool => self::isIdentifier((string) $key),
            ARRAY_FILTER_USE_KEY
        );
        $this->hooks = $config->child('hooks');
        $this->isPremium = $config->flag('is_premium', true);
        $this->upgradeUrl = $config->url('upgrade_url');
        $color = $config->text('brand_color');
        $this->brandColor = preg_match('/^#([0-9a-f]{3}){1,2}$/iD', $color) === 1 ? $color : '';
        $this->verifiesSignatures = $config->flag('verify_metadata_signature');
        $this->publicKeys = array_values((new Fields((array) $config->raw('metadata_public_key')))->texts());
        $this->releaseKeys = array_key_exists('release_public_key', $values)
            ? array_values((new Fields((array) $config->raw('release_public_key')))->texts())
            : null;
        $reporting = new Fields((array) ($config->raw('reporting') ?? Consent::KINDS));
        $this->reporting = $this->isPremium ? array_values(array_intersect(Consent::KINDS, $reporting->texts())) : [];
        $this->offersOffline = $config->flag('offline_activation');
        $this->timeout = max(1, $config->int('timeout', 10));
        $this->keyConstant = $config->text('key_constant', strtoupper(strtr($this->slug, '-.', '__')) . '_LICENSE_KEY');
    }

    /**
     * What it takes to report a crash and to install a rollback. Nothing that differs between
     * requests, such as a translated label, is part of it.
     *
     * @return array<string, mixed>
     */
    public function essentials(): array
    {
        $channels = array_map('strval', array_keys($this->channels));

        return [
            'id' => $this->id,
            'slug' => $this->slug,
            'store' => $this->store,
            'file' => $this->file,
            'channels' => array_combine($channels, $channels),
            'verify_metadata_signature' => $this->verifiesSignatures,
            'metadata_public_key' => $this->publicKeys,
            'reporting' => $this->reporting,
            'timeout' => $this->timeout,
        ] + ($this->releaseKeys === null ? [] : ['release_public_key' => $this->releaseKeys]);
    }

    public function hook(string $event): string
    {
        return $this->hooks->text($event, 'licenzo_sdk_' . $event);
    }

    /** The name of one of this product's options, transients or admin actions. */
    public function scoped(string $name): string
    {
        return "licenzo_{$name}_{$this->slug}";
    }

    /** Slugs, channel keys and feature keys end up in headers, URLs and option names. */
    public static function isIdentifier(string $text): bool
    {
        return preg_match('/^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$/D', $text) === 1;
    }
}
