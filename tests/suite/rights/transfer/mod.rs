//! `xcapd import` and `xcapd export`.

mod api;
mod export;
mod import;
mod names;

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use crate::support::{Server, stdout_of};

/// A folder of documents.
struct Tree(TempDir);

impl Tree {
    fn new() -> Self {
        Self(TempDir::with_prefix("xcapd-tree-").unwrap())
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn add(&self, file: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), content).unwrap();
        self
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let (mut files, mut folders) = (BTreeMap::new(), vec![self.0.path().to_owned()]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder)
                .unwrap()
                .map(|entry| entry.unwrap().path())
            {
                let relative = path.strip_prefix(&self.0).ok().and_then(Path::to_str);
                match path.is_dir() {
                    true => folders.push(path),
                    false => drop(files.insert(relative.unwrap().into(), fs::read(&path).unwrap())),
                }
            }
        }
        files
    }

    /// What a command on this folder prints. It must succeed.
    #[track_caller]
    fn run(&self, server: &Server, caller: &str, arguments: &[&str]) -> String {
        stdout_of(server.command(caller, arguments).arg(self.0.path()))
    }

    /// What a command on this folder reports, with paths relative to it. It must fail.
    #[track_caller]
    fn refusal(&self, server: &Server, caller: &str, arguments: &[&str]) -> String {
        let output = server
            .command(caller, arguments)
            .arg(self.0.path())
            .output()
            .unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{said}");
        said.replace(self.path("").to_str().unwrap(), "")
    }
}

/// How many documents are stored.
fn total(server: &Server) -> u64 {
    let listing = server.api_get(crate::support::ADMIN, "documents?limit=0");
    listing["total"].as_u64().unwrap()
}
