-- Times are Unix seconds. Days are the number YYYYMMDD, in UTC.

CREATE TABLE settings (
    name TEXT NOT NULL PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE audit_log (
    id INTEGER PRIMARY KEY,
    at BIGINT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    subject_type TEXT NOT NULL,
    subject_id BIGINT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX audit_log_by_subject ON audit_log (subject_type, subject_id, id);
CREATE INDEX audit_log_by_action ON audit_log (action, id, subject_type);

CREATE TABLE api_tokens (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    token_hash BLOB NOT NULL UNIQUE,
    hint TEXT NOT NULL,
    scopes TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT
);

CREATE TABLE idempotency_keys (
    key_hash BLOB NOT NULL PRIMARY KEY,
    request_hash BLOB NOT NULL,
    sealed_answer BLOB NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX idempotency_keys_by_age ON idempotency_keys (created_at);

CREATE TABLE products (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    revision BIGINT NOT NULL,
    uuid TEXT NOT NULL UNIQUE,
    slug TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    homepage_url TEXT,
    renew_url TEXT,
    request_signing TEXT NOT NULL,
    trust_count_activation BOOLEAN NOT NULL,
    free_staging BOOLEAN NOT NULL,
    free_activation_limit INTEGER NOT NULL,
    local_hosts TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE signing_keys (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product_id BIGINT NOT NULL REFERENCES products (id),
    key_id TEXT NOT NULL,
    public_key TEXT NOT NULL,
    sealed_secret BLOB NOT NULL,
    created_at BIGINT NOT NULL,
    retired_at BIGINT,
    UNIQUE (product_id, key_id)
);

CREATE TABLE artwork (
    product_id BIGINT NOT NULL REFERENCES products (id),
    slot TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    format TEXT NOT NULL,
    PRIMARY KEY (product_id, slot)
);

CREATE TABLE plans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid TEXT NOT NULL UNIQUE,
    product_id BIGINT NOT NULL REFERENCES products (id),
    name TEXT NOT NULL,
    billing_cycle TEXT NOT NULL,
    activation_limit INTEGER,
    trial_days INTEGER,
    support_months INTEGER,
    packages TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE customers (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    email TEXT NOT NULL UNIQUE,
    email_domain TEXT NOT NULL,
    name TEXT,
    external_id TEXT,
    created_at BIGINT NOT NULL
);
CREATE INDEX customers_by_domain ON customers (email_domain);
CREATE UNIQUE INDEX customers_by_external_id ON customers (external_id) WHERE external_id IS NOT NULL;

CREATE TABLE licenses (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product_id BIGINT NOT NULL REFERENCES products (id),
    plan_id BIGINT NOT NULL REFERENCES plans (id),
    customer_id BIGINT NOT NULL REFERENCES customers (id),
    state TEXT NOT NULL,
    trial BOOLEAN NOT NULL,
    expires_on INTEGER,
    support_ends_on INTEGER,
    -- NULL follows the plan; 0 is unlimited.
    own_limit INTEGER,
    seats_used INTEGER NOT NULL,
    sealed_key BLOB NOT NULL,
    key_hash BLOB NOT NULL UNIQUE,
    key_tail BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX licenses_by_customer ON licenses (customer_id);
CREATE INDEX licenses_by_key_tail ON licenses (key_tail);

CREATE TABLE activations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    -- Random, and new at every activation: tokens and secrets are derived from it.
    salt BIGINT NOT NULL,
    ended_at BIGINT,
    must_sign BOOLEAN NOT NULL,
    fingerprint TEXT NOT NULL,
    last_seen_at BIGINT NOT NULL,
    version TEXT,
    site TEXT NOT NULL,
    site_url TEXT,
    free BOOLEAN NOT NULL,
    environment TEXT NOT NULL,
    wp_version TEXT,
    php_version TEXT,
    sdk_version TEXT,
    locale TEXT,
    multisite BOOLEAN,
    channel TEXT,
    activated_at BIGINT NOT NULL,
    UNIQUE (license_id, site)
);
CREATE INDEX activations_by_site ON activations (site);

CREATE TABLE refusals (
    id INTEGER PRIMARY KEY,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    site TEXT NOT NULL,
    route TEXT NOT NULL,
    code TEXT NOT NULL,
    message TEXT NOT NULL,
    times BIGINT NOT NULL,
    last_at BIGINT NOT NULL
);
CREATE INDEX refusals_by_license ON refusals (license_id);

CREATE TABLE spent_nonces (
    digest BIGINT NOT NULL PRIMARY KEY,
    forget_at BIGINT NOT NULL
);

CREATE TABLE releases (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid TEXT NOT NULL UNIQUE,
    product_id BIGINT NOT NULL REFERENCES products (id),
    version TEXT NOT NULL,
    channel TEXT NOT NULL,
    status TEXT NOT NULL,
    title TEXT NOT NULL,
    upgrade_notice TEXT NOT NULL,
    sections TEXT NOT NULL,
    tested TEXT,
    homepage TEXT,
    author TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    published_at BIGINT,
    UNIQUE (product_id, version)
);

CREATE TABLE packages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    release_id BIGINT NOT NULL REFERENCES releases (id),
    -- NULL serves every plan.
    plan_id BIGINT REFERENCES plans (id),
    sha256 TEXT NOT NULL,
    size BIGINT NOT NULL,
    main_file TEXT,
    requires TEXT,
    requires_php TEXT,
    warnings TEXT NOT NULL,
    manifest BLOB NOT NULL,
    downloads BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX packages_by_release ON packages (release_id);

CREATE TABLE manifest_signatures (
    package_id BIGINT NOT NULL REFERENCES packages (id),
    key_id TEXT NOT NULL,
    signature TEXT NOT NULL,
    PRIMARY KEY (package_id, key_id)
);

CREATE TABLE daily_downloads (
    day INTEGER NOT NULL,
    product_id BIGINT NOT NULL REFERENCES products (id),
    downloads BIGINT NOT NULL,
    PRIMARY KEY (day, product_id)
);

CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    payload TEXT NOT NULL,
    run_at BIGINT NOT NULL,
    attempts INTEGER NOT NULL,
    last_error TEXT
);
CREATE INDEX jobs_by_time ON jobs (run_at);
