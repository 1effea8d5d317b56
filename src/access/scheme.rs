//! Authentication schemes (RFC 9110 §11.1).

/// What follows `scheme` in an `Authorization` or `WWW-Authenticate` value of that scheme.
pub(crate) fn after_scheme<'a>(value: &'a str, scheme: &str) -> Option<&'a str> {
    let value = value.trim();
    let (given, rest) = value.split_once([' ', '\t']).unwrap_or((value, ""));
    given
        .eq_ignore_ascii_case(scheme)
        .then(|| rest.trim_start())
}
