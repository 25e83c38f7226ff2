//! A packing's rules, and the counts that they are checked against.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashMap;

use super::Packing;
use crate::packing::{
    BinId, Demand, Goal, Heeds, HostView, ItemId, Move, Obstacle, RULES_MAX, Row, Rule, Rules, SCOPES_MAX,
    TopologyCounts, Traits, Violation, Word, fleet::Counts,
};

/// What follows from the traits of the placed items. A change of rules or labels ends it, and it is counted
/// anew when it is next needed.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    topology: TopologyCounts,
    /// For each bin, its items whose needs it does not meet.
    misplaced: Counts,
    /// For each tag that has a cap, its items.
    totals: Counts,
    /// For a number of hosts, how many tags need just so many under their caps.
    forced: Arc<BTreeMap<u64, u64>>,
    /// The items that some rule concerns.
    bound: u64,
}

impl Tally {
    /// Counts an item in `bin`, which is of `row`, or with -1 no longer.
    pub fn count(&mut self, rules: &Rules, (bin, row): (BinId, &Row), traits: &Traits, change: i32) {
        if traits.unmet_need(row).is_some() {
            self.misplaced.add(bin.0, change);
        }
        let tags = traits.tag_words();
        if tags.is_empty() || rules.is_empty() {
            return;
        }
        self.bound = self.bound.wrapping_add_signed(i64::from(change) * i64::from(rules.bind(tags)));
        self.topology.count_on_host(bin.0, tags, change);
        self.topology.count_in_domains(rules.scopes(), row, tags, change);
        self.topology.count_in_groups(rules, (bin.0, row), tags, change);
        for (tag, cap) in capped(rules, tags) {
            let total = self.totals.add(tag.0, change);
            let [before, after] =
                [total.wrapping_add_signed(-change), total].map(|total| u64::from(total.div_ceil(cap)));
            if before != after {
                let forced = Arc::make_mut(&mut self.forced);
                *forced.entry(after).or_default() += 1;
                if forced.get_mut(&before).is_some_and(|tags| std::mem::replace(tags, *tags - 1) == 1) {
                    forced.remove(&before);
                }
            }
        }
    }
}

/// Those of `tags` of which a host may hold some but not any number, with that number.
fn capped<'a>(rules: &'a Rules, tags: &'a [Word]) -> impl Iterator<Item = (Word, u32)> + 'a {
    tags.iter().filter_map(|&tag| Some((tag, rules.cap_on(tag).filter(|&cap| cap > 0)?)))
}

impl Packing {
    pub fn rules(&self) -> Arc<Rules> {
        self.fleet().map(|fleet| fleet.rules.clone()).unwrap_or_default()
    }

    #[inline]
    pub fn traits_of(&self, item: ItemId) -> Traits {
        self.fleet().and_then(|fleet| fleet.traits.get(item.0)).cloned().unwrap_or_default()
    }

    /// Gives traits to an item that is counted in no bin.
    #[inline]
    pub(super) fn set_traits(&mut self, item: ItemId, traits: &Traits) -> Result<(), Violation> {
        if let Some(objection) = traits.objection() {
            return Err(Violation::WrongTraits(item, objection));
        } else if self.fleet.is_none() && traits.is_empty() {
            return Ok(());
        }
        let fleet = self.fleet_mut();
        fleet.needy -= fleet.traits.remove(item.0).map_or(0, |before| u64::from(!before.needs().is_empty()));
        if !traits.is_empty() {
            fleet.needy += u64::from(!traits.needs().is_empty());
            fleet.traits.entry(item.0, traits.clone());
        }
        Ok(())
    }

    /// Notes that `item` has entered `bin`, or with -1 left it.
    #[inline]
    pub(super) fn count_traits(&mut self, item: ItemId, bin: BinId, change: i32) {
        let Some(fleet) = self.fleet.as_deref_mut() else { return };
        if let Some((traits, tally)) = fleet.traits.get(item.0).zip(fleet.tally.as_mut())
            && let Some(row) = fleet.inventory.row_of(bin)
        {
            tally.count(&fleet.rules, (bin, row), traits, change);
        }
    }

    /// Notes that an item is in flight, or with -1 no longer. In a domain that it does not leave, it counts once.
    pub(super) fn count_arrival(&mut self, Move { item, from, to }: Move, change: i32) {
        let Some(fleet) = self.fleet.as_deref_mut().filter(|fleet| !fleet.rules.is_empty()) else { return };
        if let Some((traits, tally)) = fleet.traits.get(item.0).zip(fleet.tally.as_mut())
            && let Some(target) = fleet.inventory.row_of(to)
        {
            let source = fleet.inventory.row_of(from);
            let is_entered =
                |&label: &Word| source.is_none_or(|source| source.value_of(label) != target.value_of(label));
            let entered = fleet.rules.scopes().filter(is_entered);
            tally.topology.count_on_host(to.0, traits.tag_words(), change);
            tally.topology.count_in_domains(entered, target, traits.tag_words(), change);
        }
    }

    /// Comes before any step that asks a host, while each item is counted in its bin.
    #[inline]
    pub fn refresh_tally(&mut self) {
        let Some(fleet) = self.fleet.as_mut().filter(|fleet| fleet.tally.is_none()) else { return };
        fleet.tally = Some(Tally::default());
        for (item, _) in fleet.traits.clone().iter() {
            let item = ItemId(item);
            if let Some(bin) = self.bin_of(item).filter(|&bin| bin != BinId::NONE) {
                self.count_traits(item, bin, 1);
            }
            if let Some(flight) = self.flight_of(item) {
                self.count_arrival(flight.step, 1);
            }
        }
    }

    /// The view is of the whole host, since an item that names it may use the headroom.
    pub(super) fn look_at<T>(&self, bin: BinId, look: impl FnOnce(&HostView) -> T) -> Option<T> {
        let fleet = self.fleet()?;
        let load = &self.load_of(bin);
        let is_closed = self.is_closed(bin);
        let row = fleet.inventory.row_of(bin)?;
        let tally = fleet.tally.as_ref()?;
        let rules = &*fleet.rules;
        let topology = &tally.topology;
        let number = Some(bin.0);
        Some(look(&HostView {
            row,
            limits: &row.limits,
            load,
            is_closed,
            rules,
            topology,
            number,
            heeds: Heeds::STEP,
        }))
    }

    fn tally(&self) -> Option<&Tally> {
        self.fleet()?.tally.as_ref()
    }

    /// Whether `bin` holds an item whose needs it does not meet.
    pub(super) fn has_unmet_needs(&self, bin: BinId) -> bool {
        self.tally().is_some_and(|tally| tally.misplaced.get(bin.0) > 0)
    }

    /// Whether the items with `tag` are apart, although a rule keeps them together.
    pub fn is_group_split(&self, tag: Word) -> bool {
        let is_split = |per: Word| self.tally().is_some_and(|tally| tally.topology.is_split(tag, per));
        self.rules().groups_of(tag).iter().any(|group| is_split(group.per))
    }

    pub fn has_split_groups(&self) -> bool {
        self.tally().is_some_and(|tally| tally.topology.split_groups > 0)
    }

    /// Whether `bin` takes an item that is counted in none. `refresh_tally` comes first.
    pub fn admit_to_host(&self, bin: BinId, item: &Demand) -> Result<(), Obstacle> {
        self.look_at(bin, |view| view.admit(item)).unwrap_or(Err(Obstacle::NoSuchBin))
    }

    /// The same for a decision, which leaves the headroom free.
    pub fn admit_within_headroom(&self, bin: BinId, item: &Demand) -> Result<(), Obstacle> {
        let admit = |view: &HostView| {
            HostView { limits: &view.row.usable(self.settings.headroom_millionths), ..*view }.admit(item)
        };
        self.look_at(bin, admit).unwrap_or(Err(Obstacle::NoSuchBin))
    }

    pub(super) fn change_rule(&mut self, rule: &Arc<Rule>, is_set: bool) -> Result<(), Violation> {
        rule.check()?;
        let fleet = self.fleet_mut();
        fleet.tally = None;
        fleet.has_news = true;
        let rules = Arc::make_mut(&mut fleet.rules);
        let is_done = if is_set {
            rules.set(rule);
            rules.len() <= RULES_MAX && rules.scopes().len() <= SCOPES_MAX
        } else {
            rules.get(&rule.key()) == Some(rule) && rules.remove(&rule.key())
        };
        if is_done { Ok(()) } else { Err(Violation::WrongRule) }
    }

    /// The hosts that the caps on tags call for, once the `arriving` items are placed too.
    pub(super) fn hosts_by_rules(&mut self, arriving: &[&Demand]) -> u64 {
        self.refresh_tally();
        let fleet = self.fleet_mut();
        let Some(tally) = fleet.tally.as_ref().filter(|_| !fleet.rules.is_empty()) else { return 0 };
        let mut totals = HashMap::new();
        let mut most = tally.forced.last_key_value().map_or(0, |(&hosts, _)| hosts);
        for (tag, cap) in arriving.iter().flat_map(|item| capped(&fleet.rules, item.traits.tag_words())) {
            let total = totals.entry(tag).or_insert_with(|| tally.totals.get(tag.0));
            *total += 1;
            most = most.max(total.div_ceil(cap).into());
        }
        most
    }

    /// Whether nothing but their sizes decides where the items may be, and each has a host that is sound.
    #[inline]
    pub fn has_only_sizes(&mut self) -> bool {
        let Some(fleet) = self.fleet() else { return true };
        if self.settings.survive.is_some() || self.settings.overcommit.is_set() || self.goal() == Goal::Even {
            return false;
        }
        if self.settings.confirms || fleet.waiting.len() + fleet.needy > 0 || !fleet.traffic.is_idle() {
            return false;
        }
        self.find_unsound();
        self.refresh_tally();
        let fleet = self.fleet_mut();
        fleet.breaches.is_empty() && fleet.tally.as_ref().is_some_and(|tally| tally.bound == 0)
    }

    /// Whether a rule or a need would bind an item with `traits`.
    pub fn would_bind(&self, traits: &Traits) -> bool {
        !traits.needs().is_empty() || self.fleet().is_some_and(|fleet| fleet.rules.bind(traits.tag_words()))
    }
}
