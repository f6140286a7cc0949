//! The only diesel code of this feature.

pub mod census;
pub mod crashes;
pub mod events;
pub mod health;
pub mod reporters;
