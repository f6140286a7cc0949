<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Store;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Updates\Channels;

/**
 * The vendor's messages for this site. They come with validations and update checks.
 */
final class Messages
{
    private const ROUTES = ['/validate', '/updates/check'];
    private const MAX_MESSAGES = 50;

    public function __construct(private Config $config, private Product $product, private Channels $channels)
    {
    }

    public function takeFrom(string $route, Answer $answer): void
    {
        if (in_array($route, self::ROUTES, true) && $answer->data()->all() !== []) {
            $messages = array_slice($answer->data()->child('messages')->all(), 0, self::MAX_MESSAGES);
            update_option($this->config->scoped('messages'), [$this->audience() => $messages], false);
        }
    }

    /** @return list<array{id: int, level: string, text: string, url: string}> Plain text, newest first. */
    public function current(): array
    {
        $current = [];
        foreach ((new Fields(get_option($this->config->scoped('messages'))))->child($this->audience())->all() as $it) {
            $message = new Fields($it);
            if ($message->text('text') !== '' && $message->text('expires_at', '9999') >= gmdate('Y-m-d')) {
                $current[] = [
                    'id' => $message->int('id'),
                    'level' => $message->text('level'),
                    'text' => $message->text('text'),
                    'url' => $message->url('url'),
                ];
            }
        }

        return $current;
    }

    /** "Please update" must not outlast the update. */
    private function audience(): string
    {
        return $this->channels->selected() . ' ' . $this->product->version();
    }
}
