//! The unfinished files and new folders of this process, so that it can remove them when it must
//! end without unwinding.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::thread;
use std::time::Duration;

/// Something that this process made.
#[derive(Clone, Debug, PartialEq)]
struct Made {
    path: PathBuf,
    is_folder: bool,
}

impl Made {
    /// A folder goes only if it is empty, and a file that stands in its place stays.
    fn remove(&self) {
        if self.is_folder {
            fs::remove_dir(&self.path).ok();
        } else {
            fs::remove_file(&self.path).ok();
        }
    }
}

struct Register {
    /// In the order of their making, so a folder comes before what it holds.
    paths: Vec<Made>,
    closed: bool,
}

static REGISTER: Mutex<Register> = Mutex::new(Register {
    paths: Vec::new(),
    closed: false,
});

fn register() -> MutexGuard<'static, Register> {
    REGISTER.lock().unwrap_or_else(PoisonError::into_inner)
}

fn open_register() -> io::Result<MutexGuard<'static, Register>> {
    Some(register())
        .filter(|register| !register.closed)
        .ok_or_else(|| io::Error::other("the program is ending"))
}

/// Paths that are removed when this is dropped: a draft, or the folders that were made for drafts.
#[derive(Debug)]
pub(crate) struct Provisional(Vec<Made>);

impl Provisional {
    /// A new hidden file in `folder`.
    pub(crate) fn file(folder: &Path) -> io::Result<(File, Self)> {
        let mut register = open_register()?;
        let (file, path) = tempfile::Builder::new()
            .prefix(".polypitch-")
            .suffix(".part")
            .make_in(folder, |path| File::create_new(path))?
            .keep()?;
        let made = Made {
            path,
            is_folder: false,
        };
        register.paths.push(made.clone());
        Ok((file, Self(vec![made])))
    }

    /// Makes `folder`, and those above it that are missing.
    pub(crate) fn folder(folder: &Path) -> io::Result<Self> {
        let folder = std::path::absolute(folder)?;
        let missing = folder.ancestors().take_while(|above| !above.exists());
        let new = |path: &Path| Made {
            path: path.into(),
            is_folder: true,
        };
        let made = Self(missing.map(new).collect());
        let mut register = open_register()?;
        register.paths.extend(made.0.iter().rev().cloned());
        // In a batch, a job that fails may remove a parent that this one has just seen.
        fs::create_dir_all(&folder).or_else(|error| match error.kind() {
            ErrorKind::NotFound => fs::create_dir_all(&folder),
            _ => Err(error),
        })?;
        drop(register);
        Ok(made)
    }

    /// Renames each draft to its target, and [`discard_all`] cannot come between two of them.
    /// An error comes with the index of its draft.
    pub(crate) fn rename_all<'a>(
        drafts: impl Iterator<Item = (&'a Self, &'a Path)>,
    ) -> Result<(), (usize, io::Error)> {
        let _held = register();
        drafts.enumerate().try_for_each(|(index, (draft, target))| {
            fs::rename(&draft.0[0].path, target).map_err(|error| (index, error))
        })
    }
}

impl Drop for Provisional {
    fn drop(&mut self) {
        let mut register = register();
        self.0.iter().for_each(Made::remove);
        register.paths.retain(|path| !self.0.contains(path));
    }
}

/// Removes all that is provisional, and lets nothing more be made.
pub(crate) fn discard_all() {
    // The caller may be an allocator that failed under the lock, so the wait has an end.
    for _ in 0..2_000 {
        let mut register = match REGISTER.try_lock() {
            Ok(register) => register,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                thread::sleep(Duration::from_millis(1));
                continue;
            }
        };
        register.closed = true;
        return register.paths.iter().rev().for_each(Made::remove);
    }
}
