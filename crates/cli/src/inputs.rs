//! From the paths given to audio files, and the name of each one's result in a batch.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use polypitch::AudioFile;

use crate::failure::usage;
use crate::guard::is_same;
use crate::{Console, Result};

/// What counts as audio in a folder. Formats with no decoder are here so that they get a message.
const EXTENSIONS: &[&str] = &[
    "3g2", "3ga", "3gp", "3gpp", "aac", "ac3", "adts", "aif", "aifc", "aiff", "amr", "ape", "asf",
    "au", "avi", "awb", "bw64", "bwf", "caf", "dff", "dsf", "dts", "eac3", "f4a", "f4v", "flac",
    "flv", "m2ts", "m4a", "m4b", "m4r", "m4v", "mka", "mkv", "mov", "mp1", "mp2", "mp3", "mp4",
    "mpc", "mpeg", "mpg", "mpga", "mts", "oga", "ogg", "ogv", "opus", "qt", "qta", "rf64", "snd",
    "sph", "spx", "tta", "voc", "w64", "wav", "wave", "weba", "webm", "wma", "wmv", "wv",
];

/// Whether a path ends as the names of audio and video files do, in either case.
pub(crate) fn has_audio_name(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    EXTENSIONS
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}

/// Opens a file, or standard input for `-`.
pub(crate) fn open(path: &Path, channel: Option<usize>) -> Result<AudioFile> {
    let audio = match path.to_str() {
        Some("-") => AudioFile::from_reader("standard input", io::stdin().lock())?,
        _ => AudioFile::open(path)?,
    };
    Ok(match channel {
        Some(channel) => audio.channel(channel)?,
        None => audio,
    })
}

pub(crate) fn report_warnings(audio: &AudioFile, console: &Console) {
    for warning in audio.warnings() {
        console.warning(format_args!("{}: {warning}", audio.path().display()));
    }
}

/// A file itself, or the audio in a folder and below it, by name. Hidden files, links to folders and
/// the folder `except` are passed over.
pub(crate) fn expand(path: &Path, except: Option<&Path>) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (mut files, mut folders) = (Vec::new(), vec![path.to_owned()]);
    while let Some(folder) = folders.pop() {
        let named = |error| format!("{}: {error}", folder.display());
        for entry in fs::read_dir(&folder).map_err(named)? {
            let entry = entry.map_err(named)?;
            let path = entry.path();
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            } else if entry.file_type().map_err(named)?.is_dir() {
                folders.extend(
                    except
                        .is_none_or(|except| !is_same(&path, except))
                        .then_some(path),
                );
            } else if has_audio_name(&path) {
                files.push(path);
            }
        }
    }
    if files.is_empty() {
        return Err(format!("{}: the folder holds no audio files", path.display()).into());
    }
    files.sort();
    Ok(files)
}

/// One file of a batch.
pub(crate) struct Member {
    pub(crate) input: PathBuf,
    /// Its path below the folder that holds all the inputs, as a rule without the extension.
    pub(crate) name: PathBuf,
}

/// The files of a batch that writes to `output`, each once, with names that differ.
pub(crate) fn members(arguments: &[PathBuf], output: &Path) -> Result<Vec<Member>> {
    let (mut root, mut found) = (None::<PathBuf>, Vec::new());
    for argument in arguments {
        if argument.as_os_str() == "-" {
            return Err(usage("standard input cannot be part of a batch"));
        }
        let full = normalised(argument)?;
        let folder = if argument.is_dir() {
            &full
        } else {
            full.parent().unwrap_or(&full)
        };
        let shared = |root: PathBuf| {
            root.ancestors()
                .find(|above| folder.starts_with(above))
                .map(PathBuf::from)
        };
        root = root.map_or(Some(folder.into()), |root| {
            Some(shared(root).unwrap_or_default())
        });
        for input in expand(argument, Some(output))? {
            found.push((normalised(&input)?, input));
        }
    }
    found.sort();
    found.dedup_by(|a, b| a.0 == b.0);

    // Some file systems ignore case.
    let key = |full: &Path| full.with_extension("").to_string_lossy().to_lowercase();
    let mut namesakes = HashMap::<String, usize>::new();
    for (full, _) in &found {
        *namesakes.entry(key(full)).or_default() += 1;
        if full.extension().is_some() {
            *namesakes
                .entry(full.to_string_lossy().to_lowercase())
                .or_default() += 1;
        }
    }
    let depth = root.unwrap_or_default().components().count();
    let member = |(full, input): (PathBuf, PathBuf)| {
        let below = full
            .components()
            .skip(depth)
            .filter(|part| matches!(part, Component::Normal(_)));
        let mut name: PathBuf = below.collect();
        if namesakes[&key(&full)] == 1 {
            name.set_extension("");
        }
        Member { input, name }
    };
    Ok(found.into_iter().map(member).collect())
}

/// The absolute path with no `..` in it.
fn normalised(path: &Path) -> io::Result<PathBuf> {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            other => plain.push(other),
        }
    }
    Ok(plain)
}
