//! What the benchmark needs from inside the crate: a large store, quickly. No part of the API.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use clap::Parser;
use diesel::connection::SimpleConnection;
use diesel::prelude::*;

use crate::catalog::hosts::Environment;
use crate::entitlements::balances::Balance;
use crate::entitlements::holdings::Holding;
use crate::entitlements::ledger::{Account, Receipt};
use crate::entitlements::meter::Event;
use crate::entitlements::pools::Party;
use crate::licensing::credentials::Identity;
use crate::licensing::keys::StoredKey;
use crate::licensing::standing::{Billing, Standing, State};
use crate::platform::clock::{Clock, DAY};
use crate::platform::config::StoreOptions;
use crate::platform::db::schema::{activations, audit_log, customers, licenses};
use crate::platform::error::Result;
use crate::platform::secrets::{random, sha256_hex};
use crate::platform::{Actor, Platform, Tx};

const BATCH: usize = 50_000;

/// A store whose product 1 and plan 1 exist. License n belongs to customer n and has activation n.
pub struct Fixture(Platform);

impl Fixture {
    pub fn open(arguments: &[String]) -> Result<Self> {
        #[derive(Parser)]
        #[command(no_binary_name = true)]
        struct Arguments {
            #[command(flatten)]
            store: StoreOptions,
        }
        Platform::open(&Arguments::parse_from(arguments).store, Clock::system()).map(Self)
    }

    pub fn key(number: i64) -> String {
        let digits = Self::fingerprint(-number).to_uppercase();
        [0, 4, 8, 12].map(|at| &digits[at..at + 4]).join("-")
    }

    pub fn fingerprint(number: i64) -> String {
        sha256_hex(&number.to_be_bytes())[..32].to_owned()
    }

    /// Scrambled, so that indexes fill in no helpful order.
    pub fn host(number: i64) -> String {
        format!("shop-{}.example", &Self::fingerprint(number)[..12])
    }

    /// The activation token and the installation secret.
    pub fn credentials(&self, number: i64) -> (String, String) {
        let identity = Identity { activation_id: number, product_id: 1, salt: salt(number) };
        (identity.token(&self.0.secrets), identity.installation_secret(&self.0.secrets))
    }

    /// Writes the rows that issuing and activating would, without their checks.
    pub fn fill(&self, numbers: RangeInclusive<i64>) -> Result<()> {
        if self.0.db.is_embedded() {
            self.execute("PRAGMA cache_size = -1000000")?;
        }
        for batch in numbers.collect::<Vec<_>>().chunks(BATCH) {
            self.0
                .write(&Actor::System, |tx| batch.iter().try_for_each(|number| add(tx, *number)))?;
        }
        Ok(())
    }

    /// Appends ledger rows of one unit, each with an idempotency key.
    pub fn consume(&self, license_id: i64, feature: &str, rows: usize) -> Result<()> {
        self.0.write(&Actor::System, |tx| {
            let holding = Holding::lock(tx, license_id, feature)?;
            let balance = Balance::read(tx, &holding, Party::Vendor)?;
            let (mut account, event) = (Account::open(tx, &holding)?, Event::Consume { amount: 1 });
            for _ in 0..rows {
                account.meter.apply(tx.now, &event);
                account.append(
                    tx,
                    &event,
                    Some(Receipt { key_hash: &random::<32>(), balance: &balance }),
                )?;
            }
            account.save(tx)
        })
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.0.db.write(|conn| Ok(conn.batch_execute(sql)?))
    }

    pub fn is_sqlite(&self) -> bool {
        self.0.db.is_embedded()
    }

    /// Does the housekeeping that a bulk change leaves due, so that it falls in no measurement.
    pub fn settle(&self) -> Result<()> {
        let steps: &[&str] = match self.is_sqlite() {
            true => &["PRAGMA wal_checkpoint(TRUNCATE)"],
            false => &["VACUUM ANALYZE", "CHECKPOINT"],
        };
        self.0.db.read(|conn| Ok(steps.iter().try_for_each(|step| conn.batch_execute(step))?))
    }

    /// Durable one-row transactions a second, with as many writers as the database can use.
    pub fn bare_commits(&self, time: Duration) -> Result<f64> {
        self.execute("CREATE TABLE bare_commits (number BIGINT)")?;
        let (writers, started) = (if self.0.db.is_embedded() { 1 } else { 16 }, Instant::now());
        let write = || {
            let mut commits = 0;
            while started.elapsed() < time {
                self.execute("INSERT INTO bare_commits VALUES (1)")?;
                commits += 1;
            }
            Result::<u32>::Ok(commits)
        };
        let commits: Result<u32> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..writers).map(|_| scope.spawn(write)).collect();
            threads.into_iter().map(|thread| thread.join().expect("a writer panicked")).sum()
        });
        let rate = f64::from(commits?) / started.elapsed().as_secs_f64();
        self.execute("DROP TABLE bare_commits").map(|()| rate)
    }
}

fn salt(number: i64) -> i64 {
    number.wrapping_mul(0x2545_f491_4f6c_dd1d) & i64::MAX
}

fn add(tx: &mut Tx, number: i64) -> Result<()> {
    let (host, sold) = (Fixture::host(number), tx.now.plus(-(number % 300) * DAY));
    let domain = if number % 3 == 0 { "mail.example" } else { &host };
    diesel::insert_into(customers::table)
        .values((
            customers::email.eq(format!("{}@{domain}", &host[5..17])),
            customers::email_domain.eq(domain),
            customers::created_at.eq(sold),
        ))
        .execute(tx.conn)?;
    let standing = Standing {
        billing: Billing::Current,
        provisional: false,
        plan_id: 1,
        state: State::Active,
        trial: false,
        expires_on: Some(sold.day().plus_days(365)),
        support_ends_on: Some(sold.day().plus_days(365)),
        own_limit: None,
    };
    diesel::insert_into(licenses::table)
        .values((
            licenses::product_id.eq(1),
            licenses::customer_id.eq(number),
            licenses::seats_used.eq(1),
            licenses::created_at.eq(sold),
            &standing,
            &StoredKey::new(tx.secrets, &Fixture::key(number))?,
        ))
        .execute(tx.conn)?;
    diesel::insert_into(activations::table)
        .values((
            (activations::license_id.eq(number), activations::salt.eq(salt(number))),
            (activations::must_sign.eq(false), activations::free.eq(false)),
            activations::fingerprint.eq(Fixture::fingerprint(number)),
            (activations::site.eq(&host), activations::site_url.eq(format!("https://{host}/"))),
            activations::environment.eq(Environment::Production),
            (activations::version.eq("2.0.0"), activations::sdk_version.eq("0.2.0")),
            (activations::wp_version.eq("6.8.3"), activations::php_version.eq("8.3.14")),
            (activations::activated_at.eq(sold), activations::last_seen_at.eq(tx.now.plus(-DAY))),
        ))
        .execute(tx.conn)?;
    diesel::insert_into(audit_log::table)
        .values((
            (audit_log::at.eq(sold), audit_log::actor.eq("token:shop")),
            (audit_log::action.eq("license.issued"), audit_log::details.eq("{}")),
            (audit_log::subject_type.eq("license"), audit_log::subject_id.eq(number)),
        ))
        .execute(tx.conn)?;
    Ok(())
}
