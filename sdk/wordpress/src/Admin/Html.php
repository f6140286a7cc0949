<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Admin;

/**
 * Small pieces of markup. Text goes in, escaped HTML comes out.
 */
final class Html
{
    /** Empty without an address. */
    public static function link(string $url, string $text): string
    {
        return $url === '' ? '' : sprintf('<a href="%s">%s</a>', esc_url($url), esc_html($text));
    }

    /** Opens in a new tab, so that it also works from inside a dialog's frame. Empty without an address. */
    public static function renewLink(string $url): string
    {
        return $url === '' ? '' : sprintf(
            '<a href="%s" target="_blank" rel="noopener">%s</a>',
            esc_url($url),
            esc_html__('Renew license', 'licenzo-wp-sdk')
        );
    }

    /** @param list<string> $links HTML; empty ones are left out. */
    public static function sentenceWithLinks(string $text, array $links): string
    {
        return trim(esc_html($text) . ' ' . implode(' | ', array_filter($links)));
    }

    /** @param string $classes `success`, `info`, `warning` or `error`, then any further classes. */
    public static function notice(string $classes, string $html): string
    {
        return sprintf('<div class="licenzo-notice notice notice-%s"><p>%s</p></div>', esc_attr($classes), $html);
    }

    /** A `YYYY-MM-DD` day as text in the site's format, never shifted by its time zone. */
    public static function day(string $day): string
    {
        $time = strtotime($day . ' 12:00:00 UTC');

        return $time === false ? $day : date_i18n((string) get_option('date_format'), $time);
    }
}
