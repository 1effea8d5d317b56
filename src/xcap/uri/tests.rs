use proptest::{prelude::*, test_runner::RngSeed};

use super::{error::MAX_PATH, *};

fn document(text: &str) -> DocumentName {
    text.parse().unwrap()
}

#[test]
fn the_first_separator_ends_the_document_however_it_is_spelled() {
    for separator in ["~~", "%7E%7E", "%7e~"] {
        let uri = format!("a/global/index/{separator}/x/~~/y%5B1%5D?xmlns(p=u)");
        let address = NodeAddress {
            selector: "x/~~/y%5B1%5D".into(),
            query: Some("xmlns(p=u)".into()),
        };
        let expected = Resource::Node(document("a/global/index"), address.into());
        assert_eq!(Resource::parse(&uri), Ok(expected));
    }
    assert_eq!(document("a/global/x~~").as_str(), "a/global/x~~");
}

#[test]
fn spellings_of_one_path_are_one_name() {
    for (spelling, name) in [
        ("a/users/sip%3Aa%40X.org/i", "a/users/sip:a@x.org/i"),
        ("a/users/tel:+1-555/a+b", "a/users/tel:+1555/a+b"),
        ("a/users/sip:a%2fb%3f@x/i", "a/users/sip:a%2Fb%3F@x/i"),
        ("a/users/sip:a%2540b@x/i", "a/users/sip:a%2540b@x/i"),
        ("a/users/sip:MyPhone/MyPhone", "a/users/sip:MyPhone/MyPhone"),
        ("%61/glob%61l/é &?ignored", "a/global/%C3%A9%20%26"),
    ] {
        assert_eq!(document(spelling).as_str(), name);
    }
}

#[test]
fn a_path_is_split_before_it_is_decoded() {
    let name = document("a/users/sip:a%2Fb@x/dir/file");
    let parts = name.parts();
    assert_eq!(parts.xui().unwrap().decoded(), "sip:a/b@x");
    assert_eq!((parts.rest, parts.file()), ("dir/file", "file"));
    assert_eq!(parts.directory(), "a/users/sip:a%2Fb@x/dir/");
    assert_eq!(parts.subtree_path(), "a/users/sip:a%2Fb@x/");
}

#[test]
fn a_trailing_slash_means_a_collection() {
    for path in ["a/", "a/users/", "a/global/", "a/users/x/", "a/global/d/"] {
        let expected = Resource::Collection(Collection::from_canonical(path));
        assert_eq!(Resource::parse(path), Ok(expected));
    }
}

#[test]
fn a_path_outside_the_two_trees_names_nothing() {
    let paths = ["", "/", "a", "a/global", "a/users/x", "a/other/x", "~~/x"];
    for path in paths.iter().chain(&["a/global//x", "a/global//~~/x"]) {
        assert_eq!(Resource::parse(path), Err(UriError::NoSuchPath), "{path}");
    }
}

#[test]
fn a_malformed_or_huge_path_is_refused() {
    for file in ["..", "%2e", "%", "%4", "%zz", "%ff", "a%00", "a%0Ab"] {
        let verdict = Resource::parse(&format!("a/global/{file}"));
        assert!(matches!(verdict, Err(UriError::Malformed(_))), "{file}");
    }
    let long = format!("a/global/{}", "x".repeat(MAX_PATH));
    assert_eq!(Resource::parse(&long), Err(UriError::TooLong));
}

#[test]
fn a_root_ends_in_a_slash_and_has_no_query() {
    let root: XcapRoot = "https://H.example:443/root".parse().unwrap();
    assert_eq!(root.as_str(), "https://h.example/root/");
    assert_eq!(root.path(), "/root/");
    for text in [
        "http://h/r?x",
        "http://h/#f",
        "ftp://h/",
        "/r/",
        "http://u@h",
    ] {
        assert!(text.parse::<XcapRoot>().is_err(), "{text}");
    }
}

#[test]
fn an_entry_resolves_only_under_our_root() {
    let root: XcapRoot = "http://h.example/root/".parse().unwrap();
    for before in [
        "",
        "/root/",
        "http://h.example/root/",
        "HTTP://H.example:80/root/",
        "//h.example/root/",
    ] {
        let tail = "a/global/i/~~/p:x?xmlns(p=http://n/)";
        assert_eq!(root.relative(&format!("{before}{tail}")), Some(tail));
    }
    for foreign in [
        "/other/a/",
        "http://h.example:81/root/a/",
        "http://i.example/root/a/",
        "http://h.example",
    ] {
        assert_eq!(root.relative(foreign), None, "{foreign}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4825), ..Default::default() })]

    #[test]
    fn what_was_parsed_parses_to_itself(
        uri in "a/(users|global)(/(sips?:|tel:|~~)?([aB1.@;:+é~?]|%2[5fF]|%4|%40){0,6}){0,4}"
    ) {
        if let Ok(resource) = Resource::parse(&uri) {
            prop_assert_eq!(Resource::parse(&resource.to_string()), Ok(resource));
        }
    }
}

#[test]
fn a_name_becomes_a_portable_file_and_comes_back() {
    let name = document("a/users/sip:b*%2F@c/.d%3F%5C~");
    let file = FileLayout::default().add(&name);
    assert_eq!(file.to_str(), Some("a/users/sip%3Ab%2A%2F@c/%2Ed%3F%5C%7E"));
    assert_eq!(DocumentName::from_file(&file), Ok(name));
    let typed = DocumentName::from_file("a/users/sip:b@C/why?".as_ref());
    assert_eq!(typed, Ok(document("a/users/sip:b@c/why%3F")));
}
