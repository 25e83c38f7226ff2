//! The scripts in `tests/repairs` draw small repairs step by step. `PACKLOG_BLESS=1` rewrites them.
//!
//! A line `> load a5 b4 | c6` fills bins of 10 as they stand, with a letter and a size for each item.
//! The others are `> insert d3`, `> remove a`, `> resize a7`, `> pin a`, `> drain 2`, `> slack 1`,
//! `> max_moves 2` and `> repack`.

use std::{cell::RefCell, collections::BTreeMap, fmt::Write, fs};

use super::repair::Stage;
use crate::{
    packing::{BinId, Event, Settings},
    policy::{Change, Item, Packer, Reconfiguration, RepackOptions, Summary},
};

const CAPACITY: u64 = 10;

thread_local! {
    static STAGES: RefCell<Vec<String>> = RefCell::default();
}

pub fn note(stage: Stage, helped: bool) {
    STAGES.with_borrow_mut(|stages| {
        stages.push(format!("{stage:?} {}", if helped { "helps" } else { "fails" }))
    });
}

/// The result of `work`, and the stages that its repairs have tried.
pub fn stages_of<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    STAGES.take();
    (work(), STAGES.take())
}

fn parse(command: &str) -> Change {
    let (verb, rest) = command.split_once(' ').unwrap_or((command, ""));
    let item = |word: &str| Item::keyed(&word[..1], word[1..].parse().unwrap());
    let words = rest.split_whitespace();
    let settings = Reconfiguration::default();
    match verb {
        "load" => {
            let bins = rest.split('|').zip(1..);
            Change::Insert(
                bins.flat_map(|(words, bin)| {
                    words.split_whitespace().map(move |word| item(word).in_bin(BinId(bin)))
                })
                .collect(),
            )
        }
        "insert" => Change::Insert(words.map(item).collect()),
        "remove" => Change::Remove(words.map(Into::into).collect()),
        "pin" => Change::Pin(words.map(Into::into).collect()),
        "resize" => Change::Resize(words.map(|word| (word[..1].into(), item(word).size.into())).collect()),
        "drain" => Change::Drain(words.map(|word| BinId(word.parse().unwrap())).collect()),
        "slack" => Change::Configure(settings.with_slack(rest.parse().unwrap())),
        "max_moves" => Change::Configure(settings.with_max_moves(rest.parse().ok())),
        "repack" => Change::Repack(RepackOptions::default()),
        _ => panic!("{command} is no command"),
    }
}

/// A bin to each bracket, and a character to each unit. Pinned items are in capitals.
fn draw(packer: &Packer) -> String {
    let mut bins = BTreeMap::<BinId, String>::new();
    for placement in packer.placements() {
        let key = placement.key.unwrap();
        let letter = if placement.pinned { key.to_uppercase() } else { key.to_string() };
        *bins.entry(placement.bin).or_default() += &letter.repeat(placement.size as usize);
    }
    bins.iter().map(|(bin, letters)| format!(" {bin}[{letters:.<10}]")).collect()
}

fn play(script: &str) -> Result<String, std::fmt::Error> {
    let mut packer = Packer::new(Settings::new(CAPACITY).with_slack(9)).unwrap();
    let mut out = String::new();
    for line in script.lines().filter(|line| !line.starts_with(' ')) {
        writeln!(out, "{line}")?;
        let Some(command) = line.strip_prefix("> ") else { continue };
        let (outcome, stages) = stages_of(|| packer.apply(&parse(command)).unwrap().clone());
        if !stages.is_empty() {
            writeln!(out, "  {}", stages.join(", "))?;
        }
        for step in &outcome.transfers {
            writeln!(out, "  move {} from {} to {}", step.key.as_deref().unwrap(), step.from, step.to)?;
        }
        let Summary { bins, lower_bound, bound, widened_by, .. } = packer.summary();
        let proof = if outcome.events.iter().any(|event| matches!(event, Event::Certified(_))) {
            " by a new proof"
        } else {
            ""
        };
        let widened = widened_by.map_or(String::new(), |hindrance| format!(", widened by {hindrance}"));
        if bins > 0 {
            writeln!(
                out,
                " {}\n  {bins} bins, at least {lower_bound}{proof}, at most {bound}{widened}",
                draw(&packer)
            )?;
        }
    }
    Ok(out)
}

#[test]
fn each_script_gives_its_drawings() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/repairs")).unwrap() {
        let path = entry.unwrap().path();
        let played = play(&fs::read_to_string(&path).unwrap()).unwrap();
        if std::env::var("PACKLOG_BLESS").is_ok() {
            fs::write(&path, &played).unwrap();
        }
        assert_eq!(played, fs::read_to_string(&path).unwrap());
    }
}
