//! A visitor who keeps cookies, follows redirects and fills in forms.

use std::collections::BTreeMap;

use reqwest::blocking::RequestBuilder;

use crate::support::{Reply, TestApp, binary, client, run, send};

pub const OWNER: &str = "owner@example.com";
pub const PASSWORD: &str = "correct horse battery";

pub struct Browser {
    url: String,
    cookies: BTreeMap<String, String>,
    /// The path of the last page shown.
    pub at: String,
}

/// Runs `admin create` or `admin reset-password` for the owner.
pub fn admin_command(app: &TestApp, arguments: &[&str], password: &str) {
    let mut command = binary();
    command.arg("admin").args(arguments).args(["--email", OWNER]).args(app.store_args());
    run(command.env("LICENZO_PASSWORD", password));
}

/// The text between two marks.
#[track_caller]
pub fn between(page: &Reply, start: &str, end: &str) -> String {
    let text = page.text();
    let found = text.split_once(start).and_then(|(_, rest)| rest.split_once(end));
    found.unwrap_or_else(|| panic!("no {start} in {text}")).0.to_owned()
}

impl Browser {
    pub fn new(url: &str) -> Self {
        Self { url: url.into(), cookies: BTreeMap::new(), at: String::new() }
    }

    /// Creates the owner, and signs in.
    pub fn owner(app: &TestApp) -> Self {
        admin_command(app, &["create"], PASSWORD);
        let mut browser = Self::new(&app.url);
        browser.sign_in(PASSWORD).ok();
        browser
    }

    pub fn sign_in(&mut self, password: &str) -> Reply {
        self.submit("/admin/login", &[("email", OWNER), ("password", password)])
    }

    pub fn is_signed_in(&mut self) -> bool {
        self.get("/admin/account");
        self.at == "/admin/account"
    }

    pub fn get(&mut self, path: &str) -> Reply {
        self.go(path, client().get(format!("{}{path}", self.url)))
    }

    /// Opens the form at `path`, and sends it with these fields.
    pub fn submit(&mut self, path: &str, fields: &[(&str, &str)]) -> Reply {
        let csrf = between(&self.get(path), "name=\"csrf\" value=\"", "\"");
        let fields = [&[("csrf", csrf.as_str())], fields].concat();
        self.go(path, client().post(format!("{}{path}", self.url)).form(&fields))
    }

    pub fn upload(&mut self, path: &str, file: &[u8]) -> Reply {
        let csrf = between(&self.get(path), "name=\"csrf\" value=\"", "\"");
        let part = |name: &str| format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"");
        let (token, channel, named) = (part("csrf"), part("channel"), part("file"));
        let head = format!(
            "{token}\r\n\r\n{csrf}\r\n{channel}\r\n\r\nbeta\r\n{named}; filename=\"a (1).zip\"\r\n\r\n"
        );
        let request = client()
            .post(format!("{}{path}", self.url))
            .header("Content-Type", "multipart/form-data; boundary=cut")
            .body([head.as_bytes(), file, b"\r\n--cut--\r\n"].concat());
        self.go(path, request)
    }

    pub fn cookies(&self) -> String {
        let pairs = self.cookies.iter().map(|(name, value)| format!("{name}={value}"));
        pairs.collect::<Vec<_>>().join("; ")
    }

    fn go(&mut self, path: &str, request: RequestBuilder) -> Reply {
        let reply = send(request.header("Cookie", self.cookies()));
        for cookie in reply.headers.get_all("set-cookie") {
            let (name, value) =
                cookie.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.insert(name.into(), value.into());
        }
        self.cookies.retain(|_, value| !value.is_empty());
        self.at = path.into();
        let next = reply.header("location").trim_start_matches(&self.url);
        if [302, 303].contains(&reply.status) { self.get(next) } else { reply }
    }
}
