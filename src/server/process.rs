//! The server as a process: its signals and resource limits.

use std::io::Write;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::node::Node;
use crate::config::Config;

/// Serves until SIGTERM or SIGINT.
pub(crate) async fn run(config: Config) -> anyhow::Result<()> {
    // Before the slow part, during which a SIGHUP would otherwise end the process.
    let mut hang_up = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    raise_open_file_limit();
    let node = tokio::select! {
        node = Node::start(config) => node?,
        _ = terminate.recv() => return Ok(()),
        _ = interrupt.recv() => return Ok(()),
    };
    if let Some(link) = &node.console_link {
        // Not in the log, which must hold no token. A closed output is no reason to stop.
        let _ = writeln!(std::io::stdout(), "The console: {link}");
    }
    tokio::select! {
        () = drain_on(&mut terminate, &node) => {}
        _ = interrupt.recv() => {}
        () = reload_on(&mut hang_up, &node) => {}
        () = node.failed() => {}
    }
    node.stop().await
}

/// A second signal cuts the draining short.
async fn drain_on(signal: &mut Signal, node: &Node) {
    signal.recv().await;
    tokio::select! {
        () = node.drain() => {}
        _ = signal.recv() => {}
    }
}

async fn reload_on(signal: &mut Signal, node: &Node) {
    while signal.recv().await.is_some() {
        match node.reload().await {
            Ok(()) => tracing::info!("configuration reloaded"),
            Err(error) => {
                tracing::error!("configuration not reloaded, the old one stays: {error:#}");
            }
        }
    }
}

/// The usual soft limit, 1,024, is there for `select`, which we do not use.
fn raise_open_file_limit() {
    let raised = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most));
    if let Err(error) = raised {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
}
