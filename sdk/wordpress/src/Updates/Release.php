<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Environment;
use Licenzo\WpSdk\Store\Outage;
use Licenzo\WpSdk\Store\PublicKeys;

/**
 * A release as the store describes it in `data.sdk`.
 *
 * WordPress prints several of these values unescaped, so each is cleaned as it is read.
 */
final class Release
{
    private const MANIFEST_TYPE = 'licenzo.release.v1';
    private const VERSION_PATTERN = '/^[A-Za-z0-9][A-Za-z0-9._+-]*$/D';

    public function __construct(public Fields $sdk)
    {
    }

    /**
     * @return self|null Null when the answer names no release.
     * @throws Outage When the release cannot be trusted.
     */
    public static function fromAnswer(Fields $data, Config $config): ?self
    {
        $release = new self($data->child('sdk'));
        if ($release->sdk->all() === []) {
            return null;
        }
        $lacksChecksum = $release->package() !== '' && preg_match('/^[0-9a-f]{64}$/D', $release->sha256()) !== 1;
        if ($release->version() === '' || $lacksChecksum) {
            throw Outage::malformed();
        }
        $manifest = $data->child('manifest');
        if ($config->verifiesSignatures) {
            $signed = (new PublicKeys($config->publicKeys))->open($manifest);
            $release->checkManifest($signed ?? throw Outage::unverified(), $config);
        }
        if ($config->releaseKeys !== null) {
            $signed = (new PublicKeys($config->releaseKeys))->open($manifest);
            $release->checkManifest($signed ?? throw Outage::notFromVendor(), $config);
        }

        return $release;
    }

    public function version(): string
    {
        return $this->versionField('version');
    }

    /** PHP reads a leading `v` as a word that sorts below every number. */
    public function compareTo(string $version): int
    {
        return version_compare(ltrim($this->version(), 'vV'), ltrim($version, 'vV'));
    }

    public function package(): string
    {
        return $this->sdk->url('package');
    }

    public function sha256(): string
    {
        return strtolower($this->sdk->text('sha256'));
    }

    /** @return array{requires: string, requires_php: string, tested: string} */
    public function compatibility(): array
    {
        $running = Environment::wordPressVersion();
        $tested = $this->versionField('tested');

        return [
            // WordPress calls itself 6.4, which is lower than 6.4.0.
            'requires' => (string) preg_replace('/^(\d+\.\d+)\.0$/', '$1', $this->versionField('requires')),
            'requires_php' => $this->versionField('requires_php'),
            // "Tested up to 6.7" covers 6.7.2, but WordPress compares the whole version.
            'tested' => $tested !== '' && str_starts_with($running, "$tested.") ? $running : $tested,
        ];
    }

    /** @return array<string, string> HTML by section name. */
    public function sections(): array
    {
        // WordPress opens the first tab.
        $sections = ['description' => ''];
        foreach ($this->sdk->child('sections')->texts() as $name => $html) {
            $sections[sanitize_key((string) $name)] = wp_kses_post($html);
        }

        return array_filter($sections);
    }

    /**
     * @param 'icons'|'banners' $kind
     * @return array<string> Addresses by size.
     */
    public function images(string $kind): array
    {
        // Banners are printed inside a CSS url().
        $brackets = ['(' => '%28', ')' => '%29'];

        return array_filter(array_map(
            static fn (string $url): string => strtr(esc_url_raw($url, ['http', 'https']), $brackets),
            $this->sdk->child($kind)->texts()
        ));
    }

    /** @throws Outage */
    private function checkManifest(Fields $signed, Config $config): void
    {
        $expected = [
            'type' => self::MANIFEST_TYPE,
            'product' => $config->id,
            'slug' => $config->slug,
            'version' => $this->version(),
            'sha256' => $this->sha256(),
        ];
        foreach ($expected as $field => $value) {
            if ($signed->text($field) !== $value) {
                throw Outage::signedForAnother($field);
            }
        }
    }

    private function versionField(string $name): string
    {
        return preg_match(self::VERSION_PATTERN, $this->sdk->text($name)) === 1 ? $this->sdk->text($name) : '';
    }
}
