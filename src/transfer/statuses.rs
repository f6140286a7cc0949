//! Other shops' words for how a license stands.

use super::columns::Format;
use super::layout::Layout;
use super::sheet::Complaint;
use super::sheet::cells::{fold, quoted};
use crate::licensing::standing::Status;

pub fn read(cell: &str, layout: &Layout) -> Result<Status, Complaint> {
    let word = fold(cell);
    if let Some(stated) = layout.statuses.get(&word) {
        return Ok(*stated);
    }
    Ok(match (&*word, layout.format) {
        ("active" | "valid" | "enabled" | "activated" | "sold" | "delivered", _) => Status::Active,
        ("trial" | "trialing", _) => Status::Trial,
        ("expired", _) => Status::Expired,
        ("suspended" | "disabled" | "blocked" | "onhold", _) => Status::Suspended,
        ("revoked" | "refunded" | "banned", _) => Status::Revoked,
        // The same word: in EDD, paid for and on no site yet; in the other, switched off.
        ("inactive", Format::Edd) | ("1" | "2" | "3", Format::LicenseManager) => Status::Active,
        ("inactive" | "4" | "5", Format::LicenseManager) => Status::Suspended,
        _ => {
            return Err(format!(
                "{} does not say whether the license works. Settle it with the status option, as \
                 in {word}=active or {word}=suspended.",
                quoted(cell)
            ));
        }
    })
}

/// Whether a folded word says that a license works, or that it does not.
pub fn is_about_standing(word: &str) -> bool {
    let words = "active inactive enabled disabled expired suspended blocked revoked refunded banned \
                 cancelled canceled";
    words.split(' ').any(|known| known == word)
}
