//! Consuming, checking out and returning. Each is done whole or not at all, and a retry is
//! answered from the ledger.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::access::{self, Who};
use super::balances::Balance;
use super::features::{self, Feature, FeatureKind};
use super::holdings::Holding;
use super::ledger::{Account, Receipt};
use super::meter::Event;
use super::pools::{Party, Pool};
use super::queries::ledger as queries;
use super::units::{MAX_TOTAL, Units};
use crate::licensing::activations::Activation;
use crate::licensing::leases;
use crate::licensing::licenses::{self, License};
use crate::platform::db::lock_name;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::Purpose;
use crate::platform::{Tx, input};

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Consume,
    Checkout,
    Return,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Draw {
    /// 1 by default.
    pub amount: Option<Units>,
    /// A repeat with the same key changes nothing and gets the first answer, however late.
    pub idempotency_key: Option<String>,
}

/// Names the customer by one of `email`, `external_id` and `customer`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CustomerDraw {
    /// A slug or uuid.
    pub product: String,
    /// The feature's key.
    pub feature: String,
    pub email: Option<String>,
    pub external_id: Option<String>,
    pub customer: Option<i64>,
    /// 1 by default.
    pub amount: Option<Units>,
    pub idempotency_key: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Drawn {
    #[serde(flatten)]
    pub balance: Balance,
    /// Whether this repeats the answer to an earlier request with the same key.
    pub replayed: bool,
}

/// A checked request.
struct Order {
    feature: Feature,
    verb: Verb,
    amount: i64,
    key_hash: Option<[u8; 32]>,
}

/// For a site, whose license the caller has locked.
pub fn by_site(
    tx: &mut Tx,
    (license, site): (License, &Activation),
    (verb, key): (Verb, &str),
    draw: Draw,
) -> Result<Drawn> {
    let feature = features::find(tx, license.product_id, key)?;
    let order = Order::new(tx, feature, verb, draw, ("site", site.id))?;
    order.once(tx, |tx| {
        if verb != Verb::Return {
            license.standing.ensure_usable(tx.today())?;
            leases::refresh(tx, &license, site.id)?;
        }
        order.fill(tx, license, Party::Site(site.id))
    })
}

pub fn by_license(tx: &mut Tx, id: i64, (verb, key): (Verb, &str), draw: Draw) -> Result<Drawn> {
    let license = licenses::lock(tx, id)?;
    let feature = features::find(tx, license.product_id, key)?;
    let order = Order::new(tx, feature, verb, draw, ("license", id))?;
    order.once(tx, |tx| order.fill(tx, license, Party::Vendor))
}

pub fn by_customer(tx: &mut Tx, verb: Verb, draw: CustomerDraw) -> Result<Drawn> {
    let CustomerDraw { product, feature, email, external_id, customer, amount, idempotency_key } =
        draw;
    let feature = features::named(tx, &product, &feature)?;
    let customer = Who { email, external_id, customer }.get(tx)?.id;
    let draw = Draw { amount, idempotency_key };
    from_licenses_of(tx, (customer, Party::Vendor), (verb, feature), draw)
}

/// Draws on the first of the customer's licenses that covers the whole amount.
pub fn from_licenses_of(
    tx: &mut Tx,
    (customer, party): (i64, Party),
    (verb, feature): (Verb, Feature),
    draw: Draw,
) -> Result<Drawn> {
    // A page must not be able to use up the keys that the vendor's back end will choose.
    let caller = if party == Party::Customer { "page" } else { "customer" };
    let order = Order::new(tx, feature, verb, draw, (caller, customer))?;
    lock_name(tx.conn, &format!("draws of customer {customer}"))?;
    order.once(tx, |tx| {
        let mut owned = Vec::new();
        // By id, as everything that locks several licenses does.
        for license in licenses::of_customer(tx, customer)? {
            if license.product_id == order.feature.product_id {
                owned.push(licenses::lock(tx, license.id)?);
            }
        }
        let mut refusals = Vec::new();
        for license in access::best_first(owned, tx.today()) {
            match order.fill(tx, license, party) {
                Err(refusal) if !refusal.is_ours() => refusals.push(refusal),
                outcome => return outcome,
            }
        }
        let nearest = refusals.into_iter().min_by_key(|it| it.code != Code::InsufficientBalance);
        let message = "This customer has no license for this product.";
        Err(nearest.unwrap_or_else(|| Error::new(Code::NotEntitled, message)))
    })
}

impl Order {
    /// Keys are the caller's own: two sites may both count their orders from 1.
    fn new(tx: &Tx, feature: Feature, verb: Verb, draw: Draw, caller: (&str, i64)) -> Result<Self> {
        let amount = Units::asked(draw.amount)?;
        let misuse = match (feature.kind, verb) {
            (FeatureKind::Static, _) => Some("is a value, and has no units"),
            (FeatureKind::Pool, Verb::Consume) => Some("is a pool: check it out and return it"),
            (FeatureKind::Pool, _) | (_, Verb::Consume) => None,
            _ => Some("is not a pool: consume it"),
        };
        if let Some(misuse) = misuse {
            return Err(Error::invalid("feature", format!("“{}” {misuse}.", feature.key)));
        }
        // A blank key is a slip, and to pass over it would charge every retry.
        let key = draw.idempotency_key.map(|key| input::line("idempotency_key", &key, 255));
        let key_hash = key.transpose()?.map(|key| {
            let scoped = format!("{} {} {key}", caller.0, caller.1);
            tx.secrets.mac(Purpose::LedgerKey, &[scoped.as_bytes()])
        });
        Ok(Self { feature, verb, amount, key_hash })
    }

    fn event(&self) -> Event {
        let amount = self.amount;
        match self.verb {
            Verb::Consume => Event::Consume { amount },
            Verb::Checkout => Event::Checkout { amount },
            Verb::Return => Event::Return { amount },
        }
    }

    fn once(&self, tx: &mut Tx, fill: impl FnOnce(&mut Tx) -> Result<Balance>) -> Result<Drawn> {
        let earlier = self.key_hash.map(|hash| queries::receipt(tx.conn, &hash)).transpose()?;
        match earlier.flatten() {
            None => Ok(Drawn { balance: fill(tx)?, replayed: false }),
            Some((feature, event, balance))
                if feature == self.feature.id && event == self.event() =>
            {
                Ok(Drawn { balance, replayed: true })
            }
            Some(_) => {
                let message = "This key was already used for a different request.";
                Err(Error::new(Code::IdempotencyKeyReused, message).at("idempotency_key"))
            }
        }
    }

    /// Refuses before it changes any balance.
    fn fill(&self, tx: &mut Tx, license: License, holder: Party) -> Result<Balance> {
        // Units can always be given back.
        if self.verb != Verb::Return {
            license.standing.ensure_usable(tx.today())?;
        }
        let holding = Holding::of(tx, license, self.feature.clone())?;
        match self.verb {
            Verb::Consume => self.consume(tx, &holding),
            Verb::Checkout | Verb::Return => self.move_units(tx, &holding, holder),
        }
    }

    fn consume(&self, tx: &mut Tx, holding: &Holding) -> Result<Balance> {
        let mut account = Account::open(tx, holding)?;
        self.ensure_fits(&Balance::metered(holding, &account.meter), tx)?;
        account.meter.apply(tx.now, &self.event());
        let balance = Balance::metered(holding, &account.meter);
        account.append(tx, &self.event(), self.receipt(&balance))?;
        account.save(tx)?;
        Ok(balance)
    }

    fn move_units(&self, tx: &mut Tx, holding: &Holding, holder: Party) -> Result<Balance> {
        let pool = Pool::settle(tx, holding)?;
        let held = pool.held_by(holder);
        let units = if self.verb == Verb::Checkout {
            self.ensure_fits(&Balance::pooled(holding, &pool, holder), tx)?;
            held + self.amount
        } else if self.amount <= held {
            held - self.amount
        } else {
            let message = format!("Cannot return {}: only {held} checked out.", self.amount);
            return Err(Error::invalid("amount", message));
        };
        let balance = Balance::pooled(holding, &pool.set(tx, holding, holder, units)?, holder);
        let by = (tx.now, &*tx.actor.to_string());
        queries::append(tx.conn, holding.ids(), by, &self.event(), self.receipt(&balance))?;
        Ok(balance)
    }

    fn ensure_fits(&self, balance: &Balance, tx: &Tx) -> Result<()> {
        balance.ensure_covers(self.amount, tx.now)?;
        if balance.used.max(balance.overage) > MAX_TOTAL - self.amount {
            let message = format!("This would take the total past {MAX_TOTAL}.");
            return Err(Error::invalid("amount", message));
        }
        Ok(())
    }

    fn receipt<'a>(&'a self, balance: &'a Balance) -> Option<Receipt<'a>> {
        self.key_hash.as_ref().map(|key_hash| Receipt { key_hash, balance })
    }
}
