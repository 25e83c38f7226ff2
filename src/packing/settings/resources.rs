//! A store's resources, however many it has: their names, the sizes that an item may have, and how those are shown.

use super::Settings;
use crate::packing::{PART_MAX, Parts, Refusal, Resource, decimal, quoted};

/// The hosts tell the capacities, so a column of sizes is as wide as most are.
const HOST_SIZE_WIDTH: usize = 6;

impl Settings {
    /// With hosts, the store's own capacities are 0, and an item may take as much as any host could have.
    #[inline]
    fn or_most(&self, capacity: u64) -> u64 {
        if self.has_hosts { PART_MAX } else { capacity }
    }

    /// A bin's capacity in each resource.
    pub(crate) fn capacities(&self) -> Parts {
        let several = self.resources.iter().map(|resource| resource.capacity);
        several
            .chain(self.resources.is_empty().then_some(self.capacity))
            .map(|each| self.or_most(each))
            .collect()
    }

    /// The resources, or the single one.
    pub(crate) fn each_resource(&self) -> Vec<Resource> {
        let Self { capacity, decimals, unit, .. } = *self;
        let single = self.resources.is_empty().then(|| Resource {
            name: self.dimension_name(0).into(),
            capacity,
            decimals,
            unit,
        });
        let all = self.resources.iter().cloned().chain(single);
        all.map(|each| Resource { capacity: self.or_most(each.capacity), ..each }).collect()
    }

    /// The name of the resource at this place, which is `size` for one that has none. The place after the last stands for
    /// the cap on items, `max_items`.
    pub fn dimension_name(&self, index: usize) -> &str {
        let single = if index == 0 { self.resource_name.as_deref().unwrap_or("size") } else { "max_items" };
        self.resources.get(index).map_or(single, |resource| &resource.name)
    }

    /// The place of the resource that a user names.
    pub(crate) fn resource_named(&self, name: &str) -> Result<u32, Refusal> {
        let names: Vec<String> = self.each_resource().into_iter().map(|resource| resource.name).collect();
        let unknown =
            || Refusal::invalid(format!("{} is no resource; use {}", quoted(name), names.join(", ")));
        names.iter().position(|each| each.eq_ignore_ascii_case(name)).map(|at| at as u32).ok_or_else(unknown)
    }

    /// A size for each resource, as the user writes them: `24`, or `cpu=2,memory=24`.
    pub(crate) fn show(&self, sizes: &[u64]) -> String {
        let named = self
            .resources
            .iter()
            .zip(sizes)
            .map(|(resource, &size)| format!("{}={}", resource.name, resource.show(size)));
        if self.resources.is_empty() {
            decimal::show(sizes[0].into(), self.decimals)
        } else {
            named.collect::<Vec<_>>().join(",")
        }
    }

    /// The same without names or needless zeros: `24`, or `2,24`.
    pub(crate) fn show_short(&self, sizes: &[u64]) -> String {
        let decimals = self.resources.iter().map(|resource| resource.decimals).chain([self.decimals]);
        sizes
            .iter()
            .zip(decimals)
            .map(|(&size, decimals)| decimal::show_trimmed(size.into(), decimals))
            .collect::<Vec<_>>()
            .join(",")
    }

    /// As `--overcommit` takes it: `cpu=4,memory=1.2`, or `none`.
    pub(crate) fn overcommit_text(&self) -> String {
        let mut named = Vec::new();
        for (at, &thousandths) in self.overcommit.thousandths().iter().enumerate() {
            let multiple = decimal::show_trimmed(thousandths.into(), 3);
            if multiple != "1" {
                named.push(format!("{}={multiple}", self.dimension_name(at)));
            }
        }
        if named.is_empty() { "none".into() } else { named.join(",") }
    }

    /// The most characters that `show_short` gives.
    pub(crate) fn short_width(&self) -> usize {
        self.each_resource().iter().map(|each| self.width(each) + 1).sum::<usize>() - 1
    }

    pub(crate) fn width(&self, resource: &Resource) -> usize {
        if self.has_hosts { HOST_SIZE_WIDTH } else { resource.show(resource.capacity).len() }
    }

    /// Whether an item can have these sizes.
    #[inline]
    pub(crate) fn allows(&self, sizes: &[u64]) -> bool {
        match (&*self.resources, sizes) {
            // On a host, an item that takes nothing still takes a place.
            (resources, _) if self.has_hosts => {
                resources.len().max(1) == sizes.len() && sizes.iter().all(|&size| size <= PART_MAX)
            }
            ([], &[size]) => (1..=self.capacity).contains(&size),
            (resources, _) => {
                let each_fits =
                    resources.iter().zip(sizes).all(|(resource, &size)| size <= resource.capacity);
                resources.len() == sizes.len() && each_fits && sizes.iter().any(|&size| size > 0)
            }
        }
    }

    /// Why it cannot, and the remedy: the end of a sentence about the item.
    #[cold]
    pub(crate) fn objection(&self, sizes: &[u64]) -> String {
        if self.has_hosts {
            let names: Vec<_> = self.each_resource().into_iter().map(|resource| resource.name).collect();
            return format!("needs a size of up to 2^58 units for each of {}; give those", names.join(", "));
        }
        let capacities =
            self.resources.iter().map(|resource| format!("{}={}", resource.name, resource.capacity));
        let store =
            format!("the store's resources are {}, in units", capacities.collect::<Vec<_>>().join(","));
        let above = self.resources.iter().zip(sizes).find(|(resource, size)| **size > resource.capacity);
        match (self.resources.len(), sizes) {
            (0, [size]) => {
                format!("has the size {size}; use from 1 to the capacity, {} units", self.capacity)
            }
            (0, _) => format!("has {} sizes, but the store has one resource; give one size", sizes.len()),
            (_, [_]) => format!("has a single size, but {store}; give `sizes`, with one for each"),
            (resources, _) if resources != sizes.len() => {
                format!("has {} sizes, but {store}; give one for each", sizes.len())
            }
            _ => match above {
                Some((resource, size)) => {
                    format!("takes {size} of {}, but {store}; take no more than a bin has", resource.name)
                }
                None => format!("takes nothing, and {store}; take some of at least one"),
            },
        }
    }
}
