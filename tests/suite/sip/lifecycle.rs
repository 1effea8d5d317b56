//! A subscription from its SUBSCRIBE to its last NOTIFY.

use super::{message::Document, peer::Peer, subscribe::Subscribe, watcher::Watcher};
use crate::support::{ALICE, CHIEF, Setup, documents::SERVICE_CONFIG};

#[test]
fn creation_change_and_removal_are_told_in_an_unbroken_chain() {
    for connect in [Peer::udp, Peer::tcp] {
        let server = Setup::new().config("notify.min_interval = '0s'").start();
        let mut alice = Watcher::over(connect(&server), Subscribe::list(ALICE, &[SERVICE_CONFIG]));
        assert_eq!(alice.first.documents(), []);
        let told = |previous, new| [Document::new(SERVICE_CONFIG, previous, new)];

        let created = server.store_service_config(1);
        assert_eq!(alice.notify().documents(), told(None, Some(&created)));
        let changed = server.store_service_config(2);
        assert_eq!(
            alice.notify().documents(),
            told(Some(&created), Some(&changed))
        );
        server.delete(SERVICE_CONFIG).by(CHIEF).expect(200);
        assert_eq!(alice.notify().documents(), told(Some(&changed), None));

        alice
            .refresh(|refresh| refresh.with("Expires", "0"))
            .expect(200);
        assert_eq!(
            alice.notify().header("Subscription-State"),
            "terminated;reason=timeout"
        );
        alice.refresh(|refresh| refresh).expect(481);
    }
}
