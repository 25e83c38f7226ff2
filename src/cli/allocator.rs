//! Keeps glibc's allocator from holding on to memory. Elsewhere this does nothing.
//!
//! Each open sled database asks for 7 MiB and touches little of it. glibc maps such blocks afresh
//! only until the first is freed. After that each open store would take all 7 MiB, and keep them.
//! Smaller blocks, such as the lists of a batch of items, are reused: mapping those anew took a third of its time.

#![allow(unsafe_code, reason = "the C library has no safe interface to these two calls")]

use std::time::Duration;

const TRIM_INTERVAL: Duration = Duration::from_secs(10);

pub(super) fn configure() {
    // SAFETY: these only set numbers, under the allocator's own lock.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        // Just below the smaller of the two tables in which sled looks up its pages.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2_000_000);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        // By default each core has eight heaps, and what one thread frees is of no use to another. A thousand readers
        // that stall then took half as much again.
        libc::mallopt(libc::M_ARENA_MAX, 2);
    }
}

/// Gives freed pages back to the system.
pub(super) fn trim() {
    // SAFETY: it touches only memory that is free, under the allocator's own locks.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// It never ends.
pub(super) async fn keep_trimming() {
    loop {
        tokio::time::sleep(TRIM_INTERVAL).await;
        trim();
    }
}
