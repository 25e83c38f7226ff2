//! A connection string, in either of libpq's forms, together with libpq's environment variables.
//!
//! `postgres://ann@db/stock?sslmode=require` and `host=db user=ann dbname=stock sslmode=require` say the same: each
//! gives values to *keywords*. The grammar is that of "Connection Strings" in PostgreSQL's manual.
//!
//! It may hold a password, so no error repeats any part of it that is not a known keyword.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use crate::log::Fault;

/// What tokio-postgres reads itself.
pub(super) const PASSED_ON: [&str; 7] =
    ["user", "password", "dbname", "options", "application_name", "channel_binding", "sslnegotiation"];
/// What this folder reads, or what makes no difference here.
const OWN: [&str; 24] = [
    "passfile",
    "tcp_user_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "host",
    "hostaddr",
    "port",
    "connect_timeout",
    "load_balance_hosts",
    "target_session_attrs",
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "sslsni",
    "sslcompression",
    "ssl_min_protocol_version",
    "ssl_max_protocol_version",
    "gssencmode",
    "sslcertmode",
    "client_encoding",
    "fallback_application_name",
];
/// What libpq can do and packlog cannot. To pass over one could be less safe than was asked.
const REFUSED: [&str; 6] = ["sslcrl", "sslcrldir", "sslpassword", "requirepeer", "require_auth", "service"];
/// More of both kinds. These do not make `--data` a connection string, since 0.2 took `ssl=1` for a folder.
/// Those of Kerberos make no difference, as a database that asks for it refuses the login.
const RARE_OWN: [&str; 6] =
    ["keepalives_count", "ssl", "requiressl", "krbsrvname", "gsslib", "gssdelegation"];
const RARE_REFUSED: [&str; 11] = [
    "replication",
    "servicefile",
    "sslkeylogfile",
    "min_protocol_version",
    "max_protocol_version",
    "scram_client_key",
    "scram_server_key",
    "oauth_issuer",
    "oauth_client_id",
    "oauth_client_secret",
    "oauth_scope",
];

/// The variables that fill in what the string leaves out.
const VARIABLES: [(&str, &str); 23] = [
    ("PGPASSFILE", "passfile"),
    ("PGOPTIONS", "options"),
    ("PGAPPNAME", "application_name"),
    ("PGLOADBALANCEHOSTS", "load_balance_hosts"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGPASSWORD", "password"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGSSLNEGOTIATION", "sslnegotiation"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLSNI", "sslsni"),
    ("PGSSLCERTMODE", "sslcertmode"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGSSLMAXPROTOCOLVERSION", "ssl_max_protocol_version"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGREQUIREPEER", "requirepeer"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGSERVICE", "service"),
];
/// These count only if the string names no host, so that a stray one cannot lead to other data.
const PLACE_VARIABLES: [(&str, &str); 5] = [
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGPORT", "port"),
    ("PGUSER", "user"),
    ("PGDATABASE", "dbname"),
];

fn common_keyword(word: &str) -> Option<&'static str> {
    PASSED_ON.into_iter().chain(OWN).chain(REFUSED).find(|&known| known == word)
}

fn keyword(word: &str) -> Option<&'static str> {
    common_keyword(word).or_else(|| RARE_OWN.into_iter().chain(RARE_REFUSED).find(|&known| known == word))
}

/// Whether `--data` is meant for a database, even if it is malformed. Were it taken for a folder,
/// its password would become a file's name.
pub(in crate::log) fn is_meant_by(data: &str) -> bool {
    let text = data.trim_start().to_ascii_lowercase();
    let is_path = text.starts_with(['.', '/']);
    let is_url = text.starts_with("postgres:") || text.starts_with("postgresql:");
    let sets_a_keyword = text.match_indices('=').any(|(at, _)| {
        let word_before = text[..at].trim_end().rsplit([' ', '\t', '\n', ';']).next();
        word_before.and_then(common_keyword).is_some()
    });
    if is_path { false } else { is_url || sets_a_keyword }
}

fn malformed() -> Fault {
    Fault::unavailable(
        "the --data connection string is malformed or has an unknown option; use \
         postgres://USER:PASSWORD@HOST:PORT/DATABASE or 'host=HOST user=USER dbname=DATABASE', or ./NAME for a folder",
    )
}

pub(super) fn invalid(keyword: &str) -> Fault {
    Fault::unavailable(format!(
        "the connection string's {keyword} is not valid; see PostgreSQL's manual on libpq"
    ))
}

/// Each keyword with its value. It has no `Debug`, so that it cannot reach a log.
#[derive(Default)]
pub(super) struct Conninfo(BTreeMap<&'static str, String>);

impl Conninfo {
    pub fn read(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, Fault> {
        let url = text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"));
        let mut info = url.map_or_else(|| Self::from_pairs(text), Self::from_url).ok_or_else(malformed)?;
        info.0.retain(|_, value| !value.is_empty());
        info.imply_sslmode()?;
        let names_mode = info.get("sslmode").is_some();
        if !names_mode && info.get("sslrootcert").is_some() {
            // Stricter than libpq, whose `prefer` would go on in plain text if the check failed.
            info.0.insert("sslmode", "verify-full".into());
        }
        info.fill_in(variable, names_mode);
        if let Some(name) = info.first_refused() {
            return Err(Fault::unavailable(format!(
                "packlog cannot honour {name}, which --data or a PG… variable sets; leave it out"
            )));
        }
        Ok(info)
    }

    /// `ssl=true` and `requiressl=1` ask for TLS too.
    fn imply_sslmode(&mut self) -> Result<(), Fault> {
        match self.get("ssl") {
            Some("true") => self.require_tls(),
            Some(_) => return Err(invalid("ssl")),
            None => {}
        }
        if self.has_requiressl() {
            self.require_tls();
        }
        Ok(())
    }

    fn has_requiressl(&self) -> bool {
        self.get("requiressl").is_some_and(|value| value.starts_with('1'))
    }

    /// Takes from the environment what the string leaves out. `names_mode` tells whether the string asks for an `sslmode`.
    fn fill_in(&mut self, variable: impl Fn(&str) -> Option<String>, names_mode: bool) {
        let names_host = self.get("host").or(self.get("hostaddr")).is_some();
        // A service matters only for the mode or the place that it could name.
        let service_is_needless = names_host && names_mode;
        let place_variables: &[_] = if names_host { &[] } else { &PLACE_VARIABLES };
        for &(name, keyword) in VARIABLES.iter().chain(place_variables) {
            if keyword == "service" && service_is_needless {
                continue;
            }
            if let Some(value) = variable(name).filter(|value| !value.is_empty()) {
                self.0.entry(keyword).or_insert(value);
            }
        }
        if self.has_requiressl() {
            self.0.entry("sslmode").or_insert("require".into());
        }
    }

    fn first_refused(&self) -> Option<&'static str> {
        let unsupported = REFUSED.into_iter().chain(RARE_REFUSED).find(|name| self.get(name).is_some());
        unsupported.or_else(|| {
            ["gssencmode", "sslcertmode"].into_iter().find(|name| self.get(name) == Some("require"))
        })
    }

    /// The older ways to ask for TLS. Beside an `sslmode`, the stricter of the two holds.
    fn require_tls(&mut self) {
        if self.get("sslmode").is_none_or(|mode| ["disable", "allow", "prefer"].contains(&mode)) {
            self.0.insert("sslmode", "require".into());
        }
    }

    pub fn get(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str)
    }

    /// A number. As in libpq, one of 0 or less counts as not given.
    pub fn positive(&self, keyword: &str) -> Result<Option<u32>, Fault> {
        let number = self.get(keyword).map(str::parse::<i32>).transpose().map_err(|_| invalid(keyword))?;
        Ok(number.filter(|&number| number > 0).map(i32::unsigned_abs))
    }

    /// The values of a keyword that has one for each host.
    pub fn list(&self, keyword: &str) -> Vec<&str> {
        self.get(keyword).map_or(Vec::new(), |list| list.split(',').collect())
    }

    /// `host=db user='the owner'`.
    fn from_pairs(mut text: &str) -> Option<Self> {
        let mut info = Self::default();
        while !text.trim().is_empty() {
            let (name, rest) = text.split_once('=')?;
            let mut value = String::new();
            let mut characters = rest.trim_start().chars();
            let quoted = characters.as_str().starts_with('\'') && characters.next().is_some();
            loop {
                match characters.next() {
                    Some('\\') => value.extend(characters.next()),
                    Some('\'') if quoted => break,
                    Some(character) if quoted || !character.is_whitespace() => value.push(character),
                    None if quoted => return None,
                    _ => break,
                }
            }
            info.0.insert(keyword(name.trim())?, value);
            text = characters.as_str();
        }
        Some(info)
    }

    /// `user:password@host:port,host:port/dbname?keyword=value`, of which any part may be missing.
    fn from_url(text: &str) -> Option<Self> {
        let decoded = |part: &str| Some(percent_decode_str(part).decode_utf8().ok()?.into_owned());
        // An `@` ends the user and the password, unless it stands in the query.
        let in_query = |before: &str| {
            let first_name = before.split_once('?').and_then(|(_, query)| query.split_once('='));
            first_name.is_some_and(|(name, _)| keyword(name).is_some())
        };
        let (who, rest) = text.split_once('@').filter(|(before, _)| !in_query(before)).unwrap_or(("", text));
        let (user, password) = who.split_once(':').unwrap_or((who, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (places, dbname) = rest.split_once('/').unwrap_or((rest, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = places.split(',').map(host_and_port).unzip();
        let hosts = hosts.join(",");
        let ports = ports.join(",");
        let mut info = Self::default();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=')?;
            let name = keyword(&decoded(name)?)?;
            let value = decoded(value)?;
            // These may be given once for each host.
            match info.0.get_mut(name).filter(|_| matches!(name, "host" | "hostaddr" | "port")) {
                Some(list) => *list += &format!(",{value}"),
                None => drop(info.0.insert(name, value)),
            }
        }
        let parts =
            [("user", user), ("password", password), ("dbname", dbname), ("host", &hosts), ("port", &ports)];
        for (name, value) in parts {
            info.0.entry(name).or_insert(decoded(value)?);
        }
        Some(info)
    }
}

/// `db:5432`, `db` or `[::1]:5432`.
fn host_and_port(place: &str) -> (&str, &str) {
    match place.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => place.split_once(':').unwrap_or((place, "")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, variables: &[(&str, &str)]) -> Result<String, String> {
        let variable = |name: &str| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        let info = Conninfo::read(text, variable).map_err(|fault| fault.to_string())?;
        Ok(info.0.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("|"))
    }

    #[test]
    fn both_forms_are_read_as_libpq_reads_them() {
        for (text, expected) in [
            ("postgres://u:p%40?/@a:1,[::1]/d%20b", "dbname=d b|host=a,::1|password=p@?/|port=1,|user=u"),
            ("postgresql:///d?host=%2Ftmp&user=a@b&", "dbname=d|host=/tmp|user=a@b"),
            ("postgres://a?sslrootcert=x%20y", "host=a|sslmode=verify-full|sslrootcert=x y"),
            (r" host = a password='it\'s \\ x' user=b\ c dbname=''", r"host=a|password=it's \ x|user=b c"),
        ] {
            assert_eq!(read(text, &[]).as_deref(), Ok(expected));
        }
        for text in ["host=a secret", "host=a password='secret", "host=a secret=1", "postgres://a?secret"] {
            assert!(read(text, &[]).is_err_and(|fault| !fault.contains("secret")), "{text}");
        }
    }

    #[test]
    fn variables_fill_in_but_do_not_move_a_named_host() {
        let variables = [("PGSSLMODE", "verify-full"), ("PGPORT", "7"), ("PGHOST", "b")];
        assert_eq!(read("host=a", &variables).unwrap(), "host=a|sslmode=verify-full");
        assert_eq!(read("sslmode=allow", &variables).unwrap(), "host=b|port=7|sslmode=allow");
        for variable in [("PGSSLCRL", "x"), ("PGGSSENCMODE", "require"), ("PGSERVICE", "x")] {
            assert!(read("host=a", &[variable]).unwrap_err().contains("cannot honour"));
        }
    }

    #[test]
    fn a_folder_may_have_an_equals_sign_in_its_name() {
        for data in ["host=a", "x=1 password = y", "Server=a;Password=b", "postgres:/u:p@a"] {
            assert!(is_meant_by(data), "{data}");
        }
        for data in ["data", "date=2026", "runs/host=a", "./host=a", "/srv/my user=b", "postgres"] {
            assert!(!is_meant_by(data), "{data}");
        }
    }
}
