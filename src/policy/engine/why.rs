//! What keeps an item out of every host, or a host in use. It asks the function that decides.

use super::{
    goals::{Cheapest, Goal, buying},
    improving::{evening::whole_share, repack::without_the_queue},
    placing::new_items::{first_stuck, place},
    proofs::no_room::certainty,
    search::Search,
    state::{Solution, Workspace},
    survival,
};
use crate::{
    packing::{
        BinId, Blocker, Cause, Certainty, ItemId, Obstacle, Packing, Placement, Reason, Refusal, Standby,
        quoted,
    },
    policy::{SOUND, Target},
    solver::Budget,
};

/// The answer of [`Packer::why`](crate::Packer::why).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Why {
    /// All of it in words.
    pub text: String,
    /// The item that was asked about, or the one that cannot leave the host.
    pub item: Option<Placement>,
    /// What keeps that item from the other hosts, the commonest reason first.
    pub blockers: Vec<Blocker>,
}

/// `workspace` is a fork.
pub fn why(target: &Target, packing: &Packing, workspace: Workspace) -> Result<Why, Refusal> {
    let (text, item, blockers) = match target {
        Target::Key(_) | Target::Item(_) => {
            let item = target.item_in(packing)?;
            look_at(packing, workspace, |search| about_item(search, item, packing))
        }
        Target::Bin(bin) => {
            packing.require_bin(*bin)?;
            look_at(packing, workspace, |search| about_host(search, *bin, packing))
        }
        Target::Host(name) => {
            let bin = packing.require_host(name)?;
            look_at(packing, workspace, |search| about_host(search, bin, packing))
        }
    };
    Ok(Why { text, item: item.and_then(|item| packing.placement(item)), blockers })
}

/// The same in words for several items that are present.
pub fn why_each(items: &[ItemId], packing: &Packing, workspace: Workspace) -> Vec<String> {
    look_at(packing, workspace, |search| items.iter().map(|&id| about_item(search, id, packing).0).collect())
}

/// The same for several bins that exist.
pub fn why_each_bin(bins: &[BinId], packing: &Packing, workspace: Workspace) -> Vec<String> {
    look_at(packing, workspace, |search| bins.iter().map(|&bin| about_host(search, bin, packing).0).collect())
}

/// Lets `look` at what is true, with the moves in flight. It must leave the solution as it was.
fn look_at<T>(packing: &Packing, mut workspace: Workspace, look: impl FnOnce(&mut Search) -> T) -> T {
    let truth = without_the_queue(packing.clone());
    let result = look(&mut Search::new(workspace.solution(&truth), 0, Budget::new(u64::MAX)));
    workspace.leave_spare(&truth);
    result
}

/// A sentence, the item that it is about, and what keeps that from the other hosts.
type Account = (String, Option<ItemId>, Vec<Blocker>);

/// Why each host but `own` does not take `item`, which is on none, the commonest reason first. The empty
/// hosts count only if `with_vacant`.
fn blockers_of(
    solution: &Solution,
    item: usize,
    own: Option<usize>,
    with_vacant: bool,
    packing: &Packing,
) -> Vec<Blocker> {
    let mut counts = hashbrown::HashMap::<Obstacle, u64>::new();
    let mut in_use = vec![0; solution.offerings.len()];
    for (at, host) in solution
        .hosts
        .iter()
        .enumerate()
        .filter(|&(at, host)| host.is_closed || !host.items.is_empty() || Some(at) == own)
    {
        in_use[host.offering] += 1;
        if let Some(obstacle) =
            solution.view(at).explain(&solution.items[item].demand).err().filter(|_| Some(at) != own)
        {
            *counts.entry(obstacle).or_default() += 1;
        }
    }
    for (at, offering) in solution.offerings.iter().enumerate().filter(|_| with_vacant) {
        let vacant = offering.row.host.count.map_or(1, |count| u64::from(count).saturating_sub(in_use[at]));
        if let Some(obstacle) =
            solution.vacant_view(at).explain(&solution.items[item].demand).err().filter(|_| vacant > 0)
        {
            *counts.entry(obstacle).or_default() += vacant;
        }
    }
    let mut blockers: Vec<_> = counts
        .into_iter()
        .map(|(obstacle, hosts)| packing.blocker(obstacle, hosts, &solution.items[item].demand.traits))
        .collect();
    blockers.sort_by_cached_key(|blocker| (std::cmp::Reverse(blocker.hosts), blocker.predicate()));
    blockers
}

/// `cpu=2,gpu=1`, without the resources that it takes none of.
fn wanted_by(solution: &Solution, item: usize, packing: &Packing) -> String {
    let shown = packing.settings().show(solution.items[item].demand.sizes());
    let is_taken = |(_, size): &(&str, &u64)| **size > 0;
    let taken: Vec<&str> = shown
        .split(',')
        .zip(solution.items[item].demand.sizes())
        .filter(is_taken)
        .map(|pair| pair.0)
        .collect();
    if taken.is_empty() { shown } else { taken.join(",") }
}

/// What is wrong with where `item` is, if anything.
fn misplacement(solution: &Solution, item: usize, packing: &Packing) -> Option<String> {
    let demand = &solution.items[item].demand;
    let obstacle = solution.view(solution.items[item].host?).tolerate(demand).err()?;
    let Blocker { cause, subject, rule, .. } = packing.blocker(obstacle, 1, &demand.traits);
    Some(match rule {
        Some(rule) => format!("breaks the rule of {rule}"),
        None if cause == Cause::HostSize => format!("takes more {subject} than its host has"),
        None => format!("needs {subject}"),
    })
}

/// An item that is on no host, and finds none.
pub struct Stuck<'a> {
    pub item: usize,
    pub name: String,
    /// The other new items that must have a host for the request to succeed.
    pub also_due: &'a [usize],
    /// False if the request would go on to free some room, so that no count proves anything.
    pub counts_are_final: bool,
}

impl<'a> Stuck<'a> {
    /// One that `packing` has.
    pub fn stored(solution: &Solution, item: usize, also_due: &'a [usize], packing: &Packing) -> Self {
        let id = solution.items[item].id;
        Self { item, name: name_of(id, packing.key_of(id)), also_due, counts_are_final: true }
    }

    pub fn refusal(self, solution: &Solution, remedy: &'static str, packing: &Packing) -> Refusal {
        Refusal::from(Reason::NoRoom {
            item: self.name,
            needs: wanted_by(solution, self.item, packing),
            blockers: blockers_of(solution, self.item, None, true, packing),
            certainty: match self.counts_are_final {
                true => certainty(solution, self.item, self.also_due),
                false => Certainty::Unproven,
            },
            remedy,
        })
    }
}

/// Why no search may move an item, if so.
fn hold_on(item: ItemId, packing: &Packing) -> Option<String> {
    match (packing.flight_of(item), next_target(item, packing)) {
        _ if packing.planned_for(item).any(|step| step.is_stop()) => {
            Some("is to stop, and leave its room to an item of a higher priority".into())
        }
        (Some(flight), Some(target)) => Some(format!("is on its way to {target}, as move {}", flight.id)),
        _ if packing.is_pinned(item) => Some("is pinned".into()),
        _ if packing.is_given_up(item) => {
            let failures = packing.resting_after(item);
            Some(format!("is left alone for now, since its last {failures} moves have failed"))
        }
        (_, target) => target.map(|target| format!("is planned to move to {target}")),
    }
}

/// Where the next planned move of `item` leads, in words.
fn next_target(item: ItemId, packing: &Packing) -> Option<String> {
    packing.planned_for(item).next().map(|step| packing.describe_bin(step.to))
}

/// What has become of the restart of an item that has no host, if one was planned.
fn restart_of(item: ItemId, packing: &Packing) -> Option<String> {
    match (packing.flight_of(item), next_target(item, packing)) {
        (Some(flight), Some(target)) => Some(format!("is being started on {target}, as move {}", flight.id)),
        (None, Some(target)) => Some(format!("is planned to start on {target}")),
        _ if packing.is_given_up(item) => {
            Some(format!("its last {} restarts have failed; `move` tries again", packing.resting_after(item)))
        }
        _ => None,
    }
}

/// `"web"`, or `item 3` if it has no key.
pub fn name_of(item: ItemId, key: Option<&std::sync::Arc<str>>) -> String {
    key.map_or(format!("item {item}"), |key| quoted(key))
}

fn about_item(search: &mut Search, id: ItemId, packing: &Packing) -> Account {
    let start = search.checkpoint();
    let account = about_lifted_item(search, id, packing);
    search.go_back(start);
    account
}

/// The loss that the fleet would not survive with `item`, which is on no host, though one has room.
fn loss_at_stake(search: &mut Search, item: usize, packing: &Packing) -> Option<String> {
    let start = search.checkpoint();
    let is_admitted =
        search.within_moves(0, |search| survival::admit(search, item, |search| place(search, item)));
    search.go_back(start);
    search.threatened.filter(|_| !is_admitted).map(|bin| packing.describe_domain_of(bin))
}

/// A further sentence about what a loss would mean for `item`, if one is provided for.
fn after_a_loss(item: ItemId, packing: &Packing) -> String {
    let Some((standby, bin)) = packing.standby_of(item).zip(packing.bin_of(item)) else {
        return String::new();
    };
    let fate = match standby {
        Standby::On(other) => format!("{} has room for it", packing.describe_bin(other)),
        Standby::Exempt => "a rule or a need would keep it off all other hosts".into(),
        Standby::AtRisk => "no host is known to have room for it".into(),
    };
    format!(". After the loss of {}, {fate}", packing.describe_domain_of(bin))
}

/// It leaves the item on no host.
fn about_lifted_item(search: &mut Search, id: ItemId, packing: &Packing) -> Account {
    let item = search.solution.place_of(id).expect(SOUND);
    let own = search.solution.items[item].host;
    let name = name_of(id, packing.key_of(id));
    let fault = misplacement(search.solution, item, packing);
    search.solution.shift(item, None);
    let blockers = blockers_of(search.solution, item, own, true, packing);
    let wants = wanted_by(search.solution, item, packing);
    let reasons = Blocker::listed(&blockers);
    let Some(own) = own else {
        let room =
            Cheapest::best_at_hand(search, item).or_else(|| buying::best_vacant(search, item, u128::MAX));
        let text = match room.map(|host| packing.describe_bin(search.solution.hosts[host].bin)) {
            _ if let Some(restart) = restart_of(id, packing) => {
                format!("{name} has lost its host, and {restart}")
            }
            Some(host) if let Some(loss) = loss_at_stake(search, item, packing) => {
                format!(
                    "{name} waits: {host} has room, but the fleet would then not survive the loss of {loss}"
                )
            }
            Some(host) => {
                format!("{name} waits for the planned moves: {host} has room, but not beside them")
            }
            None if packing.is_displaced(id) => format!(
                "{name} was displaced by an item of a higher priority. It waits, and needs {wants}: {reasons}"
            ),
            None if search.solution.outranks_some(item) && packing.planned().any(|step| step.is_stop()) => {
                format!("{name} waits while lower items are stopped, and needs {wants}: {reasons}")
            }
            None => format!("{name} waits, and needs {wants}: {reasons}"),
        };
        return (text, Some(id), blockers);
    };
    let bin = search.solution.hosts[own].bin;
    search.solution.set_closed(bin, true);
    let in_use = Cheapest::best_at_hand(search, item);
    let vacant = buying::best_vacant(search, item, u128::MAX);
    search.solution.set_closed(bin, packing.is_closed(bin));
    let describe = |host: usize| packing.describe_bin(search.solution.hosts[host].bin);
    let prospect = match (in_use, vacant) {
        _ if let Some(hold) = hold_on(id, packing) => format!("it {hold}"),
        (Some(other), _) => format!("it would also fit {}", describe(other)),
        (_, Some(other)) if blockers.is_empty() => {
            format!("it would also fit the empty {}", describe(other))
        }
        (_, Some(other)) => format!("it would also fit the empty {}, but {reasons}", describe(other)),
        (None, None) => format!("it needs {wants} and fits no other: {reasons}"),
    };
    let fault = fault.map_or(String::new(), |fault| format!(", although it {fault}"));
    (
        format!("{name} is on {}{fault}; {prospect}{}", describe(own), after_a_loss(id, packing)),
        Some(id),
        blockers,
    )
}

fn about_host(search: &mut Search, bin: BinId, packing: &Packing) -> Account {
    let host = search.solution.host_of(bin);
    let name = packing.describe_bin(bin);
    let state = &search.solution.hosts[host];
    let view = search.solution.view(host);
    if state.items.is_empty() {
        return (
            format!("{name} is empty{}", if state.is_closed { " and closed" } else { "" }),
            None,
            Vec::new(),
        );
    }
    let overfull = view.load.iter().zip(&view.row.limits).position(|(load, limit)| load > limit);
    let overfull = overfull.map(|at| format!("it is overfull in {}", packing.settings().dimension_name(at)));
    let misplaced = state.items.iter().find_map(|&item| {
        let id = search.solution.items[item].own_id();
        let fault = misplacement(search.solution, item, packing)?;
        Some(format!("{} {fault}", name_of(id, packing.key_of(id))))
    });
    let fault = overfull.or(misplaced).map_or(String::new(), |fault| format!(" is unsound, as {fault}. It"));
    let (because, item, blockers) = keeps(search, host, packing);
    let state =
        if packing.is_draining(bin) { "is being drained, and is still in use" } else { "stays in use" };
    let is_at_risk =
        |&&each: &&usize| packing.standby_of(search.solution.items[each].id) == Some(Standby::AtRisk);
    let risk = match search.solution.hosts[host].items.iter().filter(is_at_risk).count() {
        0 => String::new(),
        count => format!(
            ". After the loss of {}, no room is known for {count} of its items",
            packing.describe_domain_of(bin)
        ),
    };
    (format!("{name}{fault} {state}: {because}{risk}"), item, blockers)
}

/// Why `host` stays in use: a sentence, the item that cannot leave if there is one, and what keeps it there.
pub fn keeps(search: &mut Search, host: usize, packing: &Packing) -> Account {
    let state = &search.solution.hosts[host];
    let name = |solution: &Solution, item: usize| {
        name_of(solution.items[item].own_id(), packing.key_of(solution.items[item].own_id()))
    };
    let holds = state
        .items
        .iter()
        .filter_map(|&item| Some((item, hold_on(search.solution.items[item].own_id(), packing)?)));
    // What is planned to leave keeps it least.
    if let Some((item, hold)) =
        holds.min_by_key(|&(item, _)| packing.planned_for(search.solution.items[item].id).next().is_some())
    {
        return (
            format!("{} {hold}", name(search.solution, item)),
            Some(search.solution.items[item].own_id()),
            Vec::new(),
        );
    } else if search.solution.evens && !state.is_closed {
        let share = 100.0 * whole_share(search.solution, host);
        return (format!("the goal is an even load, and it is {share:.0}% full"), None, Vec::new());
    } else if search.solution.cost_of(host) == 0 && !state.is_closed {
        return ("it costs nothing".into(), None, Vec::new());
    }
    let start = search.checkpoint();
    let pool = search.lift_all(host);
    let moves = pool.len();
    let stuck = first_stuck(search, pool, false);
    let blockers =
        stuck.map_or(Vec::new(), |item| blockers_of(search.solution, item, Some(host), false, packing));
    let is_kept_for_a_loss = stuck.is_none() && !survival::holds(search);
    search.go_back(start);
    let sentence = match stuck {
        None if let Some(threatened) = search.threatened.filter(|_| is_kept_for_a_loss) => {
            format!(
                "without it the fleet would not survive the loss of {}",
                packing.describe_domain_of(threatened)
            )
        }
        Some(item) if blockers.is_empty() => {
            format!("{} has no other host in use to go to", name(search.solution, item))
        }
        Some(item) => format!(
            "{} fits no other host in use: {}",
            name(search.solution, item),
            Blocker::listed(&blockers)
        ),
        None if moves == 1 => "1 more move would free it".into(),
        None => format!("{moves} more moves would free it"),
    };
    (sentence, stuck.map(|item| search.solution.items[item].own_id()), blockers)
}
