CREATE TABLE admins (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    email TEXT NOT NULL UNIQUE,
    role TEXT NOT NULL,
    -- NULL until an invitation is accepted.
    password_hash TEXT,
    sealed_totp BLOB,
    totp_last_step BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE recovery_codes (
    code_hash BLOB NOT NULL PRIMARY KEY,
    admin_id BIGINT NOT NULL REFERENCES admins (id) ON DELETE CASCADE
);

CREATE TABLE invitations (
    token_hash BLOB NOT NULL PRIMARY KEY,
    -- NULL is the set-up link, which makes the first owner.
    admin_id BIGINT REFERENCES admins (id) ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);

CREATE TABLE sign_ins (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    token_hash BLOB NOT NULL UNIQUE,
    admin_id BIGINT NOT NULL REFERENCES admins (id) ON DELETE CASCADE,
    awaits_code BOOLEAN NOT NULL,
    address TEXT NOT NULL,
    browser TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE notes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    license_id BIGINT NOT NULL REFERENCES licenses (id),
    author TEXT NOT NULL,
    text TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX notes_by_license ON notes (license_id);

CREATE TABLE daily_sites (
    day INTEGER NOT NULL,
    product_id BIGINT NOT NULL REFERENCES products (id),
    sites BIGINT NOT NULL,
    PRIMARY KEY (day, product_id)
);

-- Each holds every column that a list filters by, so that a rare match is found without reading
-- the wide rows of the table.
CREATE INDEX licenses_listed_by_age ON licenses (id, state, trial, expires_on, product_id, plan_id);
CREATE INDEX licenses_listed_by_expiry ON licenses (expires_on, id, state, trial, product_id, plan_id);
-- These statuses are rare, and even those indexes would have to be read to their end.
CREATE INDEX stopped_licenses_by_age ON licenses (id, state, product_id, plan_id) WHERE state <> 'active';
CREATE INDEX stopped_licenses_by_expiry ON licenses (expires_on, id, state, product_id, plan_id) WHERE state <> 'active';
CREATE INDEX trials_by_age ON licenses (id, state, trial, expires_on, product_id, plan_id) WHERE trial;
CREATE INDEX trials_by_expiry ON licenses (expires_on, id, state, trial, product_id, plan_id) WHERE trial;
CREATE INDEX audit_log_by_type ON audit_log (subject_type, id, action);
CREATE INDEX audit_log_by_type_and_action ON audit_log (subject_type, action, id);
