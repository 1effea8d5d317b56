//! Field names, long and compact.

macro_rules! names {
    ($($variant:ident $long:literal $($compact:literal)?,)*) => {
        /// A header field that this crate reads.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Name {
            $($variant,)*
        }

        impl Name {
            pub(crate) fn parse(text: &str) -> Option<Self> {
                $(if text.eq_ignore_ascii_case($long) $(|| text.eq_ignore_ascii_case($compact))? {
                    return Some(Self::$variant);
                })*
                None
            }

            pub(crate) fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $long,)*
                }
            }
        }
    };
}

names! {
    Via "Via" "v",
    From "From" "f",
    To "To" "t",
    CallId "Call-ID" "i",
    CSeq "CSeq",
    ContentLength "Content-Length" "l",
    Contact "Contact" "m",
    Event "Event" "o",
    Expires "Expires",
    Accept "Accept",
    AssertedIdentity "P-Asserted-Identity",
    Authorization "Authorization",
    ContentDisposition "Content-Disposition",
    ContentEncoding "Content-Encoding" "e",
    ContentType "Content-Type" "c",
    MinExpires "Min-Expires",
    RecordRoute "Record-Route",
    Require "Require",
    RetryAfter "Retry-After",
    SubscriptionState "Subscription-State",
    SuppressIfMatch "Suppress-If-Match",
    Warning "Warning",
    WwwAuthenticate "WWW-Authenticate",
}
