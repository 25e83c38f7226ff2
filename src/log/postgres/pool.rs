//! A bounded pool of connections, and blocking calls on them that always end.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    runtime::{Handle, Runtime},
    sync::{Semaphore, SemaphorePermit},
};
use tokio_postgres::Row;

use super::{
    dial::{Dialer, within},
    failure::Failure,
    session::{PATIENCE, Parameters, Session},
};
use crate::log::Fault;

/// With the one for turns, that makes 16.
const CONNECTIONS_MAX: usize = 15;

/// Each session begins with this, so that the database's own defaults do not matter. A statement's timeout could end
/// the wait for a standby, and then report success. The planner is held to the indexes, which every statement here has.
const SESSION: &str = "SET statement_timeout = 0; SET lock_timeout = '1s'; SET client_min_messages = warning;
    SET default_transaction_isolation = 'read committed'; SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off";

pub(super) struct Pool {
    /// Its own, so that it can be called from any blocking thread.
    runtime: Option<Runtime>,
    handle: Handle,
    dialer: Arc<Dialer>,
    idle: Mutex<Vec<Session>>,
    permits: Semaphore,
}

impl Pool {
    /// Refuses a pooler that shares its sessions, before anything is set in one of them.
    pub fn new(dialer: Dialer) -> Result<Self, Fault> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime
            .map_err(|error| Fault::unavailable(format!("cannot start a thread: {error}")).because(error))?;
        let handle = runtime.handle().clone();
        let pool = Self {
            runtime: Some(runtime),
            handle,
            dialer: dialer.into(),
            idle: Mutex::default(),
            permits: Semaphore::new(CONNECTIONS_MAX),
        };
        let sessions = [pool.run(pool.dialer.dial())?, pool.run(pool.dialer.dial())?];
        // Such a pooler serves both by one backend, unless it is busy.
        let backend = |session: &Session| {
            pool.run(session.script(PATIENCE, "SELECT pg_backend_pid() || ' ' || pg_postmaster_start_time()"))
        };
        if backend(&sessions[0])? == backend(&sessions[1])? {
            return Err(Fault::unavailable(
                "a pooler before the database shares its sessions among clients; put it in session mode",
            ));
        }
        for session in sessions {
            pool.run(session.script(PATIENCE, SESSION))?;
            pool.idle.lock().push(session);
        }
        Ok(pool)
    }

    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// A connection of the caller's own, outside the pool.
    pub async fn connect(&self) -> Result<Session, Failure> {
        let session = self.dialer.dial().await?;
        session.script(PATIENCE, SESSION).await?;
        Ok(session)
    }

    /// An idle connection or a new one, and its place in the pool.
    async fn lend(&self) -> Result<(Session, SemaphorePermit<'_>), Failure> {
        let permit = within(PATIENCE, self.permits.acquire()).await?.expect("never closed");
        let idle = {
            let mut idle = self.idle.lock();
            idle.retain(|session| !session.client.is_closed());
            idle.pop()
        };
        match idle {
            Some(session) => Ok((session, permit)),
            None => Ok((self.connect().await?, permit)),
        }
    }

    /// Runs one statement on a connection of the pool.
    pub async fn ask(
        &self,
        patience: Duration,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Failure> {
        let (mut session, _permit) = self.lend().await?;
        let rows = session.query(patience, sql, parameters).await;
        if let Err(Failure::Silent(_)) = rows {
            // A backend that waits for a standby does not notice that its client has gone.
            let dialer = self.dialer.clone();
            let token = session.client.cancel_token();
            let peer = session.peer.clone();
            self.handle.spawn(async move { dialer.cancel(token, peer).await });
        } else {
            self.idle.lock().push(session);
        }
        rows
    }

    /// Waits for `work`.
    pub fn run<T>(&self, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Fault> {
        // Whatever befell one connection may have befallen the others.
        Ok(self.handle.block_on(work).inspect_err(|_| self.idle.lock().clear())?)
    }

    pub fn query(&self, sql: &'static str, parameters: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        self.run(self.ask(PATIENCE, sql, parameters))
    }

    /// Runs scripts that may wait for locks, one after another. Their connection is not used again.
    pub fn run_scripts(&self, patience: Duration, scripts: &[&str]) -> Result<(), Fault> {
        self.run(async {
            let (session, _permit) = self.lend().await?;
            for sql in ["SET lock_timeout = 0"].iter().chain(scripts) {
                session.script(patience, sql).await?;
            }
            Ok(())
        })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
