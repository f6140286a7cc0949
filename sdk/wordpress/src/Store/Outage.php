<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

/**
 * Anything other than a well-formed, trusted answer. It says nothing about the
 * license. The message is plain text for the site's owner.
 */
final class Outage extends \RuntimeException
{
    /**
     * @param bool $affectsWholeStore Other products of this store would meet the same fault.
     * @param bool $isWorthRetrying A connection error or a 5xx, which is often over in a moment.
     * @param int $retryAfter Seconds that the store asked for, or 0.
     * @param string $refusal The store's code, if it turned down the request itself.
     */
    private function __construct(
        string $message,
        public bool $affectsWholeStore = false,
        public bool $isWorthRetrying = false,
        public int $retryAfter = 0,
        public string $refusal = ''
    ) {
        parent::__construct($message);
    }

    public static function unreachable(string $cause): self
    {
        /* translators: %s: the error from WordPress's HTTP client. */
        $message = sprintf(__('The license server could not be reached: %s', 'licenzo-wp-sdk'), $cause);

        return new self($message, true, true);
    }

    public static function unavailable(int $status, int $retryAfter): self
    {
        $message = sprintf(
            /* translators: %d: an HTTP status code. */
            __('The license server gave no usable answer (HTTP %d). Please try again later.', 'licenzo-wp-sdk'),
            $status
        );

        return new self($message, true, $status >= 500, $retryAfter);
    }

    public static function downloadFailed(string $cause): self
    {
        /* translators: %s: the error from WordPress's HTTP client. */
        return new self(sprintf(__('The download failed: %s', 'licenzo-wp-sdk'), $cause));
    }

    public static function unverified(): self
    {
        return new self(__('The license server’s answer was ignored: its signature is not valid.', 'licenzo-wp-sdk'));
    }

    public static function signedForAnother(string $manifestField): self
    {
        return new self(sprintf(
            /* translators: %s: the name of a field, such as "slug" or "version". */
            __('The release was ignored: the “%s” in its signed manifest does not match.', 'licenzo-wp-sdk'),
            $manifestField
        ));
    }

    public static function notFromVendor(): self
    {
        return new self(__('The release was ignored: the vendor’s release key has not signed it.', 'licenzo-wp-sdk'));
    }

    public static function rollbackUnverified(): self
    {
        return new self(__('The instruction to roll back was ignored: it is not validly signed.', 'licenzo-wp-sdk'));
    }

    public static function malformed(): self
    {
        return new self(__('The license server’s answer was ignored: it is incomplete.', 'licenzo-wp-sdk'));
    }

    /** The store turned down the request itself, without judging the license. */
    public static function rejected(Answer $answer): self
    {
        return new self($answer->message(), refusal: $answer->code());
    }
}
