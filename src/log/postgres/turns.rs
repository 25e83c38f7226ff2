//! Which server may write to a store next.
//!
//! A server that loses a conflict has decided on a stale state, and must reload it and decide
//! again. So writers take turns by an advisory lock on the store. A second lock, the place next in
//! line, must be held to take the turn. It keeps a busy server from taking turn after turn.
//!
//! One session holds all of a server's locks, and never waits for any. So turns take no connection
//! from the pool, and there are as many as there are stores. That session also sends a heartbeat,
//! which no large append can hold up. Once it is silent it is ended, and its locks are free: by the
//! database itself from PostgreSQL 14 on, and otherwise by a server that waits.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::runtime::Handle;
use tokio_postgres::Statement;

use super::{
    dial::within,
    failure::Failure,
    pool::Pool,
    session::{PATIENCE, Parameters, Session},
};
use crate::log::Fault;

/// The first halves of the two locks' keys: "pckl" in ASCII, and the number after it. The second
/// half is the store's id.
const TURN: i32 = 1_885_564_012;
const NEXT_IN_LINE: i32 = TURN + 1;

/// Five fit into the two seconds after which a session counts as silent.
const HEARTBEAT: Duration = Duration::from_millis(400);
/// A writer that waits comes up this often, to catch up and to see whether its callers are still there.
const WAIT_MAX: Duration = Duration::from_millis(100);
/// The pause between two tries is this much, plus a quarter of the wait so far.
const PAUSE_MIN: Duration = Duration::from_micros(500);

const END_WHEN_SILENT: &str =
    "SELECT set_config(name, '2s', false) FROM pg_settings WHERE name = 'idle_session_timeout'";

/// Gives the lock that is held afterwards. `$2` tells whether the place in line is held already.
const TRY: &str = "
    SELECT CASE WHEN NOT (CASE WHEN $2 THEN true ELSE pg_try_advisory_lock($4, $1) END) THEN NULL
                WHEN NOT pg_try_advisory_lock($3, $1) THEN $4
                WHEN pg_advisory_unlock($4, $1) THEN $3 END";
const UNLOCK: &str = "SELECT FROM pg_advisory_unlock($1, $2)";

/// Only a holder that waits for its client is ended, never one that waits for a standby.
const END_SILENT_HOLDERS: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND classid IN ($2::integer::oid, $3::integer::oid)
      AND objid = $1::integer::oid AND objsubid = 2 AND datname = current_database()
      AND wait_event_type = 'Client' AND state_change < now() - interval '1.9 seconds'";

/// The session that holds the locks.
struct Holder {
    session: Session,
    try_lock: Statement,
    unlock: Statement,
    handle: Handle,
}

impl Holder {
    async fn connect(pool: &Pool) -> Result<Arc<Self>, Failure> {
        let session = pool.connect().await?;
        session.script(PATIENCE, END_WHEN_SILENT).await?;
        let try_lock = session.prepare(TRY).await?;
        let unlock = session.prepare(UNLOCK).await?;
        let holder = Arc::new(Self { session, try_lock, unlock, handle: pool.handle().clone() });
        let beating = Arc::downgrade(&holder);
        pool.handle().spawn(async move {
            loop {
                tokio::time::sleep(HEARTBEAT).await;
                let Some(holder) = beating.upgrade() else { break };
                if holder.session.client.batch_execute("SELECT").await.is_err() {
                    break;
                }
            }
        });
        Ok(holder)
    }
}

/// A store's turn, or the way to it. Dropping it lets go of the lock that it holds.
pub(super) struct Turn {
    holder: Arc<Holder>,
    store: i32,
    lock: Option<i32>,
    /// While a try is under way, which lock is held is not known.
    trying: bool,
}

impl Turn {
    async fn advance(&mut self) -> Result<(), Failure> {
        let Holder { session, try_lock, .. } = &*self.holder;
        self.trying = true;
        let parameters: Parameters = &[&self.store, &self.lock.is_some(), &TURN, &NEXT_IN_LINE];
        let row =
            session.traffic.unless_silent(PATIENCE, session.client.query_one(try_lock, parameters)).await?;
        self.lock = row.get(0);
        self.trying = false;
        Ok(())
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let holder = self.holder.clone();
        let store = self.store;
        if self.trying {
            holder.session.end();
        } else if let Some(lock) = self.lock {
            // The answers need not wait for this.
            self.holder.handle.spawn(async move {
                if holder.session.client.execute(&holder.unlock, &[&lock, &store]).await.is_err() {
                    holder.session.end();
                }
            });
        }
    }
}

#[derive(Default)]
pub(super) struct Turns(tokio::sync::Mutex<Option<Arc<Holder>>>);

impl Turns {
    async fn holder(&self, pool: &Pool) -> Result<Arc<Holder>, Failure> {
        let mut holder = within(PATIENCE, self.0.lock()).await?;
        match holder.as_ref().filter(|holder| !holder.session.client.is_closed()) {
            Some(open) => Ok(open.clone()),
            None => Ok(holder.insert(Holder::connect(pool).await?).clone()),
        }
    }

    /// None if another server has the turn, and keeps it for more than a moment.
    pub fn take(&self, pool: &Pool, store: i32) -> Result<Option<Turn>, Fault> {
        pool.run(async {
            let mut turn = Turn { holder: self.holder(pool).await?, store, lock: None, trying: false };
            let start = Instant::now();
            loop {
                match turn.advance().await {
                    Ok(()) if turn.lock == Some(TURN) => return Ok(Some(turn)),
                    Ok(()) if start.elapsed() < WAIT_MAX => {
                        tokio::time::sleep(PAUSE_MIN + start.elapsed() / 4).await
                    }
                    Ok(()) => return Ok(None),
                    // The session may have been ended while this server stood still. The next try has a new one.
                    Err(failure) if failure.has_ended_the_session() => return Ok(None),
                    Err(failure) => return Err(failure),
                }
            }
        })
    }

    pub fn end_silent_holders(pool: &Pool, store: i32) -> Result<(), Fault> {
        pool.query(END_SILENT_HOLDERS, &[&store, &TURN, &NEXT_IN_LINE]).map(drop)
    }
}
