-- As format 1 wrote it. Never change this file.
PRAGMA application_id = 2019778928;
PRAGMA user_version = 1;
CREATE TABLE meta (last_node INTEGER NOT NULL) STRICT;
INSERT INTO meta VALUES (1);
CREATE TABLE shards (id INTEGER PRIMARY KEY AUTOINCREMENT, node INTEGER NOT NULL, epoch INTEGER NOT NULL DEFAULT 0, checkpoint BLOB) STRICT;
CREATE TABLE subscriptions (id INTEGER PRIMARY KEY, shard INTEGER, released INTEGER, record BLOB NOT NULL) STRICT;
CREATE INDEX subscriptions_by_shard ON subscriptions (shard);
INSERT INTO shards (node, epoch, checkpoint) VALUES (1, 4, x'6370');
INSERT INTO subscriptions VALUES (-9223372036854775801, 1, NULL, x'726164696f');
