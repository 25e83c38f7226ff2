//! Live stores with several resources or a cap on items, one change to a commit, beside Best Fit.

use std::{collections::HashMap, path::Path};

use fastrand::Rng;
use packlog::{Item, ItemId, Packer, Resource, Settings};

use crate::{
    inputs::{self, Input, Jobs, MILLION},
    report::{header, processor_time, row},
};

struct Trace {
    jobs: Jobs,
    cap: Option<u32>,
    /// After how many inserts each item, by its id, is removed.
    removals: Vec<(usize, u64)>,
}

enum Change<'a> {
    Insert(&'a [u64]),
    Remove(u64),
}

impl From<Jobs> for Trace {
    fn from(jobs: Jobs) -> Self {
        Self { jobs, cap: None, removals: Vec::new() }
    }
}

impl Trace {
    fn alibaba(data: &Path) -> Self {
        let text = inputs::read(&data.join("real/alibaba_2025_dlrm.events.csv"));
        let mut ids = HashMap::new();
        let mut sizes = Vec::new();
        let mut removals = Vec::new();
        for fields in text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>()) {
            if fields[0] == "insert" {
                sizes.extend(fields[2..].iter().map(|size| size.parse::<u64>().unwrap()));
                ids.insert(fields[1], sizes.len() as u64 / 4);
            } else {
                removals.push((sizes.len() / 4, ids[fields[1]]));
            }
        }
        Self {
            removals,
            ..Jobs { name: "Alibaba's 2025 trace".into(), capacities: vec![192, 1 << 20, 8, 4096], sizes }
                .into()
        }
    }

    fn changes(&self) -> Vec<Change<'_>> {
        let mut changes = Vec::new();
        let mut removals = self.removals.iter().peekable();
        for (row, inserts) in self.jobs.rows().zip(1..) {
            changes.push(Change::Insert(row));
            changes.extend(
                std::iter::from_fn(|| removals.next_if(|removal| removal.0 == inserts))
                    .map(|removal| Change::Remove(removal.1)),
            );
        }
        changes
    }

    /// The packer at the end, the share of commits with the slack at its setting, and the µs of a change.
    fn run(&self) -> (Packer, f64, f64) {
        let resources: Vec<_> = self
            .jobs
            .capacities
            .iter()
            .zip(1..)
            .map(|(&capacity, at)| Resource::new(format!("r{at}"), capacity))
            .collect();
        let settings =
            self.cap.into_iter().fold(Settings::for_resources(&resources).unwrap(), Settings::with_max_items);
        let mut packer = Packer::new(settings.clone()).unwrap();
        let changes = self.changes();
        let is_at_setting = |change: &&Change| {
            match **change {
                Change::Insert(row) => packer.insert(&[Item::sized(row)]).unwrap(),
                Change::Remove(id) => packer.remove(&[ItemId(id).into()]).unwrap(),
            };
            packer.summary().slack == settings.slack
        };
        let (at_setting, seconds) = processor_time(|| changes.iter().filter(is_at_setting).count());
        (packer, at_setting as f64 / changes.len() as f64, seconds * 1e6 / changes.len() as f64)
    }

    /// Each item goes where the least share of a bin is left, over all resources.
    fn best_fit_bins(&self) -> usize {
        let whole: Vec<u64> =
            self.jobs.capacities.iter().copied().chain([self.cap.unwrap_or(u32::MAX).into()]).collect();
        let mut rooms: Vec<u64> = Vec::new();
        let mut items = Vec::new();
        let share = |room: &[u64]| {
            room.iter()
                .zip(&self.jobs.capacities)
                .map(|(&room, &capacity)| room as f64 / capacity as f64)
                .sum::<f64>()
        };
        for change in self.changes() {
            let (row, bin, sign) = match change {
                Change::Insert(row) => {
                    let fits = |room: &[u64]| {
                        room[row.len()] > 0 && row.iter().zip(room).all(|(size, room)| size <= room)
                    };
                    let fitting = rooms.chunks(whole.len()).enumerate().filter(|(_, room)| fits(room));
                    let bin = fitting
                        .min_by(|a, b| share(a.1).total_cmp(&share(b.1)))
                        .map(|(bin, _)| bin)
                        .unwrap_or_else(|| {
                            rooms.extend(&whole);
                            rooms.len() / whole.len() - 1
                        });
                    items.push((row, bin));
                    (row, bin, -1)
                }
                Change::Remove(id) => (items[id as usize - 1].0, items[id as usize - 1].1, 1),
            };
            for (room, &size) in rooms[bin * whole.len()..].iter_mut().zip(row.iter().chain(&[1])) {
                *room = room.strict_add_signed(sign * size as i64);
            }
        }
        rooms.chunks(whole.len()).filter(|room| *room != whole).count()
    }
}

pub fn nodes(data: &Path) {
    header(&[
        "workload",
        "bins",
        "lower bound",
        "Best Fit",
        "moves a change",
        "commits with the slack at its setting",
        "µs a change",
    ]);
    let Input { capacity, sizes, .. } = Input::read(&data.join("real/squad_384.csp.txt")).shuffled();
    let squad = Trace {
        cap: Some(3),
        ..Jobs { name: "SQuAD, with a cap of 3".into(), capacities: vec![capacity], sizes }.into()
    };
    for trace in [
        Trace::alibaba(data),
        Jobs::pods(data).into(),
        squad,
        Jobs::random(100_000, 3).into(),
        Jobs::random(100_000, 10).into(),
    ] {
        if !trace.jobs.name.contains(&std::env::var("PACKLOG_WORKLOADS").unwrap_or_default()) {
            continue;
        }
        let (packer, at_setting, micros) = trace.run();
        let summary = packer.summary();
        let moves = format!("{:.3}", summary.moves as f64 / trace.changes().len() as f64);
        row!(
            trace.jobs.name,
            summary.bins,
            summary.lower_bound,
            trace.best_fit_bins(),
            moves,
            format!("{:.1}%", at_setting * 100.0),
            format!("{micros:.1}")
        );
    }
}

/// So many items, drawn from the shapes of the 2025 trace.
pub fn drawn_from_trace(data: &Path, items: usize) -> Jobs {
    let jobs = Trace::alibaba(data).jobs;
    let mut rng = Rng::with_seed(1);
    let rows: Vec<&[u64]> = jobs.rows().collect();
    Jobs {
        sizes: (0..items).flat_map(|_| rows[rng.usize(..rows.len())]).copied().collect(),
        capacities: jobs.capacities.clone(),
        name: jobs.name.clone(),
    }
}

pub fn scaling(data: &Path) {
    header(&[
        "items of the 2025 trace's shapes",
        "µs an insert",
        "with its memory alone",
        "times that",
        "with uniform sizes",
        "times that",
    ]);
    for items in [MILLION / 10, MILLION] {
        let jobs = drawn_from_trace(data, items);
        let memory = Jobs {
            name: String::new(),
            capacities: vec![jobs.capacities[1]],
            sizes: jobs.rows().map(|row| row[1].max(1)).collect(),
        };
        let uniform =
            Jobs { name: String::new(), capacities: vec![150], sizes: inputs::uniform(items).sizes };
        let [all, memory, uniform] = [jobs, memory, uniform].map(|jobs| Trace::from(jobs).run().2);
        row!(
            items,
            format!("{all:.2}"),
            format!("{memory:.2}"),
            format!("{:.1}", all / memory),
            format!("{uniform:.2}"),
            format!("{:.1}", all / uniform)
        );
    }
}
