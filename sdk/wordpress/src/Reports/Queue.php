<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

use Licenzo\WpSdk\Config;

/**
 * Items of one kind that wait to be sent.
 *
 * Each entry is a row of its own in the options table, written past WordPress's
 * cache: requests that run at once would overwrite each other in one option.
 */
final class Queue
{
    private const MAX_ENTRIES = 1000;
    private const ENTRIES_READ = 100;
    private const MAX_BATCH_BYTES = 500_000;

    private string $prefix;

    public function __construct(Config $config, string $kind, private int $batchSize)
    {
        // No slug holds a colon, so this is the start of no other product's names.
        $this->prefix = $config->scoped("queued_$kind") . ':';
    }

    /**
     * Does nothing while an entry of that name is waiting, or the queue is full.
     *
     * @param list<array<string, mixed>> $items
     * @return bool Whether the entry was added.
     */
    public function add(string $name, array $items): bool
    {
        global $wpdb;

        $waiting = (int) $wpdb->get_var("SELECT COUNT(*) FROM $wpdb->options WHERE {$this->isOwn()}");

        return $waiting < self::MAX_ENTRIES && (bool) $wpdb->query($wpdb->prepare(
            "INSERT IGNORE INTO $wpdb->options (option_name, option_value, autoload) VALUES (%s, %s, 'no')",
            $this->prefix . $name,
            wp_json_encode($items)
        ));
    }

    /** @return array<int, list<object>> The oldest entries that fit in one batch, by id. */
    public function nextBatch(): array
    {
        global $wpdb;

        $rows = $wpdb->get_results(
            "SELECT option_id, option_value FROM $wpdb->options WHERE {$this->isOwn()}"
            . ' ORDER BY option_id LIMIT ' . self::ENTRIES_READ
        );
        [$batch, $count, $bytes] = [[], 0, 0];
        foreach ((array) $rows as $row) {
            // As objects, so that an empty map stays one.
            $items = array_values((array) json_decode($row->option_value));
            $count += count($items);
            $bytes += strlen($row->option_value);
            if ($batch !== [] && ($count > $this->batchSize || $bytes > self::MAX_BATCH_BYTES)) {
                break;
            }
            $batch[(int) $row->option_id] = $items;
        }

        return $batch;
    }

    /** @param non-empty-list<int> $ids */
    public function remove(array $ids): void
    {
        global $wpdb;

        $wpdb->query("DELETE FROM $wpdb->options WHERE option_id IN (" . implode(',', $ids) . ')');
    }

    public function clear(): void
    {
        global $wpdb;

        $wpdb->query("DELETE FROM $wpdb->options WHERE {$this->isOwn()}");
    }

    private function isOwn(): string
    {
        global $wpdb;

        return $wpdb->prepare('option_name LIKE %s', $wpdb->esc_like($this->prefix) . '%');
    }
}
