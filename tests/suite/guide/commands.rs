//! Runs the `sh` blocks of the guide, and looks for its `text` blocks in what they print.
//!
//! Each run has network and process namespaces of its own. So the default ports are free, no
//! command can reach another server, and no process outlives the test.

use std::{env, fs, os::unix::fs::symlink, process::Command};

use super::page::{Page, repository};

/// Ends a command that the reader leaves running while they go on in another terminal.
const OWN_TERMINAL: &str = "# in a terminal of its own";

fn script(pages: &[Page]) -> String {
    let mut script = include_str!("reader.sh").to_owned();
    for line in pages.iter().flat_map(|page| page.lines("sh")) {
        script += &match line.strip_suffix(OWN_TERMINAL).or(line.strip_suffix(" &")) {
            Some(command) => format!("before_start\n{command} &\nawait_start {command:?}\n"),
            None => format!("{line}\n"),
        };
    }
    script + "await_sipp\n"
}

/// Follows the pages in one shell, which starts in a clone at `~/xcapd`.
fn follow(paths: &[&str]) {
    let pages: Vec<_> = paths.iter().map(Page::read).collect();
    let home = tempfile::tempdir().unwrap();
    let (clone, bin) = (home.path().join("xcapd"), home.path().join("bin"));
    fs::create_dir(&clone).unwrap();
    fs::create_dir(&bin).unwrap();
    for folder in ["config", "sip-traces"] {
        symlink(repository(folder), clone.join(folder)).unwrap();
    }
    symlink(env!("CARGO_BIN_EXE_xcapd"), bin.join("xcapd")).unwrap();
    let path = format!("{}:{}:/usr/sbin", bin.display(), env::var("PATH").unwrap());

    let output = Command::new("timeout")
        .args("--signal KILL 180 unshare --map-root-user --net --pid --kill-child".split(' '))
        .args(["bash", "-c", &script(&pages)])
        .current_dir(clone)
        .env_clear()
        .env("HOME", home.path())
        .env("PATH", path)
        .env("TERM", "vt100")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{printed}{errors}");

    // In order, with `…` for any text.
    let mut rest = &*printed;
    let promised = pages.iter().flat_map(|page| page.lines("text"));
    for part in promised.flat_map(|line| line.split('…')) {
        let found = rest.split_once(part);
        rest = found.unwrap_or_else(|| panic!("no {part:?} in:\n{rest}")).1;
    }
}

#[test]
#[ignore = "needs unshare, user namespaces and ip"]
fn the_readme_works_as_printed() {
    follow(&["README.md"]);
}

#[test]
#[ignore = "needs unshare, user namespaces, ip, sipp and curl"]
fn trying_it_works_as_printed() {
    follow(&["docs/guide/try.md"]);
}

#[test]
#[ignore = "needs unshare, user namespaces, ip, kamailio, openssl and curl"]
fn deploying_from_an_empty_folder_and_running_it_work_as_printed() {
    follow(&["docs/guide/deploy.md", "docs/guide/run.md"]);
}
