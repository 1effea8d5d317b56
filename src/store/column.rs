//! Our values as SQL integers, which are signed on both engines.

use super::{NodeId, ShardId, SubscriptionId};
use crate::{
    util::time::Timestamp,
    xcap::{ETag, Version},
};

pub(super) trait Column: Copy {
    fn sql(self) -> i64;
    fn from_sql(value: i64) -> Self;
}

macro_rules! column {
    ($($name:ident),*) => {$(
        impl Column for $name {
            fn sql(self) -> i64 {
                self.0 as i64
            }

            fn from_sql(value: i64) -> Self {
                Self(value as _)
            }
        }
    )*};
}

column!(ETag, NodeId, ShardId);

/// These are compared in SQL, so the far future must not wrap round to the past.
macro_rules! saturating_column {
    ($($name:ident),*) => {$(
        impl Column for $name {
            fn sql(self) -> i64 {
                i64::try_from(self.0).unwrap_or(i64::MAX)
            }

            fn from_sql(value: i64) -> Self {
                Self(value.unsigned_abs())
            }
        }
    )*};
}

saturating_column!(Version, Timestamp);

/// Shifted, so that the whole range keeps its order.
impl Column for SubscriptionId {
    fn sql(self) -> i64 {
        self.0.cast_signed() ^ i64::MIN
    }

    fn from_sql(value: i64) -> Self {
        Self((value ^ i64::MIN).cast_unsigned())
    }
}
