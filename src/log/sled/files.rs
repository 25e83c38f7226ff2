//! Plain files and folders, made durable.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::SystemTime,
};

use crate::log::Fault;

pub(super) trait Context<T> {
    /// Names the path in the error.
    fn at(self, path: &Path) -> Result<T, Fault>;
}

impl<T> Context<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T, Fault> {
        self.map_err(|error| fault(error, path))
    }
}

pub(super) fn fault(error: io::Error, path: &Path) -> Fault {
    // sled passes on some errors as text alone.
    let full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
        || error.to_string().contains("No space left");
    let cause = format!("cannot use {}: {error}", path.display());
    match full {
        true => Fault::full(format!("{cause}; free some space, or `trim` a store; service then resumes")),
        false => Fault::unavailable(format!("{cause}; check the path, its rights and the disk")),
    }
    .because(error)
}

/// Makes the names in a folder durable.
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// Makes a folder and those above it, durably.
pub(super) fn make_folder(path: &Path) -> io::Result<()> {
    let Some(parent) = path.parent().filter(|_| !path.is_dir()) else { return Ok(()) };
    make_folder(parent)?;
    fs::create_dir_all(path)?;
    sync_folder(parent)
}

/// The names in a folder that end in `suffix`, without it. A missing folder has none.
pub(super) fn names(folder: &Path, suffix: &str) -> io::Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?.collect::<io::Result<Vec<_>>>()?,
    };
    Ok(entries
        .iter()
        .filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(suffix)?.to_owned()))
        .collect())
}

/// The same for names that are numbers, in order.
pub(super) fn numbers(folder: &Path, suffix: &str) -> io::Result<Vec<u64>> {
    let mut numbers: Vec<u64> = names(folder, suffix)?.iter().filter_map(|name| name.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

/// Writes a file and syncs it, a few megabytes at a time so that the log's own syncs stay short.
pub(super) fn write_synced(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let written = File::create(path).and_then(|mut file| {
        bytes.chunks(4 << 20).try_for_each(|chunk| file.write_all(chunk).and_then(|()| file.sync_data()))
    });
    written.inspect_err(|_| discard(path))
}

/// Bytes that take their whole length on any file system, also on one that compresses or deduplicates.
pub(super) fn noise(len: u64) -> Vec<u8> {
    let seed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
    let mut bytes = vec![0; len as usize];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The files of a folder, as they were when it was read.
pub(super) struct Image(Vec<(PathBuf, Vec<u8>)>);

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    Ok(paths.into_iter().filter(|path| path.is_file()).collect())
}

impl Image {
    pub fn read(folder: &Path) -> io::Result<Self> {
        let file = |path: PathBuf| fs::read(&path).map(|bytes| (path, bytes));
        files_in(folder)?.into_iter().map(file).collect::<io::Result<_>>().map(Self)
    }

    pub fn copy_to(&self, folder: &Path) -> io::Result<()> {
        self.0
            .iter()
            .try_for_each(|(path, bytes)| fs::write(folder.join(path.file_name().unwrap_or_default()), bytes))
    }

    /// Each file is replaced, not overwritten, in case someone still writes to the old one.
    pub fn put_back(&self, folder: &Path) -> io::Result<()> {
        let draft = folder.join("put-back.tmp");
        for (path, bytes) in &self.0 {
            write_synced(&draft, bytes).and_then(|()| fs::rename(&draft, path))?;
        }
        let mut added =
            files_in(folder)?.into_iter().filter(|path| self.0.iter().all(|file| file.0 != *path));
        added.try_for_each(fs::remove_file).and_then(|()| sync_folder(folder))
    }
}

/// Writes a file's bytes again, and syncs them. After a failed sync Linux goes on showing pages
/// that never reached the device, and no later sync writes them.
pub(super) fn rewrite(path: &Path) -> io::Result<()> {
    let bytes = fs::read(path)?;
    let mut file = File::options().write(true).open(path)?;
    file.write_all(&bytes).and_then(|()| file.sync_data())
}

/// The room that a file, or the files of a folder, take on the disk.
pub(super) fn bytes_taken(path: &Path) -> u64 {
    /// The unit of `st_blocks`.
    const BLOCK_BYTES: u64 = 512;
    let files = files_in(path).unwrap_or_else(|_| vec![path.into()]);
    files.iter().flat_map(fs::metadata).map(|file| file.blocks() * BLOCK_BYTES).sum()
}

/// Removes what is no longer needed. If that fails, it only takes space.
pub(super) fn discard(path: &Path) {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    if let Some(error) = removed.err().filter(|error| error.kind() != ErrorKind::NotFound) {
        tracing::warn!("cannot remove {}: {error}", path.display());
    }
}
