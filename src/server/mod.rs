//! A running server: the listener, its workers and the work that goes on behind them.

mod background;
mod demo;
pub mod options;

use std::ffi::OsString;
use std::fs::File;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use actix_web::dev::ServerHandle;
use actix_web::{App, HttpServer};
use clap::Parser;

use crate::licensing::gate::Gate;
use crate::platform::Platform;
use crate::platform::clock::Clock;
use crate::platform::error::{Context, Error, Result};
use crate::web::{self, Store, admin, observe};
use background::Background;
use options::ServeOptions;

/// How long requests under way get to finish when the server stops.
const DRAIN_SECONDS: u64 = 30;

/// A server that runs until it is dropped. Dropping it finishes the requests under way and writes
/// out what was still in memory.
pub struct Server {
    store: Arc<Store>,
    address: SocketAddr,
    pub(crate) notices: Vec<String>,
    http: Option<(ServerHandle, JoinHandle<()>)>,
    background: Option<Background>,
    nonce_file: PathBuf,
    _sole_user: Option<File>,
}

impl Server {
    /// Starts as `licenzo-server serve` would with these arguments, on a clock of your choice.
    pub fn start(
        arguments: impl IntoIterator<Item = impl Into<OsString>>,
        clock: Clock,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let arguments = ["serve".into()].into_iter().chain(arguments.into_iter().map(Into::into));
        Ok(Self::with_options(ServeOptions::try_parse_from::<_, OsString>(arguments)?, clock)?)
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn with_options(options: ServeOptions, clock: Clock) -> Result<Self> {
        let listener = TcpListener::bind(&options.listen)
            .context(format_args!("cannot listen on {}", options.listen))?;
        let address = listener.local_addr()?;
        let platform = Platform::open(&options.store, clock)?;
        let sole_user = platform.db.is_embedded().then(|| claim_folder(&options)).transpose()?;
        let public_url = options.public_url(address)?;
        let store = Arc::new(Store {
            admin: admin::Panel::new(&options.admin, &public_url),
            gate: Gate::new(&platform, &options.limits),
            platform,
            shelves: Default::default(),
            downloads: Default::default(),
            limits: options.limits.clone(),
            public_url,
            trusted_proxies: options.trusted_proxies.clone(),
        });
        let nonce_file = options.store.data_dir.join("nonces.bin");
        store.gate.nonces.restore(&nonce_file, store.platform.clock.now())?;

        let mut notices = vec![format!("Listening on http://{address}")];
        if options.demo {
            notices.push(demo::fill(&store)?);
        }
        notices.push(admin::welcome(&store)?);
        Ok(Self {
            background: Some(Background::start(&store)?),
            http: Some(listen(&store, listener, options.workers())?),
            store,
            address,
            notices,
            nonce_file,
            _sole_user: sole_user,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((handle, thread)) = self.http.take() {
            // The command is sent at once; the thread ends when it has been carried out.
            drop(handle.stop(true));
            if thread.join().is_err() {
                tracing::error!("the HTTP server panicked");
            }
        }
        drop(self.background.take());
        if let Err(error) = self.store.gate.nonces.save(&self.nonce_file) {
            tracing::error!(%error, "cannot save the spent nonces");
        }
    }
}

/// On SQLite, spent nonces are in this process's memory: a second server would accept them again.
fn claim_folder(options: &ServeOptions) -> Result<File> {
    let folder = &options.store.data_dir;
    let lock = File::create(folder.join("serve.lock"))?;
    match lock.try_lock() {
        Err(std::fs::TryLockError::WouldBlock) => Err(Error::internal(format_args!(
            "another server is using {}. Several nodes need PostgreSQL",
            folder.display()
        ))),
        locked => Ok(locked.map(|()| lock).map_err(std::io::Error::from)?),
    }
}

fn listen(
    store: &Arc<Store>,
    listener: TcpListener,
    workers: usize,
) -> Result<(ServerHandle, JoinHandle<()>)> {
    let (store, patience) = (Arc::clone(store), store.limits.patience());
    let app = move || {
        let prefix = store.public_url.prefix().to_owned();
        App::new()
            .configure(|config| web::routes(config, &store))
            .wrap_fn(move |request, service| observe::around(request, service, &prefix))
    };
    let (started, handle) = mpsc::channel();
    let thread = thread::Builder::new().name("http".into()).spawn(move || {
        let outcome = actix_web::rt::System::new().block_on(async {
            let server = HttpServer::new(app)
                .workers(workers)
                .worker_max_blocking_threads(16)
                .tcp_nodelay(true)
                .client_request_timeout(patience)
                .shutdown_timeout(DRAIN_SECONDS)
                .disable_signals()
                .listen(listener)?
                .run();
            drop(started.send(server.handle()));
            server.await
        });
        if let Err(error) = outcome {
            tracing::error!(%error, "the HTTP server failed");
        }
    })?;
    Ok((handle.recv().map_err(|_| Error::internal("the HTTP server did not start"))?, thread))
}
