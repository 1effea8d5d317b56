//! Our values, read from the rows of either engine.

use bytes::Bytes;
use tokio_postgres::types::FromSqlOwned;

use super::{Change, Entry, Revision, StoreError, Subscription, column::Column, plan::RevisionRow};
use crate::xcap::{ETag, uri::DocumentKey};

pub(super) trait ReadRow {
    type Error;

    fn field<T>(&self, index: usize) -> Result<T, Self::Error>
    where
        T: rusqlite::types::FromSql + FromSqlOwned;

    fn key(&self, index: usize) -> Result<DocumentKey, Self::Error>;

    fn value<T: Column>(&self, index: usize) -> Result<T, Self::Error> {
        self.field(index).map(T::from_sql)
    }

    fn nullable<T: Column>(&self, index: usize) -> Result<Option<T>, Self::Error> {
        Ok(self.field::<Option<i64>>(index)?.map(T::from_sql))
    }

    /// An ETag, and the body in the next column.
    fn content(&self, index: usize) -> Result<Option<(ETag, Bytes)>, Self::Error> {
        let body: Option<Vec<u8>> = self.field(index + 1)?;
        Ok(self.nullable(index)?.zip(body.map(Bytes::from)))
    }

    fn change(&self) -> Result<Change, Self::Error> {
        Ok(Change {
            version: self.value(0)?,
            key: self.key(1)?,
            previous: self.nullable(2)?,
            etag: self.nullable(3)?,
            size: self.field::<i64>(4)?.unsigned_abs(),
            at: self.value(5)?,
        })
    }

    fn entry(&self) -> Result<Entry, Self::Error> {
        Ok(Entry {
            key: self.key(0)?,
            version: self.value(1)?,
            etag: self.value(2)?,
            size: self.field::<i64>(3)?.unsigned_abs(),
            at: self.value(4)?,
        })
    }

    fn revision(&self) -> Result<Revision, Self::Error> {
        Ok(Revision {
            version: self.value(0)?,
            etag: self.nullable(1)?,
            author: (self.field::<Option<String>>(2)?).and_then(|text| text.parse().ok()),
            size: self.field::<i64>(3)?.unsigned_abs(),
            at: self.value(4)?,
        })
    }

    fn revision_row(&self) -> Result<RevisionRow, Self::Error> {
        Ok(RevisionRow {
            version: self.value(0)?,
            key: self.key(1)?,
            author: self.field(2)?,
            at: self.value(3)?,
            content: self.content(4)?,
        })
    }

    fn subscription(&self) -> Result<Subscription, Self::Error> {
        Ok((self.value(0)?, self.field(1)?))
    }
}

impl ReadRow for rusqlite::Row<'_> {
    type Error = rusqlite::Error;

    fn field<T: rusqlite::types::FromSql>(&self, index: usize) -> rusqlite::Result<T> {
        self.get(index)
    }

    fn key(&self, index: usize) -> rusqlite::Result<DocumentKey> {
        Ok(DocumentKey::from_canonical(self.get_ref(index)?.as_str()?))
    }
}

impl ReadRow for tokio_postgres::Row {
    type Error = StoreError;

    fn field<T: FromSqlOwned>(&self, index: usize) -> Result<T, StoreError> {
        Ok(self.try_get(index)?)
    }

    fn key(&self, index: usize) -> Result<DocumentKey, StoreError> {
        Ok(DocumentKey::from_canonical(self.try_get(index)?))
    }
}
