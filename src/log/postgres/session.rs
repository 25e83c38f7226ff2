//! A connection that is logged in, and calls on it that always end.

use std::{collections::HashMap, time::Duration};

use tokio::task::AbortHandle;
use tokio_postgres::{AsyncMessage, Client, Connection, Row, SimpleQueryMessage, Statement, types::ToSql};

use super::{
    failure::Failure,
    socket::Peer,
    wire::{Traffic, Wire},
};

/// How long the database may be silent during a call.
pub(super) const PATIENCE: Duration = Duration::from_secs(8);
/// The same while it deletes many rows, or unpacks a whole state.
pub(super) const LONG_PATIENCE: Duration = Duration::from_secs(256);

pub(super) type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

/// Dropping it ends the connection.
pub(super) struct Session {
    pub client: Client,
    pub traffic: Traffic,
    pub peer: Peer,
    statements: HashMap<&'static str, Statement>,
    driver: AbortHandle,
}

impl Session {
    pub fn start(
        (client, connection): (Client, Connection<Wire, Wire>),
        traffic: Traffic,
        peer: Peer,
    ) -> Self {
        let driver = tokio::spawn(drive(connection)).abort_handle();
        Self { client, traffic, peer, statements: HashMap::new(), driver }
    }

    pub async fn prepare(&self, sql: &str) -> Result<Statement, Failure> {
        self.traffic.unless_silent(PATIENCE, self.client.prepare(sql)).await
    }

    pub async fn query(
        &mut self,
        patience: Duration,
        sql: &'static str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>, Failure> {
        if !self.statements.contains_key(sql) {
            let statement = self.prepare(sql).await?;
            self.statements.insert(sql, statement);
        }
        self.traffic.unless_silent(patience, self.client.query(&self.statements[sql], parameters)).await
    }

    /// Runs statements without preparing them, and gives the first value that they select.
    pub async fn script(&self, patience: Duration, sql: &str) -> Result<Option<String>, Failure> {
        let messages = self.traffic.unless_silent(patience, self.client.simple_query(sql)).await?;
        Ok(messages.iter().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(0).ok()?.map(str::to_owned),
            _ => None,
        }))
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

/// Carries a connection's traffic. If its wait for a standby is cancelled, a commit reports success
/// with only a warning. The connection ends there, so that the commit counts as unknown.
async fn drive(mut connection: Connection<Wire, Wire>) {
    while let Some(Ok(message)) = std::future::poll_fn(|context| connection.poll_message(context)).await {
        if matches!(message, AsyncMessage::Notice(warning) if warning.file() == Some("syncrep.c")) {
            break;
        }
    }
}
