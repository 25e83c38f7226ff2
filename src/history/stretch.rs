//! The summary of some commits in a row. It follows from them alone, so it can be deleted and made again.

use std::sync::Arc;

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use super::{
    costs::Span,
    filter::{Filter, Name},
    steps::{Act, steps_of},
    trend::{self, Point},
};
use crate::packing::{BinId, Commit, ItemId, Revision};

/// A stretch ends once its commits, events and moves come to this many. It is then read in about ten milliseconds.
const WEIGHT: usize = if cfg!(test) { 24 } else { 16_384 };
/// A summary keeps the extremes of so many parts of its time.
const TREND_PARTS: u64 = 8;

/// This is also its stored form.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Stretch {
    first: u64,
    last: u64,
    /// The first and the last item that it inserts. The filter leaves those out.
    inserted: Option<(u64, u64)>,
    filter: Filter,
    /// Each host or kind that it sets, by its id.
    pub hosts: Vec<(u64, Arc<str>)>,
    /// Its steps that are about a move.
    pub moves: u64,
    /// The most that any of its costs has.
    pub cost_decimals: u32,
    pub spans: Vec<Span>,
    pub points: Vec<Point>,
}

impl Stretch {
    pub fn first(&self) -> Revision {
        Revision(self.first)
    }

    pub fn last(&self) -> Revision {
        Revision(self.last)
    }

    pub fn may_name(&self, name: Name) -> bool {
        self.filter.may_have(name)
    }

    pub fn may_name_item(&self, item: ItemId) -> bool {
        self.inserted.is_some_and(|(first, last)| (first..=last).contains(&item.0))
            || self.may_name(Name::of_item(item))
    }
}

/// A stretch while its commits are read.
pub(super) struct Summariser {
    stretch: Stretch,
    names: HashSet<Name>,
    weight: usize,
}

impl Summariser {
    pub fn beginning_at(first: Revision) -> Self {
        Self { stretch: Stretch { first: first.0, ..Stretch::default() }, names: HashSet::new(), weight: 0 }
    }

    pub fn add(&mut self, commit: &Commit) {
        let stretch = &mut self.stretch;
        stretch.last = commit.revision.0;
        for step in steps_of(commit) {
            self.names.extend(step.key.map(|key| Name::of_key(key)));
            self.names
                .extend([step.from, step.to].into_iter().filter(|&bin| bin != BinId::NONE).map(Name::of_bin));
            match step.item {
                Some(ItemId(item)) if step.act == Act::Inserted => {
                    stretch.inserted.get_or_insert((item, item)).1 = item
                }
                item => self.names.extend(item.map(Name::of_item)),
            }
            stretch.hosts.extend(step.host.map(|host| (step.to.0, host.name.clone())));
            stretch.moves += u64::from(step.is_about_a_move(commit));
        }
        let point = Point::of(commit);
        Span::extend(&mut stretch.spans, &point);
        stretch.points.push(point);
        stretch.cost_decimals = stretch.cost_decimals.max(commit.statistics.costs_or_bins().decimals);
        self.weight += 1 + commit.events.iter().map(|event| event.moves().len().max(1)).sum::<usize>();
    }

    pub fn first(&self) -> Revision {
        self.stretch.first()
    }

    pub fn last(&self) -> Revision {
        self.stretch.last()
    }

    pub fn is_full(&self) -> bool {
        self.weight >= WEIGHT
    }

    /// One that `is_to_be_saved` keeps only some of its points.
    pub fn finish(self, is_to_be_saved: bool) -> Stretch {
        let Self { mut stretch, names, .. } = self;
        if is_to_be_saved {
            stretch.points = trend::thinned(&stretch.points, TREND_PARTS);
        }
        Stretch { filter: Filter::of(&names), ..stretch }
    }
}
