CREATE TABLE meta (last_node INTEGER NOT NULL) STRICT;
INSERT INTO meta VALUES (0);

CREATE TABLE shards (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    node INTEGER NOT NULL,
    epoch INTEGER NOT NULL DEFAULT 0,
    checkpoint BLOB
) STRICT;

-- A stray has no shard, and the time at which it was released.
-- One process has one shard, so an index by shard would only slow each save.
CREATE TABLE subscriptions (
    id INTEGER PRIMARY KEY,
    shard INTEGER,
    released INTEGER,
    record BLOB NOT NULL
) STRICT;
