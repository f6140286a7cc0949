ALTER TABLE releases ADD COLUMN rollout_percent INTEGER NOT NULL DEFAULT 100;
ALTER TABLE releases ADD COLUMN rollout_steps TEXT NOT NULL DEFAULT '[]';
ALTER TABLE releases ADD COLUMN rollout_step_hours INTEGER NOT NULL DEFAULT 24;
ALTER TABLE releases ADD COLUMN widens_at BIGINT;
ALTER TABLE releases ADD COLUMN resumed_at BIGINT;
ALTER TABLE releases ADD COLUMN rolls_back BOOLEAN NOT NULL DEFAULT FALSE;
-- What the vendor's release key signed to allow the rollback.
ALTER TABLE releases ADD COLUMN rollback_order TEXT;

ALTER TABLE packages ADD COLUMN release_key TEXT;
ALTER TABLE packages ADD COLUMN release_signature TEXT;

CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product_id BIGINT NOT NULL REFERENCES products (id),
    text TEXT NOT NULL,
    level TEXT NOT NULL,
    url TEXT,
    channel TEXT,
    plan_id BIGINT REFERENCES plans (id),
    min_version TEXT,
    max_version TEXT,
    expires_on INTEGER,
    created_at BIGINT NOT NULL
);

CREATE TABLE halt_policies (
    product_id BIGINT NOT NULL PRIMARY KEY REFERENCES products (id),
    enabled BOOLEAN NOT NULL,
    min_customers INTEGER NOT NULL,
    min_ratio INTEGER NOT NULL,
    count_trials BOOLEAN NOT NULL,
    ignored_plans TEXT NOT NULL
);

-- The sites that have come to a release, left it or crashed on it.
CREATE TABLE release_sites (
    release_id BIGINT NOT NULL REFERENCES releases (id) ON DELETE CASCADE,
    activation_id BIGINT NOT NULL REFERENCES activations (id) ON DELETE CASCADE,
    since BIGINT NOT NULL,
    crashed_at BIGINT,
    PRIMARY KEY (release_id, activation_id)
);
CREATE INDEX release_sites_by_activation ON release_sites (activation_id);

CREATE TABLE daily_versions (
    product_id BIGINT NOT NULL REFERENCES products (id),
    day INTEGER NOT NULL,
    version TEXT NOT NULL,
    sites BIGINT NOT NULL,
    PRIMARY KEY (product_id, day, version)
);

CREATE TABLE reporters (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    customer_id BIGINT NOT NULL REFERENCES customers (id),
    product_id BIGINT NOT NULL REFERENCES products (id),
    -- NULL stands for all of the customer's browsers.
    activation_id BIGINT REFERENCES activations (id)
);
CREATE INDEX reporters_by_customer ON reporters (customer_id, product_id, activation_id);
CREATE INDEX reporters_by_activation ON reporters (activation_id);

CREATE TABLE reporter_days (
    reporter_id BIGINT NOT NULL REFERENCES reporters (id),
    day INTEGER NOT NULL,
    events INTEGER NOT NULL,
    errors INTEGER NOT NULL,
    -- Eight bytes for each id that arrived on the day, to know it again.
    digests BLOB NOT NULL,
    PRIMARY KEY (reporter_id, day)
);

CREATE TABLE event_batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    reporter_id BIGINT NOT NULL REFERENCES reporters (id),
    received_at BIGINT NOT NULL,
    events TEXT NOT NULL
);
CREATE INDEX event_batches_by_reporter ON event_batches (reporter_id, id);

CREATE TABLE daily_events (
    product_id BIGINT NOT NULL REFERENCES products (id),
    day INTEGER NOT NULL,
    name TEXT NOT NULL,
    events BIGINT NOT NULL,
    PRIMARY KEY (product_id, day, name)
);

CREATE TABLE crashes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product_id BIGINT NOT NULL REFERENCES products (id),
    fingerprint TEXT NOT NULL,
    -- Orders the list. That report may be gone.
    last_report_id BIGINT NOT NULL,
    resolved_at BIGINT,
    resolved_version TEXT,
    UNIQUE (product_id, fingerprint)
);
CREATE INDEX crashes_by_recency ON crashes (product_id, last_report_id);

CREATE TABLE crash_reports (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    crash_id BIGINT NOT NULL REFERENCES crashes (id),
    reporter_id BIGINT NOT NULL REFERENCES reporters (id),
    version TEXT NOT NULL,
    received_at BIGINT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX crash_reports_by_crash ON crash_reports (crash_id, id, version, reporter_id, received_at);
CREATE INDEX crash_reports_by_reporter ON crash_reports (reporter_id);
