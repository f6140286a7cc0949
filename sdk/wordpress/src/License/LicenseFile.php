<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Store\PublicKeys;

/**
 * The store's signed word on a license, for a site that cannot ask it.
 */
final class LicenseFile
{
    private function __construct(public string $text, private Fields $payload)
    {
    }

    /** Null unless one of the product's keys signed it as a license file of this product. */
    public static function verified(string $pasted, Config $config): ?self
    {
        // It has no white space of its own, and mail programs wrap long lines.
        $text = (string) preg_replace('/[\s\p{Z}\p{C}]+/u', '', $pasted);
        $file = new Fields(json_decode($text, true));
        $bytes = (string) base64_decode($file->text('payload'), true);
        $keys = new PublicKeys($config->publicKeys);
        foreach ($file->child('signatures')->all() as $entry) {
            if ($keys->verify($bytes, (new Fields($entry))->text('signature'))) {
                $payload = new Fields(json_decode($bytes, true));
                $isOurs = $payload->text('type') === 'licenzo.license.v1' && $payload->text('product') === $config->id;

                return $isOurs ? new self($text, $payload) : null;
            }
        }

        return null;
    }

    public function fingerprint(): string
    {
        return $this->payload->text('fingerprint');
    }

    public function nonce(): string
    {
        return $this->payload->text('nonce');
    }

    public function expiresAt(): int
    {
        return (int) strtotime($this->payload->text('expires_at'));
    }

    /** What a validation would have answered. */
    public function data(): Fields
    {
        return $this->payload->child('data');
    }
}
