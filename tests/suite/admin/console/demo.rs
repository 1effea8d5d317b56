//! `xcapd demo --keep`.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::{
    sip::interop::process::Process,
    support::{
        admin::api_path,
        documents::{SERVICE_CONFIG, service_config},
        eventually,
        http::Request,
        xcapd,
    },
};

#[test]
fn a_kept_demo_has_a_fleet_that_fetches_changes_and_leaves_nothing_when_stopped() {
    let data = tempfile::tempdir().unwrap();
    let mut command = xcapd();
    command.args(["demo", "--keep"]).env("TMPDIR", data.path());
    let mut demo = Process::spawn(&mut command, tempfile::tempdir().unwrap());
    let (address, token) = eventually("the console's link", || {
        let output = demo.read("output");
        let (_, link) = output.split_once("The console: http://")?;
        let (address, token) = link.split_once('\n')?.0.split_once("/#token=")?;
        Some((address.parse().unwrap(), token.to_owned()))
    });
    let api = |method, call| {
        let path = format!("/api/{}", api_path(call, SERVICE_CONFIG));
        Request::new(address, method, &path).bearer(&token)
    };
    let rollout = |what, holds: &dyn Fn(&Value) -> bool| {
        eventually(what, || {
            Some(api("GET", "rollout").expect(200).json()).filter(holds)
        })
    };
    rollout("all to subscribe", &|now| now["fetched"] == 60);

    let save = api("PUT", "document").header("If-Match", "*");
    save.body("text/xml", service_config(7)).expect(200);
    rollout("all but the dead to acknowledge and fetch", &|now| {
        now["acknowledged"] == 58 && now["fetched"] == 58
    });

    demo.signal(Signal::SIGINT);
    assert!(eventually("the demo to stop", || demo.exit_status()).success());
    assert_eq!(data.path().read_dir().unwrap().count(), 0);
}
