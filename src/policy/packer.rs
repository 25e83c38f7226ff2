//! A packing together with its policy.

use super::{
    Change, Item, Outcome, Progress, Proposal, Reconfiguration, RepackOptions, SOUND, Selection, Summary,
    Target,
    engine::{self, Transaction, Why, Workspace},
    item::check_items,
    paper, warnings,
};
use crate::{
    packing::{
        BinId, BinSummary, Causes, Certificate, Commit, Ending, Event, Flight, Found, HostSummary, ItemId,
        Packing, Placement, Policy, Reason, Refusal, Rule, Settings, Shares, Sizes, Survival, Transfers,
        Violation,
    },
    solver::{Effort, Halt},
};

/// A packing in memory that stays within its bound as items come and go.
///
/// It makes the same decisions as a durable [`Store`](crate::Store) with the same settings.
///
/// ```
/// use packlog::{Item, Packer, Settings};
///
/// let mut packer = Packer::new(Settings::new(100))?;
/// packer.insert(&[Item::keyed("a", 60), Item::keyed("b", 50), 40.into()])?;
/// packer.remove(&["b".into()])?;
/// assert_eq!(packer.summary().bins, 1);
/// assert_eq!(packer.locate(&"a".into())?.size, 60);
/// # Ok::<(), packlog::Refusal>(())
/// ```
#[derive(Debug)]
pub struct Packer {
    packing: Packing,
    workspace: Workspace,
    outcome: Outcome,
    /// Only a rehearsal's is ever raised. A change that is to be logged must not depend on when its caller goes.
    halt: Halt,
}

impl Packer {
    /// An empty packing.
    pub fn new(settings: Settings) -> Result<Self, Refusal> {
        settings.check()?;
        let mut packing = Packing::new(settings.clone());
        packing.statistics.slack = settings.slack;
        packing.statistics.bound = match settings.policy {
            Policy::Certified => settings.slack,
            Policy::Paper(repacker) => paper::guarantee(repacker, &settings).first_bound(),
        };
        if packing.is_a_fleet() {
            packing.statistics = packing.fleet_statistics();
        }
        Ok(Self::resume(packing))
    }

    /// The same after `setup`, with the events of a store's first commit.
    pub(crate) fn set_up(settings: Settings, setup: &[Change]) -> Result<(Self, Vec<Event>), Refusal> {
        let mut packer = Self::new(settings.clone())?;
        let mut events = vec![Event::Created(settings)];
        for change in setup {
            events.extend(packer.decide(change, &Halt::default())?.events);
        }
        Ok((packer, events))
    }

    pub(crate) fn resume(packing: Packing) -> Self {
        Self { packing, workspace: Workspace::default(), outcome: Outcome::default(), halt: Halt::default() }
    }

    /// A copy that is only looked at, or rehearsed on. It costs a pointer for each page of the state.
    pub(crate) fn fork(&self) -> Self {
        Self { workspace: self.workspace.fork(), ..Self::resume(self.packing.clone()) }
    }

    pub(crate) fn packing(&self) -> &Packing {
        &self.packing
    }

    /// Follows a commit that was decided earlier, or elsewhere. `note_commit` comes next.
    pub(crate) fn replay(&mut self, commit: &Commit) -> Result<(), Violation> {
        for event in &commit.events {
            self.workspace.apply(&mut self.packing, event)?;
        }
        self.workspace.follow_commit(&self.packing, &commit.events)?;
        self.packing.settle(commit.statistics)?;
        self.workspace.end_commit(&self.packing, commit.events.len());
        Ok(())
    }

    /// Takes note that `events`, which it has decided or replayed, are the newest change in the log.
    pub(crate) fn note_commit(&mut self, events: &[Event]) {
        self.packing.just_moved = events.iter().any(|event| !event.moves().is_empty());
    }

    /// Takes note of the time of the newest commit.
    pub(crate) fn note_time(&mut self, time_ms: u64) {
        self.packing.note_time(time_ms);
    }

    /// As `apply`, but hands over the outcome. A repack's search ends early if `halt` is raised.
    pub(crate) fn decide(&mut self, change: &Change, halt: &Halt) -> Result<Outcome, Refusal> {
        match change {
            Change::Repack(options) => self.repack_until(*options, halt),
            _ => self.apply(change),
        }?;
        Ok(std::mem::take(&mut self.outcome))
    }

    /// Why the items of the last change have moved. `events` are its own.
    pub(crate) fn causes(&self, change: &Change, events: &[Event]) -> Causes {
        super::causes::of(change, events, &self.workspace.causes, &self.packing)
    }

    /// As `decide`, on a fork. Any change ends soon once `halt` is raised, and the copy is then
    /// of no more use.
    pub(crate) fn rehearse(&mut self, change: &Change, halt: &Halt) -> Result<Outcome, Refusal> {
        self.halt = halt.clone();
        let outcome = self.decide(change, halt);
        if halt.is_raised() {
            return Err(Reason::Withdrawn.into());
        }
        self.workspace.leave_spare(&self.packing);
        outcome
    }

    /// Makes any change, all of it or nothing. The paper policy takes only plain inserts.
    pub fn apply(&mut self, change: &Change) -> Result<&Outcome, Refusal> {
        let was_moving = self.packing.just_moved;
        match change {
            Change::Insert(items) => self.insert(items),
            Change::Remove(targets) => self.remove(targets),
            Change::Repack(options) => self.repack_until(*options, &Halt::default()),
            Change::Resize(sizes) => self.resize(sizes),
            Change::Pin(targets) => self.pin(targets),
            Change::Unpin(targets) => self.unpin(targets),
            Change::Drain(bins) => self.drain(bins),
            Change::Reopen(bins) => self.reopen(bins),
            Change::Configure(changes) => self.configure(changes.clone()),
            Change::AddHosts(hosts) => self.change(HOSTS, |change| change.add_hosts(hosts)),
            Change::SetHosts(updates) => self.change(HOSTS, |change| change.set_hosts(updates)),
            Change::RemoveHosts(names) => self.change(HOSTS, |change| change.remove_hosts(names)),
            Change::LoseHosts(names) => self.change(HOSTS, |change| change.lose_hosts(names)),
            Change::DrainHosts(names) => self.drain(&self.bins_named(names)?),
            Change::ReopenHosts(names) => self.reopen(&self.bins_named(names)?),
            Change::LoseWhere(conditions) => {
                let names = Selection::new(conditions)?.names(&self.packing)?;
                self.change(HOSTS, |change| change.lose_hosts(&names))
            }
            Change::DrainWhere(conditions) => self.drain(&Selection::new(conditions)?.bins(&self.packing)?),
            Change::ReopenWhere(conditions) => {
                self.reopen(&Selection::new(conditions)?.closed_bins(&self.packing)?)
            }
            Change::AddRules(rules) => self.change(RULES, |change| change.add_rules(rules)),
            Change::RemoveRules(rules) => self.change(RULES, |change| change.remove_rules(rules)),
            Change::Done(moves) => self.change(MOVES, |change| change.end_moves(moves, Ending::Done)),
            Change::Failed(moves) => self.change(MOVES, |change| change.end_moves(moves, Ending::Failed)),
            Change::Move(item, to) => self.change(MOVES, |change| change.move_item(item, to)),
            Change::Sync(report) => {
                let mut differences = Box::default();
                self.change("reports", |change| change.sync(report, &mut differences))?;
                self.outcome.differences = Some(differences);
                Ok(&self.outcome)
            }
        }?;
        // A report of no news makes no commit, and so must leave no trace.
        self.packing.just_moved |= was_moving && change.is_a_report() && self.outcome.events.is_empty();
        if !matches!(change, Change::Insert(_)) {
            self.warn(warnings::of_change(change, &self.packing));
        }
        Ok(&self.outcome)
    }

    /// Gives the outcome the warnings `of_the_request`, between those of what it has done.
    fn warn(&mut self, of_the_request: Vec<String>) {
        let outcome = &mut self.outcome;
        let of_the_homeless = warnings::of_the_homeless(&outcome.stranded, &outcome.displaced);
        let of_risk = warnings::of_risk(&outcome.events, &self.packing);
        outcome.warnings = of_the_homeless.chain(of_the_request).chain(of_risk).collect();
    }

    fn bins_named(&self, names: &[String]) -> Result<Vec<BinId>, Refusal> {
        names.iter().map(|name| self.packing.require_host(name)).collect()
    }

    /// What [`apply`](Self::apply) would do, and the figures after it. The first call looks at every item.
    pub fn preview(&self, change: &Change) -> Result<(Outcome, Summary), Refusal> {
        let mut copy = self.fork();
        Ok((copy.rehearse(change, &Halt::default())?, copy.summary()))
    }

    /// Adds `items`, all or none. A key that is present with the same size adds nothing.
    pub fn insert(&mut self, items: &[Item]) -> Result<&Outcome, Refusal> {
        check_items(items, self.packing.settings())?;
        self.name_items(items)?;
        let was_moving = self.packing.just_moved;
        let first_new = self.packing.next_item();
        let before = (self.packing.bin_count(), self.packing.totals.moves);
        let Outcome { placements, events, found, .. } = &mut self.outcome;
        match self.packing.settings().policy {
            Policy::Certified => {
                let insert = |change: &mut Transaction| change.insert(items, placements);
                Transaction::run(&mut self.workspace, &mut self.packing, events, &self.halt, insert)?;
            }
            Policy::Paper(_) if !items.iter().all(Item::is_plain) => {
                return Err(Reason::PaperPolicy("pins, tags and named bins").into());
            }
            Policy::Paper(repacker) => {
                let new = placements.iter_mut().filter(|placement| placement.item >= first_new);
                for placement in new {
                    paper::insert(&mut self.packing, repacker, placement, events);
                }
            }
        }
        // A repair may have given the items other bins.
        if let ([placement], [Event::Inserted(logged)]) = (&mut placements[..], &events[..]) {
            placement.bin = logged.bin;
        } else {
            for each in placements.iter_mut() {
                each.bin = self.packing.bin_of(each.item).expect(SOUND);
            }
            for found in found.iter_mut() {
                found.bin = placements[found.index as usize].bin;
            }
        }
        if self.packing.settings().has_hosts {
            for placement in placements {
                placement.host = self.packing.host_name(placement.bin);
            }
        }
        self.describe(before, &[]);
        if !items.iter().all(Item::is_plain) {
            self.warn(warnings::of_insert(items, first_new, &self.packing));
        } else if self.outcome.stranded.len() + self.outcome.displaced.len() > 0 {
            self.warn(Vec::new());
        }
        // An insert that changes nothing need not become a commit, and so must leave no trace.
        self.packing.just_moved |= was_moving && self.outcome.events.is_empty();
        Ok(&self.outcome)
    }

    /// Begins the outcome of an insert: a stored item's placement, or the next id, whose bin is yet to be chosen.
    #[inline]
    fn name_items(&mut self, items: &[Item]) -> Result<(), Refusal> {
        self.outcome.clear();
        let mut next = self.packing.next_item();
        for (item @ &Item { ref key, pinned, .. }, index) in items.iter().zip(0..) {
            let stored = key.as_deref().and_then(|key| self.packing.placement(self.packing.item_of(key)?));
            self.outcome.placements.push(match stored {
                Some(stored) if stored.all_sizes() != item.all_sizes() => {
                    let key = key.as_deref().unwrap_or_default().into();
                    let given = item.all_sizes().into();
                    return Err(Reason::OtherSize { key, stored: stored.all_sizes().into(), given }.into());
                }
                Some(stored) => {
                    self.outcome.found.push(Found { index, item: stored.item, bin: stored.bin });
                    Placement { pinned, traits: item.traits.clone(), moving_to: None, ..stored }
                }
                None => {
                    next.0 += 1;
                    item.placement(ItemId(next.0 - 1))
                }
            });
        }
        Ok(())
    }

    /// Ends the outcome, given the bins and the moves that there were before the change.
    #[inline]
    fn describe(&mut self, (bins_before, moves_before): (u64, u64), undo: &[Event]) -> &Outcome {
        self.outcome.peak_bins = self.packing.bin_count();
        if self.outcome.events.iter().any(Event::needs_a_fleet) || self.packing.fleet().is_some() {
            self.outcome.placed = self.packing.placed_by(&self.outcome.events);
            self.outcome.stranded = self.packing.stranded_by(&self.outcome.events);
            self.outcome.displaced = self.packing.displaced_by(&self.outcome.events);
            self.outcome.progress = Progress::of(&self.outcome.events, &self.packing);
        }
        self.packing.just_moved = self.packing.totals.moves > moves_before
            && self.outcome.events.iter().any(|event| !event.moves().is_empty());
        if self.packing.just_moved {
            let Transfers { list, peak_bins } =
                Transfers::of(&self.outcome.events, &self.packing, bins_before, undo);
            self.outcome.transfers = list;
            self.outcome.peak_bins = peak_bins;
        }
        &self.outcome
    }

    /// Makes a change that only the certified policy takes. `what` names its kind.
    fn change(
        &mut self,
        what: &'static str,
        change: impl FnOnce(&mut Transaction) -> Result<(), Refusal>,
    ) -> Result<&Outcome, Refusal> {
        if self.packing.settings().policy != Policy::Certified {
            return Err(Reason::PaperPolicy(what).into());
        }
        self.outcome.clear();
        let before = (self.packing.bin_count(), self.packing.totals.moves);
        let Self { workspace, packing, outcome, halt } = self;
        let undo = Transaction::run(workspace, packing, &mut outcome.events, halt, change)?;
        Ok(self.describe(before, &undo))
    }

    /// Removes `targets`, all or none. The paper policy takes no removals.
    pub fn remove(&mut self, targets: &[Target]) -> Result<&Outcome, Refusal> {
        self.change("removals", |change| change.remove(targets))
    }

    /// See [`Change::Resize`].
    pub fn resize(&mut self, sizes: &[(Target, Sizes)]) -> Result<&Outcome, Refusal> {
        self.change("resizes", |change| change.resize(sizes))
    }

    /// See [`Change::Pin`].
    pub fn pin(&mut self, targets: &[Target]) -> Result<&Outcome, Refusal> {
        self.change("pins", |change| change.pin(targets))
    }

    /// See [`Change::Unpin`].
    pub fn unpin(&mut self, targets: &[Target]) -> Result<&Outcome, Refusal> {
        self.change("pins", |change| change.unpin(targets))
    }

    /// See [`Change::Drain`].
    pub fn drain(&mut self, bins: &[BinId]) -> Result<&Outcome, Refusal> {
        self.change("closed bins", |change| change.drain(bins))
    }

    /// See [`Change::Reopen`].
    pub fn reopen(&mut self, bins: &[BinId]) -> Result<&Outcome, Refusal> {
        self.change("closed bins", |change| change.reopen(bins))
    }

    /// See [`Change::Configure`].
    pub fn configure(&mut self, changes: Reconfiguration) -> Result<&Outcome, Refusal> {
        self.change("changes to its settings", |change| change.configure(changes))
    }

    /// Packs as tightly as `effort` can. Items move only if that saves a bin.
    pub fn repack(&mut self, effort: Effort) -> Result<&Outcome, Refusal> {
        self.repack_until(effort.into(), &Halt::default())
    }

    fn repack_until(&mut self, options: RepackOptions, halt: &Halt) -> Result<&Outcome, Refusal> {
        let proposal = Proposal::search(self.freeze_for_repack()?, options, halt);
        self.outcome = self.adopt(&proposal)?;
        Ok(&self.outcome)
    }

    /// The copy on which a [`Proposal`] is searched for.
    pub(crate) fn freeze_for_repack(&self) -> Result<Packing, Refusal> {
        match self.packing.settings().policy {
            Policy::Certified => Ok(self.packing.clone()),
            Policy::Paper(_) => Err(Reason::PaperPolicy(REPACKS).into()),
        }
    }

    /// Ends a repack, whatever has changed since its copy was frozen.
    pub(crate) fn adopt(&mut self, proposal: &Proposal) -> Result<Outcome, Refusal> {
        self.change(REPACKS, |change| {
            change.adopt(proposal);
            Ok(())
        })?;
        self.warn(Vec::new());
        Ok(std::mem::take(&mut self.outcome))
    }

    /// Whether `changes` are sure to run no solver.
    pub(crate) fn is_quick<'a>(&self, mut changes: impl Iterator<Item = &'a Change>) -> bool {
        let single = |change: &Change| {
            matches!(change, Change::Insert(_) | Change::Remove(_))
                && !change.targets().any(|target| matches!(target, Target::Bin(_) | Target::Host(_)))
        };
        let items = changes.try_fold(0, |items, change| single(change).then(|| items + change.len() as u64));
        items.is_some_and(|items| match self.packing.settings().policy {
            Policy::Paper(_) => self.packing.statistics.bins + items <= self.packing.statistics.bound,
            Policy::Certified => {
                let has_an_index = self.workspace.has_an_index() && !self.packing.is_a_fleet();
                has_an_index && engine::needs_no_repair_after(&self.packing, items)
            }
        })
    }

    /// Where an item is, in constant time.
    pub fn locate(&self, target: &Target) -> Result<Placement, Refusal> {
        Ok(self.packing.placement(target.item_in(&self.packing)?).expect(SOUND))
    }

    /// Every item with its bin, by rising id. Later changes do not show in it.
    pub fn placements(&self) -> impl Iterator<Item = Placement> + Send + use<> {
        self.packing.clone().into_placements()
    }

    /// Every bin that holds an item or is closed, by rising id. Later changes do not show in it.
    pub fn bins(&self) -> impl Iterator<Item = BinSummary> + Send + use<> {
        self.packing.bins()
    }

    /// Every host and kind with what is on it, by rising id. It looks at every item.
    pub fn hosts(&self) -> Vec<HostSummary> {
        self.packing.hosts()
    }

    /// The moves in flight, by rising id. All may be carried out at once.
    pub fn moves(&self) -> Vec<Flight> {
        self.packing.flights()
    }

    /// Every rule, by its tag.
    pub fn rules(&self) -> Vec<Rule> {
        self.packing.rules().iter().map(|rule| Rule::clone(rule)).collect()
    }

    /// What keeps an item waiting or where it is, or a host in use. The first call looks at every item.
    pub fn why(&self, target: &Target) -> Result<Why, Refusal> {
        engine::why(target, &self.packing, self.workspace.fork())
    }

    pub(crate) fn why_each(&self, items: &[crate::packing::ItemId]) -> Vec<String> {
        engine::why_each(items, &self.packing, self.workspace.fork())
    }

    pub(crate) fn why_each_bin(&self, bins: &[BinId]) -> Vec<String> {
        engine::why_each_bin(bins, &self.packing, self.workspace.fork())
    }

    /// In words, the needs and rules that name labels which hosts lack, and the tags that narrowly miss a rule.
    pub fn warnings(&self) -> Vec<String> {
        warnings::of_all(&self.packing)
    }

    /// The figures, in constant time.
    pub fn summary(&self) -> Summary {
        Summary::of(&self.packing)
    }

    /// How full the fullest host is, and how little it could be. None unless the goal is an even load.
    pub fn shares(&self) -> Option<Shares> {
        self.packing.shares()
    }

    /// Whether there is room for the loss that the setting `survive` names. None if it names none.
    pub fn survival(&self) -> Option<Survival> {
        self.packing.survival()
    }

    /// The settings as they are now.
    pub fn settings(&self) -> Settings {
        self.packing.settings().clone()
    }

    /// The proof of the lower bound, unless the total size is the only one so far.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.packing.certificate()
    }
}

const REPACKS: &str = "repacks on request";
const HOSTS: &str = "hosts";
const RULES: &str = "rules";
const MOVES: &str = "moves on request";
