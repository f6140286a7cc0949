<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Cli;

use Licenzo\WpSdk\Client;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\License\ConstantKey;
use WP_CLI;

use function WP_CLI\Utils\format_items;

/**
 * Manages the licenses of this site's plugins and themes.
 */
final class Command
{
    /** @var array<string, array{Client, ConstantKey}> By slug. */
    private static array $products = [];

    /** WP-CLI makes subcommands of public methods, except static ones such as this. */
    public static function add(string $slug, Client $client, ConstantKey $constantKey): void
    {
        if (self::$products === []) {
            WP_CLI::add_command('licenzo', self::class);
        }
        self::$products[$slug] = [$client, $constantKey];
    }

    /**
     * Activates a license on this site.
     *
     * ## OPTIONS
     *
     * <product>
     * : The product's slug.
     *
     * [<key>]
     * : The license key. Defaults to the one in wp-config.php, or the one the site remembers.
     *
     * [--hide-key]
     * : Never show the key on the license page or in `wp licenzo status`.
     *
     * @param list<string> $arguments
     * @param array<string, mixed> $options
     */
    public function activate(array $arguments, array $options): void
    {
        [$client, $constantKey] = self::product($arguments[0]);
        if (!isset($arguments[1])) {
            self::report($client->reactivate());

            return;
        }
        self::refuseIfDefined($constantKey);
        self::report($client->activate($arguments[1], (new Fields($options))->flag('hide-key')));
    }

    /**
     * Deactivates a license and frees its seat.
     *
     * ## OPTIONS
     *
     * <product>
     * : The product's slug.
     *
     * @param list<string> $arguments
     */
    public function deactivate(array $arguments): void
    {
        [$client, $constantKey] = self::product($arguments[0]);
        self::report($client->deactivate());
        if ($constantKey->isDefined()) {
            WP_CLI::warning(sprintf(
                /* translators: %s: the name of a PHP constant. */
                __('The license will activate again unless you remove %s from wp-config.php.', 'licenzo-wp-sdk'),
                $constantKey->name()
            ));
        }
    }

    /**
     * Shows the state of each license.
     *
     * ## OPTIONS
     *
     * [<product>]
     * : The product's slug. Defaults to all products.
     *
     * [--refresh]
     * : Ask the license server first.
     *
     * [--format=<format>]
     * : How to print the result.
     * ---
     * default: table
     * options:
     *   - table
     *   - json
     *   - csv
     *   - yaml
     * ---
     *
     * @param list<string> $arguments
     * @param array<string, mixed> $options
     */
    public function status(array $arguments, array $options): void
    {
        $options = new Fields($options);
        $rows = [];
        foreach ($arguments ?: array_keys(self::$products) as $slug) {
            [$client] = self::product((string) $slug);
            $state = new Fields($options->flag('refresh') ? $client->validate(true) : $client->getLicense());
            $meta = $state->child('meta');
            $rows[] = [
                'product' => $slug,
                'status' => $state->text('status'),
                'key' => $client->isKeyHidden() ? '(hidden)' : $state->text('license_key'),
                'plan' => $meta->text('plan'),
                'expires' => $meta->text('valid_till'),
                'channel' => $client->channel(),
                'message' => $state->text('message'),
            ];
        }
        format_items($options->text('format', 'table'), $rows, array_keys($rows[0]));
    }

    /** @return array{Client, ConstantKey} */
    private static function product(string $slug): array
    {
        if (!isset(self::$products[$slug])) {
            WP_CLI::error(sprintf(
                /* translators: 1: the slug that was typed, 2: a list of slugs. */
                __('No active product is called “%1$s”. Choose from: %2$s', 'licenzo-wp-sdk'),
                $slug,
                implode(', ', array_keys(self::$products))
            ));
        }

        return self::$products[$slug];
    }

    /** Another key would last only until the constant replaced it. */
    private static function refuseIfDefined(ConstantKey $constantKey): void
    {
        if ($constantKey->isDefined()) {
            /* translators: %s: the name of a PHP constant. */
            $message = sprintf(__('The key is set by %s in wp-config.php.', 'licenzo-wp-sdk'), $constantKey->name());
            WP_CLI::error($message);
        }
    }

    /** @param array{ok: bool, message: string} $result */
    private static function report(array $result): void
    {
        if ($result['ok']) {
            WP_CLI::success($result['message']);
        } else {
            WP_CLI::error($result['message']);
        }
    }
}
