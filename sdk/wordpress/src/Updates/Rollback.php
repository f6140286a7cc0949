<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Store\Answer;
use Licenzo\WpSdk\Store\Outage;
use Licenzo\WpSdk\Store\PublicKeys;

/**
 * The store's instruction to leave the installed version: the only thing that lets a site go down.
 */
final class Rollback
{
    private const INSTRUCTION_TYPE = 'licenzo.rollback.v1';
    private const ORDER_TYPE = 'licenzo.rollback-order.v1';

    /**
     * @return bool Whether the answer holds an instruction to follow.
     * @throws Outage When it holds one that cannot be trusted.
     */
    public static function isInstructed(Answer $answer, Release $target, string $installed, Config $config): bool
    {
        $instruction = $answer->data()->child('rollback');
        if ($instruction->all() === []) {
            return false;
        }
        $subject = ['product' => $config->id, 'slug' => $config->slug];
        // The nonce makes it good for this request only. Whatever the config says, it must be signed.
        $signed = self::read(new PublicKeys($config->publicKeys), $instruction, $installed, $subject + [
            'type' => self::INSTRUCTION_TYPE,
            'to' => $target->version(),
            'sha256' => $target->sha256(),
            'nonce' => $answer->nonce,
        ]);
        if ($signed === null || $target->compareTo($installed) === 0) {
            throw Outage::rollbackUnverified();
        }
        if ($config->releaseKeys === null) {
            return true;
        }

        // Every old release bears the release key's signature, holes and all. So a store that is
        // not trusted to choose the code may neither lead a site down, nor have it install unasked.
        $keys = new PublicKeys($config->releaseKeys);
        $order = self::read($keys, $instruction->child('order'), $installed, $subject + ['type' => self::ORDER_TYPE]);
        if ($order !== null && $order->int('expires_at') > time() && $target->compareTo($order->text('to')) >= 0) {
            return true;
        }

        // A higher version is still an ordinary update.
        return $target->compareTo($installed) > 0 ? false : throw Outage::rollbackUnverified();
    }

    /**
     * @param array<string, string> $expected
     * @return Fields|null What was signed, if it is as expected and about the installed version.
     */
    private static function read(PublicKeys $keys, Fields $statement, string $installed, array $expected): ?Fields
    {
        $signed = $keys->open($statement);
        $isRight = $signed !== null && array_diff_assoc($expected, $signed->texts()) === []
            && (new Release(new Fields(['version' => $signed->text('from')])))->compareTo($installed) === 0;

        return $isRight ? $signed : null;
    }
}
