//! Overwrites credentials, byte for byte, so that Content-Length stays true.

use memchr::memmem;

/// A copy with no access token, Digest response or signed URL in it.
pub(super) fn credentials(message: &[u8]) -> Vec<u8> {
    let lower = message.to_ascii_lowercase();
    let mut copy = message.to_vec();
    let mut after = |marker: &str, length: &dyn Fn(&[u8]) -> usize| {
        let mut from = 0;
        while let Some(found) = memmem::find(&lower[from..], marker.as_bytes()) {
            let start = from + found + marker.len();
            from = start + length(&lower[start..]);
            let mut in_tag = marker.ends_with("token");
            for byte in &mut copy[start..from] {
                match *byte {
                    b'<' | b'>' => in_tag = *byte == b'<',
                    _ if in_tag || byte.is_ascii_whitespace() || *byte == b':' => {}
                    _ => *byte = b'x',
                }
            }
        }
    };
    let word = |rest: &[u8]| {
        rest.iter()
            .take_while(|b| b.is_ascii_alphanumeric() || b"-_.".contains(b))
            .count()
    };
    after("\nauthorization", &field);
    after("\nproxy-authorization", &field);
    after("mcptt-access-token", &|rest| {
        let closing = "mcptt-access-token>";
        memmem::find(rest, closing.as_bytes()).map_or(rest.len(), |at| at + closing.len())
    });
    after("~bodies/", &word);
    // How every JWT starts, wherever a client may have put one.
    after("eyj", &|rest| {
        Some(word(rest)).filter(|&length| length > 40).unwrap_or(0)
    });
    copy
}

/// To the end of a header field, folded lines included.
fn field(rest: &[u8]) -> usize {
    let mut ends = memchr::memchr_iter(b'\n', rest);
    ends.find(|&at| !matches!(rest.get(at + 1), Some(b' ' | b'\t')))
        .unwrap_or(rest.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_go_and_all_else_stays() {
        let message = "A b SIP/2.0\r\nAUTHORIZATION: Digest a=\"1\",\r\n b\r\nTo: t\r\n\r\n\
            <i:mcptt-access-token type=\"Normal\"><s>secret</s></i:mcptt-access-token><u>kept</u>";
        let expected = "A b SIP/2.0\r\nAUTHORIZATION: xxxxxx xxxxxx\r\n x\r\nTo: t\r\n\r\n\
            <i:mcptt-access-token type=\"Normal\"><s>xxxxxx</s></i:mcptt-access-token><u>kept</u>";
        assert_eq!(
            String::from_utf8(credentials(message.as_bytes())).unwrap(),
            expected
        );
    }

    #[test]
    fn a_token_in_an_odd_place_goes_too() {
        let redacted = credentials(format!("X-Note: eyJ{}.b.c end", "a".repeat(40)).as_bytes());
        assert_eq!(
            redacted,
            format!("X-Note: eyJ{} end", "x".repeat(44)).as_bytes()
        );
    }
}
