use super::*;

fn error(text: impl AsRef<[u8]>) -> XmlError {
    parse(text.as_ref(), &Limits::default()).unwrap_err()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn ranges_count_the_byte_order_mark() {
    let text = "\u{feff}<?xml version='1.0' encoding='utf-8'?>\r\n<a><b x = '>'/></a>\r\n";
    let document = parse(text.as_bytes(), &Limits::default()).unwrap();
    let b = document.root_element().first_child().unwrap();
    assert_eq!(&text[b.range()], "<b x = '>'/>");
    assert_eq!(StartTag::of(b).end, b.range().end);
    assert_eq!(Lines::new(text).line_of(b.range().start), 2);
}

#[test]
fn each_error_has_its_kind_its_line_and_its_cause() {
    use XmlErrorKind::*;
    let cases: [(&[u8], _, _, _); 14] = [
        (b"", NotWellFormed, 1, "empty"),
        (b"<a>\n<b>\n</c></a>", NotWellFormed, 3, "expected </b>"),
        (b"<a>\n<b/>\n", NotWellFormed, 2, "ends before"),
        (b"<a>\nR&D</a>", NotWellFormed, 2, "&amp;"),
        (b"\n<?xml version='1.0'?><a/>", NotWellFormed, 2, "before"),
        (b"<?xml version='x'?><a/>", NotWellFormed, 1, "version"),
        (b"<a xmlns:p=''/>", NotWellFormed, 1, "empty namespace"),
        (b"<a xmlns:p='u' p:xmlns='v'/>", NotWellFormed, 1, "p:xmlns"),
        (b"<:a/>", NotWellFormed, 1, ":a"),
        (b"<a><?p'x'?></a>", NotWellFormed, 1, "name"),
        (b"<a\nx='1' x='2'/>", DuplicateAttribute, 2, "'x'"),
        (b"<!-- -->\n<!DOCTYPE a><a/>", Doctype, 2, "DOCTYPE"),
        (b"<a>\n\xe9</a>", NotUtf8, 2, "0xe9"),
        (
            b"<?xml version='1.0' encoding='latin1'?><a/>",
            NotUtf8,
            1,
            "latin1",
        ),
    ];
    for (bytes, kind, line, cause) in cases {
        let error = error(bytes);
        assert_eq!((error.kind, error.line), (kind, line), "{error}");
        assert!(error.message.contains(cause), "{error}");
    }
}

#[test]
fn depth_is_limited_exactly_and_markup_in_text_does_not_count() {
    let nested = |depth, inside| format!("{}{inside}{}", "<a>".repeat(depth), "</a>".repeat(depth));
    let decoys = nested(64, "<!-- <b> --><![CDATA[<b><!DOCTYPE]]><?p <b> ?>");
    assert!(parse(decoys.as_bytes(), &Limits::default()).is_ok());
    assert_eq!(error(nested(64, "<b/>")).kind, XmlErrorKind::TooDeep);
    assert_eq!(
        error("<a b='/>'>".repeat(100_000)).kind,
        XmlErrorKind::TooDeep
    );
}

#[test]
fn what_would_cost_quadratic_time_is_refused() {
    let many = |name: &str, count| {
        (0..count)
            .map(|n| format!(" {name}{n}='u'"))
            .collect::<String>()
    };
    for text in [
        format!("<a{}/>", many("x", 60_000)),
        format!("<a{}", many("xmlns:p", 60_000)),
        format!("<a{0}><b{0}/></a>", many("xmlns:p", 200)),
        format!("<a xmlns='{}'/>", "u".repeat(2000)),
    ] {
        assert_eq!(error(text).kind, XmlErrorKind::TooLarge);
    }
}

#[test]
fn files_in_other_encodings_are_refused_as_they_are_and_convert() {
    let text = |label| format!("<?xml version='1.0' encoding='{label}'?><a>é</a>");
    for file in [
        utf16(&format!("\u{feff}{}", text("UTF-16")), u16::to_le_bytes),
        utf16(&text("UTF-16"), u16::to_be_bytes),
        text("UTF-16").into_bytes(),
        b"<?xml version='1.0' encoding='windows-1252'?><a>\xe9</a>".to_vec(),
    ] {
        assert_eq!(error(&file).kind, XmlErrorKind::NotUtf8);
        assert_eq!(to_utf8(&file).unwrap(), text("UTF-8").as_bytes());
    }
    assert!(to_utf8(text("klingon").as_bytes()).is_err());
    assert!(to_utf8(b"<a>\xe9</a>").is_err());
}

#[test]
fn any_text_comes_back_from_an_attribute_and_from_content() {
    let nasty = "a<b>&\"' ]]> --- \t\r\n é-";
    let mut xml = Writer::new();
    xml.start("a", [("x", nasty)]).text(nasty).comment(nasty);
    let text = xml.end("a").finish();
    let value = r#"a&lt;b&gt;&amp;&quot;' ]]&gt; --- &#9;&#13;&#10; é-"#;
    assert!(text.starts_with(&format!("<a x=\"{value}\">")), "{text}");
    let document = parse(text.as_bytes(), &Limits::default()).unwrap();
    assert_eq!(document.root_element().attribute("x"), Some(nasty));
    assert_eq!(document.root_element().text(), Some(nasty));
    assert_eq!(unescape_attribute(value).unwrap(), nasty);
    assert_eq!(escape_text("\0"), "\u{fffd}");
}

#[test]
fn no_truncation_or_missing_byte_causes_a_panic() {
    let text = "\u{feff}<?xml version='1.0' encoding='UTF-8'?><é:a xmlns:é='u' b=\"&#233;\"><?p é?><!--é--><![CDATA[é]]><c /></é:a>";
    let bytes = text.as_bytes();
    for cut in 0..bytes.len() {
        assert!(parse(&bytes[..cut], &Limits::default()).is_err());
        let holed = [&bytes[..cut], &bytes[cut + 1..]].concat();
        if let Ok(document) = parse(&holed, &Limits::default()) {
            for element in document.descendants().filter(|node| node.is_element()) {
                assert!(source(element).starts_with(StartTag::of(element).as_str()));
            }
        }
    }
}

#[test]
fn a_tab_or_line_end_that_opens_the_declaration_is_named_and_converts() {
    for (mark, space) in [("", "\t"), ("", "\n"), ("\u{feff}", "\r\n")] {
        let text = format!("{mark}<?xml{space}version='1.0'?><a/>");
        assert!(error(&text).message.contains("a space after '<?xml'"));
        let converted = to_utf8(text.as_bytes()).unwrap();
        assert_eq!(converted, text.replace("<?xml", "<?xml ").as_bytes());
        assert!(parse(&converted, &Limits::default()).is_ok());
    }
}
