<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

/**
 * What the store has for this site, and whether the site may install it.
 */
final class Offer
{
    /**
     * @param string $obstacle Why the license does not allow installing the release.
     * @param string $problem Why the store's current word is not known.
     * @param bool $isRollback The installed version is withdrawn, and the release may be a lower one.
     */
    public function __construct(
        public ?Release $release = null,
        public string $obstacle = '',
        public string $renewUrl = '',
        public string $problem = '',
        public bool $isRollback = false
    ) {
    }

    /** The link to download, or '' when there is nothing this site may install. */
    public function package(): string
    {
        return $this->release !== null && $this->obstacle === '' ? $this->release->package() : '';
    }

    public function summary(): string
    {
        if ($this->problem !== '') {
            return $this->problem;
        }
        if ($this->release === null) {
            return __('No newer version is available.', 'licenzo-wp-sdk');
        }
        /* translators: %s: a version number. */
        $available = sprintf(__('Version %s is available.', 'licenzo-wp-sdk'), $this->release->version());

        return implode(' ', array_filter([$available, $this->reason(), $this->obstacle]));
    }

    /** Why a version is offered that may be lower; '' for an ordinary update. */
    public function reason(): string
    {
        return $this->isRollback ? __('The vendor has withdrawn the installed version.', 'licenzo-wp-sdk') : '';
    }
}
