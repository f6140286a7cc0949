<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Site;

/**
 * Where this site lives.
 */
final class Address
{
    public function __construct(public string $url)
    {
    }

    /**
     * Reads the option rather than home_url(), which follows the scheme of the
     * current request and the language chosen by a translation plugin.
     */
    public static function current(): self
    {
        return new self(untrailingslashit((string) get_option('home')));
    }

    /** Equal to md5(home_url('/')) on a site that filters nothing. */
    public function fingerprint(): string
    {
        return md5($this->url . '/');
    }

    /**
     * The same for every spelling of one address. It is a hash so that the
     * search-and-replace that makes a staging copy cannot rewrite it, which
     * would let the copy pass for the live site and give up its seat.
     */
    public function identity(): string
    {
        $port = (int) parse_url($this->url, PHP_URL_PORT);

        return hash('sha256', implode("\n", [
            preg_replace('/^www\./', '', $this->host()),
            in_array($port, [80, 443], true) ? 0 : $port,
            rtrim((string) parse_url($this->url, PHP_URL_PATH), '/'),
        ]));
    }

    public function host(): string
    {
        return rtrim(strtolower((string) parse_url($this->url, PHP_URL_HOST)), '.');
    }

    /** The port that a request to this address uses. */
    public function port(): int
    {
        return (int) parse_url($this->url, PHP_URL_PORT) ?: (stripos($this->url, 'https:') === 0 ? 443 : 80);
    }
}
