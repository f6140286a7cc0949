<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Site\Address;

/**
 * Activation by hand: a request token goes to the vendor, and a license file comes back.
 *
 * @phpstan-import-type Result from Licensing
 * @phpstan-type Request array{ok: bool, message: string, token?: string}
 */
final class Offline
{
    public function __construct(
        private Config $config,
        private Product $product,
        private Storage $storage,
        private Licensing $licensing
    ) {
    }

    /** @return Request */
    public function requestActivation(string $entered): array
    {
        $key = Key::clean($entered);
        if ($key === '' || strlen($key) > Key::MAX_BYTES) {
            return ['ok' => false, 'message' => __('Enter a license key.', 'licenzo-wp-sdk')];
        }

        return $this->request('activate', Address::current()->fingerprint(), ['license_key' => $key]);
    }

    /** @return Request */
    public function requestRefresh(): array
    {
        return $this->requestAsHolder('refresh');
    }

    /**
     * The license ends here first. The token then frees its seat at the store.
     *
     * @return Request
     */
    public function deactivate(): array
    {
        $request = $this->requestAsHolder('deactivate');
        if ($request['ok']) {
            $this->licensing->forget();
        }

        return $request;
    }

    /** The token that has not been answered yet, or ''. */
    public function pendingToken(): string
    {
        $request = $this->pending()->all();

        return $request === [] ? '' : rtrim(strtr(base64_encode((string) wp_json_encode($request)), '+/', '-_'), '=');
    }

    public function awaitsFile(): bool
    {
        return in_array($this->pending()->text('action'), ['activate', 'refresh'], true);
    }

    /**
     * Takes only the answer to the pending request, so a file cannot come back after a deactivation.
     *
     * @return Result
     */
    public function install(string $pasted): array
    {
        $file = LicenseFile::verified($pasted, $this->config);
        $request = $this->pending();
        $here = Address::current();
        $problem = match (true) {
            $file === null => __('This is not a whole, signed license file for this product.', 'licenzo-wp-sdk'),
            !$this->awaitsFile(),
            $file->nonce() !== $request->text('nonce'),
            $file->fingerprint() !== $request->text('fingerprint'),
            $request->text('site') !== $here->identity()
                => __('This license file answers another request. Send the latest token again.', 'licenzo-wp-sdk'),
            $file->expiresAt() <= time() => __('This license file has expired.', 'licenzo-wp-sdk'),
            default => '',
        };
        if ($file === null || $problem !== '') {
            return ['ok' => false, 'message' => $problem];
        }
        delete_option($this->option());

        return $this->licensing->adopt($file);
    }

    /** @return Request */
    private function requestAsHolder(string $action): array
    {
        $state = $this->storage->load();
        // On a copy of the site, the seat is still the original's.
        if (!$state->isOffline() || $state->activation === null || $state->hasMoved()) {
            return ['ok' => false, 'message' => __('This site has no license file.', 'licenzo-wp-sdk')];
        }
        $binding = $state->activation->binding();

        return $this->request($action, $binding['fingerprint'], ['activation_token' => $binding['token']]);
    }

    /**
     * @param array<string, string> $proof
     * @return Request
     */
    private function request(string $action, string $fingerprint, array $proof): array
    {
        $request = $proof + [
            'type' => 'licenzo.request.v1',
            'action' => $action,
            'product' => $this->config->id,
            'fingerprint' => $fingerprint,
            'site' => Address::current()->identity(),
        ];
        // Asking twice must not spoil the file that is already on its way.
        if (array_intersect_key($this->pending()->all(), $request) !== $request) {
            update_option($this->option(), $request + [
                'nonce' => bin2hex(random_bytes(16)),
                'home_url' => Address::current()->url,
                'version' => $this->product->version(),
            ], false);
        }

        return [
            'ok' => true,
            'message' => __('Send the request token to the seller.', 'licenzo-wp-sdk'),
            'token' => $this->pendingToken(),
        ];
    }

    private function pending(): Fields
    {
        return new Fields(get_option($this->option()));
    }

    private function option(): string
    {
        return $this->config->scoped('offline_request');
    }
}
