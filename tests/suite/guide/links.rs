//! Every link, anchor and file that the manual names exists.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::page::{Page, repository};

const FOLDERS: [&str; 6] = [".ci/", "config/", "docs/", "sip-traces/", "src/", "tests/"];

/// Files that a page tells its reader to create.
const MADE_BY_THE_READER: [&str; 1] = ["config/cluster/database-password"];

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(_) if path.ends_with("target") => Vec::new(),
        Ok(entries) => (entries.flat_map(|entry| files_under(entry.unwrap().path()))).collect(),
        Err(_) => vec![path],
    }
}

fn pages() -> Vec<PathBuf> {
    let roots = FOLDERS.into_iter().chain(["README.md"]).map(repository);
    let files = roots.flat_map(files_under);
    (files.filter(|file| file.extension().is_some_and(|end| end == "md"))).collect()
}

/// The file that a link on `page` leads to, and the anchor there.
fn target<'a>(page: &Path, link: &'a str) -> (PathBuf, Option<&'a str>) {
    match link.split_once('#') {
        Some(("", anchor)) => (page.to_owned(), Some(anchor)),
        Some((file, anchor)) => (page.with_file_name(file), Some(anchor)),
        None => (page.with_file_name(link), None),
    }
}

/// The words of `text` that start with one of `folders` and name nothing. `<…>` marks a pattern.
fn missing_paths<'a>(text: &'a str, folders: &[&str]) -> Vec<&'a str> {
    text.split(|c: char| c.is_whitespace() || "`\"'(),;#".contains(c))
        .map(|word| word.trim_start_matches("~/xcapd/").trim_end_matches('.'))
        .filter(|word| folders.iter().any(|folder| word.starts_with(folder)))
        .filter(|path| !path.contains('<') && !MADE_BY_THE_READER.contains(path))
        .filter(|path| !repository(path).exists())
        .collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in pages() {
        for link in Page::read(&page).links {
            let (file, anchor) = target(&page, &link);
            let has = |anchor: &str| Page::read(&file).anchors.iter().any(|own| own == anchor);
            if !(link.contains("://") || file.exists() && anchor.is_none_or(has)) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_file_that_a_page_names_exists() {
    let mut missing = Vec::new();
    for page in pages() {
        for (_, code) in Page::read(&page).code {
            let paths = missing_paths(&code, &FOLDERS).into_iter();
            missing.extend(paths.map(|path| format!("{}: {path}", page.display())));
        }
    }
    assert!(missing.is_empty(), "{missing:#?}");
}

#[test]
fn every_page_that_the_source_or_a_configuration_names_exists() {
    let roots = ["src", "config"].map(repository);
    for file in roots.into_iter().flat_map(files_under) {
        let bytes = fs::read(&file).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        let missing = missing_paths(&text, &["docs/"]);
        assert!(missing.is_empty(), "{}: {missing:?}", file.display());
    }
}

#[test]
fn the_index_lists_every_page() {
    let index = repository("docs/README.md");
    let links = Page::read(&index).links;
    let listed: Vec<_> = links.iter().map(|link| target(&index, link).0).collect();
    for page in pages() {
        if page.starts_with(repository("docs")) && page != index {
            assert!(listed.contains(&page), "{}", page.display());
        }
    }
}
