//! A file of items and a file of hosts, read in the same units. `pack --hosts` and `plan` begin here.

use std::{path::Path, sync::Arc};

use hashbrown::HashSet;

use super::scale::{ROUNDED_DECIMALS, round_up, sizes_in};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            files::{Reading, warn},
            fleet::{FleetFiles, HostFile, overcommit_advice},
            owned::OwnedFlags,
        },
        output::Output,
    },
    input::{Entries, Measure, Options, ParseError, Sheet, Vocabulary},
    packing::{
        KEY_BYTES_MAX, PART_MAX, Refusal, Resource, Rule, Settings,
        decimal::{DECIMALS_MAX, Decimal},
        quoted,
    },
    policy::{Fleet, Item},
};

pub(crate) struct Workload {
    pub fleet: Fleet,
    pub items: Vec<Item>,
    /// Of each item. They are its keys too, unless some repeat.
    pub names: Vec<Option<Arc<str>>>,
}

/// What a command says of the bins, beside its files.
pub(crate) struct Bins<'a> {
    pub files: &'a FleetFiles,
    /// In place of hosts.
    pub capacity: Vec<Measure>,
    pub max_items: Option<u32>,
    pub headroom_millionths: u32,
    pub owned: &'a OwnedFlags,
}

/// Gives each resource the decimals that its items need too.
fn refine(resources: &mut [Resource], sheet: &mut Sheet, warnings: &mut Vec<String>) {
    for (at, resource) in resources.iter_mut().enumerate() {
        let finest = sizes_in(sheet, at).map(|size| size.trimmed().decimals).fold(0, u32::max);
        let largest = sheet.measures[at].capacity.unwrap_or(Decimal::ZERO);
        let fits = |&decimals: &u32| largest.units(decimals).is_ok_and(|units| units <= PART_MAX);
        let wanted = if finest <= DECIMALS_MAX && fits(&finest) {
            finest
        } else {
            (0..=ROUNDED_DECIMALS).rfind(fits).unwrap_or(0)
        };
        resource.decimals = resource.decimals.max(wanted);
        if finest > resource.decimals {
            warnings.push(format!(
                "the {} of some items is rounded up to {}; choose a step with --round-up",
                resource.name,
                resource.show(1)
            ));
            round_up(sheet, at, resource.decimals);
        }
    }
}

fn read_hosts<'a>(
    files: &'a FleetFiles,
    items: &mut Reading<'a>,
    options: &Options,
) -> Result<Option<HostFile<'a>>, Failure> {
    let Some(path) = &files.hosts else { return Ok(None) };
    let of_hosts = files.options_for_hosts(options);
    if path != items.path() {
        return HostFile::read(Reading::new(path, &of_hosts), &[]).map(Some);
    }
    let file = HostFile::read(items.twin(&of_hosts)?, &[]);
    if files.hosts_sheet.is_none() && !file.as_ref().is_ok_and(|file| file.sheet.is_inventory) {
        let problem = "the hosts are not known; give --hosts, --hosts-sheet or --capacity, or all that Proxmox or RVTools exports";
        return Err(file
            .err()
            .filter(|_| path.extension().is_none_or(|ending| ending == "json"))
            .unwrap_or(Refusal::invalid(problem).into()));
    }
    file.map(Some)
}

/// A warning of the rules that bind no item. If none binds any, the tags were not found.
fn idle_rules(rules: &[Rule], entries: &Entries) -> Result<Vec<String>, Refusal> {
    let tags = HashSet::<&String>::from_iter(entries.rows.iter().flat_map(|row| row.traits.tags()));
    let binds = |rule: &Rule| tags.contains(&rule.tag) || (rule.tag == "*" && !tags.is_empty());
    let idle = Vec::from_iter(rules.iter().filter(|rule| !binds(rule)));
    let Some(first) = idle.first().filter(|_| !entries.rows.is_empty()) else { return Ok(Vec::new()) };

    let tag = quoted(&first.tag);
    if idle.len() == rules.len() {
        return Err(Refusal::invalid(format!(
            "no rule binds any item, since none has a tag such as {tag}; call the items' column `tags`, or leave --rules out"
        )));
    }
    let others = if idle.len() > 1 { format!(", and so do {} more", idle.len() - 1) } else { String::new() };
    Ok(vec![format!("no item has the tag {tag}, so its rule binds nothing{others}; check its spelling")])
}

impl Workload {
    /// None if the file was only to be explained.
    pub fn read<'a>(
        path: &'a Path,
        options: &Options,
        bins: Bins<'a>,
        out: &mut Output,
    ) -> Result<Option<Self>, Failure> {
        let shares_the_file = bins.files.hosts.as_deref() == Some(path);
        let of_items = Options {
            is_for_hosts: bins.files.hosts.is_some(),
            is_for_a_fleet: true,
            sheet_of_hosts: bins.files.hosts_sheet.clone().filter(|_| shares_the_file),
            ..options.clone()
        };
        let mut reading = Reading::new(path, &of_items);
        let file = read_hosts(bins.files, &mut reading, options)?;
        let measures = file.as_ref().map_or(bins.capacity, |file| file.sheet.measures.clone());
        if measures.is_empty() {
            return Err(Refusal::invalid("the bins are not known; give --hosts or --capacity").into());
        }

        let mut sheet = reading.sheet(&measures)?;
        let plain = |measure: &Measure| {
            let decimals = measure.capacity.map_or(0, |capacity| capacity.decimals);
            Resource {
                decimals,
                unit: measure.unit,
                ..Resource::new(measure.name.as_deref().unwrap_or("size"), PART_MAX)
            }
        };
        let mut resources = file
            .as_ref()
            .map_or_else(|| sheet.measures.iter().map(plain).collect(), |file| file.sheet.resources());
        reading.attempt(|remarks| {
            refine(&mut resources, &mut sheet, &mut remarks.warnings);
            Ok::<_, ParseError>(())
        })?;
        let mut bounded = resources.clone();
        // An item that is too large for every host is for the engine to tell of, unless it is to be skipped.
        let checks_sizes = file.is_none() || options.skip_oversized || options.skip_zero;
        if checks_sizes {
            for (resource, measure) in bounded.iter_mut().zip(&measures) {
                let units = measure.capacity.and_then(|capacity| capacity.units(resource.decimals).ok());
                resource.capacity = units.unwrap_or(u64::MAX);
            }
        }
        let Some(mut entries) = reading.entries(&mut sheet, &bounded, out)? else { return Ok(None) };

        let mut vocabulary = Vocabulary::default();
        // The flag's spelling comes first.
        bins.owned.survive.iter().for_each(|label| drop(vocabulary.label(label)));
        let rules = bins.files.read_rules(options, &mut vocabulary)?;
        let mut fleet = match file {
            Some(file) => Fleet::new(file.settings(&resources)?).with_hosts(file.hosts(
                &resources,
                bins.max_items,
                &mut vocabulary,
            )?),
            None => Fleet::new(Settings { max_items: bins.max_items, ..Settings::for_resources(&bounded)? }),
        };
        vocabulary.take_rows(&mut entries.rows).map_err(Failure::parse_error(path))?;
        warn(&idle_rules(&rules, &entries)?, options)?;
        fleet.rules = rules;
        fleet.settings =
            bins.owned.applied_to(fleet.settings.with_headroom_millionths(bins.headroom_millionths))?;

        if options.finds_hosts || sheet.is_inventory {
            let sizes =
                entries.iter().flat_map(|(row, sizes)| std::iter::repeat_n(sizes, row.quantity as usize));
            warn(overcommit_advice(sizes, &fleet.hosts, &fleet.settings).as_slice(), options)?;
        }
        Ok(Some(Self::of(fleet, &entries)))
    }

    fn of(fleet: Fleet, entries: &Entries) -> Self {
        let mut items = Vec::new();
        let mut names = Vec::new();
        for (row, sizes) in entries.iter() {
            let item = Item {
                host: entries.bin_of(row).cloned(),
                pinned: row.is_pinned,
                traits: row.traits.clone(),
                ..Item::sized(sizes)
            };
            items.extend(std::iter::repeat_n(item, row.quantity as usize));
            names.extend(row.keys());
        }
        let mut seen = HashSet::with_capacity(names.len());
        if names.iter().flatten().all(|name| name.len() <= KEY_BYTES_MAX && seen.insert(name)) {
            for (item, name) in items.iter_mut().zip(&names) {
                item.key.clone_from(name);
            }
        }
        drop(seen);
        Self { fleet, items, names }
    }
}
