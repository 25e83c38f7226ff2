//! `trim`, and the audit of a history that is kept in several parts.

use std::{
    fs::File,
    io::{self, BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
};

use serde::Serialize;
use tonic::{Code, Status};

use super::{
    audit::{print_verdict, read_export},
    log::Commits,
};
use crate::{
    audit::{Auditor, Verdict},
    cli::{
        failure::Failure,
        flags::when::When,
        output::{Output, counted, note, progress},
        session::Session,
    },
    grpc::proto,
    log::{Corruption, Tip},
    messages::export,
    packing::{Commit, Reason, Revision},
};

type Line = Result<Result<Commit, Corruption>, Failure>;

/// The audit of parts that follow one another, or overlap. A later part takes over where it begins,
/// and must arrive at the end of each earlier one.
#[derive(Default)]
struct Parts {
    auditor: Auditor,
    ends: Vec<Tip>,
}

impl Parts {
    fn check(&mut self, line: Result<Commit, Corruption>) -> Result<(), Verdict> {
        let commit = line.map_err(|corruption| self.auditor.faulty(&corruption))?;
        if self.ends.iter().any(|end| end.revision == commit.revision && end.hash != commit.hash) {
            return Err(Verdict::Faulty {
                revision: commit.revision,
                fault: "two parts of the history differ in it".into(),
            });
        }
        self.auditor.check(&commit).map(drop).map_err(|corruption| self.auditor.faulty(&corruption))
    }

    /// Checks the lines before `next_part`, and takes note of where the rest ends.
    fn check_part(
        &mut self,
        lines: impl Iterator<Item = Line>,
        next_part: Option<Revision>,
    ) -> Result<Result<(), Verdict>, Failure> {
        let mut end = None;
        for line in lines {
            match line? {
                Ok(commit) if next_part.is_some_and(|next| commit.revision >= next) => {
                    end = Some(Tip { revision: commit.revision, hash: commit.hash })
                }
                line => {
                    if let Err(verdict) = self.check(line) {
                        return Ok(Err(verdict));
                    }
                }
            }
        }
        self.ends.extend(end);
        Ok(Ok(()))
    }

    fn verdict(&self) -> Verdict {
        let next = Tip::next(self.auditor.tip());
        let lost = self.ends.iter().any(|end| end.revision >= next);
        if lost {
            Verdict::Faulty { revision: next, fault: "an earlier part has it, and the last does not".into() }
        } else {
            self.auditor.verdict()
        }
    }
}

/// Audits files, in any order, and then the commits of a store, as one chain.
pub(crate) async fn audit_parts(
    files: &[PathBuf],
    mut store: Option<Commits>,
    out: &mut Output,
) -> Result<(), Failure> {
    let mut parts = Vec::new();
    for path in files {
        let mut lines = read_export(path, "auditing")?.peekable();
        parts
            .push((if let Some(Ok(Ok(first))) = lines.peek() { first.revision } else { Revision(0) }, lines));
    }
    parts.sort_by_key(|part| part.0);
    let mut next = if let Some(store) = &mut store { store.next().await? } else { None };
    let starts: Vec<_> = parts
        .iter()
        .skip(1)
        .map(|part| Some(part.0))
        .chain([next.as_ref().map(|first| first.revision)])
        .collect();
    let mut chain = Parts::default();
    let mut sound = Ok(());
    for ((_, lines), next_part) in parts.into_iter().zip(starts) {
        sound = if sound.is_ok() { chain.check_part(lines, next_part)? } else { sound };
    }
    while let (Ok(()), Some(commit), Some(store)) = (&sound, next, &mut store) {
        sound = chain.check(Ok(commit));
        next = store.next().await?;
    }
    print_verdict(out, sound.err().unwrap_or_else(|| chain.verdict()).into())
}

#[derive(Serialize)]
struct WouldTrim {
    oldest_revision: u64,
    dry_run: bool,
}

impl Session {
    /// Audits `archives` and the store that goes on from them as one history.
    pub async fn audit_after(&mut self, archives: &[PathBuf]) -> Result<(), Failure> {
        audit_parts(archives, Some(self.commits(None, false).await?), &mut self.out).await
    }

    pub(crate) async fn trim(
        &mut self,
        before: When,
        archive: Option<&Path>,
        dry_run: bool,
    ) -> Result<(), Failure> {
        let proto::SizeResponse { revision, oldest_revision: oldest, .. } = self.figures().await?;
        let before = match before.revision() {
            Some(revision) => revision,
            // The newest commit stays, however old it is.
            None => self.revision_since(Some(before)).await?.unwrap_or(0).min(revision),
        };
        if before > revision {
            return Err(Failure::Refused(
                Reason::Future { revision: Revision(before), newest: Revision(revision) }.into(),
            ));
        } else if dry_run {
            let sentence = format!(
                "would drop {}; nothing was dropped",
                counted(before.saturating_sub(oldest), "commit")
            );
            return Ok(self
                .out
                .record(&sentence, &WouldTrim { oldest_revision: before.max(oldest), dry_run: true })?);
        }
        let spinner = progress("trimming", None);
        if archive.is_some() && before <= oldest {
            note("nothing is left to drop, so no archive is written");
        }
        let archive = archive.filter(|_| before > oldest);
        if let Some(path) = archive {
            self.archive(Revision(before), path).await?;
        }
        let answer = self.client.trim(proto::TrimRequest { store: self.store.clone(), before }).await;
        // After any other error the trim may have happened, and the archive would be the only copy.
        if let (Some(path), Err(Code::PermissionDenied)) = (archive, answer.as_ref().map_err(Status::code)) {
            drop(std::fs::remove_file(path));
        }
        let trimmed = answer?.into_inner();
        let proto::TrimResponse { revision, oldest_revision, .. } = trimmed;
        drop(spinner);
        let mut sentence =
            format!("revision {revision}: the history now begins at revision {oldest_revision}");
        if oldest_revision < before {
            sentence += "\nthe disk is too full to trim the rest; free some space, and trim again";
        }
        Ok(self.out.record(&sentence, &trimmed)?)
    }

    /// Writes the commits before `before` to a new file, durably. A file that is not whole is removed.
    async fn archive(&mut self, before: Revision, path: &Path) -> Result<(), Failure> {
        let unwritable = |source| Failure::Unwritable { path: path.into(), source };
        let not_new = |source: io::Error| match source.kind() {
            ErrorKind::AlreadyExists => Failure::Hinted {
                source: Box::new(unwritable(source)),
                hint: "name a new file for each trim".into(),
            },
            _ => unwritable(source),
        };
        let mut file = BufWriter::new(File::create_new(path).map_err(not_new)?);
        let written = async {
            let mut commits = self.commits(None, false).await?;
            while let Some(commit) = commits.next().await?.filter(|commit| commit.revision < before) {
                export::write(&mut file, &commit).map_err(unwritable)?;
            }
            let folder = path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
            file.flush()
                .and_then(|()| file.get_ref().sync_all())
                .and_then(|()| File::open(folder)?.sync_all())
                .map_err(unwritable)
        };
        written.await.inspect_err(|_| drop(std::fs::remove_file(path)))
    }
}
