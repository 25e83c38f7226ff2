//! `serve`.

use std::{
    io::{self, Write},
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use clap::{Args, builder::FalseyValueParser};

use crate::{
    cli::{
        allocator,
        failure::Failure,
        flags::{
            Place,
            settings::SettingFlags,
            sizes::{Unnamed, item_of_argument},
        },
        signals::Signals,
    },
    grpc,
    net::{Access, Listener, Metrics, Protocol, SetupError, Stopping, tls_config},
    packing::{PART_MAX, Refusal, RefusalKind, Resource, Revision},
    store::{Error, Stores, memory::MemoryLimit},
    web,
};

/// How long the stores may take to finish, once no caller is left. Ending amid their work is as
/// safe as a crash: nothing that is unfinished was answered.
const CLOSE_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Args)]
pub(crate) struct Serve {
    /// The address for gRPC; port 0 picks a free one
    #[arg(long, env = "PACKLOG_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50051", value_parser = address)]
    listen: SocketAddr,
    /// Also serve a read-only page, /metrics and /healthz on this address
    #[arg(long, env = "PACKLOG_HTTP", value_name = "ADDR", value_parser = address)]
    http: Option<SocketAddr>,
    /// A PEM certificate chain: both addresses then speak TLS only
    #[arg(long, env = "PACKLOG_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, env = "PACKLOG_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// A line `NAME TOKEN read|write|admin STORES` for each caller. It is read again when it changes
    #[arg(long, env = "PACKLOG_TOKENS_FILE", value_name = "FILE")]
    tokens_file: Option<PathBuf>,
    /// Listen beyond loopback even without a token
    #[arg(long, env = "PACKLOG_ALLOW_UNAUTHENTICATED", value_parser = FalseyValueParser::new())]
    allow_unauthenticated: bool,
    /// Trim each store to about its last N revisions [default: keep all]
    #[arg(long, env = "PACKLOG_KEEP_REVISIONS", value_name = "N")]
    keep_revisions: Option<u64>,
    /// Refuse to make more stores than this
    #[arg(long, env = "PACKLOG_STORE_LIMIT", value_name = "N", default_value = "1000000")]
    store_limit: u64,
    /// Refuse an insert that takes a store past this many items
    #[arg(long, env = "PACKLOG_ITEM_LIMIT", value_name = "N", default_value = "1000000000")]
    item_limit: u64,
    /// Refuse to grow once the server holds this much, such as 8Gi [default: half of the memory that it has]
    #[arg(long, env = "PACKLOG_MEMORY_LIMIT", value_name = "BYTES", value_parser = bytes)]
    memory_limit: Option<u64>,
    #[command(flatten)]
    settings: SettingFlags,
}

pub(super) fn address(text: &str) -> Result<SocketAddr, Refusal> {
    let first = text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    first.ok_or_else(|| Refusal::invalid("use HOST:PORT, such as 127.0.0.1:50051"))
}

fn bytes(text: &str) -> Result<u64, Refusal> {
    let memory = Resource::stated("memory".into(), PART_MAX, 0, Some("B"))?;
    let read = item_of_argument(text, &[memory], Unnamed::Refused, None);
    read.map(|(_, units)| units[0])
        .map_err(|_| Refusal::invalid("give an amount of memory, such as 512Mi or 8Gi"))
}

impl Serve {
    pub async fn run(self, place: &Place) -> Result<(), Failure> {
        let access = Access::new(place.token()?.as_ref(), self.tokens_file.clone())?;
        let tls = match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => Some(tls_config(certificate, key)?),
            _ => None,
        };
        self.check_exposure(&access)?;
        let stores = Stores::open(&place.data).await?;
        let bind = |address: SocketAddr, protocol, flag| {
            Listener::bind(address, protocol, tls.clone()).map_err(|source| SetupError::Listen {
                address,
                flag,
                source,
            })
        };
        let listener = bind(self.listen, Protocol::Grpc, "--listen")?;
        let page = self.http.map(|http| bind(http, Protocol::Web, "--http")).transpose()?;
        self.prepare_store(&stores, &place.store).await?;
        stores.set_limits(self.store_limit, self.item_limit, MemoryLimit::new(self.memory_limit));

        let mut signals = Signals::listen().map_err(Failure::Start)?;
        let (running, stopping) = Stopping::new();
        let metrics = Metrics::default();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let page_line =
            page.as_ref().map_or(String::new(), |page| format!("page at {scheme}://{}/\n", page.address));
        drop(io::stderr().write_all(format!("{page_line}listening on {}\n", listener.address).as_bytes()));
        let page = page.map(|page| {
            tokio::spawn(web::serve(page, stores.clone(), access.clone(), metrics.clone(), stopping.clone()))
        });
        let service = tokio::spawn(grpc::serve(listener, stores.clone(), access.clone(), metrics, stopping));
        tokio::select! {
            _ = signals.next() => {}
            () = access.follow_file() => {}
            () = allocator::keep_trimming() => {}
            () = stores.keep_revisions(self.keep_revisions.unwrap_or(0)), if self.keep_revisions.is_some() => {}
        }
        tracing::info!("stopping; a second signal ends the server at once");
        drop(running);
        let finish = async {
            for server in page.into_iter().chain([service]) {
                drop(server.await);
            }
            tokio::time::timeout(CLOSE_PATIENCE, stores.close()).await
        };
        // Returning would wait for the stores' threads.
        tokio::select! {
            number = signals.next() => std::process::exit(128 + number),
            closed = finish => if closed.is_err() {
                tracing::warn!("a store is still at work that nobody waits for; leaving it undone");
                std::process::exit(0);
            }
        }
        Ok(())
    }

    /// Beyond loopback, a server needs a token or leave to do without.
    fn check_exposure(&self, access: &Access) -> Result<(), SetupError> {
        let mut addresses = std::iter::once(self.listen).chain(self.http);
        let Some(exposed) = addresses.find(|address| !address.ip().is_loopback()) else { return Ok(()) };
        if access.is_open() && !self.allow_unauthenticated {
            return Err(SetupError::Exposed(exposed));
        }
        if !access.is_open() && self.tls_cert.is_none() {
            tracing::warn!("the token will cross the network unencrypted; set --tls-cert and --tls-key");
        }
        Ok(())
    }

    /// Loads the store, or creates it. If it is damaged, the other stores are served all the same.
    async fn prepare_store(&self, stores: &Stores, name: &str) -> Result<(), Failure> {
        let is = |error: &Error, kind| matches!(error, Error::Refused(refusal) if refusal.kind() == kind);
        let store = match stores.get(name).await {
            Err(error) if is(&error, RefusalKind::NotFound) => {
                let others = stores.names().await?;
                if !others.is_empty() && !self.settings.has_capacity() {
                    let some = others[..others.len().min(5)].join(", ");
                    tracing::warn!(
                        "creating the store {name:?} with a capacity of 1, beside others ({some}); name one of those with --store, or give --capacity"
                    );
                }
                match stores.create_fleet(name, self.settings.fleet()?).await {
                    // Another server came first.
                    Err(error) if is(&error, RefusalKind::AlreadyExists) => stores.get(name).await,
                    created => created,
                }
            }
            store => store.inspect(|_| self.settings.tell_of_unread_files(name)),
        }?;
        match store.status().await {
            Ok(status) => {
                let Err(differs) = self.settings.check_against(name, &status.settings) else { return Ok(()) };
                // The flags that made the store must still start it after a `configure`.
                // Where that revision is trimmed, only what cannot change is compared.
                let created = match status.oldest_revision {
                    Revision(0) => store.state(Some(Revision(0))).await?.1.settings().clone(),
                    _ => self.settings.configuring(status.settings),
                };
                self.settings.check_against(name, &created).map_err(|_| differs)?;
                tracing::warn!(
                    "the store {name:?} was configured since these flags created it, and keeps its settings"
                );
                Ok(())
            }
            Err(Error::Failed(fault)) if fault.is_damage() && stores.names().await?.len() > 1 => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
