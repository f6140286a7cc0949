<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Site\Environment;

/**
 * Turns what happens in a request into scrubbed items for the outbox. It never calls the store.
 */
final class Recorder
{
    private const LEVELS = ['fatal', 'error', 'warning', 'info'];
    private const MAX_BREADCRUMBS = 30;
    private const MAX_EVENTS_AT_ONCE = 50;
    private const MAX_PROPERTIES_BYTES = 4096;
    private const MAX_CONTEXT_BYTES = 8192;
    private const MAX_ERRORS_PER_REQUEST = 20;

    /** @var list<array{message: string, category: string, timestamp: int}> */
    private array $breadcrumbs = [];
    /** @var array<int, list<array<string, mixed>>> By the site of the network that they happened on. */
    private array $events = [];
    private int $errorCount = 0;

    public function __construct(private Product $product, private Outbox $outbox)
    {
    }

    /** @param array<mixed> $properties */
    public function track(string $name, array $properties): bool
    {
        if (preg_match('~^[\w.:/ -]{1,100}$~D', $name) !== 1 || !$this->outbox->takes(Consent::EVENTS)) {
            return false;
        }
        $properties = (object) Scrubber::value($properties);
        if (strlen((string) wp_json_encode($properties)) > self::MAX_PROPERTIES_BYTES) {
            return false;
        }
        $this->addBreadcrumb($name, 'event');
        if ($this->events === []) {
            // Not WordPress's `shutdown`, in which products track things too.
            register_shutdown_function([$this, 'storeEvents']);
        }
        $site = get_current_blog_id();
        $this->events[$site][] = ['name' => Scrubber::text($name), 'properties' => $properties] + $this->stamp();
        if (count($this->events[$site]) >= self::MAX_EVENTS_AT_ONCE) {
            $this->outbox->add(Consent::EVENTS, bin2hex(random_bytes(8)), $this->events[$site]);
            $this->events[$site] = [];
        }

        return true;
    }

    /** One write for all the events of a request. */
    public function storeEvents(): void
    {
        [$bySite, $this->events] = [array_filter($this->events), []];
        foreach ($bySite as $site => $events) {
            $isElsewhere = $site !== get_current_blog_id() && switch_to_blog($site);
            $this->outbox->add(Consent::EVENTS, bin2hex(random_bytes(8)), $events);
            if ($isElsewhere) {
                restore_current_blog();
            }
        }
    }

    /** Kept in memory only, and sent only with an error of the same request. */
    public function addBreadcrumb(string $message, string $category): void
    {
        $crumb = ['message' => $message, 'category' => $category, 'timestamp' => time()];
        $this->breadcrumbs = array_slice([...$this->breadcrumbs, $crumb], -self::MAX_BREADCRUMBS);
    }

    /** @param Fields $options `level`, `tags` and `context`. */
    public function capture(Fault $fault, Fields $options): bool
    {
        $level = in_array($options->text('level'), self::LEVELS, true) ? $options->text('level') : 'error';
        $isOneTooMany = ++$this->errorCount > self::MAX_ERRORS_PER_REQUEST && $level !== 'fatal';
        if ($isOneTooMany || trim($fault->message) === '' || !$this->outbox->takes(Consent::ERRORS)) {
            return false;
        }
        $tags = ['php' => Environment::phpVersion(), 'wordpress' => Environment::wordPressVersion()];
        $context = Scrubber::value($options->child('context')->all());
        $report = [
            'level' => $level,
            'type' => Scrubber::text($fault->type),
            'message' => Scrubber::text($fault->message),
            'frames' => $fault->framesFrom($this->product->directory()),
            'tags' => Scrubber::value($options->child('tags')->all() + $tags, 1),
            'context' => strlen((string) wp_json_encode($context)) > self::MAX_CONTEXT_BYTES ? null : $context,
            'breadcrumbs' => Scrubber::value($this->breadcrumbs),
        ] + $this->stamp();
        // A fault that every visitor meets waits in the outbox once.
        $wording = preg_replace('/\d+/', '', $report['message']);
        $alike = [$level, $wording, $report['frames'][0] ?? [], $report['version']];
        $this->outbox->add(Consent::ERRORS, md5(serialize($alike)), [$report]);

        return true;
    }

    /** @return array{id: string, timestamp: int, version: string} */
    private function stamp(): array
    {
        return ['id' => bin2hex(random_bytes(16)), 'timestamp' => time(), 'version' => $this->product->loadedVersion()];
    }
}
