//! The one master LP under each of its pricings, on cases that can be worked by hand.

use crate::{
    packing::{Kinds, Parts},
    solver::{
        Budget, Class, FleetLp, HostKind, Problem,
        lp::{
            patterns::{PatternLp, Repeats},
            pricer::Pricer,
        },
    },
};

/// Far more than any of these takes.
const STEPS: u64 = 1 << 32;

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let are_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-4);
    assert!(are_near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

fn class(amounts: &[u64], count: u64) -> Class {
    Class { amounts: Parts::from_slice(amounts), count, penalty: 8.0 }
}

fn kind(limits: &[u64], cost: f64, count: Option<u64>, classes: usize) -> HostKind {
    HostKind { limits: Parts::from_slice(limits), cost, count, admitted: (0..classes).collect() }
}

#[test]
fn the_dual_values_of_equal_bins_prove_their_optimum() {
    let problem = Problem::from_counts([(66, 1), (34, 3)], Kinds::alike(&[100], None));
    let mut lp = PatternLp::new(&problem, Repeats::Free, &[]);
    let solution = lp.solve(&mut Pricer::new(1024), &mut Budget::new(STEPS), |_, _| false);
    assert_near(&[solution.cost, solution.bound], &[2.0, 2.0]);
    assert_near(&solution.duals, &[0.5, 0.5]);
}

#[test]
fn with_fractions_of_items_the_cheap_kind_is_used_up_first() {
    // Twenty cores: the one host of 16 that there is, and one of 4.
    let kinds = vec![kind(&[4], 0.5, None, 1), kind(&[16], 1.0, Some(1), 1)];
    let optimum = FleetLp::new(vec![class(&[2], 10)], kinds).relax(&mut Budget::new(STEPS));
    assert_near(&optimum.hosts, &[1.0, 1.0]);
    // One more core would come from a small host, wherever it is needed.
    assert_near(&optimum.prices.concat(), &[0.125, 0.125]);
}

#[test]
fn with_whole_items_opposite_shapes_share_hosts_and_no_kind_is_overdrawn() {
    // A host takes one item of a class, or one of each.
    let classes = vec![class(&[7, 3], 5), class(&[3, 7], 5)];
    let kinds = vec![kind(&[10, 10], 0.5, Some(2), 2), kind(&[10, 10], 1.0, None, 2)];
    let mut hosts = [0, 0];
    let mut items = [0, 0];
    for filling in FleetLp::new(classes, kinds).pack(&mut Budget::new(STEPS)) {
        hosts[filling.kind] += filling.hosts;
        for lot in filling.items {
            items[lot.class] += lot.count * filling.hosts;
        }
    }
    assert_eq!((hosts, items), ([2, 3], [5, 5]));
}
