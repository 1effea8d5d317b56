-- One row. Whoever writes documents locks it first, which puts the log in commit order.
CREATE TABLE meta (format integer NOT NULL, head bigint NOT NULL, secret bytea NOT NULL);

CREATE TABLE documents (
    key text COLLATE "C" PRIMARY KEY,
    version bigint NOT NULL,
    etag bigint NOT NULL,
    size bigint NOT NULL,
    at bigint NOT NULL
);

-- A delete has no etag and no body.
CREATE TABLE revisions (
    version bigint PRIMARY KEY,
    key text COLLATE "C" NOT NULL,
    etag bigint,
    author text,
    at bigint NOT NULL,
    body bytea
);
CREATE INDEX revisions_by_key ON revisions (key, version);
CREATE INDEX deletes ON revisions (version) WHERE etag IS NULL;

CREATE TABLE claims (name text COLLATE "C" PRIMARY KEY, key text COLLATE "C" NOT NULL);
CREATE INDEX claims_by_key ON claims (key);

CREATE TABLE changes (
    version bigint PRIMARY KEY,
    key text NOT NULL,
    previous bigint,
    etag bigint,
    size bigint NOT NULL,
    at bigint NOT NULL
);

CREATE TABLE kept (id bytea PRIMARY KEY, until bigint NOT NULL, body bytea NOT NULL);
CREATE INDEX kept_by_expiry ON kept (until);

-- To fence a node is to delete its row. A node fences no other before `patient_until`.
CREATE TABLE nodes (
    id bigint GENERATED ALWAYS AS IDENTITY (MAXVALUE 4294967295) PRIMARY KEY,
    until timestamptz NOT NULL,
    patient_until timestamptz NOT NULL DEFAULT '-infinity'
);

CREATE TABLE shards (
    id bigint GENERATED ALWAYS AS IDENTITY (MAXVALUE 4294967295) PRIMARY KEY,
    node bigint NOT NULL,
    epoch integer NOT NULL DEFAULT 0,
    checkpoint bytea
);

-- A stray has no shard, and the time at which it was released.
CREATE TABLE subscriptions (
    id bigint PRIMARY KEY,
    shard bigint,
    released timestamptz,
    record bytea NOT NULL
);
CREATE INDEX subscriptions_by_shard ON subscriptions (shard, id);
CREATE INDEX strays ON subscriptions (released) WHERE shard IS NULL;

CREATE TABLE mail (
    node bigint,
    id bigint GENERATED ALWAYS AS IDENTITY,
    message bytea NOT NULL,
    PRIMARY KEY (node, id)
);
