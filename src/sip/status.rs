//! Response codes.

macro_rules! statuses {
    ($($name:ident $code:literal $phrase:literal,)*) => {
        impl Status {
            $(pub(crate) const $name: Self = Self($code);)*

            pub(crate) fn phrase(self) -> &'static str {
                match self.0 {
                    $($code => $phrase,)*
                    _ => "Unknown",
                }
            }
        }
    };
}

/// A response code, from 100 to 699.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Status(pub(crate) u16);

statuses! {
    OK 200 "OK",
    NO_NOTIFICATION 204 "No Notification",
    BAD_REQUEST 400 "Bad Request",
    UNAUTHORIZED 401 "Unauthorized",
    FORBIDDEN 403 "Forbidden",
    METHOD_NOT_ALLOWED 405 "Method Not Allowed",
    NOT_ACCEPTABLE 406 "Not Acceptable",
    TIMEOUT 408 "Request Timeout",
    ENTITY_TOO_LARGE 413 "Request Entity Too Large",
    UNSUPPORTED_MEDIA_TYPE 415 "Unsupported Media Type",
    UNSUPPORTED_URI_SCHEME 416 "Unsupported URI Scheme",
    BAD_EXTENSION 420 "Bad Extension",
    INTERVAL_TOO_BRIEF 423 "Interval Too Brief",
    NO_SUCH_DIALOG 481 "Call/Transaction Does Not Exist",
    LOOP_DETECTED 482 "Loop Detected",
    BAD_EVENT 489 "Bad Event",
    SERVER_ERROR 500 "Server Internal Error",
    NOT_IMPLEMENTED 501 "Not Implemented",
    UNAVAILABLE 503 "Service Unavailable",
    SERVER_TIMEOUT 504 "Server Time-out",
    VERSION_NOT_SUPPORTED 505 "Version Not Supported",
    MESSAGE_TOO_LARGE 513 "Message Too Large",
}

impl Status {
    pub(crate) fn is_provisional(self) -> bool {
        self.0 < 200
    }

    pub(crate) fn is_success(self) -> bool {
        (200..300).contains(&self.0)
    }

    /// RFC 6665 §4.1.2.2, §4.2.2: these responses to a refresh or a NOTIFY end the subscription.
    pub(crate) fn ends_subscription(self) -> bool {
        matches!(self.0, 404 | 405 | 410 | 416 | 480..=485 | 489 | 501 | 604)
    }
}
