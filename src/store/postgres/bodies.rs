//! Bodies kept for indirect NOTIFYs.

use bytes::Bytes;

use super::Postgres;
use crate::{
    store::{Result, column::Column},
    util::time::Timestamp,
};

impl Postgres {
    pub(in crate::store) async fn store_indirect_body(
        &self,
        id: [u8; 16],
        body: Bytes,
        until: Timestamp,
    ) -> Result<()> {
        let keep = "WITH swept AS (DELETE FROM kept WHERE id = ANY(ARRAY(
                      SELECT id FROM kept WHERE until < $4 AND id != $1
                      ORDER BY until LIMIT 16 FOR UPDATE SKIP LOCKED)))
                    INSERT INTO kept VALUES ($1, $2, $3)
                    ON CONFLICT (id) DO UPDATE SET until = $2 WHERE kept.until < $2";
        let (id, body, now) = (&id[..], &body[..], Timestamp::now().sql());
        let mut session = self.pool.writer().await?;
        session.allow_for(body.len());
        session
            .rows(keep, &[&id, &until.sql(), &body, &now])
            .await?;
        Ok(())
    }

    pub(in crate::store) async fn indirect_body(&self, id: [u8; 16]) -> Result<Option<Bytes>> {
        let select = "SELECT body FROM kept WHERE id = $1 AND until >= $2";
        let rows = (self.pool.rows(select, &[&&id[..], &Timestamp::now().sql()])).await?;
        let body = rows.first().map(|row| row.try_get::<_, Vec<u8>>(0));
        Ok(body.transpose()?.map(Bytes::from))
    }
}
