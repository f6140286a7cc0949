ALTER TABLE products ADD COLUMN edd_item_id BIGINT;
ALTER TABLE products ADD COLUMN edd_price_ids TEXT NOT NULL DEFAULT '{}';
ALTER TABLE products ADD COLUMN puc_enabled BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE products ADD COLUMN composer_name TEXT;
CREATE UNIQUE INDEX products_by_edd_item ON products (edd_item_id);
CREATE UNIQUE INDEX products_by_composer_name ON products (composer_name);

-- Composer checks a download by its SHA-1.
CREATE TABLE sha1_checksums (
    sha256 TEXT NOT NULL PRIMARY KEY,
    sha1 TEXT NOT NULL
);

CREATE TABLE imports (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    state TEXT NOT NULL,
    -- Advances with every change of options, which outdates the check made under the old ones.
    revision BIGINT NOT NULL,
    actor TEXT NOT NULL,
    options TEXT NOT NULL,
    sealed_findings BLOB,
    size BIGINT NOT NULL,
    has_file BOOLEAN NOT NULL,
    rows_done BIGINT NOT NULL,
    created BIGINT NOT NULL,
    claimed_until BIGINT NOT NULL,
    last_error TEXT,
    created_at BIGINT NOT NULL
);

-- An import's file, encrypted, for as long as any node may have to go on with it.
CREATE TABLE import_chunks (
    import_id BIGINT NOT NULL REFERENCES imports (id),
    number BIGINT NOT NULL,
    sealed BLOB NOT NULL,
    PRIMARY KEY (import_id, number)
);
