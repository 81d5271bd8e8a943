use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::drafts::{self, Provisional};
use crate::error::in_file;

/// A file that is written beside its target and takes its place on [`commit`](Self::commit).
///
/// Dropping it leaves the target as it was. A link is followed, and the old file's permissions are
/// kept. A read-only file is refused. A device or a pipe cannot be replaced, and is written directly.
#[derive(Debug)]
pub struct AtomicFile {
    path: PathBuf,
    writer: BufWriter<File>,
    draft: Option<Draft>,
}

#[derive(Debug)]
struct Draft {
    temporary: Provisional,
    target: PathBuf,
    replaces: bool,
}

impl AtomicFile {
    /// Starts a new version of the file at `path`, whose folder must exist.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        in_file(path, || {
            let old = fs::metadata(path).ok();
            let (file, draft) = match &old {
                Some(old) if !old.is_file() => (File::options().write(true).open(path)?, None),
                Some(old) if old.permissions().readonly() => return Err(Error::ReadOnly),
                _ => draft_beside(path, old).map(|(file, draft)| (file, Some(draft)))?,
            };
            Ok(Self {
                path: path.into(),
                writer: BufWriter::with_capacity(1 << 16, file),
                draft,
            })
        })
    }

    /// Puts the file in its place.
    pub fn commit(self) -> Result<(), Error> {
        Self::commit_all([self])
    }

    /// Puts several files in their places, but none before all are written in full.
    pub fn commit_all(files: impl IntoIterator<Item = Self>) -> Result<(), Error> {
        let mut drafts = Vec::new();
        for Self {
            path,
            mut writer,
            draft,
        } in files
        {
            in_file(&path, || {
                writer.flush()?;
                // A crash must not swap the old content for blocks that never reached the disk.
                if draft.as_ref().is_some_and(|draft| draft.replaces) {
                    writer.get_ref().sync_data()?;
                }
                Ok(())
            })?;
            drafts.extend(draft.map(|draft| (path, draft)));
        }
        let moves = drafts
            .iter()
            .map(|(_, draft)| (&draft.temporary, draft.target.as_path()));
        Provisional::rename_all(moves)
            .or_else(|(index, error)| in_file(&drafts[index].0, || Err(error.into())))
    }

    /// Removes the draft of every uncommitted file in this process, and the folders made for them.
    /// No file can be created afterwards.
    ///
    /// It is for a program that is about to exit without dropping them, as on Ctrl-C. It takes a
    /// lock, so call it from a thread and not from within a signal handler.
    pub fn discard_all() {
        drafts::discard_all();
    }

    /// Writes to the file, and names it in any error.
    pub fn fill(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
    ) -> Result<(), Error> {
        in_file(&self.path, || write(&mut self.writer))
    }

    pub(crate) fn restart(&mut self) -> Result<(), Error> {
        in_file(&self.path, || {
            Ok(self.writer.seek(SeekFrom::Start(0)).map(drop)?)
        })
    }
}

fn draft_beside(path: &Path, old: Option<fs::Metadata>) -> io::Result<(File, Draft)> {
    let target = fs::canonicalize(path).or_else(|_| end_of_links(path))?;
    if old.is_some() {
        // Renaming asks only the folder's permission, so it would replace another user's file.
        match File::options().write(true).open(&target) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => return Err(error),
            _ => {}
        }
    }
    let (file, temporary) = Provisional::file(target.parent().unwrap_or(Path::new(".")))?;
    if let Some(old) = &old {
        // Some file systems have no permissions to set, which is no reason to lose a result.
        file.set_permissions(old.permissions()).ok();
    }
    Ok((
        file,
        Draft {
            temporary,
            target,
            replaces: old.is_some(),
        },
    ))
}

/// Where a path leads that names no file yet.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(next) => path = path.parent().unwrap_or(&path).join(next),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

/// Writes a whole file atomically.
pub(crate) fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut file = AtomicFile::create(path)?;
    file.fill(write)?;
    file.commit()
}
