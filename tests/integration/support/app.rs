//! A server inside the test's process.

use std::path::PathBuf;

use licenzo_server::Server;

use super::{Api, Product, Site, TestClock, TestStore};

pub struct TestApp {
    // First, so that it stops before its store is removed.
    server: Option<Server>,
    /// Such as `http://127.0.0.1:41234`. A restart keeps it.
    pub url: String,
    /// With full access.
    pub api: Api,
    pub clock: TestClock,
    pub store: TestStore,
    extra: Vec<String>,
}

impl TestApp {
    pub fn start() -> Self {
        Self::with_args(&[])
    }

    /// With further options of `serve`.
    pub fn with_args(extra: &[&str]) -> Self {
        Self::on(TestStore::new(), extra)
    }

    pub fn on(store: TestStore, extra: &[&str]) -> Self {
        let mut app = Self {
            server: None,
            url: "http://127.0.0.1:0".into(),
            api: Api::new("", &store.token("all")),
            clock: TestClock::new(),
            store,
            extra: Vec::new(),
        };
        app.restart_with(extra);
        app
    }

    pub fn stop(&mut self) {
        self.server = None;
    }

    pub fn restart(&mut self) {
        let extra = self.extra.clone();
        self.restart_with(&extra.iter().map(String::as_str).collect::<Vec<_>>());
    }

    /// Restarts with these options in place of the former ones.
    pub fn restart_with(&mut self, extra: &[&str]) {
        self.stop();
        self.extra = extra.iter().map(ToString::to_string).collect();
        let mut args = self.store_args();
        args.push(format!("--listen={}", self.address()));
        if !extra.iter().any(|arg| arg.starts_with("--workers")) {
            args.push("--workers=2".into());
        }
        args.extend(self.extra.clone());
        let start = || Server::start(&args, self.clock.for_server());
        // Another test's connection or child process may hold the port or the lock for a moment.
        let pause = || std::thread::sleep(std::time::Duration::from_millis(50));
        let server = (0..100).find_map(|_| start().map_err(|_| pause()).ok());
        let server = server.unwrap_or_else(|| start().unwrap());
        self.url = format!("http://{}", server.address());
        self.api.url.clone_from(&self.url);
        self.server = Some(server);
    }

    /// Such as `127.0.0.1:41234`.
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn data_dir(&self) -> PathBuf {
        self.store.data_dir()
    }

    pub fn store_args(&self) -> Vec<String> {
        self.store.args()
    }

    /// A management client with a new token that has only these scopes.
    pub fn api_with(&self, scopes: &str) -> Api {
        Api::new(&self.url, &self.store.token(scopes))
    }

    /// A site on the server's clock, not yet activated.
    pub fn site(&self, product: &Product, home_url: &str) -> Site {
        Site { clock: Some(self.clock.clone()), ..Site::new(&self.url, product, home_url) }
    }
}
