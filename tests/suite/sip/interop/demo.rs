//! `xcapd demo`.

use std::process::Stdio;

use crate::{sip::message::documents, support::xcapd};

#[test]
fn two_demos_at_once_each_show_the_whole_exchange_and_leave_nothing_behind() {
    let directory = tempfile::tempdir().unwrap();
    let start = |()| {
        let mut command = xcapd();
        command.arg("demo").stdout(Stdio::piped());
        command.current_dir(&directory);
        command.env("TMPDIR", directory.path()).spawn().unwrap()
    };
    for demo in [(); 2].map(start) {
        let output = demo.wait_with_output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{text}");
        assert_eq!(text.matches("| SUBSCRIBE sip:").count(), 2, "{text}");
        assert_eq!(text.matches("| NOTIFY sip:").count(), 3, "{text}");
        assert_eq!(text.matches("| SIP/2.0 200 OK").count(), 5, "{text}");
        assert!(!text.contains(['\x1b', '\r']), "{text:?}");

        let unframed = text.replace("\n  | ", "\n");
        let told: Vec<_> = (unframed.split("<xcap-diff ").skip(1))
            .map(|rest| rest.split_once("</xcap-diff>").unwrap().0)
            .flat_map(|inner| documents(&format!("<xcap-diff {inner}</xcap-diff>")))
            .collect();
        assert!(told[1].patched && told[1].previous == told[0].new, "{text}");
        assert!(text.contains("<time-limit>PT90S</time-limit>    <== changed"));
        assert!(text.contains("</service-configuration-info>"));
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_demo_that_cannot_run_fails_and_says_why() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = xcapd();
    command.env("TMPDIR", directory.path().join("missing"));
    let output = command.arg("demo").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(error.contains("temporary folder"), "{error}");
}
