//! What a token or an admin may do.

use crate::platform::db::text_enum;

text_enum! {
    /// A write scope includes its read scope.
    pub enum Scope {
        All = "all",
        CatalogRead = "catalog:read",
        CatalogWrite = "catalog:write",
        LicensesRead = "licenses:read",
        LicensesWrite = "licenses:write",
        ReleasesRead = "releases:read",
        ReleasesWrite = "releases:write",
        InsightsRead = "insights:read",
        InsightsWrite = "insights:write",
        AuditRead = "audit:read",
    }
}

impl Scope {
    pub fn covers(self, needed: Self) -> bool {
        self == needed
            || matches!(
                (self, needed),
                (Self::All, _)
                    | (Self::CatalogWrite, Self::CatalogRead)
                    | (Self::LicensesWrite, Self::LicensesRead)
                    | (Self::ReleasesWrite, Self::ReleasesRead)
                    | (Self::InsightsWrite, Self::InsightsRead)
            )
    }
}

text_enum! {
    pub enum Role {
        Owner = "owner",
        /// Changes customers and licenses, and reads the rest.
        Support = "support",
        ReadOnly = "read-only",
    }
}

impl Role {
    pub fn allows(self, needed: Scope) -> bool {
        use Scope::*;
        match needed {
            CatalogRead | LicensesRead | ReleasesRead | InsightsRead | AuditRead => true,
            LicensesWrite => self != Self::ReadOnly,
            CatalogWrite | ReleasesWrite | InsightsWrite | All => self == Self::Owner,
        }
    }
}
