ALTER TABLE plans ADD COLUMN free BOOLEAN NOT NULL DEFAULT FALSE;

DROP INDEX jobs_by_time;
CREATE INDEX jobs_by_kind ON jobs (kind, run_at);

CREATE TABLE mails (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    recipient TEXT NOT NULL,
    subject TEXT NOT NULL,
    -- It may hold a key or a link, and is dropped once sent.
    sealed_text BLOB,
    occasion TEXT UNIQUE,
    status TEXT NOT NULL,
    error TEXT,
    created_at BIGINT NOT NULL,
    stale_at BIGINT
);
CREATE INDEX mails_by_recipient ON mails (recipient, created_at);
CREATE INDEX mails_by_status ON mails (status, id);

CREATE TABLE payment_sources (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid TEXT NOT NULL UNIQUE,
    provider TEXT NOT NULL,
    name TEXT NOT NULL,
    sealed_secret BLOB NOT NULL,
    sealed_api_key BLOB,
    created_at BIGINT NOT NULL
);

-- With neither a plan nor a feature, it is for something that needs no license.
CREATE TABLE prices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source_id BIGINT NOT NULL REFERENCES payment_sources (id) ON DELETE CASCADE,
    external_id TEXT NOT NULL,
    plan_id BIGINT REFERENCES plans (id),
    feature_id BIGINT REFERENCES features (id) ON DELETE CASCADE,
    amount BIGINT,
    UNIQUE (source_id, external_id)
);

-- One of a provider's ids leads to another, or to a buyer's e-mail address.
CREATE TABLE payment_links (
    source_id BIGINT NOT NULL REFERENCES payment_sources (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    target TEXT NOT NULL,
    PRIMARY KEY (source_id, name)
);

CREATE TABLE checkout_sessions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid TEXT NOT NULL UNIQUE,
    plan_id BIGINT NOT NULL REFERENCES plans (id),
    kind TEXT NOT NULL,
    email TEXT,
    renews_id BIGINT REFERENCES licenses (id),
    payment_url TEXT,
    success_url TEXT,
    status TEXT NOT NULL,
    reason TEXT,
    license_id BIGINT REFERENCES licenses (id),
    -- Stands for the license's owner and key as the buyer had them.
    key_mark BIGINT,
    changed_at BIGINT NOT NULL
);

CREATE TABLE trial_claims (
    claim_hash BLOB NOT NULL PRIMARY KEY
);

-- An order or a subscription, with all that its provider has said of it.
CREATE TABLE purchases (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source_id BIGINT NOT NULL REFERENCES payment_sources (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    customer_id BIGINT REFERENCES customers (id),
    buyer TEXT,
    checkout TEXT,
    facts TEXT NOT NULL,
    UNIQUE (source_id, name)
);
CREATE INDEX purchases_by_customer ON purchases (customer_id);

CREATE TABLE purchased_licenses (
    purchase_id BIGINT NOT NULL REFERENCES purchases (id) ON DELETE CASCADE,
    product_id BIGINT NOT NULL REFERENCES products (id),
    nth INTEGER NOT NULL,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    -- What the purchase last came to, so that only changes are carried over to the license.
    applied TEXT NOT NULL,
    -- The license as it stood, if the purchase renewed one.
    earlier TEXT,
    -- A later last day that the vendor gave the license.
    own_end INTEGER,
    -- Whether the suspension is the purchase's doing.
    suspends BOOLEAN NOT NULL,
    -- Whether a later purchase has renewed the license.
    superseded BOOLEAN NOT NULL,
    -- Whether the license is older than the source, and only the likeliest of the buyer's.
    guessed BOOLEAN NOT NULL,
    PRIMARY KEY (purchase_id, product_id, nth)
);
CREATE INDEX purchased_licenses_by_license ON purchased_licenses (license_id);

CREATE TABLE purchased_grants (
    purchase_id BIGINT NOT NULL REFERENCES purchases (id) ON DELETE CASCADE,
    payment TEXT NOT NULL,
    external_id TEXT NOT NULL,
    grant_id BIGINT NOT NULL REFERENCES grants (id) ON DELETE CASCADE,
    PRIMARY KEY (purchase_id, payment, external_id)
);

CREATE TABLE payment_events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source_id BIGINT NOT NULL REFERENCES payment_sources (id) ON DELETE CASCADE,
    external_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    -- NULL for an event that is ignored.
    sealed_body BLOB,
    received_at BIGINT NOT NULL,
    status TEXT NOT NULL,
    reason TEXT,
    awaits TEXT,
    email TEXT,
    purchase_id BIGINT REFERENCES purchases (id) ON DELETE CASCADE,
    UNIQUE (source_id, external_id)
);
CREATE INDEX payment_events_by_status ON payment_events (status, id);
CREATE INDEX payment_events_by_purchase ON payment_events (purchase_id);
CREATE INDEX payment_events_by_need ON payment_events (awaits);

CREATE TABLE portal_tokens (
    token_hash BLOB NOT NULL PRIMARY KEY,
    -- NULL if the address was nobody's. The row is written all the same, to take as long.
    customer_id BIGINT REFERENCES customers (id),
    address_hash BLOB NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE webhook_endpoints (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    url TEXT NOT NULL,
    topics TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    sealed_secret BLOB NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE webhook_deliveries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    endpoint_id BIGINT NOT NULL REFERENCES webhook_endpoints (id) ON DELETE CASCADE,
    message_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    body TEXT NOT NULL,
    customer_id BIGINT REFERENCES customers (id),
    status TEXT NOT NULL,
    attempts TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (endpoint_id, message_id)
);
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, id);
