//! A bounded pool of connections, and blocking calls on them that always end.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    runtime::{Handle, Runtime},
    sync::{OwnedSemaphorePermit, Semaphore},
    task::AbortHandle,
};
use tokio_postgres::{
    AsyncMessage, Client, Row, SimpleQueryMessage, Statement, error::SqlState, types::ToSql,
};

use super::dial::{Dialer, Failure, Link};
use crate::log::Fault;

/// With the one for turns, that makes 16.
const CONNECTIONS_MAX: usize = 15;
const PATIENCE: Duration = Duration::from_secs(8);
/// Each megabyte of a call earns it a second more.
const BYTES_PER_SECOND: usize = 1 << 20;
/// For calls whose size is not known beforehand.
pub(super) const LARGE_BYTES: usize = 256 << 20;

/// A timeout of the database's own could end the wait for a standby, and then report success.
const SESSION: &str = "SET statement_timeout = 0; SET lock_timeout = '1s'; SET client_min_messages = warning;
    SET default_transaction_isolation = 'read committed'; SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off";

pub(super) type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

pub(super) struct Pool {
    /// Its own, so that it can be called from any blocking thread.
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
    permits: Arc<Semaphore>,
}

/// What a borrowed connection needs when it is given back.
struct Shared {
    handle: Handle,
    dialer: Dialer,
    idle: Mutex<Vec<Session>>,
}

/// A connection that is logged in and set up. Dropping it ends it.
pub(super) struct Session {
    pub client: Client,
    statements: HashMap<&'static str, Statement>,
    driver: AbortHandle,
}

impl Session {
    pub async fn query(
        &mut self,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Failure> {
        if !self.statements.contains_key(sql) {
            self.statements.insert(sql, self.client.prepare(sql).await?);
        }
        Ok(self.client.query(&self.statements[sql], parameters).await?)
    }

    pub fn end(&self) {
        self.driver.abort();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.end();
    }
}

/// A borrowed connection. It returns to the pool only if nothing is under way on it.
pub(super) struct Connection {
    session: Option<Session>,
    shared: Arc<Shared>,
    /// Whether a query was begun and has not ended.
    pending: bool,
    _permit: OwnedSemaphorePermit,
}

impl Drop for Connection {
    fn drop(&mut self) {
        match self.session.take() {
            // A backend that waits for a standby does not notice that its client has gone.
            Some(session) if self.pending => {
                let (token, tls) = (session.client.cancel_token(), self.shared.dialer.tls.connector.clone());
                self.shared
                    .handle
                    .spawn(async move { tokio::time::timeout(PATIENCE, token.cancel_query(tls)).await });
            }
            session => self.shared.idle.lock().extend(session),
        }
    }
}

impl Connection {
    pub async fn query(
        &mut self,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Failure> {
        self.pending = true;
        let rows = self.session.as_mut().expect("taken only in drop").query(sql, parameters).await;
        self.pending = false;
        rows
    }

    /// Runs scripts that may wait for locks, one after another. The connection is not used again.
    pub async fn batch(mut self, scripts: &[&str]) -> Result<(), Failure> {
        let session = self.session.take().expect("taken only here and in drop");
        for sql in ["SET lock_timeout = 0"].iter().chain(scripts) {
            session.client.batch_execute(sql).await?;
        }
        Ok(())
    }
}

/// Carries a connection's traffic. If its wait for a standby is cancelled, a commit reports success
/// with only a warning. The connection ends there, so that the commit counts as unknown.
async fn drive(mut connection: Link) {
    while let Some(Ok(message)) = std::future::poll_fn(|context| connection.poll_message(context)).await {
        if matches!(message, AsyncMessage::Notice(warning) if warning.file() == Some("syncrep.c")) {
            break;
        }
    }
}

impl Pool {
    pub fn new(dialer: Dialer) -> Result<Self, Fault> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime
            .map_err(|error| Fault::unavailable(format!("cannot start a thread: {error}")).because(error))?;
        let shared = Arc::new(Shared { handle: runtime.handle().clone(), dialer, idle: Mutex::default() });
        Ok(Self { runtime: Some(runtime), shared, permits: Arc::new(Semaphore::new(CONNECTIONS_MAX)) })
    }

    pub fn handle(&self) -> &Handle {
        &self.shared.handle
    }

    /// A connection of the caller's own, outside the pool.
    pub async fn connect(&self) -> Result<Session, Failure> {
        let (client, link) = self.shared.dialer.dial().await?;
        let driver = self.handle().spawn(drive(link)).abort_handle();
        let session = Session { client, statements: HashMap::new(), driver };
        session.client.batch_execute(SESSION).await?;
        Ok(session)
    }

    /// Whether two connections are served by one backend, as by a pooler that lends its own for a
    /// transaction at a time. One that is busy can escape notice.
    pub async fn shares_sessions(&self) -> Result<bool, Failure> {
        let mut backends = Vec::new();
        for session in [self.connect().await?, self.connect().await?] {
            let sql = "SELECT pg_backend_pid() || ' ' || pg_postmaster_start_time()";
            backends.push(session.client.simple_query(sql).await?.iter().find_map(|message| match message {
                SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
                _ => None,
            }));
            self.shared.idle.lock().push(session);
        }
        Ok(backends[0] == backends[1])
    }

    pub async fn lend(&self) -> Result<Connection, Failure> {
        let permit = self.permits.clone().acquire_owned().await.expect("never closed");
        let idle = {
            let mut idle = self.shared.idle.lock();
            idle.retain(|session| !session.client.is_closed());
            idle.pop()
        };
        let session = match idle {
            Some(session) => session,
            None => self.connect().await?,
        };
        Ok(Connection {
            session: Some(session),
            shared: self.shared.clone(),
            pending: false,
            _permit: permit,
        })
    }

    /// Gives `work`, which carries about `bytes`, a limited time.
    pub async fn limit<T>(
        &self,
        bytes: usize,
        work: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Fault> {
        let patience =
            PATIENCE + self.shared.dialer.detours() + Duration::from_secs((bytes / BYTES_PER_SECOND) as u64);
        let result = tokio::time::timeout(patience, work).await.unwrap_or(Err(Failure::Silent(patience)));
        result.map_err(|failure| {
            // Whatever befell this connection may have befallen the others.
            self.shared.idle.lock().clear();
            let remedy = match failure.code() {
                Some(&SqlState::DUPLICATE_PSTATEMENT | &SqlState::UNDEFINED_PSTATEMENT) => {
                    "if a pooler stands before it, put that in session mode"
                }
                _ => "check that it runs, and the --data URL",
            };
            Fault::unavailable(format!("cannot use the database ({failure}); {remedy}")).because(failure)
        })
    }

    /// The same, and waits for it.
    pub fn run<T>(&self, bytes: usize, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Fault> {
        self.handle().block_on(self.limit(bytes, work))
    }

    pub fn query_large(
        &self,
        bytes: usize,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Fault> {
        self.run(bytes, async { self.lend().await?.query(sql, parameters).await })
    }

    pub fn query(&self, sql: &'static str, parameters: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        self.query_large(0, sql, parameters)
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
