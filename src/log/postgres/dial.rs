//! Reaching the database: each host in turn, with or without TLS, as libpq would.

use std::{
    hash::{BuildHasher, RandomState},
    io,
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use tokio::time::timeout;
use tokio_postgres::{CancelToken, Config, config::SslMode, error::SqlState};

use super::{
    conninfo::{Conninfo, PASSED_ON, invalid},
    failure::Failure,
    passfile::Passfile,
    session::{PATIENCE, Session},
    socket::{Peer, SocketOptions},
    tls::Tls,
    wire::Wire,
};
use crate::log::Fault;

/// For one host, from the first packet to the end of the login, unless `connect_timeout` says otherwise.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// Where Debian and Red Hat keep the socket.
const DEFAULT_HOST: &str = "/var/run/postgresql";
const DEFAULT_PORT: u16 = 5432;

pub(super) struct Dialer {
    /// All but the host and the mode of TLS.
    config: Config,
    hosts: Vec<Peer>,
    passfile: Passfile,
    sockets: SocketOptions,
    tls: Tls,
    stated_timeout: Option<Duration>,
    /// Whether each connection tries the hosts in an order of its own, as `load_balance_hosts` asks.
    shuffles: bool,
    /// Otherwise the host that took the last connection is tried first.
    latest: AtomicUsize,
}

fn hosts(info: &Conninfo) -> Result<Vec<Peer>, Fault> {
    let names = info.list("host");
    let addresses = info.list("hostaddr");
    let ports = info.list("port");
    let count = names.len().max(addresses.len()).max(1);
    let has_one_for_each = |list: &[&str]| list.is_empty() || list.len() == count;
    // One port serves for all hosts.
    let ports = if ports.len() == 1 { ports.repeat(count) } else { ports };
    if ![&names, &addresses, &ports].into_iter().all(|list| has_one_for_each(list)) {
        return Err(invalid("number of hosts, addresses and ports"));
    }
    let mut hosts = Vec::new();
    for at in 0..count {
        let [name, address, port] =
            [&names, &addresses, &ports].map(|list| list.get(at).copied().filter(|part| !part.is_empty()));
        hosts.push(Peer {
            host: name.or(address).unwrap_or(DEFAULT_HOST).into(),
            address: address.map(str::parse).transpose().map_err(|_| invalid("hostaddr"))?,
            port: port.map_or(Ok(DEFAULT_PORT), str::parse).map_err(|_| invalid("port"))?,
        });
    }
    Ok(hosts)
}

/// The settings that tokio-postgres reads itself. It gets them one more at a time, so that an error can name the
/// keyword: its own error could quote a password.
fn driver_config(info: &Conninfo) -> Result<Config, Fault> {
    let mut pairs = String::from("application_name=packlog");
    for keyword in PASSED_ON {
        let Some(value) = info.get(keyword) else { continue };
        pairs += &format!(" {keyword}='{}'", value.replace('\\', r"\\").replace('\'', r"\'"));
        pairs.parse::<Config>().map_err(|_| invalid(keyword))?;
    }
    let mut config: Config = pairs.parse().expect("each pair was tried");
    if config.get_user().is_none() {
        config.user(whoami::username().map_err(|_| invalid("user"))?);
    }
    Ok(config)
}

impl Dialer {
    pub fn new(text: &str) -> Result<Self, Fault> {
        let info = Conninfo::read(text, |name| std::env::var(name).ok())?;
        let config = driver_config(&info)?;
        let shuffles = match info.get("load_balance_hosts") {
            None | Some("disable") => false,
            Some("random") => true,
            Some(_) => return Err(invalid("load_balance_hosts")),
        };
        Ok(Self {
            config,
            shuffles,
            passfile: Passfile::read(&info),
            hosts: hosts(&info)?,
            sockets: SocketOptions::new(&info)?,
            tls: Tls::new(&info)?,
            stated_timeout: info
                .positive("connect_timeout")?
                .map(|seconds| Duration::from_secs(seconds.into())),
            latest: AtomicUsize::new(0),
        })
    }

    /// A connection to the first host that takes writes.
    pub async fn dial(&self) -> Result<Session, Failure> {
        let first = self.latest.load(Ordering::Relaxed);
        let count = self.hosts.len();
        let mut result = Err(Failure::Silent(Duration::ZERO));
        for at in self.in_order((first..first + count).map(|at| at % count).collect()) {
            result = self.dial_host(&self.hosts[at]).await;
            if result.is_ok() {
                self.latest.store(at, Ordering::Relaxed);
                break;
            }
        }
        result
    }

    /// The order in which to try hosts or addresses.
    fn in_order<T>(&self, mut choices: Vec<T>) -> Vec<T> {
        if self.shuffles {
            fastrand::Rng::with_seed(RandomState::new().hash_one(())).shuffle(&mut choices);
        }
        choices
    }

    /// Asks the database to end the query that a session has under way.
    pub async fn cancel(&self, token: CancelToken, peer: Peer) -> Result<(), Failure> {
        let wire = self.open(&peer).await?;
        let traffic = wire.traffic.clone();
        traffic.unless_silent(PATIENCE, token.cancel_query_raw(wire, self.tls.handshake(&peer.host))).await
    }

    async fn dial_host(&self, peer: &Peer) -> Result<Session, Failure> {
        let addresses = if peer.address.is_some() || peer.host.starts_with('/') {
            vec![peer.address]
        } else {
            let found = within(PATIENCE, tokio::net::lookup_host((&*peer.host, peer.port))).await?;
            found.map_err(Failure::Lookup)?.map(|found| Some(found.ip())).collect()
        };
        // With nothing else to try, a slow login is better than none.
        let has_choice = self.hosts.len() > 1 || addresses.len() > 1;
        let patience = self.stated_timeout.unwrap_or(if has_choice { CONNECT_TIMEOUT } else { PATIENCE });
        let mut result = Err(Failure::Lookup(io::ErrorKind::NotFound.into()));
        for address in self.in_order(addresses) {
            result = within(patience, self.log_in(&Peer { address, ..peer.clone() })).await.flatten();
            if result.is_ok() {
                break;
            }
        }
        result
    }

    async fn open(&self, peer: &Peer) -> Result<Wire, Failure> {
        within(self.stated_timeout.unwrap_or(CONNECT_TIMEOUT), self.sockets.open(peer))
            .await?
            .map_err(Failure::Connect)
    }

    /// A session on a host that takes writes. If both of two modes of TLS fail, the first one's reason is given.
    async fn log_in(&self, peer: &Peer) -> Result<Session, Failure> {
        // PostgreSQL offers no TLS on a socket, and libpq asks for none there.
        let (mode, second_mode) =
            if peer.address.is_some() { self.tls.modes() } else { (SslMode::Disable, None) };
        let session = match (self.log_in_with(mode, peer).await, second_mode) {
            // Only pg_hba.conf is a reason to try the other mode. A failed handshake is none.
            (Err(failure), Some(mode))
                if failure.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) =>
            {
                self.log_in_with(mode, peer).await.map_err(|_| failure)
            }
            (session, _) => session,
        }?;
        match session.script(PATIENCE, "SHOW transaction_read_only").await?.as_deref() {
            Some("on") => Err(Failure::ReadOnly),
            _ => Ok(session),
        }
    }

    async fn log_in_with(&self, mode: SslMode, peer: &Peer) -> Result<Session, Failure> {
        let wire = self.open(peer).await?;
        let mut config = self.config.clone();
        let user = self.config.get_user().unwrap_or_default();
        let port = peer.port.to_string();
        // The password file calls the default socket `localhost`.
        let host = if peer.host == DEFAULT_HOST { "localhost" } else { &peer.host };
        let database = self.config.get_dbname().unwrap_or(user);
        if let Some(password) = self.passfile.password([host, &port, database, user]) {
            config.password(password);
        }
        let traffic = wire.traffic.clone();
        let connected = config.ssl_mode(mode).connect_raw(wire, self.tls.handshake(&peer.host)).await?;
        Ok(Session::start(connected, traffic, peer.clone()))
    }
}

pub(super) async fn within<T>(time: Duration, work: impl Future<Output = T>) -> Result<T, Failure> {
    timeout(time, work).await.map_err(|_| Failure::Silent(time))
}
