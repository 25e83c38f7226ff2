//! What all stores in one database share: the connections, and what is known of the schema.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use parking_lot::Mutex;

use super::{
    dial::Dialer,
    ends::Ends,
    pool::Pool,
    schema::{SCHEMA, SECOND_SCHEMA, SIDE_SCHEMA},
    session::PATIENCE,
    turns::Turns,
};
use crate::log::{Fault, Format, Saved};

/// A vacuum that takes longer is left to autovacuum.
const VACUUM_TIME_MAX: &str = "SET statement_timeout = '5s'";
/// After a vacuum, the next one waits this many times as long as that took.
const VACUUM_PAUSE_FACTOR: u32 = 10;

/// The settings under which a commit that was answered can be lost.
const RISKY_SETTINGS: &str = "
    SELECT name || ' = ' || setting FROM pg_settings
    WHERE (name IN ('fsync', 'synchronous_commit', 'full_page_writes') AND setting = 'off')
       OR (name = 'synchronous_commit' AND setting = 'local' AND current_setting('synchronous_standby_names') <> '')";

/// Clones share all of it.
#[derive(Clone)]
pub(in crate::log) struct Database {
    pub(super) pool: Arc<Pool>,
    pub(super) turns: Arc<Turns>,
    pub(super) ends: Arc<Ends>,
    /// The marker, the highest row of `packlog.format`, is at least this.
    marked: Arc<Mutex<Format>>,
    /// Whether those of [`SIDE_SCHEMA`] are known to be there.
    has_side_tables: Arc<AtomicBool>,
    has_summaries: Arc<AtomicBool>,
    /// When the next vacuum is allowed.
    vacuum_after: Arc<Mutex<Instant>>,
}

impl Database {
    pub fn connect(conninfo: &str) -> Result<Self, Fault> {
        let pool = Arc::new(Pool::new(Dialer::new(conninfo)?)?);
        let has_tables =
            !pool.query("SELECT WHERE to_regclass('packlog.format') IS NOT NULL", &[])?.is_empty();
        if !has_tables {
            pool.run_scripts(PATIENCE, &[SCHEMA])?;
        }
        let rows = pool.query("SELECT max(version) FROM packlog.format", &[])?;
        let version = rows.first().and_then(|row| row.get::<_, Option<i32>>(0)).unwrap_or(0).max(0) as u64;
        let marked =
            Format::stated(version).map_err(|_| Fault::newer_format("the database's schema", version))?;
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
            has_summaries: Arc::default(),
            vacuum_after: Arc::new(Instant::now().into()),
            pool,
        })
    }

    /// Whether the tables of format 2 are there. Another server may have made them.
    pub(super) fn has_second_schema(&self) -> Result<bool, Fault> {
        if *self.marked.lock() == Format::FIRST
            && !self.pool.query("SELECT FROM packlog.format WHERE version > 1", &[])?.is_empty()
        {
            *self.marked.lock() = Format::SECOND;
        }
        Ok(*self.marked.lock() > Format::FIRST)
    }

    pub(super) fn has_table_for(&self, kind: Saved) -> Result<bool, Fault> {
        match kind {
            Saved::Snapshot => Ok(true),
            Saved::Checkpoint => self.has_second_schema(),
            Saved::Answers | Saved::MoveHistory => self.has_table("travels", &self.has_side_tables),
            // 0.3 has made the other two without it.
            Saved::Summary => self.has_table("summaries", &self.has_summaries),
        }
    }

    /// No table is ever dropped, so once it is `known` to be there, that holds.
    fn has_table(&self, name: &str, known: &AtomicBool) -> Result<bool, Fault> {
        let sql = "SELECT FROM pg_tables WHERE schemaname = 'packlog' AND tablename::text = $1";
        let is_there = known.load(Ordering::Relaxed) || !self.pool.query(sql, &[&name])?.is_empty();
        known.store(is_there, Ordering::Relaxed);
        Ok(is_there)
    }

    pub(super) fn make_table_for(&self, kind: Saved) -> Result<(), Fault> {
        match kind {
            Saved::Snapshot => Ok(()),
            Saved::Checkpoint => self.raise_marker(Format::SECOND),
            _ if self.has_table_for(kind)? => Ok(()),
            Saved::Answers | Saved::MoveHistory | Saved::Summary => {
                self.pool.run_scripts(PATIENCE, &[SIDE_SCHEMA])
            }
        }
    }

    /// Lets the room of the rows that a trim has deleted be used again. Autovacuum comes once a minute,
    /// and by then frequent trims have left far more old checkpoints behind than they have dropped commits.
    pub(super) fn vacuum(&self) {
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

    /// To be called before anything of `format` is written, so that older releases refuse the database.
    pub(super) fn raise_marker(&self, format: Format) -> Result<(), Fault> {
        let mut marked = self.marked.lock();
        if format > *marked {
            self.pool.run_scripts(PATIENCE, &[SECOND_SCHEMA])?;
            *marked = format;
        }
        Ok(())
    }
}
