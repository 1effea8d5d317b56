CREATE TABLE meta (head INTEGER NOT NULL, secret BLOB NOT NULL) STRICT;

CREATE TABLE documents (
    key TEXT PRIMARY KEY,
    version INTEGER NOT NULL,
    etag INTEGER NOT NULL,
    size INTEGER NOT NULL,
    at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- A delete has no etag and no body.
CREATE TABLE revisions (
    version INTEGER PRIMARY KEY,
    key TEXT NOT NULL,
    etag INTEGER,
    author TEXT,
    at INTEGER NOT NULL,
    body BLOB
) STRICT;
CREATE INDEX revisions_by_key ON revisions (key, version);
CREATE INDEX deletes ON revisions (version) WHERE etag IS NULL;

CREATE TABLE claims (name TEXT PRIMARY KEY, key TEXT NOT NULL) STRICT, WITHOUT ROWID;
CREATE INDEX claims_by_key ON claims (key);

CREATE TABLE changes (
    version INTEGER PRIMARY KEY,
    key TEXT NOT NULL,
    previous INTEGER,
    etag INTEGER,
    size INTEGER NOT NULL,
    at INTEGER NOT NULL
) STRICT;
