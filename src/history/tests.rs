//! The answers by the index are compared with those of a follower that reads every commit.

use std::sync::Arc;

use fastrand::Rng;

use super::*;
use crate::{
    log::{self, Draft, Log, Record, Saved, Tip},
    packing::{Commit, Costs, Host, MoveCause, Resource, Revision, Settings, Statistics},
    policy::{Change, Fleet, Item, Packer, Report, Target},
    solver::Halt,
};

const HOUR_MS: u64 = 3_600_000;
const HOSTS: [&str; 6] = ["a", "b", "c", "k", "k#1", "k#2"];
const KEYS: u32 = 25;

/// A log of `commits`, which get their revisions here.
fn log_of(folder: &tempfile::TempDir, commits: &mut [Commit]) -> Box<dyn Draft> {
    let draft = log::connect(folder.path()).unwrap().draft().unwrap();
    let mut parent = Tip::default().hash;
    let mut records = Vec::new();
    for (commit, revision) in commits.iter_mut().zip(0..) {
        commit.revision = Revision(revision);
        records.push(Record::encode(commit, &parent));
        parent = records.last().unwrap().hash();
    }
    draft.log().append(None, &records).unwrap();
    draft
}

fn any_change(packer: &Packer, rng: &mut Rng) -> Change {
    let key = format!("job-{}", rng.u32(..KEYS));
    let host = HOSTS[rng.usize(..HOSTS.len())].to_owned();
    let flights = Vec::from_iter(packer.moves().iter().map(|flight| flight.id));
    match rng.u32(..20) {
        0..=6 => Change::Insert(vec![Item::keyed(key, rng.u64(1..6)).or_waiting()]),
        7..=9 => Change::Remove(vec![Target::Key(key)]),
        10 => Change::Resize(vec![(Target::Key(key), rng.u64(1..8).into())]),
        11 => Change::DrainHosts(vec![host]),
        12 => Change::ReopenHosts(vec![host]),
        13 if rng.bool() => Change::LoseHosts(vec![host]),
        13 | 14 => Change::AddHosts(vec![Host::new(host, [20])]),
        15 => Change::Move(Target::Key(key), Target::Host(host)),
        16 => {
            let all = packer
                .placements()
                .skip(1)
                .filter_map(|each| Some(Item::keyed(each.key?, each.size).on_host(each.host?)));
            Change::Sync(Report::new(Vec::from_iter(all.chain([Item::keyed(key, 2).on_host(host)]))))
        }
        17 => Change::Failed(flights),
        _ => Change::Done(flights),
    }
}

fn drawn_history(seed: u64) -> Vec<Commit> {
    let mut rng = Rng::with_seed(seed);
    let settings = Settings::for_hosts(&[Resource::new("cpu", 20)]).unwrap();
    let settings = if seed.is_multiple_of(2) { settings } else { settings.with_confirmed_moves(4) };
    let hosts = vec![Host::new("a", [20]), Host::new("b", [20]), Host::new("k", [12]).with_count(Some(3))];
    let (mut packer, events) = Packer::set_up(settings, &Fleet::setup(hosts, Vec::new())).unwrap();
    let mut commits = vec![Commit { events, statistics: packer.packing().statistics, ..Commit::default() }];
    while commits.len() < 300 {
        let change = any_change(&packer, &mut rng);
        let Ok(outcome) = packer.decide(&change, &Halt::default()) else { continue };
        let causes = packer.causes(&change, &outcome.events);
        let actor = Some(Arc::from(format!("shift-{}", rng.u32(..3))));
        commits.push(Commit {
            actor,
            causes,
            events: outcome.events,
            statistics: packer.packing().statistics,
            ..Commit::default()
        });
    }
    commits
}

fn history_of(index: &Index, subject: Subject) -> Vec<Happening> {
    let mut happenings = Vec::new();
    index.history(&subject, |happening| happenings.push(happening)).unwrap();
    happenings
}

fn assert_answers_as_a_full_reading(log: &dyn Log, all: &[Happening]) {
    let halt = Halt::default();
    let index = Index::open(log, Revision(0), &halt).unwrap();
    let those =
        |is_it: &dyn Fn(&Happening) -> bool| Vec::from_iter(all.iter().filter(|each| is_it(each)).cloned());
    for key in (0..KEYS).map(|number| format!("job-{number}")) {
        assert_eq!(
            history_of(&index, Subject::Key(key.clone())),
            those(&|each| each.key.as_deref() == Some(&key))
        );
    }
    for name in HOSTS {
        let is_it = |place: &Place| {
            place.host.as_deref().is_some_and(|host| host == name || host.split('#').next() == Some(name))
        };
        let expected = those(&|each| each.from.iter().chain(&each.to).any(is_it));
        assert_eq!(history_of(&index, Subject::Host(name.into())), expected, "{name}");
    }
    let mut moves = those(&|each| each.is_about_a_move);
    moves.reverse();
    let pages = (0..=moves.len()).step_by(20).map(|skipped| index.moves(skipped, 20).unwrap());
    assert_eq!(index.move_count(), moves.len() as u64);
    assert_eq!(Vec::from_iter(pages.flatten()), moves);
}

#[test]
fn the_index_loses_nothing_whether_its_summaries_are_saved_missing_or_damaged() {
    let mut causes = std::collections::BTreeSet::new();
    for seed in 0..4 {
        let folder = tempfile::tempdir().unwrap();
        let mut commits = drawn_history(seed);
        let draft = log_of(&folder, &mut commits);
        let log = draft.log();
        let mut follower = Follower::of_all_items();
        let mut all = Vec::new();
        commits.iter().for_each(|commit| follower.take(commit, |happening| all.push(happening)));
        assert!(all.iter().all(|each| !each.lacks_its_cause() && each.item.is_some() == each.key.is_some()));
        assert!(
            all.iter().flat_map(|each| each.from.iter().chain(&each.to)).all(|place| place.host.is_some())
        );
        assert!(all.iter().filter(|each| each.act == Act::Failed).count() > 0 || seed.is_multiple_of(2));
        causes.extend(all.iter().filter_map(|each| each.cause));

        assert_answers_as_a_full_reading(log, &all);
        let saved = log.list(Saved::Summary).unwrap();
        log.delete(Saved::Summary, saved[3]).unwrap();
        log.save(Saved::Summary, saved[7], b"noise").unwrap();
        assert_answers_as_a_full_reading(log, &all);
        assert_eq!(log.list(Saved::Summary).unwrap(), saved);
    }
    assert!(
        [MoveCause::Drain, MoveCause::Loss, MoveCause::Move, MoveCause::Report]
            .iter()
            .all(|cause| causes.contains(cause))
    );
}

#[test]
fn summaries_made_while_writing_are_those_of_reading_whatever_the_writer_has_missed() {
    let saved = |log: &dyn Log| {
        let revisions = log.list(Saved::Summary).unwrap().into_iter();
        Vec::from_iter(revisions.map(|last| log.load(Saved::Summary, last).unwrap().unwrap()))
    };
    // One in so many commits is written by another server, or followed by a restart.
    for (seed, rarity) in [(0, u32::MAX), (1, 40), (2, 10), (3, 2)] {
        let mut rng = Rng::with_seed(seed);
        let folder = tempfile::tempdir().unwrap();
        let mut commits = drawn_history(seed);
        let draft = log_of(&folder, &mut commits);
        let log = draft.log();
        let mut tail = Tail::default();
        for commit in &commits {
            match rng.u32(..rarity) {
                0 => {}
                1 => tail = Tail::default(),
                _ => tail.add(commit),
            }
            if tail.has_a_full_stretch() || rng.u32(..8) == 0 {
                tail.take_backlog(commit.revision).save(log, Revision(0)).unwrap();
            }
        }
        let written = saved(log);
        let mut next = Revision(0);
        for last in log.list(Saved::Summary).unwrap() {
            index::summarise(log, next, last, true).unwrap();
            next = last.next();
        }
        assert!(next > Revision(260) && saved(log) == written, "seed {seed}: summarised before {next}");
    }
}

fn costing(time_ms: u64, cost: u64) -> Commit {
    let costs = Some(Costs { cost, lower_bound: cost / 2, bound: cost, decimals: 2 });
    Commit { time_ms, statistics: Statistics { costs, ..Statistics::default() }, ..Commit::default() }
}

#[test]
fn a_mean_weighs_each_cost_by_its_time_and_a_chart_keeps_the_extremes_and_the_latest() {
    let mut rng = Rng::with_seed(1);
    // From noon on the last day of January 1970, in whole minutes.
    let mut time_ms = (30 * 24 + 12) * HOUR_MS;
    let mut commits = Vec::new();
    for _ in 0..3000 {
        commits.push(costing(time_ms, 2 * rng.u64(100..1000)));
        time_ms += 60_000 * if rng.u32(..200) == 0 { 500 } else { rng.u64(..3) };
    }
    commits[1234] = costing(commits[1234].time_ms, 9000);
    commits[2345] = costing(commits[2345].time_ms, 2);
    let folder = tempfile::tempdir().unwrap();
    let draft = log_of(&folder, &mut commits);
    let halt = Halt::default();
    let index = Index::open(draft.log(), Revision(0), &halt).unwrap();

    let end_ms = time_ms + 2 * HOUR_MS;
    for (period, count) in [(Period::Hour, 100..400), (Period::Day, 5..20), (Period::Month, 2..3)] {
        let means = index.mean_costs(period, 0, end_ms - 1).unwrap();
        assert!(count.contains(&means.len()), "{}", means.len());
        for (at, mean) in means.iter().enumerate() {
            let minutes = (mean.start_ms.max(commits[0].time_ms)
                ..means.get(at + 1).map_or(end_ms, |next| next.start_ms))
                .step_by(60_000);
            let holding =
                |minute: u64| &commits[commits.partition_point(|commit| commit.time_ms <= minute) - 1];
            let costs =
                Vec::from_iter(minutes.map(|minute| holding(minute).statistics.costs_or_bins().cost as f64));
            let expected = costs.iter().sum::<f64>() / costs.len() as f64;
            assert!((mean.cost as f64 - expected).abs() <= 0.501, "{mean:?} {expected}");
            assert!((mean.cost_lower_bound as f64 - expected / 2.0).abs() <= 0.501 && mean.decimals == 2);
        }
    }
    let revisions = Vec::from_iter(index.trend(0).iter().map(|point| point.revision));
    assert!(
        revisions.len() < 600
            && [0, 1234, 2345].into_iter().chain(2990..3000).all(|each| revisions.contains(&each))
    );

    let Commit { time_ms, .. } = commits[1500];
    let since = commits.iter().position(|commit| commit.time_ms >= time_ms).unwrap() as u64;
    let until = commits.iter().rposition(|commit| commit.time_ms <= time_ms).unwrap() as u64;
    assert_eq!(first_since(draft.log(), Revision(0), time_ms).unwrap(), Revision(since));
    assert_eq!(last_until(draft.log(), Revision(0), time_ms).unwrap(), Some(Revision(until)));
    assert_eq!(last_until(draft.log(), Revision(until + 1), time_ms).unwrap(), None);
}

#[test]
fn a_moment_is_a_revision_a_time_or_an_age() {
    let now_ms = 40 * 24 * HOUR_MS;
    let hours =
        |text: &str| text.parse::<Moment>().map(|moment| moment.time_ms(now_ms).map(|ms| ms / HOUR_MS)).ok();
    assert_eq!(hours("1970"), Some(None));
    for (text, expected) in [
        ("1970-01-02", 24),
        ("1970-01-02T22:00+01:00", 45),
        ("1970-01-02 03:00", 27),
        ("24h", 39 * 24),
        ("2 weeks ago", 26 * 24),
        ("900y", 0),
    ] {
        assert_eq!(hours(text), Some(Some(expected)), "{text}");
    }
    for text in ["", "yesterday", "22:00", "22:00:00", "1970-13-01", "-3", "1970-01-02T03:00[Europe/Oslo]"] {
        assert_eq!(hours(text), None, "{text}");
    }
}
