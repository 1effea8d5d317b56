//! Keeps an organisation's service configuration in `./mirror`, from a server on this machine.

use std::time::Duration;

use xcapd::client::{Credentials, Error, Event, Mirror, Subscriber, Subscription, XcapClient};

#[tokio::main]
async fn main() -> Result<(), Error> {
    let client = XcapClient::new(Credentials::asserting("sip:alice@example.com"))?;
    let mut mirror = Mirror::open("mirror", client.clone())?;
    let uris = ["org.3gpp.mcptt.service-config/global/MCO-12345/"];
    let subscription = Subscription::new("sip:127.0.0.1:5060", uris);
    let mut subscriber = Subscriber::start(subscription, client).await?;
    loop {
        let updates = tokio::select! {
            event = subscriber.next() => match event? {
                Some(Event::Notified(notification)) => mirror.apply(&notification).await,
                Some(_) => continue,
                None => return Ok(()),
            },
            () = tokio::time::sleep(Duration::from_secs(5)), if mirror.is_behind() => {
                mirror.catch_up().await
            }
        };
        for update in updates {
            println!("{}: {:?}", update.uri, update.outcome);
        }
    }
}
