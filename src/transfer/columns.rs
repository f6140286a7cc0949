//! Which column holds what, and which program wrote the file.

use std::collections::BTreeMap;

use super::sheet::cells::{fold, quoted};
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};

text_enum! {
    /// What a column can hold. The word is its heading in an export.
    #[schema(as = ImportField)]
    pub enum Field {
        Key = "key",
        Email = "email",
        Name = "name",
        FirstName = "first_name",
        LastName = "last_name",
        ExternalId = "external_id",
        UserId = "user_id",
        OrderId = "order_id",
        Product = "product",
        Plan = "plan",
        Status = "status",
        Trial = "trial",
        Billing = "billing",
        Provisional = "provisional",
        CreatedAt = "created_at",
        ExpiresAt = "expires_at",
        ValidFor = "valid_for",
        SupportEndsAt = "support_ends_at",
        ActivationLimit = "activation_limit",
        OwnLimit = "own_limit",
        Sites = "sites",
        FreeSites = "free_sites",
    }
}

text_enum! {
    #[schema(as = ImportFormat)]
    pub enum Format {
        Edd = "edd",
        LicenseManager = "license-manager-for-woocommerce",
        Licenzo = "licenzo",
        Csv = "csv",
    }
}

/// The position of each field that the file has.
pub type Columns = BTreeMap<Field, usize>;

/// EDD translates its headings, but keeps their order.
const EDD_HEADINGS: &str = "License ID,License Key,License Status,Customer ID,Customer Email,\
    Customer Name,User ID,Product Name,Price ID,Purchase Date,Expiration Date,Activation Limit,\
    Activation Count,Activated URLs";

impl Field {
    /// Its headings, folded, the surest first.
    fn headings(self) -> &'static str {
        match self {
            Self::Key => {
                "licensekey licencekey key licensecode licencecode serialkey serialnumber serial \
                 activationkey productkey lizenzschlüssel clédelicence clavedelicencia license licence"
            }
            Self::Email => {
                "customeremail email emailaddress billingemail useremail buyeremail mail emailadresse"
            }
            Self::Name => "customername name fullname buyername",
            Self::FirstName => "firstname billingfirstname",
            Self::LastName => "lastname billinglastname surname",
            Self::ExternalId => "externalid",
            Self::UserId => "customerid userid",
            Self::OrderId => "orderid paymentid",
            Self::Product => {
                "product productname productslug download downloadname itemname productid"
            }
            Self::Plan => "plan planname variation variant tier priceid variationid",
            Self::Status => "licensestatus licencestatus status state",
            Self::Trial => "trial istrial",
            Self::Billing => "billing",
            Self::Provisional => "provisional",
            Self::CreatedAt => {
                "createdat purchasedate datecreated created createdon purchased purchasedat \
                 orderdate issued issuedat"
            }
            Self::ExpiresAt => {
                "expiresat expirationdate expirydate expires expiry expiration expireson expiredate \
                 expiresdate dateexpiry validuntil validto enddate ablaufdatum gültigbis"
            }
            Self::ValidFor => "validfor",
            Self::SupportEndsAt => "supportendsat supportenddate supportuntil supporttill",
            Self::ActivationLimit => {
                "activationlimit timesactivatedmax maxactivations activationslimit licenselimit \
                 sitelimit maxsites maxalloweddomains seats limit"
            }
            Self::OwnLimit => "ownlimit",
            Self::Sites => {
                "sites activatedurls activatedsites activateddomains siteurls siteurl domains urls \
                 site domain url"
            }
            Self::FreeSites => "freesites",
        }
    }

    /// The columns that bear its surest heading.
    fn find(self, folded: &[String]) -> Vec<usize> {
        let bearing = |known: &str| -> Vec<usize> {
            (0..folded.len()).filter(|at| folded[*at] == known).collect()
        };
        self.headings().split(' ').map(bearing).find(|found| !found.is_empty()).unwrap_or_default()
    }
}

fn folded(headings: &[String]) -> Vec<String> {
    // "Expires (UTC)" is "Expires".
    headings.iter().map(|heading| fold(heading.split('(').next().unwrap_or_default())).collect()
}

/// How much a row looks like the headings.
pub fn likeness(row: &[String], stated: &BTreeMap<Field, String>) -> usize {
    let row = folded(row);
    let known = Field::ALL.iter().filter(|field| !field.find(&row).is_empty()).count();
    let stated = stated.values().filter(|heading| !heading.is_empty());
    known + stated.filter(|heading| row.contains(&fold(heading))).count()
}

/// The English headings, if these head an EDD export in any language.
pub fn edd_headings(
    written: &[String],
    mut below: impl Iterator<Item = Vec<String>>,
) -> Option<Vec<String>> {
    let headings: Vec<String> = EDD_HEADINGS.split(',').map(String::from).collect();
    // A license that is taken for the headings would be lost.
    let is_heading = |cell: &String| !cell.is_empty() && !is_number(cell) && !cell.contains('@');
    let fits = written.get(..headings.len())?.iter().all(is_heading)
        && below.any(|row| is_edd_license(&row));
    fits.then_some(headings)
}

fn is_edd_license(row: &[String]) -> bool {
    let [id, _, status, customer_id, _, _, _, _, _, _, expiry, limit, count, _, extra @ ..] = row
    else {
        return false;
    };
    [id, customer_id, limit, count].into_iter().all(|cell| is_number(cell))
        && ["active", "inactive", "expired", "disabled"].contains(&&**status)
        && (expiry == "lifetime" || is_number(expiry))
        && extra.iter().all(String::is_empty)
}

fn is_number(cell: &str) -> bool {
    cell.parse::<u64>().is_ok()
}

pub fn format(headings: &[String]) -> Format {
    let headings = folded(headings);
    let has = |wanted: &str| headings.iter().any(|heading| heading == wanted);
    let edd_alone = ["licenseid", "priceid", "activationcount", "activatedurls"];
    if has("ownlimit") && has("freesites") {
        Format::Licenzo
    } else if has("licensestatus") && edd_alone.into_iter().filter(|it| has(it)).count() >= 2 {
        Format::Edd
    } else if has("licensekey")
        && ["validfor", "timesactivated", "timesactivatedmax"].into_iter().any(has)
        || ["licensekey", "orderid", "productid", "expiresat"].into_iter().all(has)
    {
        Format::LicenseManager
    } else {
        Format::Csv
    }
}

/// `known` are the headings to recognise, and `written` those that the vendor sees and names.
pub fn assign(
    known: &[String],
    written: &[String],
    stated: &BTreeMap<Field, String>,
) -> Result<Columns> {
    let mut columns = Columns::new();
    for (field, heading) in stated.iter().filter(|(_, heading)| !heading.is_empty()) {
        let named = written.iter().position(|own| fold(own) == fold(heading) && !own.is_empty());
        let numbered = heading.parse().ok().filter(|at| (1..=written.len()).contains(at));
        let missing =
            || Error::invalid("column", format!("There is no column {}.", quoted(heading)));
        columns.insert(*field, named.or(numbered.map(|at: usize| at - 1)).ok_or_else(missing)?);
    }
    let known = folded(known);
    for field in Field::ALL.iter().filter(|field| !stated.contains_key(field)) {
        let mut found = field.find(&known);
        found.retain(|at| !columns.values().any(|taken| taken == at));
        match found[..] {
            [] => {}
            [at] => drop(columns.insert(*field, at)),
            [first, second, ..] => {
                let (first, second) = (first + 1, second + 1);
                let message = format!(
                    "Columns {first} and {second} have the same heading. Choose one, as in {field}={first}."
                );
                return Err(Error::invalid("column", message));
            }
        }
    }
    Ok(columns)
}
