//! One store's rows: its commits, and the states that are saved beside them.
//!
//! A commit can be visible before a synchronous standby has it, and a failover could then take it back. So only
//! *confirmed* commits are read: those that are known to be as durable as the database makes anything.

use std::{
    sync::atomic::{AtomicU32, AtomicU64, Ordering},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_postgres::{Row, error::SqlState};

use super::{
    Database,
    session::{LONG_PATIENCE, PATIENCE, Parameters, Session},
    turns::{Turn, Turns},
};
use crate::{
    log::{Fault, Log, READ_BYTES, Record, Saved, Tip, settings, settings_in},
    packing::{Revision, Settings},
};

/// Looking for a silent holder is costly, so it follows only one wait in this many.
const WAITS_PER_LOOK: u32 = 4;

/// The last commit, and whether the database has a synchronous standby. No row if the store is deleted.
const TIP: &str = "
    SELECT last.revision, last.hash, current_setting('synchronous_standby_names') <> ''
    FROM packlog.stores LEFT JOIN LATERAL
        (SELECT revision, hash FROM packlog.commits WHERE store = $1 ORDER BY revision DESC LIMIT 1) last ON true
    WHERE id = $1";

/// The parent's hash is checked too: after a failover that lost commits, a revision may be
/// missing, or may be another commit.
const APPEND: &str = "
    WITH appended AS (
        INSERT INTO packlog.commits
        SELECT $1, $2 + number - 1, hash, record FROM unnest($4::bytea[], $5::bytea[]) WITH ORDINALITY new(hash, record, number)
        WHERE EXISTS (SELECT FROM packlog.stores WHERE id = $1 FOR KEY SHARE)
          AND ($2 = 0::bigint OR EXISTS (SELECT FROM packlog.commits WHERE store = $1 AND revision = $2 - 1 AND hash = $3))
        RETURNING 1)
    SELECT FROM appended LIMIT 1";

const NOTE_CONFIGURED: &str = "
    INSERT INTO packlog.configured SELECT id, $2 FROM packlog.stores WHERE id = $1 ON CONFLICT DO NOTHING";

const FIRST: &str = "SELECT record FROM packlog.commits WHERE store = $1 AND revision = 0";

const FIRST_CHECKPOINT: &str =
    "SELECT settings FROM packlog.checkpoints WHERE store = $1 ORDER BY revision LIMIT 1";

/// A trim deletes this many rows to a transaction, so that none is long.
const DROPPED_ROWS: i64 = 20_000;
const DROP_COMMITS: &str = "
    WITH dropped AS (
        DELETE FROM packlog.commits WHERE store = $1 AND revision < $2
            AND revision < (SELECT min(revision) FROM packlog.commits WHERE store = $1) + $3
        RETURNING 1)
    SELECT FROM dropped LIMIT 1";
const DROP_STATES: &str = "
    WITH snapshots AS (DELETE FROM packlog.snapshots WHERE store = $1 AND revision <= $2),
        configured AS (DELETE FROM packlog.configured WHERE store = $1 AND revision < $2)
    DELETE FROM packlog.checkpoints WHERE store = $1 AND revision < $2";

const CONFIGURED_BEFORE: &str = "
    SELECT revision, record FROM packlog.configured JOIN packlog.commits USING (store, revision)
    WHERE store = $1 AND revision < $2 ORDER BY revision DESC LIMIT 1";

/// The commits from `$2` and before `$3`, as far as they begin within `$4` bytes.
const READ: &str = "
    SELECT revision, record FROM (
        SELECT revision, record, sum(octet_length(record)) OVER (ORDER BY revision) - octet_length(record) AS before
        FROM packlog.commits WHERE store = $1 AND revision >= $2 AND revision < $3) rows
    WHERE before < $4 ORDER BY revision";
/// The statement sums up the sizes of all rows in its range, so the range is kept short.
const READ_ROWS_MAX: u64 = 512;

/// The statements on the table of one kind of [`Saved`].
struct Table {
    list: &'static str,
    load: &'static str,
    save: &'static str,
    delete: &'static str,
}

fn table(kind: Saved) -> Table {
    macro_rules! table {
        ($name:literal, $values:literal) => {
            Table {
                list: concat!("SELECT revision FROM ", $name, " WHERE store = $1 ORDER BY revision"),
                load: concat!("SELECT state FROM ", $name, " WHERE store = $1 AND revision = $2"),
                save: concat!(
                    "INSERT INTO ",
                    $name,
                    $values,
                    " ON CONFLICT (store, revision) DO UPDATE SET state = $3"
                ),
                delete: concat!("DELETE FROM ", $name, " WHERE store = $1 AND revision = $2"),
            }
        };
    }
    match kind {
        Saved::Snapshot => table!("packlog.snapshots", " VALUES ($1, $2, $3)"),
        Saved::Checkpoint => table!("packlog.checkpoints", " VALUES ($1, $2, $4, $3)"),
        Saved::Answers => table!("packlog.answers", " VALUES ($1, $2, $3)"),
        Saved::MoveHistory => table!("packlog.travels", " VALUES ($1, $2, $3)"),
        Saved::Summary => table!("packlog.summaries", " VALUES ($1, $2, $3)"),
    }
}

pub(super) struct StoreLog {
    database: Database,
    id: i32,
    /// The revisions below this are known to be as durable as the database makes anything.
    confirmed: AtomicU64,
    turn: Mutex<Option<Turn>>,
    /// How often the turn was waited for in vain.
    waits: AtomicU32,
    /// For a view: the transaction in which everything is read.
    view: Option<Mutex<Session>>,
}

impl StoreLog {
    pub fn new(database: &Database, id: i32) -> Self {
        Self {
            database: database.clone(),
            id,
            confirmed: AtomicU64::new(0),
            turn: Mutex::new(None),
            waits: AtomicU32::new(0),
            view: None,
        }
    }

    fn select(
        &self,
        patience: Duration,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Fault> {
        let pool = &self.database.pool;
        match &self.view {
            Some(view) => pool.run(view.lock().query(patience, sql, parameters)),
            None => pool.run(pool.ask(patience, sql, parameters)),
        }
    }

    /// The newest commit that has changed the settings. A row of `configured` is only a hint, since the
    /// append that it was written for may have failed.
    fn last_configuring(&self) -> Result<Option<(Revision, Record)>, Fault> {
        let mut before = i64::MAX;
        while let Some(row) = self.select(PATIENCE, CONFIGURED_BEFORE, &[&self.id, &before])?.pop() {
            before = row.get(0);
            let record = Record(row.get(1));
            if record.configures() {
                return Ok(Some((Revision(before as u64), record)));
            }
        }
        Ok(None)
    }

    /// Makes sure of the commit in the answer to [`TIP`].
    fn confirm(&self, rows: &[Row]) -> Result<Option<Tip>, Fault> {
        let row = rows.first().ok_or_else(Fault::deleted)?;
        let Some(revision) = row.get::<_, Option<i64>>(0).map(|revision| Revision(revision as u64)) else {
            return Ok(None);
        };
        let hash = row
            .get::<_, &[u8]>(1)
            .try_into()
            .map_err(|_| Fault::damaged(revision, "its hash is malformed"))?;
        let has_standby: bool = row.get(2);
        if has_standby && revision.0 >= self.confirmed.load(Ordering::Acquire) {
            // A commit whose wait for the standby was cut short is visible before it is safe.
            // A commit of our own, which waits for the standby, covers all before it.
            self.probe()?;
        }
        self.confirmed.fetch_max(revision.0 + 1, Ordering::AcqRel);
        Ok(Some(Tip { revision, hash }))
    }
}

impl Log for StoreLog {
    fn tip(&self) -> Result<Option<Tip>, Fault> {
        self.confirm(&self.select(PATIENCE, TIP, &[&self.id])?)
    }

    fn append(&self, after: Option<Tip>, records: &[Record]) -> Result<(), Fault> {
        for record in records {
            self.database.raise_marker(record.format())?;
        }
        let first = Tip::next(after).0;
        let parent = after.unwrap_or_default().hash;
        for (_, revision) in records.iter().zip(first as i64..).filter(|(record, _)| record.configures()) {
            self.database.pool.query(NOTE_CONFIGURED, &[&self.id, &revision])?;
        }
        let hashes: Vec<_> = records.iter().map(|record| record.hash().to_vec()).collect();
        let records: Vec<&[u8]> = records.iter().map(|record| &record.0[..]).collect();
        let appended = self.database.pool.run(async {
            let parameters: Parameters = &[&self.id, &(first as i64), &&parent[..], &hashes, &records];
            match self.database.pool.ask(PATIENCE, APPEND, parameters).await {
                Err(error) if error.code() == Some(&SqlState::UNIQUE_VIOLATION) => Ok(false),
                rows => rows.map(|rows| !rows.is_empty()),
            }
        })?;
        if !appended {
            // The store is deleted, or another server was first.
            return Err(self.tip().err().unwrap_or_else(Fault::conflict));
        }
        self.confirmed.fetch_max(first + records.len() as u64, Ordering::AcqRel);
        Ok(())
    }

    fn read(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        if from.0 >= self.confirmed.load(Ordering::Acquire) && from >= Tip::next(self.tip()?) {
            return Ok(Vec::new());
        }
        let end = self.confirmed.load(Ordering::Acquire).min(from.0 + READ_ROWS_MAX);
        let first = from.0 as i64;
        let rows = self.select(PATIENCE, READ, &[&self.id, &first, &(end as i64), &(READ_BYTES as i64)])?;
        let in_a_row =
            rows.iter().zip(first..).take_while(|(row, revision)| row.get::<_, i64>(0) == *revision);
        let records: Vec<Record> = in_a_row.map(|(row, _)| Record(row.get(1))).collect();
        if records.is_empty() && from < Tip::next(self.tip()?) {
            return Err(Fault::damaged(from, "its row is missing"));
        }
        Ok(records)
    }

    fn list(&self, kind: Saved) -> Result<Vec<Revision>, Fault> {
        if !self.database.has_table_for(kind)? {
            return Ok(Vec::new());
        }
        let rows = self.select(PATIENCE, table(kind).list, &[&self.id])?;
        Ok(rows.iter().map(|row| Revision(row.get::<_, i64>(0) as u64)).collect())
    }

    fn load(&self, kind: Saved, revision: Revision) -> Result<Option<Vec<u8>>, Fault> {
        if !self.database.has_table_for(kind)? {
            return Ok(None);
        }
        let key: Parameters = &[&self.id, &(revision.0 as i64)];
        let rows = self.select(LONG_PATIENCE, table(kind).load, key)?;
        Ok(rows.first().map(|row| row.get(0)))
    }

    fn save(&self, kind: Saved, revision: Revision, bytes: &[u8]) -> Result<(), Fault> {
        self.database.make_table_for(kind)?;
        let pool = &self.database.pool;
        let sql = table(kind).save;
        let at = revision.0 as i64;
        if kind == Saved::Checkpoint {
            let settings = settings::encode(&settings_in(bytes, revision)?);
            return pool.query(sql, &[&self.id, &at, &bytes, &settings]).map(drop);
        }
        pool.query(sql, &[&self.id, &at, &bytes]).map(drop)
    }

    fn delete(&self, kind: Saved, revision: Revision) -> Result<(), Fault> {
        if !self.database.has_table_for(kind)? {
            return Ok(());
        }
        self.database.pool.query(table(kind).delete, &[&self.id, &(revision.0 as i64)]).map(drop)
    }

    fn drop_before(&self, checkpoint: Revision, first_kept: Revision) -> Result<(), Fault> {
        let pool = &self.database.pool;
        let before = first_kept.0 as i64;
        pool.run(pool.ask(LONG_PATIENCE, DROP_STATES, &[&self.id, &(checkpoint.0 as i64)]))?;
        loop {
            let dropped =
                pool.run(pool.ask(LONG_PATIENCE, DROP_COMMITS, &[&self.id, &before, &DROPPED_ROWS]))?;
            if dropped.is_empty() {
                break;
            }
        }
        self.database.vacuum();
        Ok(())
    }

    fn in_one_view(&self, read: &mut dyn FnMut(&dyn Log)) -> Result<(), Fault> {
        let pool = &self.database.pool;
        // Not one of the pool's, since it is held for long and ends with its transaction.
        let session = pool.run(async {
            let session = pool.connect().await?;
            session.script(PATIENCE, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT").await?;
            Ok(session)
        })?;
        read(&Self { view: Some(session.into()), ..Self::new(&self.database, self.id) });
        Ok(())
    }

    fn begin_at(&self, revision: Revision, record: &Record) -> Result<(), Fault> {
        let sql = "INSERT INTO packlog.commits VALUES ($1, $2, $3, $4)";
        let hash = record.hash();
        self.database.pool.query(sql, &[&self.id, &(revision.0 as i64), &&hash[..], &record.0]).map(drop)
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn probe(&self) -> Result<(), Fault> {
        self.database.pool.query("SELECT FROM pg_logical_emit_message(true, 'packlog', '')", &[]).map(drop)
    }

    fn take_turn(&self) -> Result<Option<Tip>, Fault> {
        let Some(turn) = self.database.turns.take(&self.database.pool, self.id)? else {
            if (self.waits.fetch_add(1, Ordering::Relaxed) + 1).is_multiple_of(WAITS_PER_LOOK) {
                Turns::end_silent_holders(&self.database.pool, self.id)?;
            }
            return Err(Fault::conflict());
        };
        *self.turn.lock() = Some(turn);
        self.tip()
    }

    fn end_turn(&self) {
        *self.turn.lock() = None;
    }

    fn watch(&self) -> Option<watch::Receiver<Option<Revision>>> {
        Some(self.database.ends.watch(self.id))
    }

    /// A trim deletes the rows of older settings only once a checkpoint has them, and the first record after
    /// that. So they are looked for in this order.
    fn settings(&self) -> Result<Settings, Fault> {
        let may_have_changed = self.database.has_second_schema()?;
        let configuring = if may_have_changed { self.last_configuring()? } else { None };
        let checkpoint =
            if may_have_changed { self.select(PATIENCE, FIRST_CHECKPOINT, &[&self.id])?.pop() } else { None };
        let earlier = match checkpoint {
            Some(row) => settings::decode(row.get(0)).map_err(|corruption| corruption.at(Revision(0)))?,
            None => match self.select(PATIENCE, FIRST, &[&self.id])?.pop() {
                Some(first) => Record(first.get(0)).settings_after(Revision(0), None)?,
                None => return self.tip().and(Err(Fault::damaged(Revision(0), "its row is missing"))),
            },
        };
        match configuring {
            Some((revision, record)) => record.settings_after(revision, Some(earlier)),
            None => Ok(earlier),
        }
    }
}
