//! What an output may not replace: an input, a recording, or a read-only file.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use polypitch::io::{ModelFile, is_audio_file};
use polypitch::limits::MAX_VOICES;

use crate::{Options, Result, inputs};

/// The bytes that tell text from samples: a page, which holds several lines of any of our formats.
const INSPECTED: u64 = 4096;

/// The files that a run reads.
pub(crate) struct Guard(HashSet<Identity>);

impl Guard {
    /// Guards the recordings, and the files of `--pitches` and `--model`.
    pub(crate) fn new<'a>(
        options: &Options,
        recordings: impl Iterator<Item = &'a PathBuf>,
    ) -> Self {
        let mut paths: Vec<_> = recordings.cloned().chain(options.models()).collect();
        if let Some(path) = options.pitches() {
            // A name with no file stands for the PitchTier of each voice.
            let tier = |voice| path.with_extension(format!("voice{voice}.PitchTier"));
            paths.extend((1..=MAX_VOICES).filter(|_| !path.exists()).map(tier));
            paths.push(path);
        }
        let of_input = |path: &PathBuf| match path.to_str() {
            Some("-") => identity(Path::new("/dev/stdin")),
            _ => identity(path),
        };
        Self(paths.iter().filter_map(of_input).collect())
    }

    /// Whether `path` leads to an input, through any link.
    pub(crate) fn is_input(&self, path: &Path) -> bool {
        path.is_file() && identity(path).is_some_and(|file| self.0.contains(&file))
    }

    /// Fails if a model, a table or a picture may not take the place of what is at `path`.
    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let problem = if path.is_dir() {
            "this is a folder, where a file is needed"
        } else if self.is_input(path) {
            "this is an input, and would be overwritten"
        } else if is_recording(path) {
            "this is a recording, and would be overwritten; give -o another name"
        } else {
            return check_writable(path);
        };
        Err(format!("{}: {problem}", path.display()).into())
    }

    /// As [`check`](Self::check), for a file whose folder will not be made.
    pub(crate) fn check_place(&self, path: &Path) -> Result<()> {
        match path.parent() {
            Some(folder) if !folder.as_os_str().is_empty() && !folder.is_dir() => {
                Err(format!("{}: its folder does not exist", path.display()).into())
            }
            _ => self.check(path),
        }
    }
}

/// Fails before any long work on a file that the library would refuse to replace after it.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if fs::metadata(path).is_ok_and(|old| old.is_file() && old.permissions().readonly()) {
        return Err(format!("{}: the file is read-only", path.display()).into());
    }
    Ok(())
}

/// Audio by its content, or by its name, since a recording may be damaged or in an unknown format.
/// The result of an earlier run is no recording, whatever its name.
fn is_recording(path: &Path) -> bool {
    if !fs::metadata(path).is_ok_and(|old| old.is_file() && old.len() > 0) {
        return false;
    }
    let mut start = Vec::new();
    // A file that cannot be read is judged by its name.
    _ = fs::File::open(path).and_then(|file| file.take(INSPECTED).read_to_end(&mut start));
    !start.starts_with(b"\x89PNG")
        && !start.starts_with(b"MThd")
        && (is_audio_file(path) || inputs::has_audio_name(path) && !is_text(&start))
        && ModelFile::open(path).is_err()
}

/// Whether the start of a file is lines of UTF-8. It may end within a character.
fn is_text(start: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    start.contains(&b'\n')
        && !start.iter().any(is_control)
        && !str::from_utf8(start).is_err_and(|error| error.error_len().is_some())
}

/// Whether two paths lead to one existing file or folder.
pub(crate) fn is_same(a: &Path, b: &Path) -> bool {
    identity(a).is_some_and(|a| Some(a) == identity(b))
}

/// The device and the inode, which hard links and bind mounts share.
#[cfg(unix)]
type Identity = (u64, u64);

#[cfg(unix)]
fn identity(path: &Path) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).ok().map(|file| (file.dev(), file.ino()))
}

#[cfg(not(unix))]
type Identity = PathBuf;

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<Identity> {
    fs::canonicalize(path).ok()
}
