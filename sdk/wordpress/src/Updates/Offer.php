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
     */
    public function __construct(
        public ?Release $release = null,
        public string $obstacle = '',
        public string $renewUrl = '',
        public string $problem = ''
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

        return trim($available . ' ' . $this->obstacle);
    }
}
