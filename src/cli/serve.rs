//! `serve`

use clap::Args;
use futures_util::future::select;
use rustix::process::Signal;
use tokio::signal::unix::{SignalKind, signal};

use super::logging::LogOptions;
use super::say;
use crate::platform::clock::Clock;
use crate::platform::error::Result;
use crate::server::Server;
use crate::server::options::ServeOptions;

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    options: ServeOptions,

    #[command(flatten)]
    log: LogOptions,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        self.log.install();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        // Before the server starts, so that a signal is never too early for a clean stop.
        let listen = |kind| runtime.block_on(async { signal(kind) });
        let mut terminate = listen(SignalKind::terminate())?;
        let mut interrupt = listen(SignalKind::interrupt())?;
        // Unheard, a limit on file size would end the process rather than fail the one write.
        let _file_too_large = listen(SignalKind::from_raw(Signal::XFSZ.as_raw()))?;

        let server = Server::with_options(self.options, Clock::system())?;
        tracing::info!(address = %server.address(), version = env!("CARGO_PKG_VERSION"), "serving");
        // The store is served whether or not anyone reads this.
        drop(say(server.notices.join("\n\n") + "\n"));

        runtime.block_on(select(Box::pin(terminate.recv()), Box::pin(interrupt.recv())));
        tracing::info!("stopping");
        drop(server);
        Ok(())
    }
}
