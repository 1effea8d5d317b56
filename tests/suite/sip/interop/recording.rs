//! The exchanges in `sip-traces/recorded`.

use std::fs;

use super::{
    process::repository,
    sipp::{Sipp, Transport},
};

/// What comes before a secret, and the character that ends it.
const SECRETS: [(&str, char); 3] = [
    ("<mcpttString>", '<'),
    ("~bodies/", '"'),
    ("response=\"", '"'),
];

/// Writes what SIPp sent and received over UDP, if `XCAPD_RECORD` is set.
pub fn record(name: &str, transport: Transport, sipp: &Sipp) {
    if transport != Transport::Udp || std::env::var_os("XCAPD_RECORD").is_none() {
        return;
    }
    let entries = sipp.exchange().into_iter().map(|(received, message)| {
        let arrow = if received { "<--" } else { "-->" };
        let message = mask(&message.0).replace('\r', "");
        format!("===== SIPp {arrow} xcapd\n{}\n", message.trim_end())
    });
    let text = entries.collect::<Vec<_>>().join("\n");
    fs::write(repository(&format!("sip-traces/recorded/{name}.txt")), text).unwrap();
}

/// Keeps the length, so that Content-Length stays true.
fn mask(text: &str) -> String {
    let mut masked = text.to_owned();
    for (lead, end) in SECRETS {
        for (at, _) in text.match_indices(lead) {
            let start = at + lead.len();
            let length = text[start..].find(end).unwrap();
            masked.replace_range(start..start + length, &"*".repeat(length));
        }
    }
    masked
}

#[test]
fn every_scenario_has_a_recording_with_no_token_in_it() {
    let files = repository("sip-traces").read_dir().unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let scenarios: Vec<_> = names.filter(|name| name.ends_with(".xml")).collect();
    assert!(!scenarios.is_empty());
    for scenario in scenarios {
        let path = format!("sip-traces/recorded/{}", scenario.replace(".xml", ".txt"));
        let text = fs::read_to_string(repository(&path)).expect(&path);
        assert!(text.contains("SIPp <-- xcapd"), "{path}");
        // Every JWT starts so.
        assert!(text == mask(&text) && !text.contains("eyJ"), "{path}");
    }
}
