//! Operators' text files: reading them as their editors save them, and making new ones.

use std::{
    fs::{self, File},
    io::{ErrorKind, Read, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use anyhow::{Context, anyhow, ensure};
use encoding_rs::{Encoding, UTF_8};
use serde::de::DeserializeOwned;

/// Holds 200,000 Digest users; stops a path such as `/dev/zero` from filling memory.
const MAX_BYTES: u64 = 64 << 20;

/// The mode of a file that holds a secret.
pub(crate) const PRIVATE: u32 = 0o600;

/// The text of a UTF-8 or UTF-16 file, without its byte-order mark and with `\n` line ends.
pub(crate) fn read(path: &Path) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    let path = path.display();
    ensure!(bytes.len() as u64 <= MAX_BYTES, "{path} is over 64 MiB");
    decode(&bytes).map_err(|line| anyhow!("{path}:{line}: not UTF-8; save the file as UTF-8"))
}

/// A TOML file as a `T`. An error is one line that starts with `FILE:LINE:`.
pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> anyhow::Result<T> {
    parse_toml(&read(path)?).map_err(|(line, why)| anyhow!("{}:{line}: {why}", path.display()))
}

/// Writes a file unless there is one, and says whether it did.
pub(crate) fn create(path: &Path, mode: u32, text: &str) -> anyhow::Result<bool> {
    let mut options = File::options();
    let written = match options.write(true).create_new(true).mode(mode).open(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(false),
        Err(error) => Err(error),
        Ok(mut file) => file.write_all(text.as_bytes()).inspect_err(|_| {
            let _ = fs::remove_file(path);
        }),
    };
    written.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(true)
}

/// On failure, the line of the first byte that cannot be decoded.
fn decode(bytes: &[u8]) -> Result<String, usize> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // NULs are UTF-16 that lacks its mark.
    if malformed || text.contains('\0') {
        let offset = text.find(['\0', char::REPLACEMENT_CHARACTER]);
        return Err(line_of(&text, offset.unwrap_or(0)));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&b| b == b'\n').count()
}

/// The line itself is left out of the message: it may hold a password.
fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T, (usize, String)> {
    toml::from_str(text).map_err(|error| {
        let line = line_of(text, error.span().map_or(0, |span| span.start));
        let message = error.message().trim().replace('\n', "; ");
        let message = explain_unknown_name(&message)
            .or_else(|| Some(format!("{message} ({})", lookalike(text, line)?)))
            .unwrap_or(message);
        (line, message)
    })
}

/// Rewords serde's "unknown field `a`, expected one of `b`, `c`" with the likely intended name.
fn explain_unknown_name(message: &str) -> Option<String> {
    let (kind, rest) = match message.strip_prefix("unknown field ") {
        Some(rest) => ("key", rest),
        None => ("value", message.strip_prefix("unknown variant ")?),
    };
    let mut names = rest.split('`').skip(1).step_by(2);
    let given = names.next()?;
    let known: Vec<_> = names.collect();
    let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), &name.to_lowercase());
    let closest = known
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))?;
    Some(if likeness(closest) >= 0.8 {
        format!("unknown {kind} `{given}`; did you mean `{closest}`?")
    } else {
        let known = known.join(", ");
        format!("unknown {kind} `{given}`; the {kind}s here are {known}")
    })
}

/// Names what comes along when text is pasted, and looks right on the screen.
fn lookalike(text: &str, line: usize) -> Option<&'static str> {
    let line = text.lines().nth(line - 1)?;
    if line.starts_with("```") {
        return Some("the line is a Markdown code fence; remove it");
    }
    line.chars().find_map(|c| match c {
        '\u{2018}' | '\u{2019}' | '\u{201c}' | '\u{201d}' => {
            Some("the line has curly quotes; use straight ones")
        }
        '\u{a0}' | '\u{200b}' | '\u{202f}' | '\u{feff}' => {
            Some("the line has a no-break or zero-width space")
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        listen: String,
        data_dir: Option<String>,
    }

    fn error_of(text: &str) -> (usize, String) {
        parse_toml::<Sample>(text).unwrap_err()
    }

    #[test]
    fn marks_and_line_ends_make_no_difference() {
        let text = "\u{feff}listen = \"é\"\r\ndata_dir = 'd'\r";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), &little, &big] {
            let sample: Sample = parse_toml(&decode(bytes).unwrap()).unwrap();
            assert_eq!(sample.listen, "é");
            assert_eq!(sample.data_dir.as_deref(), Some("d"));
        }
    }

    #[test]
    fn a_code_page_is_refused_at_its_line() {
        assert_eq!(decode(b"a\nb\ncaf\xe9\n"), Err(3));
        assert_eq!(decode(b"a\0=\0"), Err(1));
    }

    #[test]
    fn an_unknown_key_gets_its_line_and_the_likely_name() {
        assert_eq!(
            error_of("listen = 'x'\n\ndata-dir = 'y'"),
            (3, "unknown key `data-dir`; did you mean `data_dir`?".into())
        );
        assert_eq!(
            error_of("zzz = 1").1,
            "unknown key `zzz`; the keys here are listen, data_dir"
        );
    }

    #[test]
    fn curly_quotes_are_named() {
        assert!(error_of("listen = “x”").1.contains("curly quotes"));
    }

    #[test]
    fn a_pasted_code_fence_is_named() {
        assert!(
            error_of("```toml\nlisten = 'x'\n```")
                .1
                .contains("code fence")
        );
    }
}
