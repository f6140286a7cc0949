-- Checked out with a customer token, which must not be able to return the vendor's units.
ALTER TABLE checkouts ADD COLUMN by_customer BOOLEAN NOT NULL DEFAULT FALSE;
