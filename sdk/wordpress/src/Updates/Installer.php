<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Store\Outage;
use WP_Error;

/**
 * Stands between WordPress's upgrader and the package: nothing is unpacked until
 * its SHA-256 is right, and nothing is replaced until its version is.
 */
final class Installer
{
    /** The release whose package was checked and is now being unpacked. */
    private ?Release $unpacking = null;

    public function __construct(private Config $config, private Product $product, private Offers $offers)
    {
    }

    public function register(): void
    {
        // Last, so that a file which another plugin supplies is checked too.
        add_filter('upgrader_pre_download', [$this, 'download'], PHP_INT_MAX, 4);
        add_filter('upgrader_source_selection', [$this, 'checkUnpacked'], 1, 2);
    }

    /** @return mixed The path of the checked zip or an error; `$reply` for other products. */
    public function download(mixed $reply, mixed $package, mixed $upgrader = null, mixed $extra = []): mixed
    {
        $this->unpacking = null;
        if (is_wp_error($reply) || !$this->isOurs(is_string($package) ? $package : '', new Fields($extra))) {
            return $reply;
        }

        // An error after this comes from the code that is being replaced.
        $this->product->loadedVersion();
        $offer = $this->offers->known();
        if ($offer->isRollback) {
            // The vendor may have taken it back, and an old word must not lead a site down.
            $offer = $this->offers->askNow();
            if ($offer->problem !== '') {
                return self::error('rollback_unconfirmed', $offer->problem);
            }
        }
        $file = is_string($reply) && $offer->package() !== '' ? $reply : $this->fetch($offer);
        if (is_wp_error($file)) {
            // The license may have been renewed, or the release withdrawn, since the last check.
            $fresh = $this->offers->askNow();
            if ($fresh->package() === '' || $fresh->package() !== $offer->package()) {
                [$offer, $file] = [$fresh, $this->fetch($fresh)];
            }
        }
        if (is_wp_error($file)) {
            return $file;
        }

        if ($offer->release === null || !is_file($file) || hash_file('sha256', $file) !== $offer->release->sha256()) {
            wp_delete_file($file);

            return self::error(
                'checksum_mismatch',
                __('The download is damaged or was altered: its checksum does not match.', 'licenzo-wp-sdk')
            );
        }
        $this->unpacking = $offer->release;

        return $file;
    }

    /** @return mixed The directory to install from, or an error. */
    public function checkUnpacked(mixed $source, mixed $workingDirectory): mixed
    {
        global $wp_filesystem;

        [$release, $this->unpacking] = [$this->unpacking, null];
        if ($release === null || !is_string($source) || !is_string($workingDirectory)) {
            return $source;
        }

        // Over FTP the upgrader's paths are the FTP server's, and headers are read from local ones.
        $local = str_replace($wp_filesystem->wp_content_dir(), trailingslashit(WP_CONTENT_DIR), $source);
        if ($release->compareTo($this->product->versionIn(untrailingslashit($local))) !== 0) {
            $wp_filesystem->delete($workingDirectory, true);

            return self::error(
                'version_mismatch',
                __('The download does not hold the version that was offered.', 'licenzo-wp-sdk')
            );
        }

        // WordPress installs under the zip's folder name, and a plugin that changes folder is switched off.
        $folder = $this->product->folder();
        if ($folder === '' || basename($source) === $folder) {
            return $source;
        }
        $renamed = trailingslashit($workingDirectory) . $folder;

        return $wp_filesystem->move(untrailingslashit($source), $renamed) ? "$renamed/" : self::error(
            'rename_failed',
            __('The download could not be given the name of the installed folder.', 'licenzo-wp-sdk')
        );
    }

    private function isOurs(string $package, Fields $extra): bool
    {
        if ($extra->text($this->product->type()) === $this->product->key()) {
            // A local file is the owner's own doing, for example through a rollback plugin.
            return $package === '' || str_contains($package, '://');
        }

        // Before 5.5 WordPress does not say what is being updated.
        return $package !== '' && $package === $this->offers->known()->package();
    }

    private function fetch(Offer $offer): string|WP_Error
    {
        if ($offer->package() === '') {
            return self::error('no_package', trim("{$offer->summary()} $offer->renewUrl"));
        }

        try {
            return Download::toFile($offer->package(), $this->config);
        } catch (Outage $outage) {
            return self::error('download_failed', $outage->getMessage());
        }
    }

    /** The upgrader prints messages as HTML. */
    private static function error(string $code, string $message): WP_Error
    {
        return new WP_Error("licenzo_$code", esc_html($message));
    }
}
