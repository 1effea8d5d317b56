//! The comparison, which starts its own servers.

use std::{fs, process::Command};

use serde_json::Value;
use tempfile::TempDir;

use crate::{
    store::postgres::Postgres,
    support::{stdout_of, xcapd},
};

fn compare(scratch: &TempDir, rows: &str) -> Command {
    let mut command = xcapd();
    command.args(["bench", "compare", "--rows", rows, "--scratch", "."]);
    command.args(["--scale", "0.0002", "--repeat", "1"]);
    command.args(["--set", "notify.min_interval = '0s'"]);
    command.current_dir(scratch.path());
    command
}

/// The lines of the report, once it is sure that each has a figure and the scratch folder is empty.
fn lines(scratch: &TempDir, command: &mut Command) -> Vec<Value> {
    let mut report: Value = serde_json::from_str(&stdout_of(command.arg("--json"))).unwrap();
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);
    let lines: Vec<Value> = serde_json::from_value(report["lines"].take()).unwrap();
    for line in &lines {
        assert!(line["clean"] == true && line["xcapd"].is_number(), "{line}");
    }
    lines
}

fn rows(lines: &[Value]) -> String {
    let mut rows: Vec<_> = lines.iter().map(|l| l["row"].as_str().unwrap()).collect();
    rows.dedup();
    rows.join(",")
}

#[test]
fn ratios_are_to_the_bare_responder_and_are_compared_with_the_targets() {
    let (scratch, wanted) = (TempDir::new().unwrap(), "fan-out,busy,dead,restart,writes");
    let lines = lines(&scratch, &mut compare(&scratch, wanted));
    assert_eq!(rows(&lines), wanted);
    let figure = |name: &str| lines[0][name].as_f64().unwrap();
    assert!(figure("xcapd") > 0.0 && figure("bare") > 0.0);
    assert!((figure("ratio") - figure("xcapd") / figure("bare")).abs() < 1e-9);
    assert_eq!(lines[0]["met"], figure("ratio") <= 2.0);
}

#[test]
fn without_kamailio_its_target_is_not_called_met_and_the_plot_lacks_it() {
    let scratch = TempDir::new().unwrap();
    let mut command = compare(&scratch, "small-fan-out");
    let table = stdout_of(command.args(["--without-kamailio", "--plot", "cost.svg"]));
    assert!(table.contains("| ≤ 0.5× | not measured |"), "{table}");
    assert!(table.contains("notify.min_interval"), "{table}");
    let plot = fs::read_to_string(scratch.path().join("cost.svg")).unwrap();
    let plot = roxmltree::Document::parse(&plot).unwrap();
    let points = plot
        .descendants()
        .filter(|node| node.has_tag_name("circle"));
    assert_eq!(points.count(), 4);
}

#[test]
fn each_load_of_a_heavy_user_gives_the_others_latency_and_the_peak_memory() {
    let scratch = TempDir::new().unwrap();
    let mut command = compare(&scratch, "heavy");
    command.args(["--server", env!("CARGO_BIN_EXE_xcapd")]);
    let lines = lines(&scratch, &mut command);
    // Eight loads, and the first again after a restart.
    assert_eq!(lines.len(), 2 * 9);
    for (line, limit) in lines.iter().zip([0.1, 300e6].into_iter().cycle()) {
        let figure = line["xcapd"].as_f64().unwrap();
        assert!(figure > 0.0 && line["met"] == (figure < limit), "{line}");
    }
}

#[test]
#[ignore = "needs kamailio"]
fn kamailio_carries_the_same_loads_with_no_fault() {
    let (scratch, wanted) = (TempDir::new().unwrap(), "subscribe,small-fan-out,get");
    let lines = lines(&scratch, &mut compare(&scratch, wanted));
    assert_eq!(rows(&lines), wanted);
    for line in lines {
        assert!(line["kamailio"].as_f64().unwrap() > 0.0, "{line}");
        assert!(line["met"].is_boolean(), "{line}");
    }
}

#[test]
#[ignore = "needs openssl and postgres"]
fn the_other_rows_run_with_no_fault() {
    let (scratch, postgres) = (TempDir::new().unwrap(), Postgres::start());
    let wanted =
        "growth,memory,memory-four,tcp,tls,connections,tokens,patches,profiles,group,cluster";
    let mut command = compare(&scratch, wanted);
    command.args(["--without-kamailio", "--postgres", &postgres.url()]);
    assert_eq!(rows(&lines(&scratch, &mut command)), wanted);
}
