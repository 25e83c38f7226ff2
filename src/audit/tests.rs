use super::*;
use crate::{
    grpc::parts,
    messages::export,
    packing::{
        BinId, Certificate, Configuration, Ending, Host, ItemId, Move, MoveId, Placement, Prices, Receipt,
        Repacker, Rule, Settings, Standby, Step, Traits,
    },
    policy::{
        Change, Item, Packer,
        tests::{
            survival::owned_world,
            world::{self, World},
        },
    },
};

fn inserted(item: u64, size: u64, bin: u64) -> Event {
    Event::Inserted(Placement::new(ItemId(item), Some(format!("k{item}").into()), &[size], BinId(bin)))
}

fn repacked(moves: &[[u64; 3]]) -> Event {
    let step = |&[item, from, to]: &[u64; 3]| Move { item: ItemId(item), from: BinId(from), to: BinId(to) };
    Event::Repacked(moves.iter().map(step).collect())
}

fn proof(bin_weight: u64, min_size: u64, weight: u64) -> Certificate {
    Certificate { bin_weight, steps: vec![Step { min_size, weight }], mix: Vec::new() }
}

fn receipt(id: &str) -> Option<Receipt> {
    Some(Receipt { request_id: id.into(), digest: [7; 16], found: Vec::new() })
}

fn configuration() -> Configuration {
    Configuration { epsilon_millionths: 50_000, slack: 3, max_moves: Some(32), ..Configuration::default() }
}

/// A short history with every kind of event, written by hand.
fn history() -> Vec<Commit> {
    let commits = [
        (0, 0, vec![Event::Created(Settings::new(100))]),
        (3, 2, vec![inserted(1, 60, 1), inserted(2, 60, 2), inserted(3, 60, 3)]),
        (4, 3, vec![inserted(4, 10, 4), Event::Certified(proof(1, 51, 1))]),
        (3, 3, vec![repacked(&[[1, 1, 2], [2, 2, 1], [4, 4, 3]])]),
        (2, 2, vec![Event::Removed(ItemId(2))]),
        (2, 2, vec![Event::Pinned(ItemId(1)), Event::resize(ItemId(3), &[70]), Event::Closed(BinId(1))]),
        (
            2,
            2,
            vec![Event::Configured(configuration()), Event::Unpinned(ItemId(1)), Event::Reopened(BinId(1))],
        ),
    ];
    let commit = |((bins, lower_bound, events), revision)| Commit {
        revision: Revision(revision),
        time_ms: 1_800_000_000_000 + revision,
        receipt: receipt(&format!("r{revision}")).filter(|_| revision > 0),
        statistics: Statistics {
            bins,
            lower_bound,
            bound: lower_bound + 4,
            slack: 4,
            costs: None,
            repack: None,
            credit: None,
        },
        events,
        ..Commit::default()
    };
    rehashed(commits.into_iter().zip(0..).map(commit).collect())
}

/// As a forger would, so that the other checks are the ones that must catch the fault.
fn rehashed(mut commits: Vec<Commit>) -> Vec<Commit> {
    commits.iter_mut().fold([0; 32], |parent, commit| {
        commit.hash = Record::encode(commit, &parent).hash();
        commit.hash
    });
    commits
}

fn first_fault(commits: impl IntoIterator<Item = Result<Commit, Corruption>>) -> Option<(u64, String)> {
    let mut auditor = Auditor::default();
    let fault = commits.into_iter().find_map(|commit| commit.and_then(|commit| auditor.check(&commit)).err());
    fault.map(|fault| (Tip::next(auditor.tip()).0, fault.to_string()))
}

#[test]
fn each_planted_fault_is_named_with_its_revision() {
    type Plant = fn(&mut Commit);
    let plants: [(u64, &str, Plant); 27] = [
        (0, "does not create", |commit| commit.events.clear()),
        (1, "overfull", |commit| commit.events[1] = inserted(2, 60, 1)),
        (1, "should have the id", |commit| commit.events[2] = inserted(4, 60, 3)),
        (1, "has the size", |commit| commit.events[2] = inserted(3, 0, 3)),
        (1, "hold an item", |commit| commit.statistics.bins = 2),
        (1, "is proven", |commit| commit.statistics.lower_bound = 3),
        (1, "above the promised", |commit| commit.statistics.bound = 7),
        (1, "exceed the bound", |commit| commit.statistics.bound = 2),
        (1, "the setting is", |commit| commit.statistics.slack = 3),
        (2, "certificate is false", |commit| commit.events[1] = Event::Certified(proof(1, 50, 1))),
        (2, "bin_weight", |commit| commit.events[1] = Event::Certified(proof(0, 51, 0))),
        (2, "applied before", |commit| commit.receipt = receipt("r1")),
        (2, "created twice", |commit| commit.events.push(Event::Created(Settings::new(9)))),
        (3, "overfull", |commit| commit.events[0] = repacked(&[[1, 1, 2]])),
        (3, "cannot move", |commit| commit.events[0] = repacked(&[[4, 3, 1]])),
        (3, "cannot move", |commit| commit.events[0] = repacked(&[[4, 4, 3], [4, 3, 2]])),
        (4, "is not there", |commit| commit.events[0] = Event::Removed(ItemId(9))),
        (4, "is proven", |commit| commit.statistics.lower_bound = 3),
        (3, "one by one", |commit| commit.events.push(Event::Pinned(ItemId(1)))),
        (5, "is pinned", |commit| commit.events.push(repacked(&[[1, 2, 9]]))),
        (5, "is closed", |commit| commit.events.push(repacked(&[[3, 3, 1]]))),
        (5, "is closed", |commit| commit.events.push(inserted(5, 1, 1))),
        (5, "is not there", |commit| commit.events[0] = Event::Pinned(ItemId(2))),
        (5, "overfull", |commit| commit.events[1] = Event::resize(ItemId(3), &[91])),
        (5, "holds an item", |commit| commit.events[2] = Event::Closed(BinId(2))),
        (6, "while it is open", |commit| commit.events[2] = Event::Reopened(BinId(7))),
        (6, "the setting is", |commit| {
            commit.events[0] = Event::Configured(Configuration { slack: 5, ..configuration() })
        }),
    ];
    assert_eq!(first_fault(history().into_iter().map(Ok)), None);
    for (revision, words, plant) in plants {
        let mut commits = history();
        plant(&mut commits[revision as usize]);
        let (at, fault) = first_fault(rehashed(commits).into_iter().map(Ok)).expect(words);
        assert!(at == revision && fault.contains(words), "{words}: revision {at}: {fault}");
    }
}

#[test]
fn the_paper_policy_is_held_to_figure_1() {
    let settings = Settings::new(100).with_policy(Policy::Paper(Repacker::Ffd));
    let fault_with = |bound| {
        let mut commits = history()[..1].to_vec();
        commits[0].events = vec![Event::Created(settings.clone())];
        commits[0].statistics = Statistics {
            bins: 0,
            lower_bound: 0,
            bound,
            slack: 494,
            costs: None,
            repack: None,
            credit: None,
        };
        first_fault(rehashed(commits).into_iter().map(Ok))
    };
    assert!(fault_with(988).is_none() && fault_with(989).is_some());
}

#[test]
fn any_edit_to_an_export_fails_at_its_line() {
    let mut text = Vec::new();
    for commit in history().iter() {
        export::write(&mut text, commit).unwrap();
    }
    let fault_of = |text: &[u8]| first_fault(export::read(text).map(Result::unwrap)).map(|fault| fault.0);
    assert_eq!(fault_of(&text), None);
    for at in 0..text.len() {
        let line = text[..at].iter().filter(|&&byte| byte == b'\n').count() as u64;
        for flip in [0x01, 0x04, 0x20] {
            let mut edited = text.clone();
            edited[at] ^= flip;
            assert_eq!(fault_of(&edited), Some(line), "{}", String::from_utf8_lossy(&edited));
        }
    }
    let lines: Vec<&[u8]> = text.split_inclusive(|&byte| byte == b'\n').collect();
    for (order, revision) in [(&[1, 2][..], 0), (&[0, 1, 3], 2), (&[0, 2, 1], 1), (&[0, 1, 1], 2)] {
        assert_eq!(
            fault_of(&order.iter().map(|&line| lines[line]).collect::<Vec<_>>().concat()),
            Some(revision)
        );
    }
}

#[test]
fn the_certificate_check_agrees_with_trying_every_bin() {
    fn heaviest(steps: &[Step], room: u64) -> u64 {
        let fitting = steps.iter().filter(|step| step.min_size <= room);
        fitting.map(|step| step.weight + heaviest(steps, room - step.min_size)).max().unwrap_or(0)
    }
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let capacity = [20, 1 << 62][rng.usize(..2)];
        let step = |_| Step { min_size: rng.u64(capacity / 5..=capacity), weight: rng.u64(1..30) };
        let steps: Vec<Step> = (0..4).map(step).collect();
        let most = heaviest(&steps, capacity);
        let is_true = |bin_weight| {
            Certificate { bin_weight, steps: steps.clone(), mix: Vec::new() }
                .is_true(&crate::packing::Kinds::alike(&[capacity], None))
        };
        assert!(is_true(most) && !is_true(most - 1), "{steps:?}");
    }
}

#[test]
fn the_verdict_tells_how_far_and_how_long_the_slack_was_widened_and_since_when_moves_are_in_order() {
    let mut commits = history();
    let mut auditor = Auditor::default();
    commits[1].statistics.slack = 9;
    commits[2].statistics.slack = 6;
    commits.truncate(5);
    for commit in commits[3..].iter_mut() {
        commit.time_ms += 500;
    }
    for commit in rehashed(commits).iter() {
        drop(auditor.check(commit).unwrap());
    }
    assert!(matches!(
        auditor.verdict(),
        Verdict::Sound { slack_max: 9, widened_commits: 2, widened_ms: 502, in_order_since: Revision(4), .. }
    ));
}

fn commit_of(packer: &Packer, revision: usize, events: Vec<Event>) -> Commit {
    Commit {
        revision: Revision(revision as u64),
        statistics: packer.packing().statistics,
        events,
        ..Commit::default()
    }
}

#[test]
fn a_fleets_history_is_sound_in_every_form() {
    for seed in 0..32 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut world, mut setup) = owned_world(seed, &mut rng);
        if seed < 12 {
            let settings = world::settings(1 + seed as usize % 3).with_slack(1);
            world = World::new(if seed % 4 >= 2 { settings.with_confirmed_moves(3) } else { settings });
            world.draws_rules = seed % 2 == 1;
            setup.clear();
        }
        let mut auditor = Auditor::default();
        let mut commits = vec![commit_of(&world.packer, 0, vec![Event::Created(world.packer.settings())])];
        let mut setup = setup.into_iter();
        while commits.len() < 100 {
            let change = setup.next().unwrap_or_else(|| world.random_change(&mut rng));
            commits.extend(
                world
                    .try_change(&change)
                    .map(|outcome| commit_of(&world.packer, commits.len(), outcome.events)),
            );
        }
        for commit in rehashed(commits) {
            let record = auditor.check(&commit).unwrap();
            let mut line = Vec::new();
            export::write(&mut line, &commit).unwrap();
            let mut joiner = parts::Joiner::default();
            let sent = parts::split(&commit).into_iter().find_map(|part| joiner.push(part).unwrap());
            let copies = [
                record.decode(commit.revision).ok(),
                export::read(&line[..]).next().unwrap().unwrap().ok(),
                sent,
            ];
            assert!(copies.iter().all(|copy| copy.as_ref() == Some(&commit)), "{commit:?}\n{copies:?}");
            let stored = snapshot::encode(auditor.packing.clone().unwrap(), &auditor.chain);
            let (packing, chain) = snapshot::decode(&stored).unwrap();
            assert_eq!(snapshot::encode(packing, &chain), stored);
        }
        let mut decided = world.packer.packing().clone();
        decided.note_time(0);
        assert!(snapshot::matches(
            &snapshot::encode(decided, &auditor.chain),
            auditor.packing.unwrap(),
            &auditor.chain
        ));
    }
}

#[test]
fn each_false_claim_about_a_fleet_is_named() {
    let hosts =
        vec![Host::new("a", [10]).with_cost(3, 0), Host::new("k", [20]).with_count(Some(2)).with_cost(10, 0)];
    let (mut packer, created) = Packer::set_up(world::settings(1), &[Change::AddHosts(hosts)]).unwrap();
    let mut history = vec![commit_of(&packer, 0, created)];
    let events =
        packer.insert(&[Item::from(9).on_host("a"), Item::from(6).on_host("k#1")]).unwrap().events.clone();
    history.push(commit_of(&packer, 1, events));
    fn costs(commit: &mut Commit) -> &mut Costs {
        commit.statistics.costs.as_mut().unwrap()
    }
    const STEP: Move = Move { item: ItemId(1), from: BinId(1), to: BinId(1_000_001) };
    fn confirming() -> Event {
        Event::Configured(world::settings(1).with_confirmed_moves(1).configuration())
    }
    fn tagged(item: u64, tag: &str, need: &str) -> Event {
        let [tags, needs] = [tag, need].map(|text| text.split_whitespace().map(Into::into).collect());
        Event::Inserted(Placement {
            traits: Traits::new(tags, needs),
            ..Placement::new(ItemId(item), None, &[1], BinId(1_000_001))
        })
    }
    fn priced(lists: Vec<Vec<u64>>, list_of: Vec<u32>) -> Event {
        Event::Priced(Prices { lists, list_of }.into())
    }
    type Plant = fn(&mut Commit);
    let plants: [(&str, Plant); 24] = [
        ("a share of the fullest host", |commit| commit.shares = Some(Default::default())),
        ("its actor", |commit| commit.actor = Some("".into())),
        ("its causes", |commit| commit.causes.others = vec![(ItemId(1), crate::packing::MoveCause::Mend)]),
        ("not confirmed", |commit| commit.events.push(Event::Planned(STEP))),
        ("no such planned", |commit| {
            commit.events.extend([confirming(), Event::Ended(MoveId(1), STEP, Ending::Done)])
        }),
        ("no such planned", |commit| {
            commit.events.extend([confirming(), Event::Planned(STEP), Event::Began(MoveId(2), STEP)])
        }),
        ("is planned", |commit| {
            commit.events.extend([confirming(), Event::Planned(STEP), Event::Removed(STEP.item)])
        }),
        // The item holds its room where it is going.
        ("overfull", |commit| {
            commit.events.extend([
                confirming(),
                Event::Planned(STEP),
                Event::Began(MoveId(1), STEP),
                inserted(3, 6, 1_000_001),
            ])
        }),
        ("breaks a rule", |commit| {
            commit.events.extend([
                Event::RuleSet(Rule::new("*", 1).into()),
                tagged(3, "web", ""),
                tagged(4, "web", ""),
            ])
        }),
        ("its needs", |commit| commit.events.push(tagged(3, "", "zone=a"))),
        ("not there", |commit| commit.events.push(Event::RuleRemoved(Rule::new("web", 1).into()))),
        ("in use cost", |commit| costs(commit).cost = 12),
        ("in use cost", |commit| commit.statistics.costs = None),
        ("is proven", |commit| costs(commit).lower_bound += 1),
        ("above the promised", |commit| costs(commit).bound += 1),
        ("exceeds the bound", |commit| costs(commit).bound = 12),
        ("is no host", |commit| commit.events.push(inserted(3, 1, 2))),
        ("is no host", |commit| commit.events.push(repacked(&[[2, 1_000_001, 1_000_003]]))),
        ("overfull", |commit| commit.events.push(repacked(&[[2, 1_000_001, 1]]))),
        ("does not wait", |commit| commit.events.push(Event::Placed(ItemId(1), BinId(1_000_001)))),
        ("goes while", |commit| commit.events.push(Event::HostRemoved(BinId(1)))),
        ("not that of this host", |commit| {
            commit.events.push(Event::HostSet(BinId(2), Host::new("a", [1]).into()))
        }),
        ("do not suit", |commit| commit.events.push(priced(vec![vec![1, 0]], vec![0, 1]))),
        // A place has a price, though the hosts have no cap.
        ("do not suit", |commit| commit.events.push(priced(vec![vec![1, 1]], vec![0, 0]))),
    ];
    assert_eq!(first_fault(rehashed(history.clone()).into_iter().map(Ok)), None);
    for (words, plant) in plants {
        let mut commits = history.clone();
        plant(&mut commits[1]);
        let (at, fault) = first_fault(rehashed(commits).into_iter().map(Ok)).expect(words);
        assert!(at == 1 && fault.contains(words), "{words}: {fault}");
    }
}

#[test]
fn each_false_claim_about_a_loss_or_a_displacement_is_named() {
    let hosts = ["a", "b", "c"].map(|name| Host::new(name, [10])).into();
    let settings = world::settings(1).with_survive("host").with_max_moves(0);
    let (mut packer, created) = Packer::set_up(settings, &[Change::AddHosts(hosts)]).unwrap();
    let mut history = vec![commit_of(&packer, 0, created)];
    let items = [Item::from(6).on_host("a").pinned(), Item::from(7).on_host("b")];
    let events = packer.insert(&items).unwrap().events.clone();
    history.push(commit_of(&packer, 1, events));
    fn claim(commit: &mut Commit, standby: Standby) {
        commit.events.push(Event::Standby(ItemId(1), standby));
    }
    type Plant = fn(&mut Commit);
    let plants: [(&str, Plant); 6] = [
        ("standby", |commit| claim(commit, Standby::On(BinId(1)))),
        ("standby", |commit| claim(commit, Standby::On(BinId(2)))),
        ("standby", |commit| claim(commit, Standby::Exempt)),
        ("standby", |commit| commit.events.retain(|event| !matches!(event, Event::Standby(..)))),
        ("standby", |commit| commit.events.push(Event::Closed(BinId(3)))),
        ("is pinned", |commit| commit.events.push(Event::Displaced(ItemId(1), BinId(1)))),
    ];
    assert_eq!(first_fault(rehashed(history.clone()).into_iter().map(Ok)), None);
    for (words, plant) in plants {
        let mut commits = history.clone();
        plant(&mut commits[1]);
        let (at, fault) = first_fault(rehashed(commits).into_iter().map(Ok)).expect(words);
        assert!(at == 1 && fault.contains(words), "{words}: {fault}");
    }
}
