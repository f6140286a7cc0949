//! Many licenses at once. Each call does all of its work or none.

use super::licenses::{self, NewLicense};
use super::lifecycle::{self, Reinstatement, Renewal};
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

/// Sites wait to activate while a batch holds the write lock.
pub const MAX_LICENSES: usize = 1000;

text_enum! {
    pub enum Action {
        Renew = "renew",
        Suspend = "suspend",
        Reinstate = "reinstate",
        Revoke = "revoke",
    }
}

/// Issues `each` licenses like `pattern` to every address in a pasted list.
pub fn issue(tx: &mut Tx, pattern: &NewLicense, list: &str, each: i32) -> Result<Vec<i64>> {
    let each = input::within("each", each, 1..=MAX_LICENSES as i32)? as usize;
    let emails = addresses(list)?;
    if emails.len() * each > MAX_LICENSES {
        let message = format!("At most {MAX_LICENSES} licenses can be issued at once.");
        return Err(Error::invalid("emails", message));
    }
    let buyers = emails.into_iter().flat_map(|email| std::iter::repeat_n(email, each));
    let issue =
        |email| Ok(licenses::issue(tx, NewLicense { email, ..pattern.clone() })?.license.id);
    buyers.map(issue).collect()
}

/// A column from a spreadsheet, or the recipients of a mail.
fn addresses(list: &str) -> Result<Vec<String>> {
    let mut emails = Vec::new();
    for (index, line) in list.lines().enumerate() {
        let pieces: Vec<&str> =
            line.split([',', ';', '\t']).map(|it| it.trim().trim_matches('"')).collect();
        // Beside an address there may be a name; a line with no address at all is a mistake.
        let any_address = line.contains('@');
        for piece in pieces.iter().filter(|it| it.contains('@') || !(any_address || it.is_empty()))
        {
            emails.push(input::email("emails", piece).map_err(|_| {
                Error::invalid(
                    "emails",
                    format!("Line {}: “{piece}” is not an address.", index + 1),
                )
            })?);
        }
    }
    if emails.is_empty() {
        Err(Error::invalid("emails", "List at least one address."))
    } else {
        Ok(emails)
    }
}

pub fn apply(tx: &mut Tx, action: Action, ids: &[i64]) -> Result<()> {
    if ids.len() > MAX_LICENSES {
        return Err(Error::invalid_state(format!("Choose at most {MAX_LICENSES} licenses.")));
    }
    // In one order, or two batches could deadlock.
    for id in std::collections::BTreeSet::from_iter(ids.iter().copied()) {
        match action {
            Action::Renew => lifecycle::renew(tx, id, Renewal::default()),
            Action::Suspend => lifecycle::suspend(tx, id),
            Action::Reinstate => lifecycle::reinstate(tx, id, Reinstatement::default()),
            Action::Revoke => lifecycle::revoke(tx, id),
        }
        .map_err(|error| Error { message: format!("License {id}: {}", error.message), ..error })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_read_as_mail_programs_and_spreadsheets_copy_it() {
        let list =
            "\u{feff}A@x.example\r\n\r\n\"Doe, J\" <b@x.example>; c@x.example,\nShop\td@x.example";
        assert_eq!(
            addresses(list).unwrap(),
            ["a@x.example", "b@x.example", "c@x.example", "d@x.example"]
        );
        assert_eq!(
            addresses("a@x.example\nb.example").unwrap_err().message,
            "Line 2: “b.example” is not an address."
        );
    }
}
