<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

use Licenzo\WpSdk\Fields;

/**
 * A success or a refusal in the store's envelope.
 */
final class Answer
{
    /** Whoever sits between site and store can provoke these, and have them signed, by damaging the request. */
    private const REQUEST_FAULTS = [
        'signature_required',
        'invalid_signature',
        'nonce_reused',
        'timestamp_out_of_range',
        'invalid_request',
        'not_found',
        'rate_limited',
    ];

    private function __construct(public bool $ok, public Fields $body, public string $nonce)
    {
    }

    /**
     * Null for an error page, a fault of the store, or an envelope that contradicts its status.
     *
     * @param string $nonce Of the request that it answers.
     */
    public static function parse(int $status, string $json, string $nonce): ?self
    {
        $body = new Fields(json_decode($json, true));
        if ($status === 200 && $body->raw('success') === true) {
            return new self(true, $body, $nonce);
        }
        $isRefusal = $status >= 400 && $status < 500 && $status !== 429
            && $body->raw('success') === false
            && $body->text('code') !== '';

        return $isRefusal ? new self(false, $body, $nonce) : null;
    }

    public function code(): string
    {
        return $this->ok ? '' : $this->body->text('code');
    }

    public function message(): string
    {
        return $this->body->text('message', $this->code());
    }

    public function data(): Fields
    {
        return $this->body->child('data');
    }

    public function blamesRequest(): bool
    {
        return in_array($this->code(), self::REQUEST_FAULTS, true);
    }
}
