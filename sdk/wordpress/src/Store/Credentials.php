<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

/**
 * What a request proves itself with: a license key before activation, a token and secret after.
 */
final class Credentials
{
    private function __construct(
        private string $header,
        private string $value,
        private string $fingerprint,
        private string $secret
    ) {
    }

    public static function licenseKey(string $key, string $fingerprint): self
    {
        return new self('X-Licenzo-License-Key', $key, $fingerprint, '');
    }

    public static function activation(string $token, string $secret, string $fingerprint): self
    {
        return new self('X-Licenzo-Activation-Token', $token, $fingerprint, $secret);
    }

    /**
     * The headers for one attempt; each call makes a new nonce.
     *
     * The store's signature covers the nonce but not the request. So the nonce
     * ends in a digest of the request, which the store checks: nobody can ask
     * something else under this nonce and hand the site the signed answer.
     *
     * @return array<string, string>
     */
    public function headers(string $route, string $channel, string $body, int $now): array
    {
        $bodyHash = hash('sha256', $body);
        $digest = hash('sha256', implode("\n", [$route, $this->value, $this->fingerprint, $channel, $bodyHash]));
        $nonce = 'rb1-' . bin2hex(random_bytes(16)) . '-' . substr($digest, 0, 32);

        $headers = [
            $this->header => $this->value,
            'X-Licenzo-Fingerprint' => $this->fingerprint,
            'X-Licenzo-Channel' => $channel,
            'X-Licenzo-Nonce' => $nonce,
        ];
        if ($this->secret === '') {
            return $headers;
        }
        $canonical = implode("\n", ['POST', $route, $bodyHash, $now, $nonce]);

        return $headers + [
            'X-Licenzo-Timestamp' => (string) $now,
            'X-Licenzo-Signature' => 'v1=' . base64_encode(hash_hmac('sha256', $canonical, $this->secret, true)),
        ];
    }
}
