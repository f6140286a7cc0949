<?php

declare(strict_types=1);

namespace Licenzo\WpSdk;

/**
 * The SDK's entry point.
 */
final class Licenzo
{
    /**
     * @param array<string, mixed> $config
     * @throws \InvalidArgumentException When `id`, `slug`, `store` or `file` is missing or unusable.
     */
    public static function plugin(array $config): Client
    {
        $config = new Config($config);

        return new Client($config, new Product\Plugin($config));
    }

    /**
     * @param array<string, mixed> $config
     * @throws \InvalidArgumentException When `id`, `slug`, `store` or `file` is missing or unusable.
     */
    public static function theme(array $config): Client
    {
        $config = new Config($config);

        return new Client($config, new Product\Theme($config));
    }
}
