use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::Error;
use crate::error::in_file;

/// A file that is written beside its target and takes its place on [`commit`](Self::commit).
///
/// Dropping it leaves the target as it was. A link is followed, and the old file's permissions are
/// kept. A device or a pipe cannot be replaced, and is written directly.
#[derive(Debug)]
pub struct AtomicFile {
    path: PathBuf,
    writer: BufWriter<File>,
    draft: Option<Draft>,
}

#[derive(Debug)]
struct Draft {
    temporary: TempPath,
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
        drafts.into_iter().try_for_each(|(path, draft)| {
            in_file(&path, || {
                Ok(draft
                    .temporary
                    .persist(draft.target)
                    .map_err(io::Error::from)?)
            })
        })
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
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(Path::new("."));
    let (file, temporary) = tempfile::Builder::new()
        .prefix(".polypitch-")
        .suffix(".part")
        .make_in(folder, |path| File::create_new(path))?
        .into_parts();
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

/// Writes a whole file atomically.
pub(crate) fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut file = AtomicFile::create(path)?;
    file.fill(write)?;
    file.commit()
}
