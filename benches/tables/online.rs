//! Bins, moves and slack with one change to a commit, beside Figure 1 and plain Best Fit.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use fastrand::Rng;
use packlog::{Item, ItemId, Packer, Policy, RepackOptions, Repacker, Settings, Summary};

use crate::{
    inputs::{self, Input},
    report::{header, processor_time, row},
};

const ITEMS: usize = 100_000;

#[derive(Clone, Copy)]
enum Change {
    Insert(u64),
    Remove(u64),
}

struct Workload {
    name: String,
    capacity: u64,
    changes: Vec<Change>,
}

impl From<Input> for Workload {
    fn from(Input { name, capacity, sizes }: Input) -> Self {
        Self { name, capacity, changes: sizes.into_iter().map(Change::Insert).collect() }
    }
}

/// What became of a workload.
struct Run {
    packer: Packer,
    changes: usize,
    slack_max: u64,
    /// The most moves of one commit.
    largest: usize,
    /// For each commit that moves: the bins in use beyond those at its start and its end.
    spares: Vec<u64>,
    seconds: f64,
}

impl Run {
    fn moves(&self) -> String {
        format!("{:.3}", self.packer.summary().moves as f64 / self.changes as f64)
    }

    fn micros(&self) -> String {
        format!("{:.2}", self.seconds * 1e6 / self.changes as f64)
    }

    /// The share of those commits with at most two, and the most.
    fn spare_bins(&self) -> String {
        let few = self.spares.iter().filter(|&&spare| spare <= 2).count();
        let all = self.spares.len();
        self.spares
            .iter()
            .max()
            .map_or("–".into(), |most| format!("{:.1}%, {most}", 100.0 * few as f64 / all as f64))
    }

    fn above(&self, bins: u64) -> String {
        format!("{:.2}%", 100.0 * (bins as f64 / self.packer.summary().lower_bound as f64 - 1.0))
    }
}

impl Workload {
    fn settings(&self) -> Settings {
        Settings::new(self.capacity)
    }

    /// `None` if the policy refuses. Every `pin_every`-th item is pinned, unless that is 0.
    fn run_pinning(&self, settings: Settings, pin_every: usize) -> Option<Run> {
        let mut packer = Packer::new(settings).unwrap();
        let mut slack_max = 0;
        let mut largest = 0;
        let mut spares = Vec::new();
        let (done, seconds) = processor_time(|| {
            let mut bins_before = 0;
            for (&change, number) in self.changes.iter().zip(1usize..) {
                let outcome = match change {
                    Change::Insert(size) if number.is_multiple_of(pin_every) => {
                        packer.insert(&[Item::from(size).pinned()])
                    }
                    Change::Insert(size) => packer.insert(&[Item::from(size)]),
                    Change::Remove(id) => packer.remove(&[ItemId(id).into()]),
                };
                let (moves, peak) =
                    outcome.map(|outcome| (outcome.transfers.len(), outcome.peak_bins)).ok()?;
                let Summary { bins, bound, slack, .. } = packer.summary();
                assert!(bins <= bound);
                spares.extend((moves > 0).then(|| peak - bins.max(bins_before)));
                slack_max = slack_max.max(slack);
                largest = largest.max(moves);
                bins_before = bins;
            }
            Some(())
        });
        done.map(|()| Run { packer, changes: self.changes.len(), slack_max, largest, spares, seconds })
    }

    fn run(&self, settings: Settings) -> Run {
        self.run_pinning(settings, 0).unwrap()
    }

    fn best_fit_bins(&self) -> u64 {
        let mut by_room = BTreeSet::new();
        let mut rooms = Vec::new();
        let mut items = Vec::new();
        for &change in &self.changes {
            let (bin, room) = match change {
                Change::Insert(size) => {
                    let (room, bin) =
                        by_room.range((size, 0)..).next().copied().unwrap_or((self.capacity, rooms.len()));
                    rooms.resize(rooms.len().max(bin + 1), self.capacity);
                    items.push((size, bin));
                    (bin, room - size)
                }
                Change::Remove(id) => {
                    let (size, bin) = items[id as usize - 1];
                    (bin, rooms[bin] + size)
                }
            };
            by_room.remove(&(std::mem::replace(&mut rooms[bin], room), bin));
            by_room.insert((room, bin));
        }
        rooms.iter().filter(|&&room| room < self.capacity).count() as u64
    }
}

fn real(data: &Path) -> Vec<Workload> {
    let read = |name: &str| Input::read(&data.join("real").join(name));
    let mut wikipedia = read("wikipedia_512.csp.txt").shuffled();
    wikipedia.sizes.truncate(1_000_000);
    let weibull = (0..5).flat_map(|file| read(&format!("weibull5k_{file}.txt")).sizes).collect();
    let azure = inputs::read(&data.join("real/azure_llm_conv.csv"));
    let azure = azure.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse().unwrap()).collect();
    let lists = [
        read("paper_rolls_5600.csp.txt").shuffled(),
        read("squad_384.csp.txt").shuffled(),
        wikipedia,
        Input { name: "weibull5k, all five".into(), capacity: 100, sizes: weibull },
        Input { name: "azure_llm_conv".into(), capacity: 16_384, sizes: azure },
        read("squad_384.csp.txt").ascending(),
    ];
    lists.into_iter().map(Workload::from).chain(alibaba(data)).collect()
}

/// The trace, and the trace followed by the removal of every item below the median size.
fn alibaba(data: &Path) -> [Workload; 2] {
    let text = inputs::read(&data.join("real/alibaba_2025_dlrm_memory.events.csv"));
    let mut present = HashMap::new();
    let mut changes = Vec::new();
    let mut inserts = 0;
    for line in text.lines().skip(1) {
        changes.push(match line.split(',').collect::<Vec<_>>()[..] {
            ["insert", key, size] => {
                inserts += 1;
                present.insert(key, (size.parse().unwrap(), inserts));
                Change::Insert(present[key].0)
            }
            ref fields => Change::Remove(present.remove(fields[1]).unwrap().1),
        });
    }
    let mut present: Vec<(u64, u64)> = present.into_values().collect();
    present.sort_unstable();
    let small = present[..present.len() / 2].iter().map(|&(_, id)| Change::Remove(id));
    let thinned = changes.iter().copied().chain(small).collect();
    [("alibaba", changes), ("alibaba, then the smaller half removed", thinned)]
        .map(|(name, changes)| Workload { name: name.into(), capacity: 1 << 20, changes })
}

/// 20,000 items stay, while each new one replaces one at random.
fn churn(input: Input) -> Workload {
    let mut rng = Rng::with_seed(3);
    let mut present = Vec::new();
    let mut changes = Vec::new();
    for (&size, id) in input.sizes.iter().zip(1..) {
        changes.push(Change::Insert(size));
        present.push(id);
        if present.len() > 20_000 {
            changes.push(Change::Remove(present.swap_remove(rng.usize(..present.len()))));
        }
    }
    Workload { name: format!("churn of {}", input.name), capacity: input.capacity, changes }
}

fn drawn() -> Vec<Workload> {
    let random = [inputs::uniform, inputs::volumes, inputs::narrow, inputs::triplets].map(|kind| kind(ITEMS));
    let churned = [inputs::uniform, inputs::volumes].map(|kind| churn(kind(5 * ITEMS)));
    random.into_iter().chain(inputs::adversarial(ITEMS)).map(Workload::from).chain(churned).collect()
}

/// `PACKLOG_WORKLOADS` can name some, by parts of their names with `|` between.
fn workloads(data: &Path) -> impl Iterator<Item = Workload> {
    let wanted = std::env::var("PACKLOG_WORKLOADS").unwrap_or_default();
    real(data)
        .into_iter()
        .chain(drawn())
        .filter(move |workload| wanted.split('|').any(|part| format!("^{}$", workload.name).contains(part)))
}

pub fn moves(data: &Path) {
    header(&[
        "workload",
        "above the lower bound",
        "Best Fit",
        "moves a change",
        "largest commit",
        "two spare bins suffice, the most",
        "widest slack",
        "µs a change",
    ]);
    for workload in workloads(data) {
        let run = workload.run(workload.settings());
        let [ours, best_fit] =
            [run.packer.summary().bins, workload.best_fit_bins()].map(|bins| run.above(bins));
        row!(
            workload.name,
            ours,
            best_fit,
            run.moves(),
            run.largest,
            run.spare_bins(),
            run.slack_max,
            run.micros()
        );
    }
}

/// Figure 1 with FFD, on the workloads that only insert.
pub fn paper(data: &Path) {
    header(&["workload", "bins", "moves an insert", "µs an insert"]);
    for workload in workloads(data) {
        if let Some(run) =
            workload.run_pinning(workload.settings().with_policy(Policy::Paper(Repacker::Ffd)), 0)
        {
            row!(workload.name, run.packer.summary().bins, run.moves(), run.micros());
        }
    }
}

pub fn budgets(data: &Path) {
    header(&[
        "workload",
        "32: ends above the lower bound",
        "within 2ε and the slack",
        "moves a change",
        "widest slack",
        "µs",
        "0: ends above",
        "Best Fit",
        "µs",
    ]);
    for workload in workloads(data) {
        let [some, none] = [32, 0].map(|moves| workload.run(workload.settings().with_max_moves(moves)));
        assert!(some.largest <= 32 && none.largest == 0);
        let Summary { bins, lower_bound, .. } = some.packer.summary();
        let within = if bins <= lower_bound * 104 / 100 + 4 { "yes" } else { "no" };
        let [unmoved, best_fit] =
            [none.packer.summary().bins, workload.best_fit_bins()].map(|bins| some.above(bins));
        row!(
            workload.name,
            some.above(bins),
            within,
            some.moves(),
            some.slack_max,
            some.micros(),
            unmoved,
            best_fit,
            none.micros()
        );
    }
}

/// What an insert costs where pins put the bound out of reach.
pub fn pins(data: &Path) {
    header(&[
        "workload",
        "µs a change: no pins",
        "every second pinned",
        "ends above the lower bound",
        "all pinned",
        "ends above",
    ]);
    for workload in workloads(data) {
        let [none, half, all] =
            [0, 2, 1].map(|every| workload.run_pinning(workload.settings(), every).unwrap());
        let above = |run: &Run| none.above(run.packer.summary().bins);
        row!(workload.name, none.micros(), half.micros(), above(&half), all.micros(), above(&all));
    }
}

/// `repack` at the end of the Alibaba trace.
pub fn repacks(data: &Path) {
    header(&["`--max-moves`", "bins saved", "moves", "seconds"]);
    let [trace, _] = alibaba(data);
    let packer = trace.run(trace.settings()).packer;
    for limit in [Some(30), Some(300), None] {
        let options =
            limit.map_or_else(RepackOptions::default, |moves| RepackOptions::default().with_max_moves(moves));
        let ((outcome, after), seconds) =
            processor_time(|| packer.preview(&packlog::Change::Repack(options)).unwrap());
        let limit = limit.map_or("none".into(), |moves| moves.to_string());
        row!(limit, packer.summary().bins - after.bins, outcome.transfers.len(), format!("{seconds:.2}"));
    }
}

pub fn epsilons(data: &Path) {
    header(&[
        "workload",
        "ε = 0.05: moves a change",
        "widest slack",
        "ε = 0.005: moves a change",
        "widest slack",
        "µs a change",
    ]);
    for workload in workloads(data) {
        let [loose, tight] =
            [50_000, 5_000].map(|epsilon| workload.run(workload.settings().with_epsilon_millionths(epsilon)));
        row!(workload.name, loose.moves(), loose.slack_max, tight.moves(), tight.slack_max, tight.micros());
    }
}

/// Every classic instance, shuffled.
pub fn classic(data: &Path) {
    let mut count = 0;
    let mut widened = 0;
    let mut moves = 0;
    let mut items = 0;
    for line in inputs::read(&data.join("classic/optima.tsv")).lines().skip(1) {
        let path = line.split('\t').take(2).fold(data.join("classic"), |path, part| path.join(part));
        let workload = Workload::from(Input::read(&path).shuffled());
        let settings = Settings::new(workload.capacity);
        let Run { packer, slack_max, .. } = workload.run(settings.clone());
        let summary = packer.summary();
        count += 1;
        widened += u64::from(slack_max > settings.slack);
        moves += summary.moves;
        items += summary.items;
    }
    header(&["classic instances, shuffled", "slack widened on", "moves an insert"]);
    row!(count, widened, format!("{:.2}", moves as f64 / items as f64));
}
