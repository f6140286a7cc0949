//! Whether an activation takes a seat, and whether there is one to take.

use crate::catalog::hosts::Environment;
use crate::catalog::products::Settings;
use crate::platform::error::{Code, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    Seat,
    Free,
}

/// The live activations of a license, without the site that is asking.
pub struct Occupancy {
    pub seats: i64,
    pub free: i64,
}

pub fn may_be_free(product: &Settings, host: Environment, count_activation: Option<bool>) -> bool {
    host == Environment::Local
        || (host == Environment::Staging && product.free_staging)
        || (count_activation == Some(false) && product.trust_count_activation)
}

pub struct Request {
    pub may_be_free: bool,
    /// What the site has now.
    pub holds: Option<Place>,
}

/// A site never loses what it holds by activating again, even after its limit was lowered.
pub fn place(
    request: &Request,
    others: &Occupancy,
    seat_limit: Option<i32>,
    free_limit: i32,
) -> Result<Place> {
    let room = |place, taken, limit: i32| request.holds == Some(place) || taken < i64::from(limit);
    if request.may_be_free && room(Place::Free, others.free, free_limit) {
        return Ok(Place::Free);
    }
    match seat_limit {
        Some(limit) if !room(Place::Seat, others.seats, limit) => Err(Error::new(
            Code::ActivationLimitReached,
            format!(
                "This license is already active on {} of {limit} allowed sites. \
                 Deactivate it on one of them, or upgrade your plan.",
                others.seats
            ),
        )),
        _ => Ok(Place::Seat),
    }
}
