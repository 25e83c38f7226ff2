//! The server's memory: how much it has, and whether its stores may still grow.
//!
//! What counts is what the process holds by the system's account, so nothing is left out. Asking takes a system call.
//! In between, each write is charged an estimate.

use std::sync::LazyLock;

use parking_lot::Mutex;
use rlimit::Resource;
use sysinfo::{MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, RefreshKind, System};

use crate::packing::{Reason, Refusal};

/// The system is asked again once this much has been charged.
const ASK_AFTER_BYTES: u64 = 1 << 20;
/// Threads and open stores reserve about this much address space that they do not touch.
const UNTOUCHED_BYTES: u64 = 512 << 20;

fn of_this_process<T>(look: impl FnOnce(&Process) -> Option<T>) -> Option<T> {
    let mut system = System::new().ok()?;
    let id = sysinfo::get_current_pid().ok()?;
    let wanted = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
    look(system.process(id)?)
}

/// The least of what the machine has, and what a control group or `ulimit` allows.
pub(crate) fn available_bytes() -> u64 {
    static AVAILABLE: LazyLock<u64> = LazyLock::new(|| {
        let wanted = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
        let of_machine = System::new_with_specifics(wanted).ok().map(|system| system.total_memory());
        let of_group = of_this_process(Process::cgroup_limits).map(|limits| limits.total_memory);
        let of_addresses =
            Resource::AS.get_soft().map(|bytes| bytes.saturating_sub(UNTOUCHED_BYTES).max(bytes / 4));
        let limits = [of_machine, of_group, Resource::DATA.get_soft().ok(), of_addresses.ok()];
        limits.into_iter().flatten().fold(u64::MAX, u64::min)
    });
    *AVAILABLE
}

/// What this process holds now.
pub(crate) fn resident_bytes() -> u64 {
    of_this_process(|process| Some(process.memory())).unwrap_or(0)
}

pub(crate) struct MemoryLimit {
    pub bytes: u64,
    gauge: Mutex<Gauge>,
}

struct Gauge {
    /// When the system was last asked.
    resident_bytes: u64,
    /// Since then.
    charged_bytes: u64,
}

impl MemoryLimit {
    /// By default it is half of what is available. The rest is for requests, and for the states that audits, dry runs
    /// and snapshots work on.
    pub fn new(bytes: Option<u64>) -> Self {
        let gauge = Gauge { resident_bytes: resident_bytes(), charged_bytes: 0 };
        Self { bytes: bytes.unwrap_or(available_bytes() / 2), gauge: gauge.into() }
    }

    /// Refuses what is to keep about `bytes` more, if that would pass the limit. What keeps nothing is never refused.
    pub fn charge(&self, bytes: u64) -> Result<(), Refusal> {
        if bytes == 0 {
            return Ok(());
        }
        let mut gauge = self.gauge.lock();
        let is_within = |gauge: &Gauge| gauge.resident_bytes + gauge.charged_bytes + bytes <= self.bytes;
        if gauge.charged_bytes >= ASK_AFTER_BYTES || !is_within(&gauge) {
            *gauge = Gauge { resident_bytes: resident_bytes(), charged_bytes: 0 };
        }
        if !is_within(&gauge) {
            let [held, wanted, limit] =
                [gauge.resident_bytes, bytes, self.bytes].map(|bytes| bytes.div_ceil(1 << 20));
            return Err(Reason::MemoryLimit { held, wanted, limit }.into());
        }
        gauge.charged_bytes += bytes;
        Ok(())
    }
}
