//! One sled database, which holds a stretch of a store's log.
//!
//! Records are stored in groups. A group is each record behind its length (4 bytes), cut into
//! pieces; a piece's key is the group's first revision (8) and its own number (4), and its value
//! starts with the number of pieces (4). All three are big-endian. A group counts only when whole.
//!
//! What sled 0.34 needs from its caller:
//! - `flush` reaches no device on Linux, so each is followed by our own `fdatasync`.
//! - A leaf above a quarter of a segment goes to a file that is never synced. Pieces of at most
//!   7,000 bytes keep the 17 values of a leaf below that.
//! - It reuses a segment once the data that replaces it is flushed. A sync every few pieces keeps
//!   that data from still being in the air.
//! - Opening takes a read error or a bad checksum for the end of its log, and erases the rest. So
//!   the files are read first, and are put back if the volume turns out to be damaged.
//! - It may panic on damaged files, and its lock may outlive a drop for a moment.

use std::{
    fs::{self, File, Permissions},
    io,
    ops::Deref,
    os::unix::fs::PermissionsExt,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    time::Duration,
};

use super::files::{self, Context, Image, sync_folder};
use crate::{
    log::{Fault, READ_BYTES, Record},
    packing::Revision,
};

const PIECE_BYTES: usize = 6_996;
const PIECES_PER_SYNC: usize = 16;
const LOCK_TRIES: u32 = 2000;
/// Where Linux keeps files in memory.
const MEMORY_FOLDER: &str = "/dev/shm";

pub(super) struct Volume {
    db: Database,
    /// Our own handle to sled's log file.
    file: File,
    path: PathBuf,
    pub first: Revision,
    /// It is only for reading, since what is written to it would be lost.
    pub is_copy: bool,
}

/// sled syncs when it is dropped, and panics if that fails. Everything that counts is durable by then.
struct Database(Option<sled::Db>);

impl Deref for Database {
    type Target = sled::Db;

    fn deref(&self) -> &sled::Db {
        self.0.as_ref().expect("it is taken only in drop")
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if catch_unwind(AssertUnwindSafe(|| drop(self.0.take()))).is_err() {
            tracing::warn!("sled could not sync a volume that it was closing; check the disk");
        }
    }
}

fn key(group: u64, piece: u32) -> [u8; 12] {
    let mut key = [0; 12];
    key[..8].copy_from_slice(&group.to_be_bytes());
    key[8..].copy_from_slice(&piece.to_be_bytes());
    key
}

fn group_of(key: &[u8]) -> u64 {
    key.first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes))
}

/// Runs `work` on sled. A failure other than of the disk means damage at `revision`.
fn guarded<T>(path: &Path, revision: Revision, work: impl FnOnce() -> sled::Result<T>) -> Result<T, Fault> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Fault::damaged(revision, format!("sled cannot read {} ({cause})", path.display()))
    };
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(sled::Error::Io(error))) if error.kind() != io::ErrorKind::UnexpectedEof => {
            Err(files::fault(error, path))
        }
        Ok(Err(error)) => Err(damaged(&error).because(error)),
        Err(_) => Err(damaged(&"it panicked")),
    }
}

impl Volume {
    /// Opens a volume that exists, if it passes `check`. A damaged one is left as it was found.
    pub fn open<T>(
        path: PathBuf,
        first: Revision,
        check: impl Fn(&Self) -> Result<T, Fault>,
    ) -> Result<(T, Self), Fault> {
        // sled would make a new, empty database in place of a lost file.
        if !path.join("db").try_exists().at(&path)? {
            return Err(Fault::damaged(first, format!("{}/db is missing", path.display())));
        }
        let found = Image::read(&path).at(&path)?;
        let attempt = || {
            let opened = Self::create(path.clone(), first).and_then(|volume| Ok((check(&volume)?, volume)));
            if opened.as_ref().is_err_and(Fault::is_damage) {
                found.put_back(&path).at(&path)?;
            }
            opened
        };
        let mut opened = attempt();
        if opened.as_ref().is_err_and(Fault::is_damage) {
            // Without its own index sled scans its log, which finds where the damage begins, if anywhere.
            let names = files::names(&path, "").at(&path)?;
            for name in names.iter().filter(|name| name.starts_with("snap.")) {
                files::discard(&path.join(name));
            }
            opened = attempt();
        }
        opened
    }

    /// Opens a copy of a volume on another file system, since sled writes even to open one. The copy
    /// loses its name at once, so that nothing is left of it after a crash.
    pub fn open_copy(path: &Path, first: Revision) -> Option<Self> {
        let found = Image::read(path).ok()?;
        [PathBuf::from(MEMORY_FOLDER), std::env::temp_dir()].iter().find_map(|scratch| {
            let copy = tempfile::Builder::new()
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(scratch)
                .ok()?;
            found.copy_to(copy.path()).ok()?;
            let mut volume = Self::create(copy.path().into(), first).ok()?;
            volume.path = path.into();
            volume.is_copy = true;
            Some(volume)
        })
    }

    /// The last record, if it is that of `revision`.
    pub fn last_if_at(&self, revision: Revision) -> Option<Record> {
        let last_key = guarded(&self.path, revision, || self.db.last()).ok()??.0;
        let [last] = self.read(revision).ok()?.try_into().ok()?;
        (group_of(&last_key) <= revision.0).then_some(last)
    }

    /// Makes the volume, unless it is there. All that it then holds is durable.
    pub fn create(path: PathBuf, first: Revision) -> Result<Self, Fault> {
        let config = sled::Config::new().path(&path).cache_capacity(1 << 20).flush_every_ms(None);
        let db = guarded(&path, first, || {
            for _ in 0..LOCK_TRIES {
                match config.open() {
                    Err(sled::Error::Io(error)) if error.to_string().contains("acquire lock") => {
                        std::thread::sleep(Duration::from_millis(2));
                    }
                    opened => return opened.and_then(|db| db.flush().map(|_| db)),
                }
            }
            config.open()
        })?;
        let db = Database(Some(db));
        let sync_all = || {
            for entry in fs::read_dir(&path)? {
                File::open(entry?.path())?.sync_all()?;
            }
            path.ancestors().take(2).try_for_each(sync_folder)?;
            File::open(path.join("db"))
        };
        Ok(Self { db, file: sync_all().at(&path)?, path, first, is_copy: false })
    }

    pub fn file_bytes(&self) -> Result<u64, Fault> {
        Ok(self.file.metadata().at(&self.path)?.len())
    }

    fn sync(&self) -> sled::Result<()> {
        self.db.flush()?;
        Ok(self.file.sync_data()?)
    }

    /// Returns once the records are on the device.
    pub fn append(&self, first: Revision, mut records: &[Record]) -> Result<(), Fault> {
        guarded(&self.path, first, || {
            let mut revision = first.0;
            let mut unsynced = 0;
            while !records.is_empty() {
                let group = revision;
                let mut bytes = Vec::new();
                while let Some(Record(record)) = records.split_off_first() {
                    bytes.extend(u32::try_from(record.len()).map_err(io::Error::other)?.to_be_bytes());
                    bytes.extend(record);
                    revision += 1;
                    if bytes.len() >= READ_BYTES {
                        break;
                    }
                }
                let pieces = bytes.len().div_ceil(PIECE_BYTES) as u32;
                for (piece, number) in bytes.chunks(PIECE_BYTES).zip(0..) {
                    if unsynced == PIECES_PER_SYNC {
                        self.sync()?;
                        unsynced = 0;
                    }
                    self.db.insert(key(group, number), [&pieces.to_be_bytes(), piece].concat())?;
                    unsynced += 1;
                }
            }
            self.sync()
        })
    }

    /// Whole groups in a row, from the one that holds `from`: its first revision, and their records.
    fn groups(&self, from: Revision) -> sled::Result<(u64, Vec<Record>)> {
        let Some((start, _)) = self.db.range(..=key(from.0, 0)).next_back().transpose()? else {
            return Ok((from.0, Vec::new()));
        };
        let first = group_of(&start);
        let mut records = Vec::new();
        let mut total = 0;
        let mut bytes = Vec::new();
        let mut number = 0;
        for entry in self.db.range(key(first, 0)..) {
            let (found, value) = entry?;
            let expected = key(first + records.len() as u64, number);
            let Some((pieces, piece)) = value.split_first_chunk().filter(|_| found == expected) else {
                break;
            };
            bytes.extend_from_slice(piece);
            number += 1;
            if number == u32::from_be_bytes(*pieces) {
                let mut rest = &bytes[..];
                while let Some((len, after)) = rest.split_first_chunk() {
                    let record;
                    (record, rest) = after.split_at(after.len().min(u32::from_be_bytes(*len) as usize));
                    records.push(Record(record.to_vec()));
                }
                total += bytes.len();
                number = 0;
                bytes.clear();
                if total >= READ_BYTES {
                    break;
                }
            }
        }
        Ok((first, records))
    }

    /// Some records in a row from `from`, or none if it is not here.
    pub fn read(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        let (first, records) = guarded(&self.path, from, || self.groups(from))?;
        Ok(records.into_iter().skip((from.0 - first) as usize).collect())
    }

    /// The last record and its revision. A last group that a crash left unfinished is removed,
    /// unless it starts within `answered`.
    pub fn recover(&self, answered: Revision) -> Result<Option<(Revision, Record)>, Fault> {
        let last_group = || self.db.last().map(|last| last.map(|(key, _)| group_of(&key)));
        for _ in 0..2 {
            let Some(group) = guarded(&self.path, self.first, last_group)?.map(Revision) else {
                return Ok(None);
            };
            if group > answered {
                files::rewrite(&self.path.join("db")).at(&self.path)?;
            }
            let mut records = self.read(group)?;
            if let Some(last) = records.pop() {
                return Ok(Some((Revision(group.0 + records.len() as u64), last)));
            }
            if group <= answered {
                return Err(Fault::damaged(group, "a part of it is missing"));
            }
            tracing::info!("dropping the unfinished commit {group}, which was never answered");
            guarded(&self.path, group, || {
                while last_group()? == Some(group.0) {
                    self.db.pop_max()?;
                }
                self.sync()
            })?;
        }
        Err(Fault::damaged(self.first, "more than its last commit is unfinished"))
    }
}
