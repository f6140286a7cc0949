//! Our own few events, into which every provider's are read. Purchases store them as JSON.

use serde::{Deserialize, Serialize};

use crate::platform::clock::{Day, Timestamp};

const MICROSECONDS: i64 = 1_000_000;

/// Microseconds since 1970, on the provider's clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Moment(pub i64);

impl Moment {
    pub fn day(self) -> Day {
        Timestamp(self.0 / MICROSECONDS).day()
    }

    pub fn seconds_apart(self, other: Self) -> u64 {
        self.0.abs_diff(other.0) / MICROSECONDS.unsigned_abs()
    }

    pub fn plus(self, seconds: i64) -> Self {
        Self(self.0.saturating_add(seconds.saturating_mul(MICROSECONDS)))
    }
}

impl From<Timestamp> for Moment {
    fn from(time: Timestamp) -> Self {
        Self(0).plus(time.0)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Fact {
    pub at: Moment,
    pub change: Change,
}

/// Changes of the same moment count in this order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// A renewal has begun, and its payment is not in yet.
    PaymentDue(Vec<Line>),
    /// The first payment.
    Paid(Payment),
    Renewed(Payment),
    /// A payment between renewals, such as the difference for an upgrade.
    Charged(Payment),
    /// How a running subscription stands now. It also undoes a cancellation.
    PlanChanged(Subscription),
    /// It will not renew, and runs until its period ends.
    Cancelled(Subscription),
    PaymentFailed(Vec<Line>),
    Ended {
        lines: Vec<Line>,
        on: Day,
    },
    Refunded(Refund),
    Disputed(Dispute),
}

/// One thing that was bought. A change without lines is about the whole purchase.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Line {
    /// The last day of its period, if the provider says.
    pub until: Option<Day>,
    /// The provider's ids for it, the most specific first.
    pub names: Vec<String>,
    pub quantity: i64,
    /// Whether it is a difference in price for part of a period.
    pub prorated: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Payment {
    pub id: String,
    pub lines: Vec<Line>,
    /// In the smallest unit, where refunds have to be added up against it.
    pub total: Option<i64>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Subscription {
    /// One WooCommerce order can start several.
    pub id: String,
    pub lines: Vec<Line>,
    pub trial: bool,
    /// Whether this provider calls a subscription active only once its period is paid for.
    pub paid: bool,
    pub since: Option<Moment>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Refund {
    /// The ids that the payment goes by.
    pub payment: Vec<String>,
    pub share: Share,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Share {
    Whole,
    /// The amount counts towards the payment's total, if that is known.
    Part {
        id: String,
        amount: i64,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Dispute {
    pub payment: Vec<String>,
    pub id: String,
    pub outcome: Outcome,
}

/// Of one dispute, a later one prevails, whenever it is heard of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The bank asks a question, and takes no money.
    Inquiry,
    Open,
    Won,
    Lost,
}

impl Change {
    pub fn refunded(payment: &str, share: Share) -> Self {
        Self::Refunded(Refund { payment: vec![payment.to_owned()], share })
    }

    pub fn disputed(payment: &str, id: String, outcome: Outcome) -> Self {
        Self::Disputed(Dispute { payment: vec![payment.to_owned()], id, outcome })
    }

    pub fn is_payment(&self) -> bool {
        matches!(self, Self::Paid(_) | Self::Renewed(_) | Self::Charged(_))
    }

    pub fn subscription(&self) -> Option<&Subscription> {
        match self {
            Self::PlanChanged(subscription) | Self::Cancelled(subscription) => Some(subscription),
            _ => None,
        }
    }
}

/// All that one event says.
#[derive(Debug, Default)]
pub struct Reading {
    /// By default, when it arrived.
    pub at: Option<Moment>,
    /// When the payment among its changes was made, if that was earlier.
    pub paid_at: Option<Moment>,
    pub purchase: Option<Reference>,
    pub changes: Vec<Change>,
    /// From one of the provider's ids to another, or from a customer's to their address.
    pub links: Vec<(String, String)>,
    pub buyer: Buyer,
    /// The uuid of our checkout, if it began there.
    pub checkout: Option<String>,
    /// Why that checkout came to nothing.
    pub abandoned: Option<&'static str>,
    /// For the vendor to look at.
    pub remark: Option<&'static str>,
}

impl Reading {
    pub fn is_ignored(&self) -> bool {
        self.purchase.is_none() && self.links.is_empty() && self.checkout.is_none()
    }
}

#[derive(Debug)]
pub enum Reference {
    /// The purchase's own name: it is created if it is new.
    Own(String),
    /// An id that leads to the purchase, once the links are known.
    Through(String),
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Buyer {
    pub email: Option<String>,
    pub name: Option<String>,
    /// The provider's id for them.
    pub customer: Option<String>,
}

impl Buyer {
    pub fn or(self, other: Self) -> Self {
        Self {
            email: self.email.or(other.email),
            name: self.name.or(other.name),
            customer: self.customer.or(other.customer),
        }
    }
}

/// Why an event cannot be applied yet.
#[derive(Debug)]
pub enum Need {
    Price(Vec<String>),
    Lines,
    /// The purchase that this id belongs to.
    Purchase(String),
    /// The address of the provider's customer with this id.
    Buyer(Option<String>),
    License {
        customer_id: i64,
        product: String,
    },
    /// Something that only the vendor can mend.
    Mending(String),
}

impl Need {
    pub const PRICE: &str = "price:";
    pub const LICENSE: &str = "license:";

    /// What, once it comes, has the event tried again.
    pub fn awaits(&self) -> Option<String> {
        match self {
            Self::Price(names) => Some(format!("{}{}", Self::PRICE, names.first()?)),
            Self::Purchase(name) | Self::Buyer(Some(name)) => Some(name.clone()),
            Self::License { customer_id, .. } => Some(format!("{}{customer_id}", Self::LICENSE)),
            Self::Lines | Self::Buyer(None) | Self::Mending(_) => None,
        }
    }

    pub fn reason(&self) -> String {
        match self {
            Self::Price(names) => format!("The price {} is not mapped.", names.join(" or ")),
            Self::Lines => "No event has said yet what was bought. For a one-time Stripe payment, \
                            give the source an API key."
                .to_owned(),
            Self::Purchase(name) => format!("No purchase that we know of has {name}."),
            Self::Buyer(_) => "The buyer's e-mail address is not known yet. Give the source an \
                               API key, or have it send customer events."
                .to_owned(),
            Self::License { product, .. } => {
                format!("The buyer has no license of {product} to add the credits to.")
            }
            Self::Mending(reason) => reason.clone(),
        }
    }
}
