//! libpq's password file, usually `~/.pgpass`.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

/// The password of the first line that matches a host, port, database and user.
pub(super) fn password(file: &Path, wanted: [&str; 4]) -> Option<String> {
    if fs::metadata(file).ok()?.permissions().mode() & 0o077 != 0 {
        let file = file.display();
        tracing::warn!("ignoring the passfile {file}, which others can use: chmod it to 600");
        return None;
    }
    let text = fs::read_to_string(file).ok()?;
    let mut lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.find_map(|mut line| {
        for wanted in wanted {
            let is_wildcard = line.starts_with("*:");
            if take_field(&mut line) != wanted && !is_wildcard {
                return None;
            }
        }
        Some(take_field(&mut line))
    })
}

/// Up to the next colon. A backslash makes the character after it plain.
fn take_field(line: &mut &str) -> String {
    let (mut field, mut characters) = (String::new(), line.chars());
    while let Some(character) = characters.next().filter(|character| *character != ':') {
        field.push(match character {
            '\\' => characters.next().unwrap_or('\\'),
            plain => plain,
        });
    }
    *line = characters.as_str();
    field
}
