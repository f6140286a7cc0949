//! The admin's one layout and its components. A page is made of these and has no HTML of its own,
//! so all text is escaped in one place.

mod charts;
mod forms;
mod screen;
mod tables;
mod values;

pub use charts::{Chart, Shares};
pub use forms::{Field, Form};
pub use screen::{Block, Card, Screen, Step};
pub use tables::{Row, Table};
pub use values::{Link, Tone, Value, capitalised, count, plural};
