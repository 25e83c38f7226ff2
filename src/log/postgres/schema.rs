//! The tables. Each script can be run again without harm. docs/format.md describes what the rows hold.
//!
//! A store is a row of `stores`, and its log is its rows of `commits`. A store without a name is a *draft*: one that
//! is still being made, and that nobody else can open.

/// Servers that start together take turns. `CREATE SCHEMA IF NOT EXISTS` would ask for the right to
/// create one even if it exists.
pub(super) const SCHEMA: &str = "
    BEGIN;
    SELECT pg_advisory_xact_lock(1885564012, 0);
    DO $$ BEGIN
        IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'packlog') THEN CREATE SCHEMA packlog; END IF;
    END $$;
    CREATE TABLE IF NOT EXISTS packlog.format (version integer PRIMARY KEY);
    INSERT INTO packlog.format VALUES (1) ON CONFLICT DO NOTHING;
    CREATE TABLE IF NOT EXISTS packlog.stores (
        id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        name text COLLATE \"C\" UNIQUE,
        created timestamptz NOT NULL DEFAULT now());
    CREATE TABLE IF NOT EXISTS packlog.commits (
        store integer NOT NULL,
        revision bigint NOT NULL,
        hash bytea NOT NULL,
        record bytea NOT NULL,
        PRIMARY KEY (store, revision));
    CREATE TABLE IF NOT EXISTS packlog.snapshots (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        state bytea NOT NULL,
        PRIMARY KEY (store, revision));
    COMMIT";

/// What format 2 adds: the revisions at which a store's settings may have changed. A row is written
/// before its commit, so none is ever missing. And the checkpoints, each with the settings in it.
pub(super) const SECOND_SCHEMA: &str = "
    BEGIN;
    SELECT pg_advisory_xact_lock(1885564012, 0);
    CREATE TABLE IF NOT EXISTS packlog.configured (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        PRIMARY KEY (store, revision));
    CREATE TABLE IF NOT EXISTS packlog.checkpoints (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        settings bytea NOT NULL,
        state bytea NOT NULL,
        PRIMARY KEY (store, revision));
    INSERT INTO packlog.format VALUES (2) ON CONFLICT DO NOTHING;
    COMMIT";

/// What is saved beside the history adds these when it is first needed. Releases that do not know them pass them over.
pub(super) const SIDE_SCHEMA: &str = "
    BEGIN;
    SELECT pg_advisory_xact_lock(1885564012, 0);
    CREATE TABLE IF NOT EXISTS packlog.answers (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        state bytea NOT NULL,
        PRIMARY KEY (store, revision));
    CREATE TABLE IF NOT EXISTS packlog.summaries (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        state bytea NOT NULL,
        PRIMARY KEY (store, revision));
    CREATE TABLE IF NOT EXISTS packlog.travels (
        store integer NOT NULL REFERENCES packlog.stores ON DELETE CASCADE,
        revision bigint NOT NULL,
        state bytea NOT NULL,
        PRIMARY KEY (store, revision));
    COMMIT";
