//! Logs in PostgreSQL, shared by any number of servers.
//!
//! The primary key `(store, revision)` is the fence: of two servers that append after the same
//! tip, one fails, so a history cannot fork. Everything else here only makes that rare, or quick.

mod conninfo;
mod dial;
mod ends;
mod failure;
mod handshake;
mod passfile;
mod pool;
mod session;
mod socket;
mod store_log;
mod tls;
mod trust;
mod turns;
mod wire;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

pub(super) use conninfo::is_meant_by;
use dial::Dialer;
use ends::Ends;
use parking_lot::Mutex;
use pool::Pool;
use session::{LONG_PATIENCE, PATIENCE, Parameters};
use store_log::StoreLog;
use tokio_postgres::error::SqlState;
use turns::Turns;

use super::{Backend, Draft, Fault, Format, Log, Saved};

/// Servers that start together take turns. `CREATE SCHEMA IF NOT EXISTS` would ask for the right to
/// create one even if it exists.
const SCHEMA: &str = "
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
const SECOND_SCHEMA: &str = "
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
const SIDE_SCHEMA: &str = "
    BEGIN;
    SELECT pg_advisory_xact_lock(1885564012, 0);
    CREATE TABLE IF NOT EXISTS packlog.answers (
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

/// A vacuum that takes longer is left to autovacuum.
const VACUUM_TIME_MAX: &str = "SET statement_timeout = '5s'";
/// After a vacuum, the next one waits this many times as long as that took.
const VACUUM_PAUSE_FACTOR: u32 = 10;

const RISKY_SETTINGS: &str = "
    SELECT name || ' = ' || setting FROM pg_settings
    WHERE (name IN ('fsync', 'synchronous_commit', 'full_page_writes') AND setting = 'off')
       OR (name = 'synchronous_commit' AND setting = 'local' AND current_setting('synchronous_standby_names') <> '')";

#[derive(Clone)]
pub(super) struct Database {
    pool: Arc<Pool>,
    turns: Arc<Turns>,
    ends: Arc<Ends>,
    /// The marker, the highest row of `packlog.format`, is at least this.
    marked: Arc<Mutex<Format>>,
    has_side_tables: Arc<AtomicBool>,
    vacuum_after: Arc<Mutex<Instant>>,
}

impl Database {
    pub fn connect(conninfo: &str) -> Result<Self, Fault> {
        let pool = Arc::new(Pool::new(Dialer::new(conninfo)?)?);
        let made = pool.query("SELECT to_regclass('packlog.format') IS NOT NULL", &[])?;
        if !made.iter().all(|row| row.get::<_, bool>(0)) {
            pool.run_scripts(PATIENCE, &[SCHEMA])?;
        }
        let marked = pool.query("SELECT max(version) FROM packlog.format", &[])?;
        let marked = marked.first().and_then(|row| row.get::<_, Option<i32>>(0)).unwrap_or(0).max(0) as u64;
        let marked =
            Format::stated(marked).map_err(|_| Fault::newer_format("the database's schema", marked))?;
        for row in pool.query(RISKY_SETTINGS, &[])? {
            tracing::warn!(
                "the database has {}, so a crash or a failover can lose answered writes",
                row.get::<_, &str>(0)
            );
        }
        Ok(Self {
            ends: Ends::start(&pool),
            turns: Arc::default(),
            marked: Arc::new(marked.into()),
            has_side_tables: Arc::default(),
            vacuum_after: Arc::new(Instant::now().into()),
            pool,
        })
    }

    /// Whether the tables of format 2 are there. Another server may have made them.
    fn has_second_schema(&self) -> Result<bool, Fault> {
        if *self.marked.lock() == Format::FIRST
            && !self.pool.query("SELECT FROM packlog.format WHERE version > 1", &[])?.is_empty()
        {
            *self.marked.lock() = Format::SECOND;
        }
        Ok(*self.marked.lock() > Format::FIRST)
    }

    fn has_table_for(&self, kind: Saved) -> Result<bool, Fault> {
        match kind {
            Saved::Snapshot => Ok(true),
            Saved::Checkpoint => self.has_second_schema(),
            Saved::Answers | Saved::Travels if self.has_side_tables.load(Ordering::Relaxed) => Ok(true),
            Saved::Answers | Saved::Travels => {
                let sql = "SELECT FROM pg_tables WHERE schemaname = 'packlog' AND tablename = 'travels'";
                let is_there = !self.pool.query(sql, &[])?.is_empty();
                self.has_side_tables.store(is_there, Ordering::Relaxed);
                Ok(is_there)
            }
        }
    }

    fn make_table_for(&self, kind: Saved) -> Result<(), Fault> {
        match kind {
            Saved::Snapshot => Ok(()),
            Saved::Checkpoint => self.raise_marker(Format::SECOND),
            Saved::Answers | Saved::Travels if self.has_table_for(kind)? => Ok(()),
            Saved::Answers | Saved::Travels => self.pool.run_scripts(PATIENCE, &[SIDE_SCHEMA]),
        }
    }

    /// Lets the room of the rows that a trim has deleted be used again. Autovacuum comes once a minute,
    /// and by then frequent trims have left far more old checkpoints behind than they have dropped commits.
    fn vacuum(&self) {
        let Some(mut after) = self.vacuum_after.try_lock().filter(|after| **after <= Instant::now()) else {
            return;
        };
        let beside = if self.has_side_tables.load(Ordering::Relaxed) {
            "packlog.answers, packlog.travels,"
        } else {
            ""
        };
        let vacuum = format!(
            "VACUUM (SKIP_LOCKED, TRUNCATE false) packlog.checkpoints, {beside} packlog.snapshots, packlog.commits"
        );
        let start = Instant::now();
        drop(self.pool.run_scripts(PATIENCE, &[VACUUM_TIME_MAX, &vacuum]));
        *after = Instant::now() + start.elapsed() * VACUUM_PAUSE_FACTOR;
    }

    fn raise_marker(&self, format: Format) -> Result<(), Fault> {
        let mut marked = self.marked.lock();
        if format > *marked {
            self.pool.run_scripts(PATIENCE, &[SECOND_SCHEMA])?;
            *marked = format;
        }
        Ok(())
    }
}

/// Deletes the stores that `ids` selects and that `still` holds for, in one transaction.
/// Tells whether any were selected.
///
/// An append holds its store's row, so none is under way once the row is deleted.
fn delete_where(
    pool: &Pool,
    ids: &'static str,
    parameters: Parameters<'_>,
    still: &str,
) -> Result<bool, Fault> {
    let ids: Vec<String> =
        pool.query(ids, parameters)?.iter().map(|row| row.get::<_, i32>(0).to_string()).collect();
    if ids.is_empty() {
        return Ok(false);
    }
    let list = ids.join(",");
    let delete = format!(
        "DELETE FROM packlog.stores WHERE id IN ({list}) AND {still};
         DELETE FROM packlog.commits WHERE store IN ({list}) AND NOT EXISTS (SELECT FROM packlog.stores WHERE id = store)"
    );
    pool.run_scripts(LONG_PATIENCE, &[&delete])?;
    Ok(true)
}

impl Backend for Database {
    fn names(&self) -> Result<Vec<String>, Fault> {
        let rows =
            self.pool.query("SELECT name FROM packlog.stores WHERE name IS NOT NULL ORDER BY name", &[])?;
        Ok(rows.iter().map(|row| row.get(0)).collect())
    }

    fn open(&self, name: &str) -> Result<Option<Arc<dyn Log>>, Fault> {
        let rows = self.pool.query("SELECT id FROM packlog.stores WHERE name = $1", &[&name])?;
        Ok(rows.first().map(|row| Arc::new(StoreLog::new(self, row.get(0))) as _))
    }

    fn draft(&self) -> Result<Box<dyn Draft>, Fault> {
        // A draft that is a week old has lost its server.
        let abandoned =
            "SELECT id FROM packlog.stores WHERE name IS NULL AND created < now() - interval '7 days'";
        delete_where(&self.pool, abandoned, &[], "name IS NULL")?;
        let rows = self.pool.query("INSERT INTO packlog.stores DEFAULT VALUES RETURNING id", &[])?;
        let id = rows.first().ok_or_else(Fault::deleted)?.get(0);
        Ok(Box::new(DatabaseDraft { log: StoreLog::new(self, id), pool: self.pool.clone(), id }))
    }

    fn delete(&self, name: &str) -> Result<bool, Fault> {
        delete_where(&self.pool, "SELECT id FROM packlog.stores WHERE name = $1", &[&name], "true")
    }

    fn check(&self) -> Result<(), Fault> {
        self.pool.query("SELECT 1", &[]).map(drop)
    }
}

struct DatabaseDraft {
    log: StoreLog,
    pool: Arc<Pool>,
    id: i32,
}

impl Draft for DatabaseDraft {
    fn log(&self) -> &dyn Log {
        &self.log
    }

    fn publish(self: Box<Self>, name: &str) -> Result<bool, Fault> {
        self.pool.run(async {
            match self
                .pool
                .ask(PATIENCE, "UPDATE packlog.stores SET name = $2 WHERE id = $1", &[&self.id, &name])
                .await
            {
                Err(error) if error.code() == Some(&SqlState::UNIQUE_VIOLATION) => Ok(false),
                named => named.map(|_| true),
            }
        })
    }
}

impl Drop for DatabaseDraft {
    fn drop(&mut self) {
        let unnamed = "SELECT id FROM packlog.stores WHERE id = $1 AND name IS NULL";
        if let Err(fault) = delete_where(&self.pool, unnamed, &[&self.id], "name IS NULL") {
            tracing::warn!("an unfinished store stays in the database for a week: {fault}");
        }
    }
}
