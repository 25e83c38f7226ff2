//! One checker for each promise. They judge what clients and readers saw against the final log.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    audit::{self, Verdict},
    log::{Log, Tip},
    packing::{BinId, Commit, Ending, Event, ItemId, Move, Placement, Revision, Settings},
    store::{Answer, Status},
};

/// What the outside world has seen.
#[derive(Default)]
pub struct Witness {
    /// Each answer, with events that its request must have made.
    pub answers: Vec<(Answer, Vec<Event>)>,
    /// Clients name only what they were told is theirs, so a refusal is a broken promise too.
    pub refusals: Vec<String>,
    pub statuses: Vec<Status>,
    pub followed: Vec<Tip>,
}

pub struct Evidence<'a> {
    pub witness: &'a Witness,
    pub log: &'a dyn Log,
    pub commits: &'a [Commit],
    pub settings: Settings,
    /// The audit of what trims have left. `log` has all that was ever written.
    pub audited: Option<Verdict>,
}

type Checker = fn(&Evidence) -> bool;

pub const CHECKERS: [(&str, Checker); 6] = [
    ("nothing answered is lost", nothing_answered_is_lost),
    ("nothing is applied twice", nothing_is_applied_twice),
    ("no reader saw what was lost", no_reader_saw_what_was_lost),
    ("the bound holds", the_bound_holds),
    ("every step fits at its turn", every_step_fits_at_its_turn),
    ("what a trim leaves is whole", what_a_trim_leaves_is_whole),
];

fn nothing_answered_is_lost(Evidence { witness, commits, .. }: &Evidence) -> bool {
    witness.answers.iter().all(|(answer, expected)| {
        commits.get(answer.revision.0 as usize).is_some_and(|commit| {
            let inserted = commit.events.iter().filter_map(Event::inserted);
            // The answer has the bin that the item has at the end of the commit.
            let last_bin = |new: &Placement| {
                commit.events.iter().fold(new.bin, |bin, event| match *event {
                    Event::Placed(item, to) if item == new.item => to,
                    Event::Displaced(item, _) if item == new.item => BinId::NONE,
                    _ => event.moves().iter().rfind(|step| step.item == new.item).map_or(bin, |step| step.to),
                })
            };
            let is_as_logged = |(new, told): (&Placement, &Placement)| {
                let told = told.as_logged();
                told == *new || told == Placement { bin: last_bin(new), ..new.clone() }
            };
            inserted.clone().count() == answer.placements.len()
                && inserted.zip(&answer.placements).all(is_as_logged)
                && expected.iter().all(|event| commit.events.contains(event))
                && commit.statistics.bins == answer.bins
        })
    })
}

/// Every request was retried until it was answered, so each commit belongs to exactly one answer.
fn nothing_is_applied_twice(Evidence { witness, commits, .. }: &Evidence) -> bool {
    let answered: BTreeSet<_> = witness.answers.iter().map(|(answer, _)| answer.revision).collect();
    let mut changes = commits[1..].iter().filter(|commit| commit.checkpoint.is_none());
    witness.refusals.is_empty() && changes.all(|commit| answered.contains(&commit.revision))
}

fn no_reader_saw_what_was_lost(Evidence { witness, commits, .. }: &Evidence) -> bool {
    let shown = witness.statuses.iter().map(|status| Tip { revision: status.revision, hash: status.hash });
    shown
        .chain(witness.followed.iter().copied())
        .all(|tip| commits.get(tip.revision.0 as usize).is_some_and(|commit| commit.hash == tip.hash))
}

fn the_bound_holds(Evidence { witness, log, settings, .. }: &Evidence) -> bool {
    let mut summaries = witness.statuses.iter().map(|status| status.summary);
    matches!(audit::audit(*log, Revision(0)), Ok(Verdict::Sound { .. }))
        && summaries.all(|summary| match summary.costs {
            Some(costs) => costs.cost <= costs.bound,
            None => summary.bins <= settings.promise(summary.lower_bound, summary.slack),
        })
}

/// Hosts carry out the answers, step by step. The auditor must agree about the log.
fn every_step_fits_at_its_turn(Evidence { witness, log, settings, .. }: &Evidence) -> bool {
    let answers: BTreeMap<_, _> =
        witness.answers.iter().map(|(answer, _)| (answer.revision, &answer.events)).collect();
    let mut items = BTreeMap::<ItemId, (Vec<u64>, BinId)>::new();
    let mut hosts = BTreeMap::from([(BinId(0), settings.capacities().to_vec())]);
    // Gives an item other sizes or another bin, and tells whether it fits. Without sizes it is gone.
    let mut set = |item, sizes: Option<&[u64]>, bin: Option<BinId>, hosts: &BTreeMap<BinId, Vec<u64>>| {
        let slot = items.entry(item).or_default();
        *slot = (sizes.unwrap_or(&slot.0).to_vec(), bin.unwrap_or(slot.1));
        let bin = slot.1;
        let held = || items.values().filter(|slot| slot.1 == bin && !slot.0.is_empty());
        let fits = |(at, &capacity): (usize, &u64)| held().map(|slot| slot.0[at]).sum::<u64>() <= capacity;
        let capacities = hosts.range(..=bin).next_back().unwrap().1;
        bin == BinId::NONE
            || capacities.iter().enumerate().all(fits)
                && settings.max_items.is_none_or(|cap| held().count() <= cap as usize)
    };
    let fits = answers.into_values().flatten().all(|event| match (event, event.resized()) {
        (Event::Inserted(new) | Event::Reported(new), _) => {
            set(new.item, Some(new.all_sizes()), Some(new.bin), &hosts)
        }
        (&(Event::Placed(item, bin) | Event::Ended(_, Move { item, to: bin, .. }, Ending::Done)), _) => {
            set(item, None, Some(bin), &hosts)
        }
        (&Event::Displaced(item, _), _) => set(item, None, Some(BinId::NONE), &hosts),
        (&Event::Removed(item), _) => set(item, Some(&[]), None, &hosts),
        (Event::HostSet(id, host), _) => {
            hosts.insert(*id, host.capacity.clone());
            true
        }
        (_, Some((item, sizes))) => set(item, Some(sizes), None, &hosts),
        _ => event.moves().iter().all(|step| set(step.item, None, Some(step.to), &hosts)),
    });
    fits && matches!(audit::audit(*log, Revision(0)), Ok(Verdict::Sound { in_order_since: Revision(0), .. }))
}

fn what_a_trim_leaves_is_whole(Evidence { audited, commits, .. }: &Evidence) -> bool {
    matches!(audited, Some(Verdict::Sound { hash, .. }) if commits.last().is_some_and(|last| hex::encode(last.hash) == *hash))
}
