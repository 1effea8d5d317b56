//! What the lease manager tells the SIP loop.

use tokio::sync::mpsc;

use crate::notifier::{Batch, Input, Setup};

pub(crate) enum LoopCommand {
    /// Start a new notifier under a new lease, and send its saves here, one at a time.
    Begin(Box<Setup>, mpsc::UnboundedSender<Batch>),
    Input(Input),
    /// Open the listeners: the stored subscriptions are all in memory.
    Open,
}

/// Sending cannot fail: a loop that stops also closes its channel of saves, which ends the term.
pub(crate) struct LoopHandle(pub(crate) mpsc::Sender<LoopCommand>);

impl LoopHandle {
    pub(super) async fn begin(&self, setup: Box<Setup>) -> mpsc::UnboundedReceiver<Batch> {
        let (saves, batches) = mpsc::unbounded_channel();
        let _ = self.0.send(LoopCommand::Begin(setup, saves)).await;
        batches
    }

    pub(super) async fn send(&self, input: Input) {
        let _ = self.0.send(LoopCommand::Input(input)).await;
    }

    pub(super) async fn open(&self) {
        let _ = self.0.send(LoopCommand::Open).await;
    }
}
