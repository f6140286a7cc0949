<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Store\Credentials;
use Licenzo\WpSdk\Store\Outage;

/**
 * A seat at the store: its credentials, and the address they were issued to.
 */
final class Activation
{
    private function __construct(
        public string $token,
        public string $installationId,
        public string $secret,
        private string $fingerprint,
        private string $site
    ) {
    }

    /** @throws Outage */
    public static function issued(Fields $data, Address $address): self
    {
        $token = $data->text('activation_token');
        $installation = $data->child('installation');
        // The token goes into a header of every later request.
        if (preg_match('/^[\x21-\x7e]+$/D', $token) !== 1 || $installation->text('secret') === '') {
            throw Outage::malformed();
        }

        return new self(
            $token,
            $installation->text('id'),
            $installation->text('secret'),
            $address->fingerprint(),
            $address->identity()
        );
    }

    /** A file holds no secret: its token only names the seat in later requests. */
    public static function fromFile(LicenseFile $file, Address $address): self
    {
        return new self($file->data()->text('activation_token'), '', '', $file->fingerprint(), $address->identity());
    }

    public static function fromStored(Fields $installation, Fields $binding): ?self
    {
        return $binding->text('token') === '' ? null : new self(
            $binding->text('token'),
            $installation->text('id'),
            $installation->text('secret'),
            $binding->text('fingerprint'),
            $binding->text('site')
        );
    }

    /** @return array<string, string> */
    public function binding(): array
    {
        return ['token' => $this->token, 'fingerprint' => $this->fingerprint, 'site' => $this->site];
    }

    public function belongsTo(Address $address): bool
    {
        return $this->site === $address->identity();
    }

    /**
     * A site that only gained `https` or `www` keeps the fingerprint it activated
     * with. A copy at another address sends its own, which the store refuses.
     */
    public function credentialsAt(Address $address): Credentials
    {
        $fingerprint = $this->belongsTo($address) ? $this->fingerprint : $address->fingerprint();

        return Credentials::activation($this->token, $this->secret, $fingerprint);
    }
}
