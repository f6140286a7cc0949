//! Loopback stand-ins for a provider's API, a webhook's receiver and a mail server.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use serde_json::Value;

use super::wait_until;

/// Serves one connection at a time, and keeps what each brought.
pub struct StandIn<T> {
    pub address: SocketAddr,
    received: Arc<Mutex<Vec<T>>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Clone + Send + 'static> StandIn<T> {
    fn start(
        mut serve: impl FnMut(BufReader<TcpStream>, &mut dyn FnMut(T)) -> Option<()> + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, received, stop) = (
            listener.local_addr().unwrap(),
            Arc::new(Mutex::new(Vec::new())),
            Arc::new(AtomicBool::new(false)),
        );
        let (log, stopped) = (Arc::clone(&received), Arc::clone(&stop));
        let thread = std::thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !stopped.load(SeqCst)) {
                stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
                serve(BufReader::new(stream), &mut |item| log.lock().unwrap().push(item));
            }
        });
        Self { address, received, stop, thread: Some(thread) }
    }

    pub fn received(&self) -> Vec<T> {
        self.received.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<T> {
        wait_until(&format!("{count} at the stand-in"), || self.received().len() >= count);
        self.received()
    }
}

impl<T> Drop for StandIn<T> {
    fn drop(&mut self) {
        self.stop.store(true, SeqCst);
        drop(TcpStream::connect(self.address));
        drop(self.thread.take().map(JoinHandle::join));
    }
}

fn line(stream: &mut BufReader<TcpStream>) -> Option<String> {
    let mut line = String::new();
    stream.read_line(&mut line).ok().filter(|length| *length > 0)?;
    Some(line.trim_end_matches(['\r', '\n']).to_owned())
}

#[derive(Clone, Debug)]
pub struct Request {
    /// Such as `GET /v1/prices/price_1`.
    pub target: String,
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

impl Request {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    pub fn form(&self) -> BTreeMap<String, String> {
        form_urlencoded::parse(self.body.as_bytes()).into_owned().collect()
    }
}

impl StandIn<Request> {
    /// `answer` gives what follows the version in the status line, further headers too, and a body.
    pub fn http(mut answer: impl FnMut(&Request) -> (String, Value) + Send + 'static) -> Self {
        Self::start(move |mut stream, keep| {
            let target = line(&mut stream)?.replace(" HTTP/1.1", "");
            let mut headers = BTreeMap::new();
            while let Some((name, value)) = line(&mut stream)?.split_once(": ") {
                headers.insert(name.to_lowercase(), value.to_owned());
            }
            let mut body =
                vec![0; headers.get("content-length").map_or(0, |it| it.parse().unwrap())];
            stream.read_exact(&mut body).ok()?;
            let request = Request { target, headers, body: String::from_utf8(body).unwrap() };
            let (status, body) = answer(&request);
            keep(request);
            write!(stream.get_mut(), "HTTP/1.1 {status}\r\nConnection: close\r\n\r\n{body}").ok()
        })
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }
}

/// Its headers and text, with the soft line breaks of quoted-printable taken out.
#[derive(Clone, Debug)]
pub struct Letter(pub String);

impl Letter {
    /// The path of its first link that starts so.
    #[track_caller]
    pub fn link(&self, start: &str) -> String {
        let from = self.0.find(start).unwrap_or_else(|| panic!("no {start} in {}", self.0));
        self.0[from..].split_whitespace().next().unwrap().to_owned()
    }
}

impl StandIn<Letter> {
    /// Turns the first `refusals` connections away.
    pub fn smtp(mut refusals: usize) -> Self {
        Self::start(move |mut stream, keep| {
            let mut reply = if refusals > 0 { "421 Too busy" } else { "220 Hello" };
            refusals = refusals.saturating_sub(1);
            loop {
                write!(stream.get_mut(), "{reply}\r\n").ok()?;
                reply = match line(&mut stream)?.as_str() {
                    "QUIT" => return write!(stream.get_mut(), "221 Bye\r\n").ok(),
                    "DATA" => {
                        write!(stream.get_mut(), "354 Go on\r\n").ok()?;
                        let lines =
                            std::iter::from_fn(|| line(&mut stream)).take_while(|it| it != ".");
                        keep(Letter(lines.collect::<Vec<_>>().join("\n").replace("=\n", "")));
                        "250 Taken"
                    }
                    _ => "250 OK",
                };
            }
        })
    }

    pub fn args(&self) -> [String; 2] {
        [format!("--smtp-url=smtp://{}", self.address), "--mail-from=store@vendor.example".into()]
    }

    pub fn shop(&self, more: &[&str]) -> crate::support::Shop {
        let args = self.args();
        crate::support::Shop::with_args(&[&[&*args[0], &*args[1]], more].concat())
    }
}
