//! A store served by the real binary, and the parts that stand around one.

#![allow(dead_code, reason = "each feature set uses another part")]

use std::fs;
use std::io::{self, Read};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;

use crate::support::*;

/// Like [`Shop`], in a process that can be killed and measured.
pub struct Node {
    pub server: ServerProcess,
    pub api: Api,
    pub product: Product,
    pub plan: Plan,
    pub license: License,
    pub store: TestStore,
}

impl Node {
    pub fn start(store: TestStore, extra: &[&str]) -> Self {
        let server = ServerProcess::start(&store.args(), extra);
        Self::of(server, store)
    }

    pub fn of(server: ServerProcess, store: TestStore) -> Self {
        let api = Api::new(&server.url, &store.token("all"));
        let product = api.product(json!({}));
        let plan = api.plan(&product, json!({}));
        let license = api.license(&plan, json!({}));
        Self { server, api, product, plan, license, store }
    }

    /// The old server must have ended. The new one has another address.
    pub fn start_again(&mut self) {
        self.server = ServerProcess::start(&self.store.args(), &[]);
        self.api.url.clone_from(&self.server.url);
    }

    pub fn activated(&self, home_url: &str) -> Site {
        let mut site = Site::new(&self.server.url, &self.product, home_url);
        site.activate(&self.license.key).ok();
        site
    }

    pub fn upload(&self, zip: Vec<u8>) -> Reply {
        self.api.upload(&self.product.path("/releases"), zip)
    }

    pub fn pid(&self) -> rustix::process::Pid {
        rustix::process::Pid::from_raw(self.server.id().try_into().unwrap()).unwrap()
    }

    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(self.pid(), signal).unwrap();
    }

    /// `kill -9`, and the wait until it has let go of the store.
    pub fn crash(&mut self) {
        self.signal(rustix::process::Signal::KILL);
        assert!(!self.server.stop().success());
    }

    /// The most memory that it has had, in MiB. Linux only.
    pub fn peak_memory(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.server.id())).unwrap();
        let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next();
        peak.unwrap().parse::<u64>().unwrap() / 1024
    }
}

/// The same site, calling another server.
pub fn at(url: &str, site: &Site) -> Site {
    Site { url: url.into(), ..site.clone() }
}

/// A plugin of about this many MiB, in which no two stretches are alike.
pub fn large_plugin(version: &str, mebibytes: u32) -> Vec<u8> {
    let mut filler = vec![0; (mebibytes as usize) << 20];
    for (number, page) in filler.chunks_mut(4096).enumerate() {
        page[..8].copy_from_slice(&(number as u64).to_be_bytes());
    }
    Zip::plugin(SLUG, version).file(&format!("{SLUG}/filler.bin"), filler).stored().bytes()
}

pub fn set_icon(api: &Api, product: &Product, bytes: &[u8]) -> Reply {
    let request = api.request(reqwest::Method::PUT, &product.path("/artwork/icon-1x"));
    send(request.body(bytes.to_vec())).ok()
}

pub fn stored_file(store: &TestStore, sha256: &str) -> PathBuf {
    store.data_dir().join("files").join(sha256)
}

pub fn files_in(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

/// One of the binary's commands, on this store.
pub fn command(name: &str, store: &TestStore) -> Command {
    let mut command = binary();
    command.arg(name).args(store.args());
    command
}

/// Runs a command that must fail, and say these words.
#[track_caller]
pub fn fails(command: &mut Command, words: &str) {
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert!(said.contains(words), "no {words:?} in {said}");
}

/// A bare connection, on which no read waits for ever.
pub fn connect(url: &str) -> TcpStream {
    let stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream
}

/// All that arrives until the server closes the connection, which it must.
#[track_caller]
pub fn until_closed(stream: &mut TcpStream) -> Vec<u8> {
    let mut received = Vec::new();
    if let Err(error) = stream.read_to_end(&mut received) {
        assert_eq!(error.kind(), io::ErrorKind::ConnectionReset, "the connection stayed open");
    }
    received
}

pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

/// An outside server, killed when dropped.
pub struct Daemon(Child);

impl Daemon {
    pub fn start(command: &mut Command, address: SocketAddr) -> Self {
        let mut daemon = Self(command.stdout(Stdio::null()).spawn().unwrap());
        eventually("it listens", || {
            assert!(daemon.0.try_wait().unwrap().is_none(), "{command:?} ended");
            TcpStream::connect(address).ok()
        });
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

/// An S3 server with one bucket.
pub struct Bucket {
    pub address: SocketAddr,
    _moto: Daemon,
}

impl Bucket {
    pub fn start() -> Self {
        let address = free_address();
        let mut moto = tool("moto_server");
        moto.args(["-H", "127.0.0.1", "-p", &address.port().to_string()]).stderr(Stdio::null());
        let bucket = Self { address, _moto: Daemon::start(&mut moto, address) };
        bucket.request(reqwest::Method::PUT, "").ok();
        bucket
    }

    pub fn args(&self) -> Vec<String> {
        Self::args_by_way_of(self.address)
    }

    pub fn args_by_way_of(address: SocketAddr) -> Vec<String> {
        let fixed =
            ["--s3-bucket=packages/shop", "--s3-access-key-id=id", "--s3-secret-key=secret"];
        fixed
            .map(String::from)
            .into_iter()
            .chain([format!("--s3-endpoint=http://{address}")])
            .collect()
    }

    pub fn keys(&self) -> Vec<String> {
        let listing = self.request(reqwest::Method::GET, "?list-type=2").ok().text();
        listing.split("<Key>").skip(1).map(|rest| rest.split('<').next().unwrap().into()).collect()
    }

    /// Moto takes any credentials.
    pub fn request(&self, method: reqwest::Method, rest: &str) -> Reply {
        let request = client().request(method, format!("http://{}/packages{rest}", self.address));
        let credential = "Credential=id/20270115/us-east-1/s3/aws4_request";
        let signed = format!("AWS4-HMAC-SHA256 {credential}, SignedHeaders=host, Signature=0");
        send(request.header("Authorization", signed).body(""))
    }
}

pub fn strs(args: &[String]) -> Vec<&str> {
    args.iter().map(String::as_str).collect()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Line {
    Open,
    /// Connections are closed at once.
    Cut,
    /// Connections are taken, and nothing is ever said on them.
    Silent,
    Gone,
}

/// A line to another server on loopback, which a test can break.
pub struct Relay {
    pub address: SocketAddr,
    state: Arc<Mutex<(Line, Vec<TcpStream>)>>,
    thread: Option<JoinHandle<()>>,
}

impl Relay {
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(Mutex::new((Line::Open, Vec::new())));
        let shared = Arc::clone(&state);
        let thread = thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let (line, streams) = &mut *shared.lock();
                match line {
                    Line::Gone => return,
                    Line::Cut => {}
                    Line::Silent => streams.push(near),
                    Line::Open => {
                        let far = TcpStream::connect(target).unwrap();
                        pump(&near, &far);
                        pump(&far, &near);
                        streams.extend([near, far]);
                    }
                }
            }
        });
        Self { address, state, thread: Some(thread) }
    }

    /// Also ends every connection there is.
    pub fn set(&self, line: Line) {
        let mut state = self.state.lock();
        state.0 = line;
        state.1.drain(..).for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }
}

fn pump(from: &TcpStream, to: &TcpStream) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        drop(io::copy(&mut from, &mut to));
        drop(to.shutdown(Shutdown::Write));
    });
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.set(Line::Gone);
        drop(TcpStream::connect(self.address));
        drop(self.thread.take().map(JoinHandle::join));
    }
}
