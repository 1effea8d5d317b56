//! Serving with no configuration file.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
};

use crate::support::{ADMIN, ALICE, CHIEF, Server, Setup, documents::SERVICE_CONFIG, xcapd};

fn serve_in(directory: &Path) -> Server {
    let mut command = xcapd();
    command.args(["serve", "--sip-port", "0", "--http-port", "0"]);
    command.current_dir(directory).stdout(Stdio::null());
    Server::run(Setup::new(), command)
}

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let paths = directory.read_dir().unwrap().map(|e| e.unwrap().path());
    let files = |path: PathBuf| {
        if path.is_dir() {
            files_under(&path)
        } else {
            vec![path]
        }
    };
    paths.flat_map(files).collect()
}

#[test]
fn it_serves_every_example_document_on_loopback_and_says_whom_it_trusts() {
    let directory = tempfile::tempdir().unwrap();
    let server = serve_in(directory.path());
    server.wait_for_log("loopback peers are trusted");
    for kind in ["http", "sip-udp", "sip-tcp"] {
        assert!(server.address(kind).ip().is_loopback());
    }
    assert!(directory.path().join("xcapd-data").is_dir());
    let examples = Path::new("config/example");
    let files = files_under(examples);
    assert!(files.len() > 1);
    for file in files {
        let name = file.strip_prefix(examples).unwrap().to_str().unwrap();
        let served = server.get(name).by(ADMIN).expect(200);
        assert_eq!(served.body, std::fs::read(&file).unwrap(), "{name}");
    }
    server.get(SERVICE_CONFIG).by(ALICE).expect(200);
    assert!(server.reload().contains("there is no file"));
}

#[test]
fn a_deleted_example_stays_deleted() {
    let directory = tempfile::tempdir().unwrap();
    let mut first = serve_in(directory.path());
    first.delete(SERVICE_CONFIG).by(CHIEF).expect(200);
    first.stop();
    let second = serve_in(directory.path());
    second.get(SERVICE_CONFIG).by(CHIEF).expect(404);
}
