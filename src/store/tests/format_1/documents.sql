-- As format 1 wrote it. Never change this file.
PRAGMA application_id = 2019778928;
PRAGMA user_version = 1;
CREATE TABLE meta (head INTEGER NOT NULL, secret BLOB NOT NULL) STRICT;
CREATE TABLE documents (key TEXT PRIMARY KEY, version INTEGER NOT NULL, etag INTEGER NOT NULL, size INTEGER NOT NULL, at INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE revisions (version INTEGER PRIMARY KEY, key TEXT NOT NULL, etag INTEGER, author TEXT, at INTEGER NOT NULL, body BLOB) STRICT;
CREATE INDEX revisions_by_key ON revisions (key, version);
CREATE INDEX deletes ON revisions (version) WHERE etag IS NULL;
CREATE TABLE claims (name TEXT PRIMARY KEY, key TEXT NOT NULL) STRICT, WITHOUT ROWID;
CREATE INDEX claims_by_key ON claims (key);
CREATE TABLE changes (version INTEGER PRIMARY KEY, key TEXT NOT NULL, previous INTEGER, etag INTEGER, size INTEGER NOT NULL, at INTEGER NOT NULL) STRICT;
INSERT INTO meta VALUES (2, x'0707070707070707070707070707070707070707070707070707070707070707');
INSERT INTO documents VALUES ('notes/global/a', 2, -2, 3, 2000);
INSERT INTO revisions VALUES (1, 'notes/global/a', 1, NULL, 1000, x'6f6e65'), (2, 'notes/global/a', -2, 'sip:chief@example.com', 2000, x'74776f');
INSERT INTO claims VALUES ('x', 'notes/global/a');
INSERT INTO changes VALUES (1, 'notes/global/a', NULL, 1, 3, 1000), (2, 'notes/global/a', 1, -2, 3, 2000);
