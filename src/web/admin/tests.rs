//! Walks the table of routes itself, so that no page can be added without being checked.

use reqwest::blocking::Client;
use reqwest::{Method, redirect};

use super::pages::ROUTES;
use super::route::{Kind, Route};
use crate::accounts::admins;
use crate::accounts::scope::Role;
use crate::accounts::sign_ins::{self, Device};
use crate::catalog::plans;
use crate::entitlements::balances::Balance;
use crate::entitlements::holdings::Holding;
use crate::entitlements::pools::Party;
use crate::platform::config::StoreOptions;
use crate::platform::secrets::{Purpose, random_token};
use crate::platform::{Actor, Platform, Tx};
use crate::releases::records;
use crate::{Clock, Server};

/// The rules, stated apart from the table that is being tested.
fn allowed(role: Option<Role>, route: &Route) -> bool {
    let under = |starts: &[&str]| starts.iter().any(|start| route.path.starts_with(start));
    let only_shows = matches!(route.kind, Kind::Page(_));
    match role {
        _ if under(&["/login", "/setup"]) => true,
        None => false,
        Some(Role::Owner) => true,
        _ if under(&["/account", "/logout"]) => true,
        _ if under(&["/team", "/tokens"]) => false,
        Some(Role::Support) => only_shows || under(&["/licenses", "/customers", "/activations"]),
        Some(Role::ReadOnly) => only_shows,
    }
}

struct Walk {
    server: Server,
    platform: Platform,
    client: Client,
    _folder: tempfile::TempDir,
}

impl Walk {
    fn new() -> Self {
        #[derive(clap::Parser)]
        struct Options {
            #[command(flatten)]
            store: StoreOptions,
        }
        let folder = tempfile::tempdir().unwrap();
        let data_dir = format!("--data-dir={}", folder.path().display());
        let arguments = [&data_dir, "--listen=127.0.0.1:0", "--demo", "--workers=1"];
        let server = Server::start(arguments, Clock::system()).unwrap();
        let options: Options = clap::Parser::parse_from(["", &data_dir]);
        let platform = Platform::open(&options.store, Clock::system()).unwrap();
        let client = Client::builder().no_proxy().redirect(redirect::Policy::none());
        Self {
            server,
            platform,
            client: client.pool_max_idle_per_host(0).build().unwrap(),
            _folder: folder,
        }
    }

    /// The cookie of a new member, or of a stranger.
    fn cookie(&self, role: Option<Role>, awaits_code: bool) -> String {
        let Some(role) = role else { return random_token() };
        let email = format!("{}@example.com", uuid::Uuid::new_v4());
        let device = Device { address: String::new(), browser: String::new() };
        let signed_in = self.platform.write(&Actor::System, |tx| {
            let admin = admins::create(tx, &email, role, None)?;
            sign_ins::start(tx, &admin, &device, awaits_code)
        });
        signed_in.unwrap()
    }

    /// Sends a form as an owner, and gives the status and the page.
    fn submit(&self, path: &str, fields: &[(&str, &str)]) -> (u16, String) {
        let cookie = self.cookie(Some(Role::Owner), false);
        let csrf = hex::encode(self.platform.secrets.token_hash(Purpose::Csrf, &cookie));
        let response = self
            .client
            .post(format!("http://{}/admin{path}", self.server.address()))
            .header("Cookie", format!("licenzo_admin={cookie}"))
            .form(&[&[("csrf", &*csrf)], fields].concat())
            .send()
            .unwrap();
        (response.status().as_u16(), response.text().unwrap())
    }

    /// The status, and whether the answer leads to the sign-in page.
    fn send(&self, method: &Method, route: &Route, cookie: &str, with_token: bool) -> (u16, bool) {
        let uuid = self.platform.read(|tx| match route.path.starts_with("/plans") {
            true => Ok(plans::get(tx, 1)?.uuid),
            false => Ok(records::of_product(tx, 1)?.remove(0).release.uuid),
        });
        let path = [
            ("{id}", "1"),
            ("{uuid}", &uuid.unwrap()),
            ("{slot}", "icon-1x"),
            ("{feature}", "receipt-scans"),
            ("{record}", "1"),
            ("{included}", "none"),
            ("{subject}", "license"),
        ]
        .iter()
        .fold(route.path.to_owned(), |path, (name, value)| path.replace(name, value));
        let csrf = hex::encode(self.platform.secrets.token_hash(Purpose::Csrf, cookie));
        let response = self
            .client
            .request(method.clone(), format!("http://{}/admin{path}", self.server.address()))
            .header("Cookie", format!("licenzo_admin={cookie}"))
            .body(if with_token { format!("csrf={csrf}") } else { String::new() })
            .send()
            .unwrap();
        assert!(response.headers().contains_key("content-security-policy"), "{path}");
        let location = response.headers().get("location").map(|to| to.to_str().unwrap());
        (response.status().as_u16(), location.is_some_and(|to| to.starts_with("/admin/login")))
    }
}

#[test]
fn every_route_admits_exactly_the_roles_that_it_should() {
    let walk = Walk::new();
    // The last has an owner's password but not their second factor, and counts as a stranger.
    let visitors = [None, Some(Role::ReadOnly), Some(Role::Support), Some(Role::Owner)];
    for (role, awaits_code) in
        visitors.map(|role| (role, false)).into_iter().chain([(Some(Role::Owner), true)])
    {
        for route in ROUTES.iter() {
            for method in [Method::GET, Method::POST] {
                let (status, to_sign_in) =
                    walk.send(&method, route, &walk.cookie(role, awaits_code), true);
                let role = role.filter(|_| !awaits_code);
                let case = format!("{method} {} as {role:?} gave {status}", route.path);
                match (allowed(role, route), role) {
                    (false, None) => assert!(status == 303 && to_sign_in, "{case}"),
                    (false, Some(_)) => assert_eq!(status, 403, "{case}"),
                    (true, _) => {
                        assert!(status != 403 && status < 500, "{case}");
                        assert!(!to_sign_in || route.path.starts_with("/log"), "{case}");
                    }
                }
            }
        }
    }
}

#[test]
fn no_route_takes_an_unsafe_method_without_the_csrf_token() {
    let walk = Walk::new();
    let cookie = walk.cookie(Some(Role::Owner), false);
    for route in ROUTES.iter() {
        for method in [Method::POST, Method::PUT, Method::PATCH, Method::DELETE] {
            assert_eq!(walk.send(&method, route, &cookie, false).0, 403, "{method} {}", route.path);
        }
    }
}

#[test]
fn the_forms_take_a_feature_from_its_creation_to_its_use() {
    let walk = Walk::new();
    let plan = format!(
        "/plans/{}/features/pages",
        walk.platform.read(|tx| plans::get(tx, 1)).unwrap().uuid
    );
    let own = |action: &str| format!("/licenses/1/features/pages/{action}");
    let remaining = || {
        let read = |tx: &mut Tx| {
            Holding::find(tx, 1, "pages").and_then(|it| Balance::read(tx, &it, Party::Vendor))
        };
        walk.platform.read(read).unwrap().remaining
    };
    let feature = [("name", "Pages"), ("key", "pages"), ("type", "metered")];
    let steps: [(String, &[_], _); 8] = [
        ("/products/1/features/new".into(), &feature, Some(0)),
        (plan.clone(), &[("amount", "10"), ("period", "P1Y")], Some(10)),
        (own("consume"), &[("amount", "4"), ("once", "a")], Some(6)),
        (own("grant"), &[("amount", "50"), ("expires_at", "2999-01-01T00:00")], Some(56)),
        (own("reset"), &[], Some(60)),
        (format!("{plan}/remove"), &[], Some(50)),
        (own("override"), &[("amount", "")], None),
        (own("override"), &[("amount", "1")], Some(51)),
    ];
    for (path, fields, left) in steps {
        let (status, page) = walk.submit(&path, fields);
        assert_eq!((status, remaining()), (303, left), "{path}: {page}");
    }
    let overlapping = [("starts_at", "2999-01-01T00:00")];
    assert!(walk.submit(&own("override"), &overlapping).1.contains("covers part of this time"));
    assert!(walk.submit(&own("consume"), &[("amount", "52")]).1.contains("has 51 of"));
    assert!(walk.submit(&plan, &[("period", "monthly")]).1.contains("error-period"));
    assert!(walk.submit("/licenses/offline", &[("token", "x")]).1.contains("error-token"));
    assert_eq!(remaining(), Some(51));
}
