//! Caps, resources, stock and even bins, against searches that share nothing with the solver.

use fastrand::Rng;

use crate::{
    packing::{Kinds, Step},
    solver::{Effort, PackOptions, Packed, Purchase, Stock, pack_with},
};

fn packed(sizes: &[u64], options: PackOptions, cap: Option<u64>) -> Result<Packed, String> {
    let options = match cap {
        Some(cap) => options.with_max_items(cap),
        None => options,
    };
    pack_with(sizes, &options.with_effort(Effort::new(1).unwrap())).map_err(|refusal| refusal.to_string())
}

/// The places of each bin's items.
fn contents(packed: &Packed) -> Vec<Vec<usize>> {
    let mut bins = vec![Vec::new(); packed.bins as usize];
    for (item, bin) in packed.bin_of.iter().enumerate() {
        bins[bin.0 as usize - 1].push(item);
    }
    assert!(bins.iter().all(|bin| !bin.is_empty()));
    bins
}

/// Every way to part `items` items into bins.
fn partitions(items: usize) -> Vec<Vec<Vec<usize>>> {
    (0..items).fold(vec![Vec::new()], |ways, item| {
        let extended = |way: Vec<Vec<usize>>| {
            (0..=way.len()).map(move |bin| {
                let mut way = way.clone();
                way.resize(way.len().max(bin + 1), Vec::new());
                way[bin].push(item);
                way
            })
        };
        ways.into_iter().flat_map(extended).collect()
    })
}

fn load(sizes: &[u64], bin: &[usize]) -> u64 {
    bin.iter().map(|&item| sizes[item]).sum()
}

fn draw_cap(rng: &mut Rng) -> Option<u64> {
    rng.bool().then(|| rng.u64(1..5))
}

fn weight(steps: &[Step], size: u64) -> u64 {
    steps.iter().rfind(|step| step.min_size <= size).map_or(0, |step| step.weight)
}

/// The most that `room` can weigh with `places` items, by trying everything.
fn heaviest(steps: &[Step], room: u64, places: u64) -> u64 {
    let fitting = steps.iter().enumerate().filter(|(_, step)| step.min_size <= room && places > 0);
    fitting
        .map(|(at, step)| step.weight + heaviest(&steps[at..], room - step.min_size, places - 1))
        .max()
        .unwrap_or(0)
}

#[test]
fn resources_and_caps_reach_the_optimum_with_a_true_bound() {
    let mut rng = Rng::with_seed(1);
    let mut certified = [0, 0];
    for _ in 0..400 {
        let capacities: Vec<u64> =
            (0..rng.usize(1..4)).map(|_| [10, 1000, 1 << 58][rng.usize(..3)]).collect();
        let items = rng.usize(..9);
        let cap = draw_cap(&mut rng);
        let resources = capacities.len();
        let part = |at: usize| {
            rng.u64(u64::from(at.is_multiple_of(resources))..=capacities[at % resources] / 10 * 7)
        };
        let sizes: Vec<u64> = (0..items * resources).map(part).collect();
        let total =
            |bin: &[usize], at: usize| bin.iter().map(|item| sizes[item * resources + at]).sum::<u64>();
        let fits = |bin: &Vec<usize>| {
            bin.len() as u64 <= cap.unwrap_or(99) && (0..resources).all(|at| total(bin, at) <= capacities[at])
        };
        let fewest = partitions(items).iter().filter(|way| way.iter().all(fits)).map(Vec::len).min().unwrap();
        let packed = packed(&sizes, PackOptions::resources(&capacities), cap).unwrap();
        assert!(
            contents(&packed).iter().all(fits) && packed.bins == fewest as u64,
            "{sizes:?} {capacities:?} {cap:?}"
        );

        let all: Vec<usize> = (0..items).collect();
        let by_weight = packed.certificate.as_ref().map_or(0, |proof| {
            proof.check_form(&capacities).unwrap();
            assert!(proof.is_true(&Kinds::alike(&capacities, cap)));
            certified[usize::from(resources > 1)] += 1;
            proof.bins_for(sizes.chunks(resources).map(|row| proof.weight(proof.mixed(row))).sum())
        });
        let by_size = (0..resources).map(|at| total(&all, at).div_ceil(capacities[at]));
        assert_eq!(
            packed.lower_bound,
            by_size.fold(by_weight.max((items as u64).div_ceil(cap.unwrap_or(99))), u64::max)
        );
    }
    assert!(certified.iter().all(|&count| count > 10), "{certified:?}");
}

#[test]
fn a_certificate_that_counts_items_is_false_without_the_cap() {
    // Bins of three take 1+1+1 or 8+1+1, and a 10 fills one alone: neither size nor count shows it.
    let sizes = [vec![10; 30], vec![1; 90]].concat();
    let packed = packed(&sizes, PackOptions::new(10), Some(3)).unwrap();
    let proof = packed.certificate.unwrap();
    assert_eq!((packed.bins, packed.lower_bound), (60, 60));
    assert_eq!(
        [None, Some(4), Some(3)].map(|cap| proof.is_true(&Kinds::alike(&[10], cap))),
        [false, false, true]
    );
}

/// The bound that the manual's proof for stock gives: the cheapest list that meets every requirement.
fn proven_cost(sizes: &[u64], stock: &[Stock], kerf: u64, cap: Option<u64>, purchase: &Purchase) -> u128 {
    let items = sizes.len() as u64;
    let places = cap.unwrap_or(u64::MAX);
    let mut requirements = vec![
        (
            stock.iter().map(|kind| kind.capacity + kerf).collect::<Vec<_>>(),
            sizes.iter().map(|size| size + kerf).sum(),
        ),
        (vec![places.min(items); stock.len()], items),
    ];
    for proof in &purchase.certificates {
        let is_true =
            |(kind, &most): (&Stock, &u64)| heaviest(&proof.steps, kind.capacity + kerf, places) <= most;
        assert!(stock.iter().zip(&proof.bin_weights).all(is_true));
        requirements.push((
            proof.bin_weights.clone(),
            sizes.iter().map(|size| weight(&proof.steps, size + kerf)).sum(),
        ));
    }
    let lists = stock.iter().fold(vec![Vec::new()], |lists: Vec<Vec<u64>>, kind| {
        lists
            .iter()
            .flat_map(|list| (0..=kind.count.unwrap_or(items)).map(move |bins| [&list[..], &[bins]].concat()))
            .collect()
    });
    let dot = |list: &[u64], each: &[u64]| list.iter().zip(each).map(|(bins, each)| bins * each).sum::<u64>();
    let costs: Vec<u64> = stock.iter().map(|kind| kind.cost).collect();
    let enough =
        lists.iter().filter(|list| requirements.iter().all(|(offers, need)| dot(list, offers) >= *need));
    enough.map(|list| dot(list, &costs)).min().unwrap().into()
}

/// The least cost of stock for bins of these lengths, longest first.
fn cheapest(lengths: &[u64], stock: &mut [Stock]) -> Option<u64> {
    let Some((length, rest)) = lengths.split_first() else { return Some(0) };
    let with = |at: usize| {
        let kind = Some(stock[at]).filter(|kind| kind.capacity >= *length && kind.count != Some(0))?;
        stock[at].count = kind.count.map(|count| count - 1);
        let cost = cheapest(rest, stock);
        stock[at] = kind;
        Some(cost? + kind.cost)
    };
    [0, 1, 2].into_iter().filter_map(with).min()
}

#[test]
fn stock_is_cheapest_and_its_bound_follows_from_its_proof() {
    let mut rng = Rng::with_seed(2);
    let mut proven = 0;
    let mut unproven = 0;
    let mut proven_shortages = 0;
    for _ in 0..300 {
        let mut kind = |least| {
            let kind = Stock::new(rng.u64(least..=100)).with_cost(rng.u64(..120).saturating_sub(20));
            if rng.u8(..4) > 0 { kind.with_count(rng.u64(..4)) } else { kind }
        };
        let mut stock = [kind(70), kind(30), kind(30)];
        let sizes: Vec<u64> = (0..rng.usize(..8)).map(|_| rng.u64(10..=70)).collect();
        let cap = draw_cap(&mut rng);
        let kerf = rng.u64(..3);
        let length = |bin: &Vec<usize>| load(&sizes, bin) + kerf * (bin.len() as u64 - 1);
        let is_allowed = |bin: &Vec<usize>| bin.len() as u64 <= cap.unwrap_or(99);
        let ways = partitions(sizes.len()).into_iter().filter(|way| way.iter().all(is_allowed));
        let least =
            ways.filter_map(|way| cheapest(&way.iter().map(length).collect::<Vec<_>>(), &mut stock)).min();
        let case = format!("{sizes:?} {stock:?} {cap:?} {kerf}");
        match packed(&sizes, PackOptions::stock(&stock).with_kerf(kerf), cap) {
            Ok(packed) => {
                let purchase = packed.purchase.as_ref().unwrap();
                let bins = contents(&packed);
                assert!(
                    bins.iter()
                        .zip(&purchase.bin_stock)
                        .all(|(bin, &at)| is_allowed(bin) && length(bin) <= stock[at].capacity)
                );
                let used = |at: usize| purchase.bin_stock.iter().filter(|&&kind| kind == at).count() as u64;
                assert!((0..3).all(|at| used(at) <= stock[at].count.unwrap_or(99)), "{case}");
                assert_eq!(purchase.cost, (0..3).map(|at| u128::from(used(at) * stock[at].cost)).sum());
                assert_eq!(Some(purchase.cost), least.map(u128::from), "{case}");
                assert_eq!(
                    purchase.cost_lower_bound,
                    proven_cost(&sizes, &stock, kerf, cap, purchase),
                    "{case}"
                );
                proven += u32::from(packed.is_optimal);
                unproven += u32::from(!packed.is_optimal);
            }
            Err(text) => {
                assert!(least.is_none() && text.contains("more of the longest stock"), "{case}: {text}");
                proven_shortages += u32::from(text.contains("and that is proven"));
            }
        }
    }
    assert!(proven > 5 * unproven, "{proven} {unproven}");
    assert!(proven_shortages > 10, "{proven_shortages}");
}

#[test]
fn of_equally_cheap_packings_the_waste_is_in_one_offcut() {
    let sizes = [60, 60, 60, 35, 35, 20, 20];
    let packed = packed(&sizes, PackOptions::stock(&[Stock::new(100)]), None).unwrap();
    let lightest = contents(&packed).iter().map(|bin| load(&sizes, bin)).min();
    assert_eq!((packed.bins, lightest), (3, Some(95)));
    let sizes = [50, 50, 30, 30, 20, 20, 10];
    let packed = self::packed(&sizes, PackOptions::stock(&[Stock::new(100)]), Some(3)).unwrap();
    assert_eq!(contents(&packed).iter().map(|bin| load(&sizes, bin)).min(), Some(10));
}

#[test]
fn even_bins_are_optimal_and_their_bound_follows_from_its_proof() {
    let mut rng = Rng::with_seed(3);
    let mut certified = 0;
    for _ in 0..400 {
        let sizes: Vec<u64> = (0..rng.usize(1..9)).map(|_| rng.u64(10..=60)).collect();
        let wanted = rng.u64(1..6);
        let cap = draw_cap(&mut rng);
        let bins = wanted.min(sizes.len() as u64);
        let is_allowed = |way: &Vec<Vec<usize>>| {
            way.len() as u64 == bins && way.iter().all(|bin| bin.len() as u64 <= cap.unwrap_or(99))
        };
        let fullest = |way: &Vec<Vec<usize>>| way.iter().map(|bin| load(&sizes, bin)).max().unwrap();
        let least = partitions(sizes.len()).iter().filter(|way| is_allowed(way)).map(fullest).min();
        let Ok(packed) = packed(&sizes, PackOptions::bins(wanted), cap) else {
            assert_eq!(least, None);
            continue;
        };
        let way = contents(&packed);
        let balance = packed.balance.unwrap();
        assert!(
            is_allowed(&way) && balance.capacity == fullest(&way) && Some(balance.capacity) == least,
            "{sizes:?} {bins} {cap:?}"
        );
        let plain = sizes.iter().copied().fold(sizes.iter().sum::<u64>().div_ceil(bins), u64::max);
        match &balance.certificate {
            None => assert_eq!(balance.capacity_lower_bound, plain),
            Some(proof) => {
                assert!(
                    heaviest(&proof.steps, balance.capacity_lower_bound - 1, cap.unwrap_or(99))
                        <= proof.bin_weight
                );
                assert!(
                    sizes.iter().map(|&size| weight(&proof.steps, size)).sum::<u64>()
                        > bins * proof.bin_weight
                );
                certified += 1;
            }
        }
    }
    assert!(certified > 50, "{certified}");
}

#[test]
fn a_multiple_of_bins_is_even_and_has_none_empty() {
    let sizes: Vec<u64> = (0..1000).map(|n| 20 + n * 37 % 50).collect();
    let packed = packed(&sizes, PackOptions::new(1000).with_bins_multiple(16), None).unwrap();
    let loads: Vec<u64> = contents(&packed).iter().map(|bin| load(&sizes, bin)).collect();
    assert_eq!((packed.bins, packed.lower_bound, packed.is_optimal), (48, 45, true));
    assert!(loads.iter().all(|load| (927..=928).contains(load)), "{loads:?}");
}

#[test]
fn what_does_not_go_together_is_refused_by_name() {
    let cases = [
        (PackOptions::resources(&[9, 9]).with_kerf(1), "a kerf does not combine with several resources"),
        (PackOptions::bins(2).with_kerf(1), "a kerf does not combine with a fixed number of bins"),
        (PackOptions::stock(&[Stock::new(9)]).with_bins_multiple(2), "does not combine with stock"),
        (PackOptions::resources(&[9; 17]), "17 resources; give from 1 to 16"),
        (PackOptions::resources(&[9, 4]), "item 1 takes 5 of resource 2"),
        (PackOptions::resources(&[9, 9, 9]), "give 3 for each item"),
        (PackOptions::stock(&[Stock::new(4)]), "item 2 has the size 5"),
        (PackOptions::stock(&[Stock::new(9); 257]), "257 kinds of stock"),
        (PackOptions::stock(&[Stock::new(5).with_count(1)]), "is not enough, and that is proven; 1 more"),
        (PackOptions::new(9).with_max_items(0), "the cap on items is 0"),
        (PackOptions::new(9).with_bins_multiple(3), "would leave some empty"),
        (PackOptions::bins(1).with_max_items(1), "cannot hold 2"),
    ];
    for (options, words) in cases {
        let text = packed(&[3, 5], options, None).unwrap_err();
        assert!(text.contains(words), "{text}");
    }
}
