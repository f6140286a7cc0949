ALTER TABLE plans ADD COLUMN lease_seconds INTEGER;
ALTER TABLE plans ADD COLUMN offline_grace_seconds INTEGER;
ALTER TABLE plans ADD COLUMN offline_days INTEGER;

ALTER TABLE licenses ADD COLUMN billing TEXT NOT NULL DEFAULT 'current';
ALTER TABLE licenses ADD COLUMN provisional BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE licenses ADD COLUMN was_trial BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE licenses ADD COLUMN plan_changed_at BIGINT;
-- The end of its last override, so that validation need not look for one.
ALTER TABLE licenses ADD COLUMN overrides_until BIGINT;
-- The license whose key and standing this one shares.
ALTER TABLE licenses ADD COLUMN bundle_id BIGINT REFERENCES licenses (id);
UPDATE licenses SET was_trial = TRUE WHERE trial;
CREATE UNIQUE INDEX licenses_by_bundle ON licenses (bundle_id, product_id) WHERE bundle_id IS NOT NULL;

ALTER TABLE activations ADD COLUMN lease_ends_at BIGINT;
-- Advances whenever the site loses its place, which voids what it had checked out.
ALTER TABLE activations ADD COLUMN tenure BIGINT NOT NULL DEFAULT 0;
ALTER TABLE activations ADD COLUMN offline_until BIGINT;
ALTER TABLE activations ADD COLUMN offline_nonce TEXT;

CREATE TABLE bundled_plans (
    plan_id BIGINT NOT NULL REFERENCES plans (id),
    included_id BIGINT NOT NULL REFERENCES plans (id),
    PRIMARY KEY (plan_id, included_id)
);

-- The nonces of requests that change something. Unlike spent_nonces, it survives a crash.
CREATE TABLE durable_nonces (
    digest BIGINT NOT NULL PRIMARY KEY,
    forget_at BIGINT NOT NULL
);

CREATE TABLE features (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product_id BIGINT NOT NULL REFERENCES products (id),
    key TEXT NOT NULL,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (product_id, key)
);

CREATE TABLE plan_entitlements (
    plan_id BIGINT NOT NULL REFERENCES plans (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    terms TEXT NOT NULL,
    changed_at BIGINT NOT NULL,
    PRIMARY KEY (plan_id, feature_id)
);

CREATE TABLE overrides (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    -- NULL withholds the feature.
    terms TEXT,
    starts_at BIGINT NOT NULL,
    ends_at BIGINT
);
CREATE INDEX overrides_by_license ON overrides (license_id);

CREATE TABLE grants (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    kind TEXT NOT NULL,
    credit TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    voided_at BIGINT
);
CREATE INDEX grants_by_license ON grants (license_id, id);

-- Rows are only ever added.
CREATE TABLE ledger (
    id INTEGER PRIMARY KEY,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    at BIGINT NOT NULL,
    actor TEXT NOT NULL,
    event TEXT NOT NULL,
    key_hash BLOB,
    -- What a retry under the same idempotency key is told.
    receipt TEXT
);
CREATE INDEX ledger_by_meter ON ledger (feature_id, license_id, id);
CREATE UNIQUE INDEX ledger_by_key ON ledger (key_hash) WHERE key_hash IS NOT NULL;

-- What replaying the ledger would give.
CREATE TABLE meters (
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    state TEXT NOT NULL,
    PRIMARY KEY (license_id, feature_id)
);

CREATE TABLE usage_periods (
    id INTEGER PRIMARY KEY,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    starts_at BIGINT NOT NULL,
    ends_at BIGINT,
    used BIGINT NOT NULL,
    overage BIGINT NOT NULL,
    overage_carried BOOLEAN NOT NULL
);
CREATE INDEX usage_periods_by_meter ON usage_periods (license_id, feature_id, id);

CREATE TABLE checkouts (
    id INTEGER PRIMARY KEY,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    feature_id BIGINT NOT NULL REFERENCES features (id),
    -- NULL is the vendor's back end.
    activation_id BIGINT REFERENCES activations (id),
    tenure BIGINT NOT NULL,
    units BIGINT NOT NULL
);
CREATE INDEX checkouts_by_pool ON checkouts (license_id, feature_id);
