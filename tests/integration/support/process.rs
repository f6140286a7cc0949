//! The real binary, and other programs.

use std::fs::{self, File};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// `licenzo-server`, deaf to the developer's own `LICENZO_` variables.
pub fn binary() -> Command {
    isolated(env!("CARGO_BIN_EXE_licenzo-server"))
}

/// An outside program. A missing one fails the test with its name.
#[track_caller]
pub fn tool(name: &str) -> Command {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|folder| folder.join(name).is_file());
    assert!(found, "this test needs `{name}`; scripts/test installs it");
    isolated(name)
}

fn isolated(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy().to_ascii_uppercase();
        if text.starts_with("LICENZO_") || text.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}: {}\n{out}\n{err}", output.status);
    out.into_owned()
}

/// Polls until `check` has a result, for a minute at most.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// `licenzo-server serve` on a free port and the system's clock. Dropping it kills it.
pub struct ServerProcess {
    pub url: String,
    child: Child,
    output: TempDir,
}

impl ServerProcess {
    pub fn start(store_args: &[String], extra: &[&str]) -> Self {
        Self::spawn(
            binary().args(["serve", "--listen", "127.0.0.1:0"]).args(store_args).args(extra),
        )
    }

    pub fn spawn(command: &mut Command) -> Self {
        let output = TempDir::new().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        let child = command.stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap();
        let mut server = Self { url: String::new(), child, output };
        server.url = eventually("the server listens", || {
            assert!(server.child.try_wait().unwrap().is_none(), "it ended: {}", server.log());
            let printed = server.stdout();
            Some(printed.split_once("Listening on ")?.1.split_once('\n')?.0.to_owned())
        });
        server
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(self.output.path().join("stdout")).unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.output.path().join("stderr")).unwrap()
    }

    /// Sends SIGTERM and waits for the end.
    pub fn stop(&mut self) -> ExitStatus {
        run(Command::new("sh").args(["-c", &format!("kill -TERM {}", self.id())]));
        eventually("the server stops", || self.child.try_wait().unwrap())
    }
}

impl Drop for ServerProcess {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
