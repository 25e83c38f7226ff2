//! Hosts that offer more than they have, as a hypervisor hands out four virtual cores for each real one.

use std::sync::Arc;

use crate::packing::PART_MAX;

/// The thousandths of a resource that is offered as it is.
const WHOLE: u32 = 1000;

/// For each resource, the multiple of its capacity that a host offers. The default is 1 for each.
///
/// ```
/// let four_to_a_core = packlog::Overcommit::from_thousandths(&[4000, 1000]);
/// assert_eq!(four_to_a_core.offered(&[32, 256]), [128, 256]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Overcommit(Option<Arc<[u32]>>);

impl Overcommit {
    /// With one for each resource, in the order of the settings.
    pub fn from_thousandths(thousandths: &[u32]) -> Self {
        Self(thousandths.iter().any(|&each| each != WHOLE).then(|| thousandths.into()))
    }

    /// Empty if each is 1,000.
    pub fn thousandths(&self) -> &[u32] {
        self.0.as_deref().unwrap_or_default()
    }

    /// What a host with this `capacity` in each resource offers. It is rounded down, and stops at 2^58.
    pub fn offered(&self, capacity: &[u64]) -> Vec<u64> {
        let offered =
            |(at, &own): (usize, &u64)| self.multiple(at, own.into()).min(PART_MAX.max(own).into()) as u64;
        capacity.iter().enumerate().map(offered).collect()
    }

    /// What so much `capacity` of the resource `at` offers.
    pub(crate) fn multiple(&self, at: usize, capacity: u128) -> u128 {
        match self.thousandths().get(at) {
            Some(&thousandths) => capacity * u128::from(thousandths) / u128::from(WHOLE),
            None => capacity,
        }
    }

    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.0.is_some()
    }
}
