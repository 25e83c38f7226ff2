//! The file `format`: the highest format in a folder, and the lock that keeps a second process out.

use std::{
    fs::{File, TryLockError},
    io::{self, Read},
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
};

use parking_lot::Mutex;

use super::{files::Context, reserve::Reserve};
use crate::log::{Fault, Format};

pub(super) const NAME: &str = "format";

/// It holds the lock until it is released.
pub(super) struct Marker {
    path: PathBuf,
    file: File,
    format: Mutex<Format>,
    pub reserve: Reserve,
}

/// The process that has the lock, as Linux lists it: `1: FLOCK ADVISORY WRITE pid device:inode …`.
fn holder(file: &File) -> Option<String> {
    let locks = std::fs::read_to_string("/proc/locks").ok()?;
    let inode = format!(":{}", file.metadata().ok()?.ino());
    let mut locks = locks.lines().map(|line| line.split_whitespace().skip(4).collect::<Vec<_>>());
    let id = locks.find(|words| words.get(1).is_some_and(|place| place.ends_with(&inode)))?[0];
    let name = std::fs::read_to_string(format!("/proc/{id}/comm")).ok()?;
    Some(format!("another process, {id} ({}),", name.trim()))
}

impl Marker {
    /// Makes the file if it is missing.
    pub fn lock(folder: &Path) -> Result<Self, Fault> {
        let path = folder.join(NAME);
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(&path).at(&path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(Fault::folder_in_use(format!(
                    "{} is using {}; stop it, or use another folder",
                    holder(&file).unwrap_or("another process".into()),
                    folder.display()
                )));
            }
            locked => locked.map_err(io::Error::from).at(&path)?,
        }
        let mut text = Vec::new();
        (&file).take(64).read_to_end(&mut text).at(&path)?;
        let number =
            str::from_utf8(&text).ok().and_then(|text| text.strip_prefix("packlog ")?.trim().parse().ok());
        let format = match number {
            Some(number) => {
                Format::stated(number).map_err(|_| Fault::newer_format("the data folder", number))?
            }
            None if text.is_empty() => Format(0),
            None => {
                return Err(Fault::unavailable(format!(
                    "{} is damaged or is not packlog's; restore it from a backup, or use another folder",
                    path.display()
                )));
            }
        };
        let marker = Self { path, file, format: Mutex::new(format), reserve: Reserve::new(folder) };
        marker.raise(Format::FIRST).map(|()| marker)
    }

    pub fn format(&self) -> Format {
        *self.format.lock()
    }

    /// The file is overwritten in place, since the lock belongs to it. Its few bytes share a sector.
    pub fn raise(&self, format: Format) -> Result<(), Fault> {
        let mut marked = self.format.lock();
        if format > *marked {
            let text = format!("packlog {format}\n");
            self.file.write_all_at(text.as_bytes(), 0).and_then(|()| self.file.sync_all()).at(&self.path)?;
            *marked = format;
        }
        Ok(())
    }

    /// Handles to closed logs may outlive their folder, and must not keep it locked.
    pub fn release(&self) {
        drop(self.file.unlock());
    }
}
