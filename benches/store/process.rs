//! A server under measurement. Memory is read from Linux's /proc.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

pub struct Process {
    child: Child,
    pub address: SocketAddr,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().trim_start_matches("Listening on http://").parse();
        Self { child, address: address.expect("the server starts") }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{file}", self.child.id())).unwrap()
    }

    /// Resident megabytes that are not a file's cache.
    pub fn memory(&self) -> f64 {
        let status = self.read("status");
        let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1024.0 / 1e6
    }

    /// Hundredths of a second on a core, so far.
    pub fn ticks(&self) -> u64 {
        self.read("stat").split(' ').skip(13).take(2).map(|n| n.parse::<u64>().unwrap()).sum()
    }

    /// Waits until the jobs that are due at a start have run.
    pub fn settle(self) -> Self {
        for _ in 0..100 {
            let before = self.ticks();
            sleep(Duration::from_millis(1300));
            if self.ticks() - before < 3 {
                break;
            }
        }
        self
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
