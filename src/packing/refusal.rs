//! Why a request was turned down. A refused request changes nothing.

use super::{BinId, Blocker, Revision};

/// A request that was turned down, with the cause and the remedy in words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct Refusal {
    reason: Box<Reason>,
}

/// The cause of a [`Refusal`]. An `item` is a name for people, such as `item 3 ("web")`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Reason {
    /// The request is wrong whatever the state is, so a program has nothing to act on.
    #[error("{0}")]
    Invalid(String),
    #[error("revision {revision}: {corruption}; nothing was restored, so use an unchanged export")]
    FaultyCommit { revision: Revision, corruption: String },
    /// Only the command knows the `length` as its user writes it.
    #[error("{}; {bins} more of the longest stock{} would be enough", shortage(*.is_proven), .length.as_ref().map_or(String::new(), |length| format!(", {length},")))]
    StockShort { bins: u64, is_proven: bool, length: Option<String> },
    #[error("there is no store {0:?}; create it with `packlog create{flag} --capacity C`", flag = store_flag(.0))]
    NoStore(String),
    #[error("the store {0:?} exists; use another name, or drop it first")]
    StoreExists(String),
    #[error("there is no {0}; `packing` lists those present")]
    NoItem(String),
    #[error("there is no bin {0}; `bins` lists those in use")]
    NoBin(BinId),
    #[error("there is no host {}; `hosts` lists them", quoted(.0))]
    NoHost(String),
    #[error("there is no such rule for {}; `rules` lists them", quoted(.0))]
    NoRule(String),
    #[error("no move {0} has begun; `moves` lists those in flight")]
    NoMove(super::MoveId),
    /// A move in flight, a pin or the lack of room stands against a change in a store whose moves are confirmed.
    #[error("{0}")]
    NotNow(String),
    #[error("the host {} exists; use another name, or change it with `hosts set`", quoted(.0))]
    HostExists(String),
    #[error("{0} holds an item; drain it first, or if it is gone use `hosts lose`")]
    HostInUse(String),
    #[error("{host} holds {load} of {resource}, which is more than {capacity}; move some of that away first")]
    BelowLoad { host: String, resource: String, load: String, capacity: String },
    #[error("{item} needs {needs}: {}; {certainty}; {remedy}", Blocker::listed(.blockers))]
    NoRoom { item: String, needs: String, blockers: Vec<Blocker>, certainty: Certainty, remedy: &'static str },
    /// `what` begins the sentence, as `after this drain` does. `loss` is a host, or a value of a label.
    #[error("{what} the fleet would not survive the loss of {loss}; {remedy}")]
    WouldNotSurvive { what: String, loss: String, remedy: &'static str },
    #[error("{host} does not take {item}, as it {}; name another", .blocker.predicate())]
    HostRefuses { bin: BinId, host: String, item: String, blocker: Blocker },
    #[error("the key {} is stored with the size {} units, not {}; resize or remove it, or use another key", quoted(.key), listed(.stored), listed(.given))]
    OtherSize { key: String, stored: Vec<u64>, given: Vec<u64> },
    #[error("the store is at revision {newest}, not {expected}; read it again and retry")]
    Stale { newest: Revision, expected: Revision },
    #[error("the caller has gone, or an earlier request of its stream failed")]
    Withdrawn,
    #[error("revision {revision} is in the future; the newest is {newest}")]
    Future { revision: Revision, newest: Revision },
    #[error(
        "revision {revision} is trimmed; the oldest is {oldest}. To catch up, read the packing, and follow the log from the revision after the one that it states"
    )]
    Trimmed { revision: Revision, oldest: Revision },
    #[error(
        "that time is before the history, which begins with revision {oldest} at {time}; give a later one"
    )]
    BeforeHistory { oldest: Revision, time: String },
    #[error("the history{} has no {what}; check its spelling", since_a_trim(*.oldest))]
    NotInHistory { what: String, oldest: Revision },
    /// A store that was restored from a trimmed export lacks the answers that the trim saved.
    #[error("this request was applied at revision {0}, whose answer is trimmed; do not send it again")]
    AnswerTrimmed(Revision),
    #[error("the paper policy takes no {0}; create a store with the certified policy for that")]
    PaperPolicy(&'static str),
    #[error("the store's queue is full; wait a moment and try again")]
    QueueFull,
    #[error("there are {count} stores, and may be {limit}; drop one, or raise the server's --store-limit")]
    StoreLimit { count: u64, limit: u64 },
    #[error(
        "the store would have {count} items, and may have {limit}; keep fewer, or raise the server's --item-limit"
    )]
    ItemLimit { count: u64, limit: u64 },
    /// Each in MiB.
    #[error(
        "the server holds {held} MiB, and about {wanted} more would pass its limit of {limit}; remove items or stores, or give it more memory and raise its --memory-limit"
    )]
    MemoryLimit { held: u64, wanted: u64, limit: u64 },
    #[error("bin {0} is closed; reopen it, or name another")]
    BinClosed(BinId),
    #[error("bin {bin} is too full for {item} of size {size}: it has {left}; name another bin, or none")]
    BinFull { bin: BinId, item: String, size: String, left: String },
    #[error("{host} holds the pinned {item}; unpin or remove it first")]
    HoldsPinned { bin: BinId, host: String, item: String },
    #[error("{item} is pinned, and would not fit bin {bin} beside the other pinned items; unpin it or them")]
    PinnedTooLarge { bin: BinId, item: String },
}

fn shortage(is_proven: bool) -> &'static str {
    match is_proven {
        true => "the stock is not enough, and that is proven",
        false => "no packing into the stock was found, though it is not proven that none exists",
    }
}

fn since_a_trim(Revision(oldest): Revision) -> String {
    if oldest == 0 { String::new() } else { format!(", which a trim has left from revision {oldest} on,") }
}

fn store_flag(name: &str) -> String {
    if name == "default" { String::new() } else { format!(" --store {name}") }
}

/// `24`, or `2,24`.
pub(super) fn listed(sizes: &[u64]) -> String {
    sizes.iter().map(u64::to_string).collect::<Vec<_>>().join(",")
}

/// The kinds of [`Refusal`]. Each has its own gRPC status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalKind {
    /// Malformed, or past a limit.
    Invalid,
    /// The key is stored with another size, or the store's name is taken.
    AlreadyExists,
    /// There is no such store, key or item.
    NotFound,
    /// The store is not at the expected revision.
    Stale,
    /// The revision is in the future.
    Future,
    /// The store's policy does not offer this.
    Unsupported,
    /// The queue is full. Try again later.
    Busy,
    /// A pin, a rule, or a bin that is full or closed, is in the way, or no host has room.
    Blocked,
    /// The revision is before the oldest that is kept.
    Trimmed,
    /// The server has as many stores, or the store as many items, as it may, or its memory is used up.
    Limit,
}

impl From<Reason> for Refusal {
    fn from(reason: Reason) -> Self {
        Self { reason: reason.into() }
    }
}

impl Refusal {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Reason::Invalid(message.into()).into()
    }

    pub(crate) fn reason(&self) -> &Reason {
        &self.reason
    }

    /// If an item was not taken: what kept it from each host.
    pub fn blockers(&self) -> &[Blocker] {
        match &*self.reason {
            Reason::NoRoom { blockers, .. } => blockers,
            Reason::HostRefuses { blocker, .. } => std::slice::from_ref(blocker),
            _ => &[],
        }
    }

    /// What kind of refusal this is.
    pub fn kind(&self) -> RefusalKind {
        match *self.reason {
            Reason::Invalid(_) | Reason::FaultyCommit { .. } | Reason::StockShort { .. } => {
                RefusalKind::Invalid
            }
            Reason::NoStore(_)
            | Reason::NoItem(_)
            | Reason::NoBin(_)
            | Reason::NoMove(_)
            | Reason::NoRule(_)
            | Reason::NoHost(_) => RefusalKind::NotFound,
            Reason::StoreExists(_) | Reason::HostExists(_) | Reason::OtherSize { .. } => {
                RefusalKind::AlreadyExists
            }
            Reason::Stale { .. } | Reason::Withdrawn => RefusalKind::Stale,
            Reason::Future { .. } => RefusalKind::Future,
            Reason::Trimmed { .. } | Reason::BeforeHistory { .. } | Reason::AnswerTrimmed(_) => {
                RefusalKind::Trimmed
            }
            Reason::NotInHistory { .. } => RefusalKind::NotFound,
            Reason::PaperPolicy(_) => RefusalKind::Unsupported,
            Reason::QueueFull => RefusalKind::Busy,
            Reason::StoreLimit { .. } | Reason::ItemLimit { .. } | Reason::MemoryLimit { .. } => {
                RefusalKind::Limit
            }
            Reason::BinClosed(_)
            | Reason::NotNow(_)
            | Reason::HostInUse(_)
            | Reason::BelowLoad { .. }
            | Reason::NoRoom { .. }
            | Reason::WouldNotSurvive { .. }
            | Reason::HostRefuses { .. }
            | Reason::BinFull { .. }
            | Reason::HoldsPinned { .. }
            | Reason::PinnedTooLarge { .. } => RefusalKind::Blocked,
        }
    }
}

/// A caller's text for a message: quoted, escaped, and cut short.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Whether an item that has found no room could have any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Certainty {
    #[error("it is proven that no moves would help")]
    Proven,
    #[error("no moves were found that would help, but that is not proven")]
    Unproven,
}
