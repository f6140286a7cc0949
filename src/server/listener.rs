//! A socket, and the HTTP server that runs on it.

use std::io;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use actix_web::dev::{Server, ServerHandle};
use actix_web::{App, HttpServer};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::platform::error::{Context, Error, Result};
use crate::web::metrics::{self, Metrics};
use crate::web::{self, Store, observe};

/// How long requests under way get to finish when the server stops.
const DRAIN_SECONDS: u64 = 30;

/// A socket whose connections end when what we send is not taken for `patience`.
pub fn bind(address: &str, patience: Duration) -> Result<TcpListener> {
    let socket = TcpListener::bind(address).context(format_args!("cannot listen on {address}"))?;
    // Connections inherit it, and the kernel keeps the time: a request pays nothing for it.
    #[cfg(target_os = "linux")]
    socket2::SockRef::from(&socket).set_tcp_user_timeout(Some(patience))?;
    #[cfg(not(target_os = "linux"))]
    let _ = patience;
    Ok(socket)
}

/// How many of the `wanted` event streams may be open. Each holds a file descriptor, and half of
/// those stay free for sites. The soft limit, often 1,024, is raised to the hard one first.
pub fn room_for_streams(wanted: usize) -> usize {
    let limit = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    let files = if raised.is_ok() { limit.maximum } else { limit.current };
    let room = files.and_then(|files| usize::try_from(files / 2).ok()).unwrap_or(usize::MAX);
    if room < wanted {
        tracing::info!("the limit on open files leaves room for {room} event streams");
    }
    room.min(wanted)
}

/// Dropping it finishes the requests under way.
pub struct Listener {
    handle: ServerHandle,
    thread: Option<JoinHandle<()>>,
}

impl Listener {
    pub fn of_store(
        socket: TcpListener,
        store: &Arc<Store>,
        metrics: Option<Metrics>,
        workers: usize,
    ) -> Result<Self> {
        let (store, patience) = (Arc::clone(store), store.limits.patience());
        let app = move || {
            let prefix = store.public_url.prefix().to_owned();
            let metrics = metrics.clone().map(Rc::new);
            App::new().configure(|config| web::routes(config, &store)).wrap_fn(
                move |request, service| observe::around(request, service, &prefix, metrics.clone()),
            )
        };
        Self::start("http", move || {
            let server = HttpServer::new(app)
                .workers(workers)
                .worker_max_blocking_threads(16)
                .tcp_nodelay(true)
                .client_request_timeout(patience)
                .shutdown_timeout(DRAIN_SECONDS)
                .disable_signals();
            Ok(server.listen(socket)?.run())
        })
    }

    pub fn of_metrics(socket: TcpListener, store: &Arc<Store>, metrics: Metrics) -> Result<Self> {
        let store = Arc::clone(store);
        let app = move || App::new().configure(|config| metrics::routes(config, &store, &metrics));
        Self::start("metrics", move || {
            let server = HttpServer::new(app)
                .workers(1)
                .worker_max_blocking_threads(1)
                .shutdown_timeout(0)
                .disable_signals();
            Ok(server.listen(socket)?.run())
        })
    }

    fn start(
        name: &'static str,
        build: impl FnOnce() -> io::Result<Server> + Send + 'static,
    ) -> Result<Self> {
        let (started, handle) = mpsc::channel();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            let outcome = actix_web::rt::System::new().block_on(async {
                let server = build()?;
                drop(started.send(server.handle()));
                server.await
            });
            if let Err(error) = outcome {
                tracing::error!(%error, "the {name} server failed");
            }
        })?;
        let unstarted = |_| Error::internal(format_args!("the {name} server did not start"));
        Ok(Self { handle: handle.recv().map_err(unstarted)?, thread: Some(thread) })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // The command is sent at once; the thread ends when it has been carried out.
        drop(self.handle.stop(true));
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the HTTP server panicked");
        }
    }
}
