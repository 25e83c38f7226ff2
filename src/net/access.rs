//! Who is calling, and what each caller may do.
//!
//! A token stands for a *caller*, which has a role and some stores. In a file of tokens, the line
//! `ci SECRET write build-*` lets whoever shows `SECRET` read and write the stores whose names begin with `build-`.
//! The one token of `--token-file` may do anything, and on a server without any token, so may everyone.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use http::HeaderMap;
use parking_lot::RwLock;

use super::{
    SetupError,
    token::{Digest, Token},
};
use crate::{
    packing::{KEY_BYTES_MAX, quoted},
    store::now_ms,
};

/// A changed file of tokens takes effect within this time.
const READ_INTERVAL: Duration = Duration::from_secs(1);

/// Each allows all that those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Read,
    Write,
    Admin,
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Admin => "admin",
        }
    }
}

/// It says the same of a store that exists and of one that does not.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Denial {
    #[error("the token of {0} is no longer valid as it was; call again")]
    Revoked(String),
    #[error("{0} may not use the store {store}; use one that matches {2}", store = quoted(.1))]
    Store(String, String, String),
    #[error("{0} has the role {own}, and this needs {needed}; use another token", own = .1.name(), needed = .2.name())]
    Role(String, Role, Role),
}

#[derive(Debug)]
pub(crate) struct Caller {
    name: Arc<str>,
    /// Whether it is one of those in a file of tokens.
    is_listed: bool,
    role: Role,
    /// Names of stores with commas between them. A `*` stands for any text.
    patterns: String,
    /// Set once the file no longer has this line, so that streams which are open end too.
    is_revoked: AtomicBool,
}

/// A `*` in `pattern` stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(mut between) = name.strip_prefix(start).and_then(|name| name.strip_suffix(end)) else {
        return false;
    };
    for part in middle.split('*') {
        let Some((_, after)) = between.split_once(part) else { return false };
        between = after;
    }
    true
}

impl Caller {
    fn new(name: &str, role: Role, patterns: &str) -> Self {
        Self {
            name: name.into(),
            is_listed: false,
            role,
            patterns: patterns.into(),
            is_revoked: false.into(),
        }
    }

    pub fn listed(name: &str, role: Role, patterns: &str) -> Arc<Self> {
        Arc::new(Self { is_listed: true, ..Self::new(name, role, patterns) })
    }

    /// One who may do anything.
    pub fn owner(name: &str) -> Arc<Self> {
        Arc::new(Self::new(name, Role::Admin, "*"))
    }

    /// Its name, if it must share the server with other callers.
    pub fn name_among_others(&self) -> Option<&Arc<str>> {
        self.is_listed.then_some(&self.name)
    }

    /// The name that its commits record. Only a token of the file has one.
    pub fn actor(&self) -> Option<Arc<str>> {
        self.name_among_others().cloned()
    }

    /// `night-shift (write)`.
    pub fn description(&self) -> String {
        format!("{} ({})", self.name, self.role.name())
    }

    pub fn sees(&self, store: &str) -> bool {
        self.patterns.split(',').any(|pattern| matches(pattern, store))
    }

    /// Logs a denial.
    pub fn require(&self, role: Role, store: &str) -> Result<(), Denial> {
        let denial = if self.is_revoked.load(Ordering::Relaxed) {
            Denial::Revoked(self.name.to_string())
        } else if !self.sees(store) {
            Denial::Store(self.name.to_string(), store.into(), self.patterns.clone())
        } else if self.role < role {
            Denial::Role(self.name.to_string(), self.role, role)
        } else {
            return Ok(());
        };
        tracing::warn!(caller = &*self.name, store = %quoted(store), "denied: {denial}");
        Err(denial)
    }

    /// Logs a deed that takes an admin. It does so before the deed, which may go on after its caller has gone.
    pub fn require_admin(&self, deed: &str, store: &str) -> Result<(), Denial> {
        self.require(Role::Admin, store)?;
        tracing::info!(caller = &*self.name, store = %quoted(store), "asked to {deed}");
        Ok(())
    }
}

type Callers = HashMap<Digest, Arc<Caller>>;

/// No error quotes the file, since any word in it may be a token.
fn parse(text: &str, path: &Path) -> Result<Callers, SetupError> {
    let mut callers = Callers::new();
    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        let wrong = |problem| SetupError::Tokens { path: path.into(), line: number, problem };
        let (name, secret, role, patterns) = match Vec::from_iter(line.split_whitespace())[..] {
            [] => continue,
            [first, ..] if first.starts_with('#') => continue,
            [name, secret, role, patterns] => (name, secret, role, patterns),
            _ => return Err(wrong("it needs four words; write NAME TOKEN ROLE STORES")),
        };
        let role = [Role::Read, Role::Write, Role::Admin].into_iter().find(|known| known.name() == role);
        let role = role.ok_or_else(|| wrong("the third word is no role; write read, write or admin"))?;
        let token =
            Token::new(secret).map_err(|_| wrong("the token has other than visible ASCII; make another"))?;
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'_' | b'-' | b'*' | b',');
        if !patterns.bytes().all(is_allowed) {
            return Err(wrong("the fourth word matches no store; use a-z 0-9 . _ - and *, such as team-a-*"));
        } else if name.len() > KEY_BYTES_MAX {
            return Err(wrong("the name, which each commit records, is longer than 256 bytes; shorten it"));
        } else if name == secret {
            return Err(wrong("the name, which is logged, is the token; choose another"));
        } else if callers.insert(token.digest(), Caller::listed(name, role, patterns)).is_some() {
            return Err(wrong("an earlier line has the same token; give each its own"));
        }
    }
    if callers.is_empty() { Err(SetupError::NoCallers(path.into())) } else { Ok(callers) }
}

/// The callers that a server knows. Clones share them.
#[derive(Clone)]
pub(crate) struct Access(Arc<Known>);

struct Known {
    /// Anyone at all, if there is no token.
    anyone: Option<Arc<Caller>>,
    /// The holder of `--token-file`.
    single: Option<(Digest, Arc<Caller>)>,
    file: Option<PathBuf>,
    listed: RwLock<Callers>,
    /// When a call without a valid token was last logged, in seconds.
    last_denial_logged: AtomicU64,
}

fn read(path: &Path) -> Result<Callers, SetupError> {
    let text = std::fs::read_to_string(path)
        .map_err(|source| SetupError::Unreadable { path: path.into(), source })?;
    parse(&text, path)
}

impl Access {
    pub fn new(token: Option<&Token>, file: Option<PathBuf>) -> Result<Self, SetupError> {
        Ok(Self(Arc::new(Known {
            anyone: (token.is_none() && file.is_none()).then(|| Caller::owner("anyone")),
            single: token.map(|token| (token.digest(), Caller::owner("the token's holder"))),
            listed: file.as_deref().map_or(Ok(Callers::new()), read)?.into(),
            file,
            last_denial_logged: 0.into(),
        })))
    }

    pub fn is_open(&self) -> bool {
        self.0.anyone.is_some()
    }

    /// Only hashes are compared, so the time that this takes tells nothing of a token.
    pub fn caller(&self, headers: &HeaderMap) -> Option<Arc<Caller>> {
        self.0.anyone.clone().or_else(|| {
            let shown = Token::digest_shown_in(headers)?;
            let single = self.0.single.as_ref().filter(|(digest, _)| *digest == shown);
            single.map(|(_, caller)| caller.clone()).or_else(|| self.0.listed.read().get(&shown).cloned())
        })
    }

    /// At most once a second, so that calls without a token cannot fill the disk.
    pub fn log_unauthenticated(&self) {
        let second = now_ms() / 1000;
        if self.0.last_denial_logged.swap(second, Ordering::Relaxed) != second {
            tracing::warn!("denied: a token is missing or wrong");
        }
    }

    /// Reads the file of tokens again and again. It never ends.
    pub async fn follow_file(&self) {
        let Some(path) = &self.0.file else { return std::future::pending().await };
        // A problem is logged once, and not at each reading.
        let mut last_problem = None;
        loop {
            tokio::time::sleep(READ_INTERVAL).await;
            let path = path.clone();
            let Ok(callers) = tokio::task::spawn_blocking(move || read(&path)).await else { continue };
            match callers {
                Ok(callers) => {
                    let has_changed = self.replace(callers);
                    let was_broken = last_problem.take().is_some();
                    if has_changed || was_broken {
                        tracing::info!("the file of tokens was read again");
                    }
                }
                Err(error) => {
                    let problem = Some(error.to_string());
                    if problem != last_problem {
                        tracing::warn!("keeping the old tokens: {error}");
                    }
                    last_problem = problem;
                }
            }
        }
    }

    /// Revokes each caller whose line is gone or is not as it was. Tells whether any caller has changed.
    fn replace(&self, mut callers: Callers) -> bool {
        let mut listed = self.0.listed.write();
        let mut kept = 0;
        for (digest, old) in listed.iter() {
            match callers.get_mut(digest) {
                Some(new) if (&new.name, new.role, &new.patterns) == (&old.name, old.role, &old.patterns) => {
                    *new = old.clone();
                    kept += 1;
                }
                _ => old.is_revoked.store(true, Ordering::Relaxed),
            }
        }
        let has_changed = kept < listed.len().max(callers.len());
        *listed = callers;
        has_changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text_and_nothing_else_does() {
        let cases = [
            ("team-a-*", "team-a-jobs", true),
            ("team-a-*", "team-a-", true),
            ("team-a-*", "team-ab", false),
            ("team", "team-a", false),
            ("t.am", "team", false),
            ("*-test", "a-test-b", false),
            ("a*a", "a", false),
            ("a*b*c*d", "a-c-b-d", false),
            ("a*b*c*d", "abbccd", true),
            ("x,y*", "yes", true),
        ];
        for (patterns, store, sees) in cases {
            assert_eq!(Caller::new("n", Role::Read, patterns).sees(store), sees, "{patterns} {store}");
        }
    }

    #[test]
    fn a_bad_line_is_named_by_its_number_and_never_quoted() {
        for line in [
            "SECRET",
            "a read SECRET *",
            "a b read SECRET",
            "SECRET SECRET read *",
            "b SECRET write *",
            "a SECRETé read *",
        ] {
            let error = parse(&format!("# callers\n\na SECRET read *\n{line}\n"), Path::new("f"))
                .unwrap_err()
                .to_string();
            assert!(error.contains("line 4") && !error.contains("SECRET"), "{error}");
        }
        assert!(parse("# none\n", Path::new("f")).is_err());
    }
}
