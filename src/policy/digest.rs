//! What tells one write from another that has the same request id. docs/format.md describes it.

use sha2::{Digest, Sha256};

use crate::{
    packing::BinId,
    policy::{Change, Reconfiguration, Target},
};

impl Change {
    pub(crate) fn digest(&self) -> [u8; 16] {
        let mut entries = Entries(Sha256::new());
        match self {
            Change::Insert(items) => items.iter().for_each(|item| {
                entries.add(Entry::Insert, item.size, item.key.as_deref().unwrap_or(""));
                item.sizes.iter().for_each(|&size| entries.add(Entry::Size, size, ""));
                entries.add_if(Entry::Bin, item.bin.map(|bin| bin.0));
                entries.add_if(Entry::Pin, item.pinned.then_some(0));
            }),
            Change::Remove(targets) => {
                targets.iter().for_each(|target| entries.target(Entry::Remove, target))
            }
            Change::Repack(options) => {
                entries.add(Entry::Repack, options.effort.level(), "");
                entries.add_if(Entry::MaxMoves, options.max_moves.map(u64::from));
            }
            Change::Resize(sizes) => sizes.iter().for_each(|(target, sizes)| {
                entries.target(Entry::Resize, target);
                sizes.iter().for_each(|&size| entries.add(Entry::Size, size, ""));
            }),
            Change::Pin(targets) => targets.iter().for_each(|target| entries.target(Entry::Pin, target)),
            Change::Unpin(targets) => targets.iter().for_each(|target| entries.target(Entry::Unpin, target)),
            Change::Drain(bins) => bins.iter().for_each(|bin| entries.add(Entry::Drain, bin.0, "")),
            Change::Reopen(bins) => bins.iter().for_each(|bin| entries.add(Entry::Reopen, bin.0, "")),
            &Change::Configure(Reconfiguration { epsilon_millionths, slack, max_moves }) => {
                entries.add_if(Entry::Epsilon, epsilon_millionths);
                entries.add_if(Entry::Slack, slack);
                entries.add_if(Entry::MaxMoves, max_moves.map(|limit| limit.map_or(u64::MAX, u64::from)));
            }
        }
        let hash = entries.0.finalize();
        std::array::from_fn(|at| hash[at])
    }
}

/// The kinds of entry in a digest. Their numbers are part of the format.
enum Entry {
    Insert = 1,
    Remove,
    Repack,
    Bin,
    Pin,
    Unpin,
    Resize,
    Size,
    Drain,
    Reopen,
    Epsilon,
    Slack,
    MaxMoves,
}

struct Entries(Sha256);

impl Entries {
    fn add(&mut self, kind: Entry, number: u64, text: &str) {
        self.0.update([kind as u8]);
        self.0.update(number.to_le_bytes());
        self.0.update((text.len() as u64).to_le_bytes());
        self.0.update(text);
    }

    fn add_if(&mut self, kind: Entry, number: Option<u64>) {
        if let Some(number) = number {
            self.add(kind, number, "");
        }
    }

    fn target(&mut self, kind: Entry, target: &Target) {
        match target {
            Target::Key(key) => self.add(kind, 0, key),
            Target::Item(item) => self.add(kind, item.0, ""),
            &Target::Bin(BinId(bin)) => {
                self.add(kind, 0, "");
                self.add(Entry::Bin, bin, "");
            }
        }
    }
}
