//! What customers are e-mailed.

use super::checkout::offers;
use super::{portal, portal_url, storefront};
use crate::licensing::licenses::{self, Described};
use crate::platform::Tx;
use crate::platform::clock::{DAY, Day, HOUR, MINUTE};
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;
use crate::platform::mail::{self, NewMail};

const SIGN_IN: &str = "portal_link";
const CONFIRMATION: &str = "checkout_confirmation";
/// Anyone can ask for these two, so they must not become a way to flood a mailbox.
const LINKS_AN_HOUR: usize = 5;

fn send(tx: &mut Tx, mail: NewMail) -> Result<()> {
    let text = format!("{}\n\n{}\n", mail.text, storefront::get(tx)?.name);
    mail::queue(tx, NewMail { text, ..mail })
}

fn to_owner(it: &Described, kind: &'static str, subject: String, text: String) -> NewMail {
    NewMail { kind, to: it.customer.email.clone(), subject, text, ..NewMail::default() }
}

fn in_words(day: Day) -> String {
    day.date().strftime("%-d %B %Y").to_string()
}

pub fn key(tx: &mut Tx, base: &BaseUrl, license_id: i64) -> Result<()> {
    let it = licenses::describe(tx, license_id)?;
    let (product, plan, key) = (&it.product.settings.name, &it.plan.terms.name, &it.key);
    let until = it.license.standing.expires_on.map_or("It does not expire.".to_owned(), |last| {
        format!("It is valid through {}.", in_words(last))
    });
    let text = format!(
        "Here is your license key for {product} ({plan}):\n\n    {key}\n\n{until}\n\n\
         Download {product} and manage your sites at\n{}",
        portal_url(base, "")
    );
    send(tx, to_owner(&it, "license_key", format!("Your {product} license key"), text))
}

pub fn payment_failed(tx: &mut Tx, base: &BaseUrl, license_id: i64) -> Result<()> {
    let it = licenses::describe(tx, license_id)?;
    let product = &it.product.settings.name;
    let until = match it.license.standing.expires_on {
        Some(last) if last < tx.today() => format!(" Your license expired on {}.", in_words(last)),
        Some(last) => format!(" Your license keeps working through {}.", in_words(last)),
        None => String::new(),
    };
    let text = format!(
        "A payment for your {product} subscription did not go through.{until}\n\n\
         Please check your payment method where you subscribed. Your key stays the same.\n\n\
         Your licenses:\n{}",
        portal_url(base, "")
    );
    let mail = to_owner(&it, "payment_failed", format!("Your payment for {product} failed"), text);
    send(tx, NewMail { fresh_for: Some(7 * DAY), ..mail })
}

/// Before the license's last day, or after it.
pub fn expiry(tx: &mut Tx, base: &BaseUrl, it: &Described, occasion: String) -> Result<()> {
    let Some(last) = it.license.standing.expires_on else { return Ok(()) };
    let (product, date) = (&it.product.settings.name, in_words(last));
    let (what, act) = match it.license.standing.trial {
        true => ("trial", "Buy a license"),
        false => ("license", "Renew it"),
    };
    let (kind, subject) = match last < tx.today() {
        true => ("expired", format!("Your {product} {what} has expired")),
        false => ("reminder", format!("Your {product} {what} expires on {date}")),
    };
    let link = offers::renew_url(tx, base, it)?.unwrap_or_else(|| portal_url(base, ""));
    let text = format!(
        "The last valid day of your {product} {what} ({}) {} {date}.\n\n\
         {act} to keep getting updates:\n{link}",
        it.plan.terms.name,
        if last < tx.today() { "was" } else { "is" },
    );
    let mail = to_owner(it, kind, subject, text);
    send(tx, NewMail { occasion: Some(occasion), fresh_for: Some(4 * DAY), bulk: true, ..mail })
}

pub fn may_send_link(tx: &mut Tx, to: &str) -> Result<bool> {
    let recent = mail::sent_to(tx.conn, to, tx.now.plus(-HOUR))?;
    let links = recent.iter().filter(|mail| [SIGN_IN, CONFIRMATION].contains(&mail.kind.as_str()));
    Ok(links.count() < LINKS_AN_HOUR)
}

pub fn sign_in_link(tx: &mut Tx, to: String, link: &str) -> Result<()> {
    let text = format!(
        "Open this link to see your license keys, sites and downloads:\n\n{link}\n\n\
         It works once, for {} minutes. If you did not ask for it, ignore this e-mail.",
        portal::LINK_LIFETIME / MINUTE
    );
    let subject = format!("Sign in to {}", storefront::get(tx)?.name);
    let fresh_for = Some(portal::LINK_LIFETIME);
    send(tx, NewMail { kind: SIGN_IN, to, subject, text, fresh_for, ..NewMail::default() })
}

pub fn confirmation(tx: &mut Tx, to: String, product: &str, link: &str) -> Result<()> {
    let text = format!(
        "Open this link to confirm your address and get your license key for {product}:\n\n\
         {link}\n\nIt works for a day. If you did not ask for it, ignore this e-mail."
    );
    let subject = format!("Confirm your address to get {product}");
    send(
        tx,
        NewMail {
            kind: CONFIRMATION,
            to,
            subject,
            text,
            fresh_for: Some(DAY),
            ..NewMail::default()
        },
    )
}
