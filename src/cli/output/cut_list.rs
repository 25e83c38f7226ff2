//! A packing for people: identical bins grouped.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    io::{self, Write},
    ops::Range,
    sync::Arc,
};

use hashbrown::HashMap;

use super::{Output, counted, printable};
use crate::packing::{BinId, Placement, Resource, Sizes, decimal};

const GROUPS_LISTED_MAX: usize = 200;
const RUNS_LISTED_MAX: usize = 24;

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Piece {
    size: u64,
    sizes: Sizes,
    name: Option<Arc<str>>,
}

impl Piece {
    pub fn sizes(&self) -> &[u64] {
        self.sizes.or(&self.size)
    }
}

/// `count` bins that each hold the same pieces.
pub(crate) struct Group {
    pub count: u64,
    pub first: BinId,
    /// In the first resource.
    capacity: u64,
    pieces: Range<usize>,
}

pub(crate) struct CutList {
    /// Bin after bin, largest first within each.
    pub pieces: Vec<Piece>,
    /// Most bins first.
    pub groups: Vec<Group>,
    pub resources: Vec<Resource>,
    pub kerf: u64,
    /// At each end of a bar.
    pub trim: u64,
    /// For a drawing: what the items have in common, and a sentence to stand under that.
    pub title: Option<Arc<str>>,
    pub remark: Option<String>,
}

impl CutList {
    /// `capacity` gives each bin's in the first resource.
    pub fn new(
        placements: impl Iterator<Item = Placement>,
        resources: &[Resource],
        kerf: u64,
        capacity: impl Fn(BinId) -> u64,
    ) -> Self {
        let mut placed: Vec<_> = placements
            .map(|Placement { bin, size, sizes, key, .. }| (bin, Piece { size, sizes, name: key }))
            .collect();
        placed.sort_unstable_by(|(bin, piece), (other_bin, other)| {
            let largest_first = || other.sizes().cmp(piece.sizes());
            bin.cmp(other_bin).then_with(largest_first).then_with(|| piece.name.cmp(&other.name))
        });
        let by_bin = placed.chunk_by(|(bin, _), (other_bin, _)| bin == other_bin);
        let bins: Vec<(BinId, usize)> = by_bin.map(|pieces| (pieces[0].0, pieces.len())).collect();
        let pieces: Vec<Piece> = placed.into_iter().map(|(_, piece)| piece).collect();
        let mut groups = Vec::new();
        let mut known = HashMap::new();
        let mut start = 0;
        for (first, len) in bins {
            let at = *known.entry((capacity(first), &pieces[start..start + len])).or_insert_with(|| {
                groups.push(Group { count: 0, first, capacity: capacity(first), pieces: start..start + len });
                groups.len() - 1
            });
            groups[at].count += 1;
            start += len;
        }
        drop(known);
        groups.sort_by_key(|group| Reverse(group.count));
        Self { pieces, groups, resources: resources.to_vec(), kerf, trim: 0, title: None, remark: None }
    }

    /// A figure for each resource, as far as there are any.
    pub fn show(&self, units: impl IntoIterator<Item = u64>) -> String {
        let shown = units
            .into_iter()
            .zip(&self.resources)
            .map(|(units, resource)| decimal::show_trimmed(units.into(), resource.decimals));
        shown.collect::<Vec<_>>().join("/")
    }

    pub fn pieces(&self, group: &Group) -> &[Piece] {
        &self.pieces[group.pieces.clone()]
    }

    pub fn capacity(&self, group: &Group, resource: usize) -> u64 {
        if resource == 0 { group.capacity } else { self.resources[resource].capacity }
    }

    /// Whether its bins are cut from stock, which the remark then lists.
    pub fn has_lengths(&self) -> bool {
        self.remark.is_some() && self.resources.len() == 1
    }

    /// What remains of each resource after the last piece.
    pub fn left(&self, group: &Group) -> Vec<u64> {
        let used =
            |at: usize| self.pieces(group).iter().map(|piece| piece.sizes()[at] + self.kerf).sum::<u64>();
        (0..self.resources.len())
            .map(|at| self.capacity(group, at) + self.kerf - 2 * self.trim - used(at))
            .collect()
    }

    /// Each length that is left over once it is cut off, longest first, with how many there are.
    pub fn offcuts(&self) -> Vec<(u64, u64)> {
        let mut offcuts = BTreeMap::new();
        for group in self.groups.iter() {
            *offcuts.entry(self.left(group)[0].saturating_sub(self.kerf)).or_default() += group.count
        }
        offcuts.into_iter().rev().filter(|&(length, _)| length > 0).collect()
    }

    pub fn label(&self, piece: &Piece) -> String {
        let sizes = self.show(piece.sizes().iter().copied());
        piece.name.as_ref().map_or(sizes.clone(), |name| format!("{sizes} ({})", printable(name)))
    }

    /// For each resource, a bar of how full the group's bins are.
    fn bars(&self, group: &Group) -> impl Iterator<Item = String> {
        const CELLS: u128 = 10;
        self.left(group).into_iter().zip(&self.resources).map(|(left, resource)| {
            let used = |cells: u128| {
                (u128::from(resource.capacity - left) * cells / u128::from(resource.capacity)) as usize
            };
            format!("{:·<10} {:>3}%", "█".repeat(used(CELLS)), used(100))
        })
    }

    pub fn print(&self, out: &mut Output) -> io::Result<()> {
        if self.groups.is_empty() {
            return Ok(());
        }
        let listed = &self.groups[..self.groups.len().min(GROUPS_LISTED_MAX)];
        let is_single = self.resources.len() == 1;
        let mut titles = vec!["bins"];
        if self.has_lengths() {
            titles.push("stock");
        }
        titles.extend(self.resources.iter().map(|resource| if is_single { "left" } else { &resource.name }));
        titles.push("pieces");
        writeln!(out)?;
        out.table(&titles, &Vec::from_iter(listed.iter().map(|group| self.row(group))))?;

        let unlisted: u64 = self.groups[listed.len()..].iter().map(|group| group.count).sum();
        if unlisted > 0 {
            write!(out, "… and {} more. ", counted(unlisted, "bin"))?;
        }
        if unlisted > 0 || listed.iter().any(|group| self.runs(group).nth(RUNS_LISTED_MAX).is_some()) {
            writeln!(out, "--csv and --json list every item.")?;
        }
        Ok(())
    }

    /// The pieces of a group's bins, with the equal ones together.
    fn runs(&self, group: &Group) -> impl Iterator<Item = &[Piece]> {
        self.pieces(group).chunk_by(|a, b| a == b)
    }

    fn row(&self, group: &Group) -> Vec<String> {
        let mut cells = vec![group.count.to_string()];
        if self.has_lengths() {
            cells.push(self.show([group.capacity]));
        }
        if self.resources.len() == 1 {
            cells.push(self.show(self.left(group)));
        } else {
            cells.extend(self.bars(group));
        }
        let mut runs = self.runs(group).map(|run| times(run.len() as u64, self.label(&run[0])));
        let mut listed = Vec::from_iter(runs.by_ref().take(RUNS_LISTED_MAX));
        if runs.next().is_some() {
            listed.push(format!("… ({} in all)", group.pieces.len()));
        }
        cells.push(listed.join(" + "));
        cells
    }
}

/// `720`, or `2 × 720`.
pub(crate) fn times(count: u64, text: String) -> String {
    if count > 1 { format!("{count} × {text}") } else { text }
}
