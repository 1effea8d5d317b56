//! Bodies kept for indirect NOTIFYs.

use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension};

use super::{Sqlite, pool::execute};
use crate::{
    store::{Result, column::Column},
    util::time::Timestamp,
};

impl Sqlite {
    pub(in crate::store) async fn store_indirect_body(
        &self,
        id: [u8; 16],
        body: Bytes,
        until: Timestamp,
    ) -> Result<()> {
        let sweep =
            "DELETE FROM kept WHERE rowid IN (SELECT rowid FROM kept WHERE until < ? LIMIT 16)";
        let insert = "INSERT INTO kept VALUES (?, ?, ?)
                 ON CONFLICT DO UPDATE SET until = excluded.until WHERE until < excluded.until";
        let keep = move |db: &mut Connection| {
            let tx = db.transaction()?;
            execute(&tx, sweep, [Timestamp::now().sql()])?;
            execute(&tx, insert, (id, until.sql(), &body[..]))?;
            Ok(tx.commit()?)
        };
        self.bodies.run(keep).await
    }

    pub(in crate::store) async fn indirect_body(&self, id: [u8; 16]) -> Result<Option<Bytes>> {
        let read = move |db: &mut Connection| {
            let body = db
                .prepare_cached("SELECT body FROM kept WHERE id = ? AND until >= ?")?
                .query_one((id, Timestamp::now().sql()), |row| row.get::<_, Vec<u8>>(0));
            Ok(body.optional()?.map(Bytes::from))
        };
        self.bodies.run(read).await
    }
}
