//! A TCP relay between one node and the scratch database, which can fail at a COMMIT.

use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use super::*;

#[derive(Clone, Copy)]
pub(super) enum Fault {
    /// The node freezes halfway through sending it. The connection stays open.
    Freeze,
    /// The database commits, and the node hears nothing of it.
    LoseReply,
}

#[derive(Clone, Default)]
pub(super) struct Relay(Arc<Mutex<Option<Fault>>>);

impl Relay {
    /// Opens the store through a new relay.
    pub(super) async fn open(fixture: &Fixture, timeout: Duration) -> (Store, Self) {
        let url = fixture.server.as_ref().unwrap().url();
        let database = url.split(['@', '/']).nth(3).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = url.replace(&database, &listener.local_addr().unwrap().to_string());
        let relay = Self::default();
        let accepting = relay.clone();
        tokio::spawn(async move {
            while let Ok((node, _)) = listener.accept().await {
                let database = TcpStream::connect(&database).await.unwrap();
                tokio::spawn(accepting.clone().forward(node, database));
            }
        });
        let settings = Settings {
            url: Some(DatabaseUrl(url)),
            timeout,
            ..Settings::default()
        };
        let open = async || Store::open(&settings, fixture.directory.path()).await.ok();
        (eventually(open).await, relay)
    }

    /// Repeats `work` until its COMMIT has met the fault, and gives how that attempt ended.
    pub(super) async fn inject<T>(
        &self,
        fault: Fault,
        work: impl AsyncFn() -> Result<T>,
    ) -> StoreError {
        *self.0.lock() = Some(fault);
        eventually(async || work().await.err().filter(|_| self.0.lock().is_none())).await
    }

    pub(super) async fn lose_reply<T>(&self, work: impl AsyncFn() -> Result<T>) {
        self.inject(Fault::LoseReply, work).await;
    }

    async fn forward(self, mut node: TcpStream, mut database: TcpStream) -> std::io::Result<()> {
        node.set_nodelay(true)?;
        database.set_nodelay(true)?;
        let (mut up, mut down) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        loop {
            let sent = tokio::select! {
                length = node.read(&mut up) => &up[..length?],
                length = database.read(&mut down) => match length? {
                    0 => return Ok(()),
                    length => {
                        node.write_all(&down[..length]).await?;
                        continue;
                    }
                },
            };
            let fault = self.0.lock().take_if(|_| sent.ends_with(b"COMMIT\0"));
            match fault {
                None if sent.is_empty() => return Ok(()),
                None => database.write_all(sent).await?,
                Some(Fault::Freeze) => {
                    database.write_all(&sent[..sent.len() / 2]).await?;
                    return std::future::pending().await;
                }
                Some(Fault::LoseReply) => {
                    database.write_all(sent).await?;
                    return database.read(&mut down).await.map(drop);
                }
            }
        }
    }
}
