<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Address;

/**
 * Keeps the state in one option per site, and on a network the list of sites that have one.
 */
final class Storage
{
    public function __construct(private Config $config)
    {
    }

    public function load(): State
    {
        return new State(Address::current(), get_option($this->config->scoped('license')));
    }

    /** Also sees what other requests wrote since this one began. */
    public function reload(): State
    {
        foreach (['alloptions', 'notoptions', $this->config->scoped('license')] as $cached) {
            wp_cache_delete($cached, 'options');
        }

        return $this->load();
    }

    public function save(State $state): void
    {
        update_option($this->config->scoped('license'), $state->toStored(), true);
        if (is_multisite()) {
            $sites = array_diff($this->activatedSites(), [get_current_blog_id()]);
            if ($state->activation !== null) {
                $sites[] = get_current_blog_id();
            }
            sort($sites);
            update_site_option($this->config->scoped('sites'), $sites);
        }
    }

    /**
     * Runs a task as the site whose license serves updates. A network shares its
     * files, so any of its sites will do; the choice is the same from everywhere.
     *
     * @template T
     * @param callable(): T $task
     * @return T
     */
    public function onLicensedSite(callable $task): mixed
    {
        $lapsed = null;
        foreach (is_multisite() ? $this->activatedSites() : [] as $site) {
            if (get_site($site) === null) {
                continue;
            }
            $state = self::onSite($site, fn (): State => $this->load());
            if ($state->holdsSeat() && $state->canUpdate()) {
                return self::onSite($site, $task);
            }
            $lapsed ??= $state->holdsSeat() ? $site : null;
        }

        return $lapsed === null ? $task() : self::onSite($lapsed, $task);
    }

    /** @return array<int> */
    private function activatedSites(): array
    {
        return array_filter((new Fields(get_site_option($this->config->scoped('sites'))))->all(), 'is_int');
    }

    /**
     * @template T
     * @param callable(): T $task
     * @return T
     */
    private static function onSite(int $site, callable $task): mixed
    {
        switch_to_blog($site);
        try {
            return $task();
        } finally {
            restore_current_blog();
        }
    }
}
