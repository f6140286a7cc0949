//! The load generator: one thread, 32 kept-alive connections, every answer checked.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::requests::Request;

const CONNECTIONS: usize = 32;
/// Verifying every signature would measure the generator, so these are kept for afterwards.
const SAMPLE_EVERY: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// The baseline: any 200 will do, and requests may be repeated.
    Bare,
    Repeating,
    /// Ends early if the requests run out.
    EachOnce,
    /// Each once, and no more than this many a second.
    Paced(f64),
}

pub struct Round {
    pub rate: f64,
    pub p99_ms: f64,
    pub samples: Vec<Sample>,
}

pub struct Sample {
    pub nonce: Option<String>,
    pub head: String,
    pub body: Vec<u8>,
}

struct Run {
    requests: Rc<Vec<Request>>,
    mode: Mode,
    is_over: Box<dyn Fn(Duration) -> bool>,
    started: Instant,
    next: Cell<usize>,
    latencies: RefCell<Vec<Duration>>,
    samples: RefCell<Vec<Sample>>,
}

pub fn run(
    address: SocketAddr,
    requests: &Rc<Vec<Request>>,
    mode: Mode,
    is_over: impl Fn(Duration) -> bool + 'static,
) -> Round {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let run = Rc::new(Run {
        requests: Rc::clone(requests),
        mode,
        is_over: Box::new(is_over),
        started: Instant::now(),
        next: Cell::new(0),
        latencies: RefCell::new(Vec::with_capacity(2_000_000)),
        samples: RefCell::default(),
    });
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let spawn = |_| tokio::task::spawn_local(connection(address, Rc::clone(&run)));
        for task in (0..CONNECTIONS).map(spawn).collect::<Vec<_>>() {
            let finished = tokio::time::timeout(Duration::from_secs(900), task).await;
            finished.expect("the server answers").unwrap();
        }
    });
    let (elapsed, mut latencies) = (run.started.elapsed(), run.latencies.take());
    latencies.sort_unstable();
    Round {
        rate: latencies.len() as f64 / elapsed.as_secs_f64(),
        p99_ms: latencies[latencies.len() * 99 / 100].as_secs_f64() * 1000.0,
        samples: run.samples.take(),
    }
}

async fn connection(address: SocketAddr, run: Rc<Run>) {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.set_nodelay(true).unwrap();
    let mut buffer = Vec::with_capacity(64 * 1024);
    loop {
        let index = run.next.replace(run.next.get() + 1);
        if let Mode::Paced(rate) = run.mode {
            let due = run.started + Duration::from_secs_f64(index as f64 / rate);
            tokio::time::sleep_until(due.into()).await;
        }
        let sent = Instant::now();
        if (run.is_over)(sent - run.started)
            || (matches!(run.mode, Mode::EachOnce | Mode::Paced(_)) && index >= run.requests.len())
        {
            return;
        }
        let request = &run.requests[index % run.requests.len()];
        stream.write_all(&request.bytes).await.unwrap();
        let body_at = receive(&mut stream, &mut buffer).await;
        run.latencies.borrow_mut().push(sent.elapsed());

        let text = str::from_utf8(&buffer).unwrap();
        let right = text.contains(&request.expected) || run.mode == Mode::Bare;
        assert!(
            text.starts_with("HTTP/1.1 20") && right,
            "expected {} in {text}",
            request.expected
        );
        if index.is_multiple_of(SAMPLE_EVERY) {
            let (head, body) = (text[..body_at].to_owned(), buffer[body_at..].to_vec());
            run.samples.borrow_mut().push(Sample { nonce: request.nonce.clone(), head, body });
        }
    }
}

/// Reads one whole answer, and says where its body starts.
async fn receive(stream: &mut TcpStream, buffer: &mut Vec<u8>) -> usize {
    buffer.clear();
    loop {
        assert!(stream.read_buf(buffer).await.unwrap() > 0, "the server closed the connection");
        let (mut length, mut at) = (0, 0);
        for line in buffer.split_inclusive(|byte| *byte == b'\n') {
            at += line.len();
            if let Some(digits) = line.strip_prefix(b"content-length: ") {
                length = str::from_utf8(digits).unwrap().trim().parse().unwrap_or(0);
            } else if line == b"\r\n" {
                if buffer.len() >= at + length {
                    return at;
                }
                break;
            }
        }
    }
}
