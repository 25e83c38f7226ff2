//! One store's folder.
//!
//! ```text
//! REVISION.sled/       a volume: the log from that revision up to the next volume
//! REVISION.snapshot    the state after that revision
//! REVISION.checkpoint  the same, where the log may begin
//! REVISION.answers     what retries need of the trimmed commits up to there
//! REVISION.summary     of the commits up to there, for questions about the history
//! answered             the newest revision known to be durable
//! settings             a copy of them, so that a listing opens no volume
//! ```
//!
//! sled reads a whole database when it opens, and keeps much of what it scans. Volumes of a
//! bounded size keep the time to start, and the memory of a long read, from growing with history.
//!
//! sled also drops a damaged tail without a word. `answered` is how that gets noticed. It is
//! written after each sync but seldom synced itself, so it may lag and is never ahead.

use std::{
    fs::{self, File},
    io::ErrorKind,
    os::unix::fs::FileExt,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

use super::{
    files::{self, Context},
    marker::Marker,
    reserve::MARGIN_BYTES,
    volume::Volume,
};
use crate::{
    log::{Corruption, Fault, Format, Log, Record, Saved, Tip, codec, settings, settings_in, settings_up_to},
    packing::{Revision, Settings},
};

/// Opening a volume reads all of it, which takes some milliseconds at this size.
const VOLUME_BYTES: u64 = if cfg!(test) { 1 << 20 } else { 4 << 20 };
/// The least room that sled takes for a volume: one of its segments.
const SEGMENT_BYTES: u64 = 512 << 10;
/// A record takes up to this many times its length in a volume.
const ROOM_PER_BYTE: u64 = 3;
/// A volume is shortened only if the calls under way end within this time, since new ones wait meanwhile.
const SHORTEN_PATIENCE: Duration = Duration::from_millis(100);
/// How many earlier volumes stay open for readers that are midway through them.
const EARLIER_MAX: usize = 16;
const VOLUME: &str = ".sled";
const SNAPSHOT: &str = ".snapshot";
const CHECKPOINT: &str = ".checkpoint";
const SETTINGS: &str = "settings";

fn suffix(kind: Saved) -> &'static str {
    match kind {
        Saved::Snapshot => SNAPSHOT,
        Saved::Checkpoint => CHECKPOINT,
        Saved::Answers => ".answers",
        Saved::MoveHistory => ".travels",
        Saved::Summary => ".summary",
    }
}

/// The revision in the file `answered`.
fn noted_in(file: &File) -> Option<Revision> {
    let mut bytes = [0; 12];
    file.read_exact_at(&mut bytes, 0).ok()?;
    Some(Revision(u64::from_le_bytes(codec::unseal(&bytes)?.try_into().ok()?)))
}

pub(super) struct StoreLog {
    path: PathBuf,
    marker: Arc<Marker>,
    /// Why the log is closed, once it is. Every call holds this for reading, so closing waits.
    closed: RwLock<Option<Fault>>,
    /// Opened on first use, and again after a failed write.
    end: Mutex<Option<End>>,
    /// Most recently used last.
    earlier: Mutex<Vec<(Revision, Earlier)>>,
    /// Held while the copy of the settings is made, and while they change.
    copying: Mutex<()>,
    summarising: Mutex<()>,
    /// A trim holds this for writing while it drops anything, and a view holds it for reading.
    dropping: RwLock<()>,
    /// How often `sweep` has come by since the last call.
    idle_sweeps: AtomicU32,
}

/// Opened by its first reader, while the readers of other volumes go on.
type Earlier = Arc<Mutex<Option<Volume>>>;

/// The end of the log.
#[derive(Clone)]
struct End {
    volume: Arc<Volume>,
    tip: Option<Tip>,
    answered: Arc<File>,
}

impl StoreLog {
    pub fn at(path: PathBuf, marker: Arc<Marker>) -> Self {
        let (end, earlier, copying, dropping) = Default::default();
        Self {
            path,
            marker,
            closed: RwLock::default(),
            end,
            earlier,
            copying,
            summarising: Mutex::default(),
            dropping,
            idle_sweeps: AtomicU32::new(0),
        }
    }

    pub fn create(&self) -> Result<(), Fault> {
        fs::create_dir(&self.path).at(&self.path)?;
        let answered = self.answered_file()?;
        let volume = Volume::create(self.file(Revision(0), VOLUME), Revision(0))?;
        *self.end.lock() = Some(End { volume: Arc::new(volume), tip: None, answered });
        Ok(())
    }

    /// Later calls fail with `reason`.
    pub fn close(&self, reason: Fault) {
        self.closed.write().get_or_insert(reason);
        self.release();
    }

    /// Closes the files if no call has come for `patience` sweeps. The next call opens them again.
    pub fn sweep(&self, patience: u32) {
        if self.idle_sweeps.fetch_add(1, Ordering::Relaxed) >= patience
            && let Some(_alone) = self.closed.try_write()
        {
            self.release();
        }
    }

    /// The copy is checked when it is read, and made again if need be, so it needs no sync.
    fn copy_settings(&self, settings: &Settings) {
        drop(fs::write(self.path.join(SETTINGS), settings::encode(settings)));
    }

    fn copied_settings(&self) -> Option<Settings> {
        settings::decode(&fs::read(self.path.join(SETTINGS)).ok()?).ok()
    }

    /// As `write`, but the copy is gone until `records` are durable, so that no crash leaves a stale one.
    fn write_settings(&self, end: End, records: &[Record]) -> Result<End, Fault> {
        let before = self.copied_settings();
        let first = Tip::next(end.tip);
        if before.is_some() {
            fs::remove_file(self.path.join(SETTINGS))
                .and_then(|()| files::sync_folder(&self.path))
                .at(&self.path)?;
        }
        let end = self.write(end, records)?;
        let after =
            |settings, (record, at): (&Record, u64)| record.settings_after(Revision(at), settings).map(Some);
        if let Ok(Some(settings)) = records.iter().zip(first.0..).try_fold(before, after) {
            self.copy_settings(&settings);
        }
        Ok(end)
    }

    fn release(&self) {
        if let Some(Err(error)) = self.end.lock().take().map(|end| end.answered.sync_data()) {
            tracing::warn!("cannot sync {}/answered: {error}", self.path.display());
        }
        self.earlier.lock().clear();
    }

    fn enter(&self) -> Result<RwLockReadGuard<'_, Option<Fault>>, Fault> {
        self.idle_sweeps.store(0, Ordering::Relaxed);
        let closed = self.closed.read();
        closed.clone().map_or(Ok(closed), Err)
    }

    fn file(&self, revision: Revision, suffix: &str) -> PathBuf {
        self.path.join(format!("{:020}{suffix}", revision.0))
    }

    fn revisions(&self, suffix: &str) -> Result<Vec<Revision>, Fault> {
        Ok(files::numbers(&self.path, suffix).at(&self.path)?.into_iter().map(Revision).collect())
    }

    fn answered_file(&self) -> Result<Arc<File>, Fault> {
        let path = self.path.join("answered");
        File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map(Arc::new)
            .at(&path)
    }

    /// Opens a volume that must reach `answered`, and gives its tip.
    fn open_volume(&self, first: Revision, answered: Revision) -> Result<(Option<Tip>, Volume), Fault> {
        Volume::open(self.file(first, VOLUME), first, |volume| {
            let tip =
                volume.recover(answered)?.map(|(revision, record)| Tip { revision, hash: record.hash() });
            match tip.map_or(first, |tip| tip.revision.next()) {
                next if next > answered => Ok(tip),
                next => Err(Fault::damaged(
                    next,
                    format!("the log ends before it, but revision {answered} was answered"),
                )),
            }
        })
    }

    /// On a full disk, this may be a copy.
    fn end(&self) -> Result<End, Fault> {
        let mut end = self.end.lock();
        match &*end {
            Some(end) => Ok(end.clone()),
            None => Ok(end
                .insert(self.marker.reserve.lend_unless(|| self.recover(), || self.copy_of_end())?)
                .clone()),
        }
    }

    fn end_for_writing(&self) -> Result<End, Fault> {
        let mut end = self.end.lock();
        match end.as_ref().filter(|end| !end.volume.is_copy) {
            Some(end) => Ok(end.clone()),
            None => Ok(end.insert(self.marker.reserve.lend(|| self.recover())?).clone()),
        }
    }

    /// None unless the log ends where it was last answered. Anything after that must be settled in place.
    fn copy_of_end(&self) -> Option<End> {
        let answered = self.answered_file().ok()?;
        let revision = noted_in(&answered)?;
        let first = self.revisions(VOLUME).ok()?.pop()?;
        let volume = Volume::open_copy(&self.file(first, VOLUME), first).filter(|_| first <= revision)?;
        let tip = Some(Tip { revision, hash: volume.last_if_at(revision)?.hash() });
        Some(End { volume: Arc::new(volume), tip, answered })
    }

    fn recover(&self) -> Result<End, Fault> {
        self.earlier.lock().clear();
        let file = self.answered_file()?;
        let noted = noted_in(&file);
        if noted.is_none() {
            tracing::warn!(
                "{}/answered is missing or damaged, so a loss of the newest commits could go unnoticed",
                self.path.display()
            );
        }
        // A snapshot, too, is written only of what is durable.
        let answered = noted.max(self.revisions(SNAPSHOT)?.pop()).unwrap_or_default();
        let mut volumes = self.revisions(VOLUME)?;
        loop {
            let first = volumes.pop().unwrap_or_default();
            let (tip, volume) = match self.open_volume(first, answered) {
                Ok((Some(tip), volume)) => (tip, volume),
                Err(fault) if first <= answered || noted.is_none() || !fault.is_damage() => {
                    return Err(fault);
                }
                // A crash came before the volume's first commit was answered.
                unused => {
                    drop(unused);
                    fs::remove_dir_all(self.file(first, VOLUME)).at(&self.path)?;
                    continue;
                }
            };
            let end = End { volume: Arc::new(volume), tip: Some(tip), answered: file };
            self.note_answered(&end, tip.revision)?;
            return Ok(end);
        }
    }

    fn note_answered(&self, end: &End, revision: Revision) -> Result<(), Fault> {
        end.answered.write_all_at(&codec::seal(revision.0.to_le_bytes().into()), 0).at(&self.path)
    }

    fn write(&self, mut end: End, records: &[Record]) -> Result<End, Fault> {
        let first = Tip::next(end.tip);
        if end.volume.file_bytes()? >= VOLUME_BYTES && first > end.volume.first {
            end.volume = Arc::new(Volume::create(self.file(first, VOLUME), first)?);
        }
        end.volume.append(first, records)?;
        let revision = Revision(first.0 + records.len() as u64 - 1);
        end.tip = records.last().map(|last| Tip { revision, hash: last.hash() });
        self.note_answered(&end, revision)?;
        if first == end.volume.first {
            // From here on, recovery may not take this volume for unused.
            end.answered.sync_data().at(&self.path)?;
        }
        Ok(end)
    }

    fn extend(&self, after: Option<Tip>, records: &[Record]) -> Result<(), Fault> {
        let end = self.end_for_writing()?;
        if end.tip != after {
            return Err(Fault::conflict());
        }
        for record in records.iter() {
            self.marker.raise(record.format())?;
        }
        let copying =
            (after.is_none() || records.iter().any(Record::configures)).then(|| self.copying.lock());
        let written =
            if copying.is_some() { self.write_settings(end, records) } else { self.write(end, records) };
        // Closing a volume takes a while, and so happens outside the lock.
        let _before = std::mem::replace(&mut *self.end.lock(), written.as_ref().ok().cloned());
        written.map(drop)
    }

    /// A snapshot with the same bytes only gets a second name, which takes no room.
    fn write_file(&self, kind: Saved, revision: Revision, bytes: &[u8]) -> Result<(), Fault> {
        let draft = self.path.join(format!("{}.tmp", &suffix(kind)[1..]));
        files::discard(&draft);
        let snapshot = self.file(revision, SNAPSHOT);
        let is_linked = kind == Saved::Checkpoint
            && fs::read(&snapshot).is_ok_and(|stored| stored == bytes)
            && fs::hard_link(&snapshot, &draft).is_ok();
        if !is_linked {
            files::write_synced(&draft, bytes).at(&draft)?;
        }
        let named = fs::rename(&draft, self.file(revision, suffix(kind)));
        named.and_then(|()| files::sync_folder(&self.path)).at(&draft)
    }

    /// The states that a `checkpoint` replaces, and then the volumes that end before `first_kept`. In this
    /// order, a crash amid their removal leaves no state without the records that follow it.
    fn needless(&self, checkpoint: Revision, first_kept: Revision) -> Result<Vec<PathBuf>, Fault> {
        let mut paths = Vec::new();
        for (suffix, end) in [(SNAPSHOT, checkpoint.next()), (CHECKPOINT, checkpoint)] {
            let replaced = self.revisions(suffix)?.into_iter().filter(|&saved| saved < end);
            paths.extend(replaced.map(|saved| self.file(saved, suffix)));
        }
        let volumes = self.revisions(VOLUME)?;
        let ended = volumes.windows(2).take_while(|pair| pair[1] <= first_kept);
        paths.extend(ended.map(|pair| self.file(pair[0], VOLUME)));
        Ok(paths)
    }

    /// Replaces the first volume by one that begins at `first_kept`, if that frees enough to be worth the
    /// copying. A crash in between leaves both, and the next trim removes the longer one.
    fn shorten_first_volume(&self, first_kept: Revision) -> Result<(), Fault> {
        let alone = self.closed.try_write_for(SHORTEN_PATIENCE);
        let Some(_alone) = alone.filter(|closed| closed.is_none()) else { return Ok(()) };
        let volumes = self.revisions(VOLUME)?;
        let end = volumes.get(1).copied().unwrap_or(Tip::next(self.end()?.tip));
        let Some(&first) = volumes.first().filter(|&&first| first < first_kept && first_kept < end) else {
            return Ok(());
        };
        let long = self.file(first, VOLUME);
        let taken_bytes = files::bytes_taken(&long);
        let mut kept = Vec::new();
        let mut short_bytes = SEGMENT_BYTES;
        loop {
            let gain = taken_bytes.saturating_sub(short_bytes);
            if gain < SEGMENT_BYTES.max(short_bytes / 2) {
                return Ok(());
            }
            let next = Revision(first_kept.0 + kept.len() as u64);
            if next >= end {
                break;
            }
            let records = self.read_durable(next)?;
            short_bytes += records.iter().map(|record| record.0.len() as u64 * ROOM_PER_BYTE).sum::<u64>();
            kept.extend(records);
        }
        let draft = self.path.join("volume.tmp");
        files::discard(&draft);
        let copied =
            Volume::create(draft.clone(), first_kept).and_then(|short| short.append(first_kept, &kept));
        copied.inspect_err(|_| files::discard(&draft))?;
        self.release();
        fs::rename(&draft, self.file(first_kept, VOLUME))
            .and_then(|()| files::sync_folder(&self.path))
            .at(&draft)?;
        files::discard(&long);
        Ok(())
    }

    fn read_durable(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        let End { volume, tip, .. } = self.end()?;
        let durable = Tip::next(tip).0.saturating_sub(from.0);
        if durable == 0 {
            return Ok(Vec::new());
        }
        let mut records = match Some(volume).filter(|volume| volume.first <= from) {
            Some(last) => last.read(from)?,
            None => self.read_earlier(from)?,
        };
        records.truncate(durable as usize);
        if records.is_empty() { Err(Corruption::Missing.at(from)) } else { Ok(records) }
    }

    fn read_earlier(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        let volumes = self.revisions(VOLUME)?;
        let (before, after) = volumes.split_at(volumes.partition_point(|&first| first <= from));
        let (Some(&first), Some(&next)) = (before.last(), after.first()) else { return Ok(Vec::new()) };
        let place = {
            let mut earlier = self.earlier.lock();
            let known = earlier.iter().position(|entry| entry.0 == first).map(|at| earlier.remove(at).1);
            if earlier.len() == EARLIER_MAX {
                earlier.remove(0);
            }
            earlier.push_mut((first, known.unwrap_or_default())).1.clone()
        };
        let mut place = place.lock();
        let volume = match place.take() {
            Some(volume) => volume,
            None => self.marker.reserve.lend_unless(
                || Ok(self.open_volume(first, Revision(next.0 - 1))?.1),
                || Volume::open_copy(&self.file(first, VOLUME), first),
            )?,
        };
        let records = volume.read(from)?;
        // sled keeps much of what was read, so a volume is closed once it has been read to its end.
        *place = Some(volume).filter(|_| from.0 + (records.len() as u64) < next.0);
        Ok(records)
    }
}

impl Log for StoreLog {
    fn tip(&self) -> Result<Option<Tip>, Fault> {
        let _open = self.enter()?;
        Ok(self.end()?.tip)
    }

    fn append(&self, after: Option<Tip>, records: &[Record]) -> Result<(), Fault> {
        let _open = self.enter()?;
        let reserve = &self.marker.reserve;
        if records.iter().all(Record::trims) {
            return reserve.lend(|| self.extend(after, records));
        }
        reserve.require()?;
        self.extend(after, records).inspect_err(|fault| reserve.note(fault))
    }

    fn read(&self, from: Revision) -> Result<Vec<Record>, Fault> {
        let _open = self.enter()?;
        self.read_durable(from)
    }

    fn list(&self, kind: Saved) -> Result<Vec<Revision>, Fault> {
        let _open = self.enter()?;
        self.revisions(suffix(kind))
    }

    fn load(&self, kind: Saved, revision: Revision) -> Result<Option<Vec<u8>>, Fault> {
        let _open = self.enter()?;
        let path = self.file(revision, suffix(kind));
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => bytes.map(Some).at(&path),
        }
    }

    fn save(&self, kind: Saved, revision: Revision, bytes: &[u8]) -> Result<(), Fault> {
        let _open = self.enter()?;
        let reserve = &self.marker.reserve;
        // A reader and the background may be saving one at the same time, through one draft.
        let _alone = (kind == Saved::Summary).then(|| self.summarising.lock());
        if matches!(kind, Saved::Snapshot | Saved::Summary) {
            reserve.require()?;
            return self.write_file(kind, revision, bytes);
        }
        reserve.lend(|| self.write_file(kind, revision, bytes))
    }

    fn delete(&self, kind: Saved, revision: Revision) -> Result<(), Fault> {
        let _open = self.enter()?;
        files::discard(&self.file(revision, suffix(kind)));
        Ok(())
    }

    fn require_gain(
        &self,
        checkpoint: Revision,
        first_kept: Revision,
        spent_bytes: u64,
    ) -> Result<(), Fault> {
        let _open = self.enter()?;
        let needless = self.needless(checkpoint, first_kept)?;
        let freed_bytes: u64 = needless.iter().map(|path| files::bytes_taken(path)).sum();
        if freed_bytes >= spent_bytes + MARGIN_BYTES { Ok(()) } else { self.marker.reserve.require() }
    }

    fn drop_before(&self, checkpoint: Revision, first_kept: Revision) -> Result<(), Fault> {
        let _no_views = self.dropping.write();
        {
            let _open = self.enter()?;
            for path in self.needless(checkpoint, first_kept)?.iter() {
                files::discard(path);
            }
            self.earlier.lock().retain(|open| self.file(open.0, VOLUME).exists());
            files::sync_folder(&self.path).at(&self.path)?;
        }
        match self.shorten_first_volume(first_kept) {
            Err(fault) if fault.is_disk_full() => Ok(()),
            shortened => shortened,
        }
    }

    fn in_one_view(&self, read: &mut dyn FnMut(&dyn Log)) -> Result<(), Fault> {
        // The writer must not wait behind a trim that waits for a long audit.
        let _no_drops = self.dropping.read_recursive();
        read(self);
        Ok(())
    }

    fn begin_at(&self, revision: Revision, record: &Record) -> Result<(), Fault> {
        let settings = settings_in(&crate::log::checkpoint(self, revision)?, revision)?;
        let _open = self.enter()?;
        let answered = self.answered_file()?;
        self.marker.raise(Format::SECOND)?;
        *self.end.lock() = None;
        files::discard(&self.file(Revision(0), VOLUME));
        let volume = Arc::new(Volume::create(self.file(revision, VOLUME), revision)?);
        let tip =
            revision.0.checked_sub(1).map(|before| Tip { revision: Revision(before), ..Tip::default() });
        *self.end.lock() = Some(self.write(End { volume, tip, answered }, std::slice::from_ref(record))?);
        self.copy_settings(&settings);
        Ok(())
    }

    fn rest(&self) {
        self.sweep(0);
    }

    fn settings(&self) -> Result<Settings, Fault> {
        if let Some(settings) = self.enter().map(|_open| self.copied_settings())? {
            return Ok(settings);
        }
        let was_open = self.end.lock().is_some();
        let tip = self.tip()?.unwrap_or_default();
        // Format 1 has no way to change them.
        let settings = settings_up_to(
            self,
            if self.marker.format() > Format::FIRST { tip.revision } else { Revision(0) },
        )?;
        {
            let _open = self.enter()?;
            let _copying = self.copying.lock();
            if self.end()?.tip == Some(tip) {
                self.copy_settings(&settings);
            }
        }
        if !was_open {
            self.sweep(0);
        }
        Ok(settings)
    }

    fn probe(&self) -> Result<(), Fault> {
        let _open = self.enter()?;
        let path = self.path.join("probe.tmp");
        self.marker.reserve.require()?;
        files::write_synced(&path, &files::noise(MARGIN_BYTES))
            .and_then(|()| fs::remove_file(&path))
            .at(&path)
    }
}
