//! A trivial model of a packing, which carries out each step for real and refuses to be overfilled.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    ops::RangeInclusive,
};

use fastrand::Rng;

use crate::{
    packing::{BinId, Event, ItemId, Placement, Policy, Refusal, Settings, Sizes, Transfer},
    policy::{Change, Item, Outcome, Packer, Reconfiguration, RepackOptions, Summary, Target},
    solver::Effort,
};

/// A packer, and a copy of its packing that learns of changes from their events alone.
pub struct Followed {
    pub packer: Packer,
    pub settings: Settings,
    pub items: BTreeMap<ItemId, Placement>,
    /// In each resource, and then the number of items.
    pub loads: BTreeMap<BinId, Vec<u64>>,
    pub moves: u64,
    closed: BTreeSet<BinId>,
    was_widened: bool,
}

impl Followed {
    pub fn new(settings: Settings) -> Self {
        let (items, loads, moves, closed) = Default::default();
        Self {
            packer: Packer::new(settings.clone()).unwrap(),
            settings,
            items,
            loads,
            moves,
            closed,
            was_widened: false,
        }
    }

    fn put(&mut self, placement: Placement) {
        let cap = self.settings.max_items.map_or(u64::MAX, u64::from);
        let limits = [&self.settings.capacities()[..], &[cap]].concat();
        let loads = self.loads.entry(placement.bin).or_insert_with(|| vec![0; limits.len()]);
        for ((load, size), limit) in
            loads.iter_mut().zip(placement.all_sizes().iter().chain(&[1])).zip(limits)
        {
            *load += size;
            assert!(*load <= limit, "bin {} is overfull", placement.bin);
        }
        assert!(!self.closed.contains(&placement.bin));
        assert!(self.items.insert(placement.item, placement).is_none());
    }

    fn take(&mut self, item: ItemId) -> Placement {
        let placement = self.items.remove(&item).unwrap();
        let loads = self.loads.get_mut(&placement.bin).unwrap();
        for (load, size) in loads.iter_mut().zip(placement.all_sizes().iter().chain(&[1])) {
            *load -= size;
        }
        if loads.last() == Some(&0) {
            self.loads.remove(&placement.bin);
        }
        placement
    }

    /// Carries out a commit, and checks what its outcome tells of the moves.
    pub fn follow(&mut self, outcome: &Outcome) {
        let mut transfers = Vec::new();
        let mut peak = self.loads.len();
        let is_paper = self.settings.policy != Policy::Certified;
        for event in &outcome.events {
            let moves = event.moves();
            assert_eq!(moves.iter().map(|step| step.item).collect::<HashSet<_>>().len(), moves.len());
            // Figure 1 lifts every item before it sets any down.
            for at_once in moves.chunks(if is_paper { usize::MAX } else { 1 }) {
                for (item, step) in
                    at_once.iter().map(|step| (self.take(step.item), step)).collect::<Vec<_>>()
                {
                    assert!(item.bin == step.from && step.from != step.to && !item.pinned);
                    transfers.push(Transfer {
                        item: step.item,
                        key: item.key.clone(),
                        size: item.size,
                        sizes: item.sizes.clone(),
                        from: step.from,
                        to: step.to,
                        from_host: None,
                        to_host: None,
                    });
                    self.put(Placement { bin: step.to, ..item });
                }
                peak = peak.max(self.loads.len());
            }
            self.apply(event);
            peak = peak.max(self.loads.len());
        }
        self.moves += transfers.len() as u64;
        assert_eq!(outcome.transfers, transfers);
        assert!(
            is_paper
                || outcome.peak_bins == if transfers.is_empty() { self.loads.len() } else { peak } as u64
        );
    }

    fn apply(&mut self, event: &Event) {
        match *event {
            Event::Inserted(ref placement) => self.put(placement.clone()),
            Event::Removed(item) => drop(self.take(item)),
            Event::Certified(ref proof) => {
                assert!(proof.is_true(self.packer.packing().kinds()))
            }
            Event::Created(_) => panic!("only a store logs its creation"),
            Event::Repacked(_) => {}
            Event::HostSet(..)
            | Event::HostRemoved(_)
            | Event::Placed(..)
            | Event::Reported(_)
            | Event::Planned(_)
            | Event::Dropped(_)
            | Event::Began(..)
            | Event::Ended(..)
            | Event::Draining(_)
            | Event::Lost(_)
            | Event::Displaced(..)
            | Event::Standby(..)
            | Event::Priced(_)
            | Event::RuleSet(_)
            | Event::RuleRemoved(_) => panic!("{event:?} is for a fleet"),
            Event::Resized { item, size, ref sizes } => {
                let former = self.take(item);
                self.put(Placement { size, sizes: sizes.clone(), ..former });
            }
            Event::Pinned(item) => self.items.get_mut(&item).unwrap().pinned = true,
            Event::Unpinned(item) => self.items.get_mut(&item).unwrap().pinned = false,
            Event::Closed(bin) => assert!(!self.loads.contains_key(&bin) && self.closed.insert(bin)),
            Event::Reopened(bin) => assert!(self.closed.remove(&bin)),
            Event::Configured(_) => self.settings = self.settings.clone().after(event),
        }
    }

    pub fn try_change(&mut self, change: &Change) -> Result<Outcome, Refusal> {
        let before = self.packer.summary();
        let outcome = self.packer.apply(change).cloned().inspect_err(|_| {
            assert!(
                self.packer.summary() == before && self.packer.placements().eq(self.items.values().cloned())
            );
        })?;
        self.follow(&outcome);
        assert!(outcome.placements.iter().all(|placement| self.items[&placement.item].bin == placement.bin));
        let Summary { items, bins, lower_bound, bound, slack, moves, widened_by, .. } = self.packer.summary();
        assert_eq!((items, bins, moves), (self.items.len() as u64, self.loads.len() as u64, self.moves));
        assert!(lower_bound <= bins && bins <= bound);
        if self.settings.policy == Policy::Certified {
            assert_eq!(
                bound,
                lower_bound + lower_bound * self.settings.epsilon_millionths / 1_000_000 + slack
            );
            assert_eq!(widened_by.is_some(), slack > self.settings.slack);
            self.check_widening(slack > self.settings.slack);
        }
        let limit = match change {
            Change::Resize(_) | Change::Drain(_) => None,
            Change::Repack(options) => options.max_moves,
            _ => self.settings.max_moves,
        };
        assert!(limit.is_none_or(|limit| outcome.transfers.len() <= limit as usize));
        Ok(outcome)
    }

    /// Since the slack can widen, the bound always holds. So this is the check that can fail: it may begin
    /// to widen only under a limit on moves, with a pin, or with several resources.
    fn check_widening(&mut self, is_widened: bool) {
        let has_cause = self.settings.max_moves.is_some()
            || !self.settings.resources.is_empty()
            || self.packer.summary().pinned > 0;
        assert!(!is_widened || self.was_widened || has_cause, "the slack has widened without a cause");
        self.was_widened = is_widened;
    }

    pub fn change(&mut self, change: &Change) -> Outcome {
        self.try_change(change).unwrap()
    }

    pub fn insert(&mut self, size: u64) -> ItemId {
        self.change(&Change::Insert(vec![size.into()])).placements[0].item
    }

    pub fn remove(&mut self, item: ItemId) {
        self.change(&Change::Remove(vec![item.into()]));
    }

    fn some_items(&self, rng: &mut Rng, count: usize) -> Vec<Target> {
        rng.choose_multiple(self.items.keys(), count).into_iter().map(|&id| id.into()).collect()
    }

    /// Later resources are often not needed at all.
    fn some_sizes(&self, rng: &mut Rng, sizes: &RangeInclusive<u64>) -> Vec<u64> {
        let size = |at| if at > 0 && rng.u8(..4) == 0 { 0 } else { rng.u64(sizes.clone()) };
        (0..self.settings.capacities().len()).map(size).collect()
    }

    pub fn random_change(&self, rng: &mut Rng, sizes: RangeInclusive<u64>) -> Change {
        let count = if rng.u8(..20) == 0 { rng.usize(2..40) } else { 1 };
        match rng.u32(..1000) {
            0 => Change::Repack(Effort::new(1).unwrap().into()),
            1..400 if !self.items.is_empty() => Change::Remove(self.some_items(rng, count)),
            _ => Change::Insert((0..count).map(|_| Item::sized(self.some_sizes(rng, &sizes))).collect()),
        }
    }

    /// It may well be refused.
    pub fn random_rearrangement(&self, rng: &mut Rng, sizes: RangeInclusive<u64>) -> Change {
        let count = rng.usize(1..5);
        let items = self.some_items(rng, count);
        let bins = rng.choose_multiple(self.loads.keys().copied(), count);
        let item = |rng: &mut Rng| {
            let bin = rng.bool().then(|| BinId(rng.u64(1..=2 * self.loads.len() as u64 + 1)));
            Item { bin, pinned: rng.u8(..4) == 0, ..Item::sized(self.some_sizes(rng, &sizes)) }
        };
        match rng.u8(..40) {
            0 => Change::Configure(
                Reconfiguration::default()
                    .with_slack(rng.u64(2..6))
                    .with_max_moves(rng.bool().then(|| rng.u32(..20))),
            ),
            1 => Change::Repack(RepackOptions::from(Effort::new(1).unwrap()).with_max_moves(rng.u32(..30))),
            2..4 => Change::Remove(bins.into_iter().map(Into::into).collect()),
            4..8 => Change::Drain(bins),
            8..11 => Change::Reopen(rng.choose_multiple(self.closed.iter().copied(), count)),
            11..15 => Change::Pin(items),
            15..20 => Change::Unpin(items),
            20..28 => Change::Insert((0..count).map(|_| item(rng)).collect()),
            _ => Change::Resize(
                items
                    .into_iter()
                    .map(|item| (item, Sizes::from(&self.some_sizes(rng, &sizes)[..])))
                    .collect(),
            ),
        }
    }
}
