//! Every kind of write, as one commit of n items and of ten times as many.

use packlog::{BinId, Change, Effort, Item, ItemId, Packer, Reconfiguration, Resource, Settings, Target};

use crate::report::{header, processor_time, row};

const FEW: u64 = 8000;

/// A store's kind of bins, and whether its items crowd into two of them or fill one for every two items.
#[derive(Clone, Copy)]
struct Store {
    resources: usize,
    has_cap: bool,
    is_crowded: bool,
}

impl Store {
    fn per_bin(self, items: u64) -> u64 {
        if self.is_crowded { items / 2 } else { 2 }
    }

    fn empty(self, items: u64) -> Packer {
        let capacity = 100 * self.per_bin(items);
        let settings = match self.resources {
            1 => Settings::new(capacity),
            _ => {
                Settings::for_resources(&["cpu", "memory"].map(|name| Resource::new(name, capacity))).unwrap()
            }
        };
        let settings =
            if self.has_cap { settings.with_max_items(self.per_bin(items) as u32) } else { settings };
        // Repairs have tables of their own.
        Packer::new(settings.with_slack(1 << 20)).unwrap()
    }

    /// From `least` to 19 more, and not alike in all resources.
    fn sizes(self, item: u64, least: u64) -> Vec<u64> {
        [least + item * 7 % 20, least + item * 13 % 19][..self.resources].into()
    }

    fn item(self, item: u64, bin: Option<u64>, pinned: bool) -> Item {
        let mut item = Item::sized(self.sizes(item, 60));
        item.bin = bin.map(BinId);
        item.pinned = pinned;
        item
    }

    /// Each write, with the writes that come before it.
    fn writes(self, count: u64) -> Vec<(&'static str, Vec<Change>)> {
        let bin_of = |item: u64| 1 + (item - 1) / self.per_bin(count);
        let insert = |item: &dyn Fn(u64) -> Item| Change::Insert((1..=count).map(item).collect());
        let filled = || insert(&|item| self.item(item, Some(bin_of(item)), false));
        let bins = |step| (1..=bin_of(count)).step_by(step).map(BinId).collect::<Vec<_>>();
        let items =
            |step| (1..=count).step_by(step).map(|item| Target::from(ItemId(item))).collect::<Vec<_>>();
        let in_bins = || bins(1).into_iter().map(Target::from).collect::<Vec<_>>();
        let resize = |step, least| {
            Change::Resize(
                items(step)
                    .into_iter()
                    .zip(0..)
                    .map(|(item, at)| (item, self.sizes(at, least)[..].into()))
                    .collect(),
            )
        };
        vec![
            ("insert", vec![insert(&|item| self.item(item, None, false))]),
            ("insert, pinned", vec![insert(&|item| self.item(item, None, true))]),
            ("insert into named bins", vec![filled()]),
            (
                "insert, half into named bins",
                vec![insert(&|item| self.item(item, (item <= count / 2).then(|| bin_of(item)), false))],
            ),
            ("remove", vec![filled(), Change::Remove(items(2))]),
            ("pin", vec![filled(), Change::Pin(in_bins())]),
            ("unpin", vec![filled(), Change::Pin(in_bins()), Change::Unpin(in_bins())]),
            ("resize in place", vec![filled(), resize(1, 30)]),
            ("resize, with moves", vec![filled(), resize(1, 120)]),
            ("resize pinned items", vec![filled(), Change::Pin(items(2)), resize(2, 160)]),
            ("drain", vec![filled(), Change::Drain(bins(2))]),
            ("reopen", vec![filled(), Change::Drain(bins(2)), Change::Reopen(bins(2))]),
            ("configure", vec![filled(), Change::Configure(Reconfiguration::default().with_slack(1 << 21))]),
            ("repack", vec![filled(), resize(1, 30), Change::Repack(Effort::new(1).unwrap().into())]),
        ]
    }

    /// For each write, the least seconds of three runs.
    fn times(self, items: u64) -> Vec<(&'static str, f64)> {
        let time = |changes: &[Change]| {
            let mut packer = self.empty(items);
            changes.iter().fold(0.0, |_, change| processor_time(|| _ = packer.apply(change).unwrap()).1)
        };
        let least = |changes: &[Change]| (0..3).map(|_| time(changes)).fold(f64::MAX, f64::min);
        self.writes(items).into_iter().map(|(name, changes)| (name, least(&changes))).collect()
    }
}

/// A ratio near 10 is linear, and one near 100 is quadratic.
pub fn at_ten_times_the_size() {
    let kinds = [(1, false), (1, true), (2, false)].into_iter();
    let stores = kinds.flat_map(|(resources, has_cap)| {
        [false, true].map(|is_crowded| Store { resources, has_cap, is_crowded })
    });
    let runs: Vec<_> = stores.map(|store| [FEW, 10 * FEW].map(|items| store.times(items))).collect();
    header(&["write", "80,000 items, at most", "least ratio to 8,000", "greatest ratio"]);
    for (at, (name, _)) in runs[0][0].iter().enumerate() {
        let ratios = || runs.iter().map(|[few, many]| many[at].1 / few[at].1);
        let longest = runs.iter().map(|[_, many]| many[at].1).fold(0.0, f64::max);
        let [least, greatest] = [ratios().fold(f64::MAX, f64::min), ratios().fold(0.0, f64::max)];
        row!(name, format!("{:.0} ms", longest * 1e3), format!("{least:.0}"), format!("{greatest:.0}"));
    }
}
