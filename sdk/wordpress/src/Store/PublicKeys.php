<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

use Licenzo\WpSdk\Fields;

/**
 * The Ed25519 keys that the product trusts. With no usable key, nothing verifies.
 */
final class PublicKeys
{
    private const KEY_BYTES = 32;
    private const SIGNATURE_BYTES = 64;

    /** @var list<string> */
    private array $keys = [];

    /** @param list<string> $encodedKeys Base64. */
    public function __construct(array $encodedKeys)
    {
        foreach ($encodedKeys as $encoded) {
            $key = (string) base64_decode($encoded, true);
            if (strlen($key) === self::KEY_BYTES) {
                $this->keys[] = $key;
            }
        }
    }

    /** @return list<string> */
    public function ids(): array
    {
        return array_map(static fn (string $key): string => substr(hash('sha256', $key), 0, 16), $this->keys);
    }

    /**
     * @param Fields $statement `payload`, with a `signature` or a list of `signatures`.
     * @return Fields|null The JSON in the payload, if one of these keys has signed it.
     */
    public function open(Fields $statement): ?Fields
    {
        $payload = (string) base64_decode($statement->text('payload'), true);
        foreach ($statement->child('signatures')->all() ?: [$statement->all()] as $entry) {
            if ($this->verify($payload, (new Fields($entry))->text('signature'))) {
                return new Fields(json_decode($payload, true));
            }
        }

        return null;
    }

    public function verify(string $message, string $encodedSignature): bool
    {
        $signature = (string) base64_decode($encodedSignature, true);
        if (strlen($signature) !== self::SIGNATURE_BYTES || !function_exists('sodium_crypto_sign_verify_detached')) {
            return false;
        }
        foreach ($this->keys as $key) {
            try {
                if (sodium_crypto_sign_verify_detached($signature, $message, $key)) {
                    return true;
                }
            } catch (\SodiumException) {
                // WordPress's fallback throws for some bad signatures where the extension returns false.
                continue;
            }
        }

        return false;
    }
}
