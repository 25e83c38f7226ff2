//! The rules that a history can break.

use super::{BinId, ItemId, Obstacle, Refusal, refusal::listed};

/// Why an event does not apply to a packing, or what a commit claims of it is false.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Violation {
    #[error("it does not create the store")]
    NotCreated,
    #[error("the store is created twice")]
    CreatedTwice,
    #[error(transparent)]
    Settings(#[from] Refusal),
    #[error("{}", match .1 {
        Obstacle::NoSuchBin => format!("bin {} is used, but is no host, or is outside 1 to 2^32 - 1", .0),
        Obstacle::Closed => format!("an item enters bin {}, but it is closed", .0),
        Obstacle::MaxItems | Obstacle::Resource(_) | Obstacle::Headroom(_) => format!("bin {} is overfull", .0),
        Obstacle::HostSize(_) => format!("an item enters bin {}, which is smaller than the item", .0),
        Obstacle::Need(_) => format!("an item enters bin {}, which does not meet its needs", .0),
        Obstacle::Rule(_) | Obstacle::Group { .. } => format!("an item enters bin {}, and breaks a rule there", .0),
    })]
    NotAdmitted(BinId, Obstacle),
    #[error("item {item} should have the id {expected}")]
    WrongId { item: ItemId, expected: ItemId },
    #[error("item {item} has the size {}", listed(sizes))]
    WrongSize { item: ItemId, sizes: Vec<u64> },
    #[error("the key of item {0} is empty, too long or taken")]
    WrongKey(ItemId),
    #[error("item {0} {1}")]
    WrongTraits(ItemId, String),
    #[error("a rule is removed that is not there, or the rules or their labels are too many")]
    WrongRule,
    #[error("item {0} has no such planned move, or its move has another id")]
    NotPlanned(ItemId),
    #[error("item {0} goes or is put elsewhere, but a move of it is planned")]
    StillPlanned(ItemId),
    #[error("a move is planned, but the store's moves are not confirmed")]
    NotConfirmed,
    #[error("a repack is under way, but no move is planned or in flight")]
    RepackWithoutPlan,
    #[error(
        "it states a share of the fullest host, or a lower bound on that, which the packing does not have"
    )]
    Shares,
    #[error("item {0} is not there")]
    Absent(ItemId),
    #[error("item {item} cannot move from bin {from} to bin {to}")]
    WrongMove { item: ItemId, from: BinId, to: BinId },
    #[error("made one by one, its moves overfill a bin")]
    OutOfOrder,
    #[error("item {0} moves, but it is pinned")]
    Pinned(ItemId),
    #[error("bin {0} is closed while it holds an item or is closed, or is reopened while it is open")]
    WrongSwitch(BinId),
    #[error("the certificate's bin_weight {0} is outside 1 to 2^20")]
    BinWeight(u64),
    #[error("the certificate's steps are too many, out of order or out of range")]
    Steps,
    #[error("a certificate's mix does not suit the resources")]
    Mix,
    #[error("the certificate is false: some bin can weigh more than bin_weight")]
    FalseCertificate,
    #[error("bins is {stated}, but {actual} hold an item")]
    BinCount { stated: u64, actual: u64 },
    #[error("{bins} bins exceed the bound {bound}")]
    AboveBound { bins: u64, bound: u64 },
    #[error("lower_bound is {stated}, but {proven} is proven")]
    Unproven { stated: u64, proven: u64 },
    #[error("slack is {stated}, but the setting is {setting}")]
    Slack { stated: u64, setting: u64 },
    #[error("bound is {stated}, above the promised {promised}")]
    Bound { stated: u64, promised: u64 },
    #[error("the id {0} is not that of this host, or the store has no hosts")]
    WrongHost(BinId),
    #[error("the host or kind with the id {0} goes while it holds an item")]
    HostInUse(BinId),
    #[error("item {0} is placed, but does not wait")]
    NotWaiting(ItemId),
    #[error("the prices do not suit the hosts, or make one hold more than 2^62")]
    Prices,
    #[error("the cost is {stated:?}, but the hosts in use cost {actual:?}")]
    Cost { stated: Option<u64>, actual: Option<u64> },
    #[error("the cost {cost} exceeds the bound {bound}")]
    CostAboveBound { cost: u64, bound: u64 },
    #[error("an item is displaced at once, but the store's moves are confirmed")]
    NotStopped,
    #[error("item {0} is displaced, but no item of a higher priority wants room")]
    NotOutranked(ItemId),
    #[error("item {0} is parted from its group")]
    Parted(ItemId),
    #[error("item {0} has a standby that would not take it, has none, or needs none")]
    WrongStandby(ItemId),
    #[error("the paper policy only inserts and repacks")]
    NotInFigure1,
}
