//! The terms of a feature, in words and as fields: the same for a plan and for an override.

use crate::entitlements::features::FeatureKind;
use crate::entitlements::period::Period;
use crate::entitlements::terms::Terms;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn in_words(kind: FeatureKind, terms: &Terms) -> Value {
    let amount = terms.amount.map(|amount| count(amount.0));
    match (kind, amount) {
        (FeatureKind::Boolean, _) => Value::text("Included"),
        (FeatureKind::Static, _) => Value::code(terms.config.clone().unwrap_or_default()),
        (_, None) => Value::text("Unlimited"),
        (FeatureKind::Pool, Some(size)) => Value::text(format!("{size} at once")),
        (FeatureKind::Metered, Some(amount)) => {
            let often = terms.period.as_ref().map_or_else(|| "in all".to_owned(), how_often);
            Value::text(format!("{amount} {often}")).with(terms.soft_limit.then_some("Soft limit"))
        }
    }
}

pub fn how_often(period: &Period) -> String {
    match &*period.to_string() {
        "P1Y" => "a year",
        "P1M" => "a month",
        "P1W" => "a week",
        "P1D" => "a day",
        "PT1H" => "an hour",
        "PT1M" => "a minute",
        "PT1S" => "a second",
        other => return format!("every {other}"),
    }
    .to_owned()
}

/// A time that may be in the future.
pub fn moment(time: Option<Timestamp>, otherwise: &str) -> Value {
    Value::or(time.map(|time| time.utc().strftime("%-d %b %Y, %H:%M").to_string()), otherwise)
}

pub fn time_field(name: &'static str, label: &str) -> Field {
    Field::new("datetime-local", name, &format!("{label} (UTC)"))
}

pub fn fields(kind: FeatureKind, terms: &Terms) -> Vec<Field> {
    let amount = |label| Field::new("number", "amount", label).maybe(terms.amount);
    let period = |hint| Field::text("period", "Period").maybe(terms.period.as_ref()).hint(hint);
    let anchor = time_field("anchor", "Periods count from")
        .maybe(terms.anchor.map(Timestamp::utc))
        .hint("Leave it empty to count from each license's issue.");
    match kind {
        FeatureKind::Boolean => {
            vec![period("For counting its use, such as P1W. Leave it empty for a month."), anchor]
        }
        FeatureKind::Static => vec![
            Field::new("textarea", "config", "Value")
                .required()
                .maybe(terms.config.as_ref().map(|config| format!("{config:#}")))
                .hint("Any JSON, such as 25, \"gold\" or {\"forms\": 5}."),
        ],
        FeatureKind::Pool => vec![amount("Units at once").hint("Leave it empty for unlimited.")],
        FeatureKind::Metered => vec![
            amount("Allowance")
                .hint("Leave it empty for unlimited. 0 leaves only what is granted."),
            period("P1M is a month, P1D a day, PT1M a minute. Leave it empty to never refill."),
            anchor,
            Field::checkbox("soft_limit", "Allow overage", terms.soft_limit)
                .hint("Usage goes on past the balance, and is counted for billing."),
            Field::checkbox(
                "carry_overage",
                "Charge overage to the next period",
                terms.carry_overage,
            ),
        ],
    }
}

pub fn typed(visit: &Visit) -> Result<Terms> {
    let config = visit.form.get("config").map(serde_json::from_str).transpose();
    Ok(Terms {
        amount: visit.parsed("amount")?,
        period: visit.parsed("period")?,
        anchor: visit.parsed("anchor")?,
        soft_limit: visit.checked("soft_limit"),
        carry_overage: visit.checked("carry_overage"),
        config: config.map_err(|error| Error::invalid("config", format!("Not JSON: {error}.")))?,
    })
}
