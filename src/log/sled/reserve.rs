//! The file `reserve`: room that is lent out when the disk is full.
//!
//! sled writes even to open a volume, and a trim writes before it frees anything. The room is for
//! those two, where a copy of the volume will not do. What they leave of it is taken back at once, before another program fills it. Other
//! writes wait until it is whole again.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use parking_lot::Mutex;

use super::files::{self, Context};
use crate::log::Fault;

/// Enough to open several volumes, and to commit a checkpoint.
const BYTES: u64 = 4 << 20;
/// Writes come back once there is this much room beside it.
pub(super) const MARGIN_BYTES: u64 = 1 << 20;

#[derive(Default)]
struct State {
    is_checked: bool,
    /// The disk was found full. A lack of room for the reserve alone is no reason to refuse a write.
    is_full: bool,
    borrowers: u32,
}

pub(super) struct Reserve {
    path: PathBuf,
    state: Mutex<State>,
}

impl Reserve {
    pub fn new(folder: &Path) -> Self {
        Self { path: folder.join("reserve"), state: Mutex::default() }
    }

    /// Grows the file to `bytes`, or as far as it can.
    fn grow(&self, bytes: u64) -> io::Result<()> {
        let mut file = File::options().read(true).append(true).create(true).open(&self.path)?;
        let mut start = [0; 16];
        if file.read_exact(&mut start).is_ok() && start == [1; 16] {
            // 0.2 filled it with ones, which hold no room where files are compressed.
            file.set_len(0)?;
        }
        let held = file.metadata()?.len();
        if held == bytes && held == BYTES {
            return Ok(());
        }
        let missing = bytes.saturating_sub(held);
        let written = file.write_all(&files::noise(missing)).and(file.sync_data());
        written.and(file.set_len(file.metadata()?.len().min(BYTES)))
    }

    /// Fails if the disk was found full, and still is.
    pub fn require(&self) -> Result<(), Fault> {
        let mut state = self.state.lock();
        if state.borrowers > 0 {
            return Err(io::Error::from(io::ErrorKind::StorageFull)).at(&self.path);
        }
        if !state.is_checked && !state.is_full {
            let is_new = !self.path.exists();
            match self.grow(BYTES) {
                Err(_) if is_new => files::discard(&self.path),
                // An earlier process has lent it out, and could not take all of it back.
                grown => state.is_full = grown.at(&self.path).is_err_and(|fault| fault.is_disk_full()),
            }
        }
        if state.is_full {
            self.grow(BYTES + MARGIN_BYTES).at(&self.path)?;
        }
        state.is_checked = true;
        state.is_full = false;
        Ok(())
    }

    pub fn note(&self, fault: &Fault) {
        self.state.lock().is_full |= fault.is_disk_full();
    }

    /// Runs `work`, and again with the reserve's room if it lacked any.
    pub fn lend<T>(&self, work: impl Fn() -> Result<T, Fault>) -> Result<T, Fault> {
        self.lend_unless(work, || None)
    }

    /// The same, but the reserve is spared if `substitute` gives a result without it.
    pub fn lend_unless<T>(
        &self,
        work: impl Fn() -> Result<T, Fault>,
        substitute: impl FnOnce() -> Option<T>,
    ) -> Result<T, Fault> {
        match work() {
            Err(fault) if fault.is_disk_full() => self.note(&fault),
            done => return done,
        }
        if let Some(done) = substitute() {
            return Ok(done);
        }
        self.state.lock().borrowers += 1;
        files::discard(&self.path);
        drop(self.path.parent().map(files::sync_folder));
        let done = work();
        let mut state = self.state.lock();
        state.borrowers -= 1;
        if state.borrowers == 0 {
            drop(self.grow(BYTES));
        }
        done
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_two_blocks_of_a_reserve_are_alike_even_if_it_was_made_of_ones() {
        let folder = tempfile::tempdir().unwrap();
        let reserve = Reserve::new(folder.path());
        std::fs::write(&reserve.path, vec![1; BYTES as usize]).unwrap();
        reserve.require().unwrap();
        let bytes = std::fs::read(&reserve.path).unwrap();
        assert_eq!(bytes.chunks(64).collect::<BTreeSet<_>>().len() as u64, BYTES / 64);
    }
}
