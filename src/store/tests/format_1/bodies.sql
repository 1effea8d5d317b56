-- As format 1 wrote it. Never change this file.
PRAGMA application_id = 2019778928;
PRAGMA user_version = 1;
CREATE TABLE kept (id BLOB PRIMARY KEY, until INTEGER NOT NULL, body BLOB NOT NULL) STRICT;
CREATE INDEX kept_by_expiry ON kept (until);
INSERT INTO kept VALUES (x'09090909090909090909090909090909', 9000000000000, x'6b657074');
