//! Where results go, and in which format.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use polypitch::io::AtomicFile;
use polypitch::limits::MAX_VOICES;

use crate::Result;
use crate::analysis::{Analysis, Context};
use crate::choices::word;
use crate::failure::usage;
use crate::guard::{self, Guard};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(crate) enum Format {
    /// Tracks: a time and one column for each voice
    Csv,
    /// Frame pitches in the MIREX form
    #[value(alias = "tsv")]
    Txt,
    /// Pitches, confidences, notes, turns and the settings used
    Json,
    /// Notes, for a sequencer
    #[value(alias = "midi")]
    Mid,
    /// One Praat file for each voice
    #[value(name = "PitchTier")]
    PitchTier,
    /// Who speaks when, in NIST's form
    Rttm,
    /// Who speaks when, for Praat
    #[value(name = "TextGrid")]
    TextGrid,
    /// A picture
    Png,
    /// A picture that scales
    Svg,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        Self::from_str(path.extension()?.to_str()?, true).ok()
    }

    fn extension(self) -> String {
        word(self)
    }
}

/// A file or standard output, and its format.
pub(crate) struct Target {
    path: Option<PathBuf>,
    format: Format,
}

impl Target {
    /// The file with the format's extension added to `stem`.
    pub(crate) fn named(stem: &Path, format: Format) -> Self {
        let mut path = stem.as_os_str().to_owned();
        path.push(format!(".{}", format.extension()));
        Self {
            path: Some(path.into()),
            format,
        }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn format(&self) -> Format {
        self.format
    }

    pub(crate) fn exists(&self) -> bool {
        self.file(0).is_some_and(|path| path.exists())
    }

    /// The file of one part. A PitchTier holds one voice, so `a.PitchTier` is `a.voice1.PitchTier` and so on.
    pub(crate) fn file(&self, part: usize) -> Option<PathBuf> {
        let path = self.path()?;
        let ending = format!("voice{}.PitchTier", part + 1);
        Some(if self.format == Format::PitchTier {
            path.with_extension(ending)
        } else {
            path.into()
        })
    }
}

/// The formats asked for, each once, or else the usual one.
pub(crate) fn formats_for<T: Analysis>(mut formats: Vec<Format>) -> Result<Vec<Format>> {
    if let Some(format) = formats.iter().find(|format| !T::FORMATS.contains(format)) {
        let (format, choices) = (format.extension(), choices::<T>());
        return Err(usage(format!(
            ".{format} needs voices, which `polypitch track` gives; frame pitches go to {choices}"
        )));
    }
    formats.sort();
    formats.dedup();
    Ok(if formats.is_empty() {
        vec![T::FORMATS[0]]
    } else {
        formats
    })
}

/// The targets of a single input.
pub(crate) fn targets_for<T: Analysis>(
    mut outputs: Vec<PathBuf>,
    formats: Vec<Format>,
) -> Result<Vec<Target>> {
    if formats.len() > 1 {
        return Err(usage("several formats need a folder: -o DIR/"));
    }
    if outputs.is_empty() {
        outputs.push("-".into());
    }
    let target = |path: PathBuf| {
        let format = match (Format::of(&path), formats.first()) {
            (Some(own), Some(&asked)) if own != asked => {
                return Err(usage(format!(
                    "--format {} contradicts the name {}",
                    asked.extension(),
                    path.display()
                )));
            }
            (None, None) if path.extension().is_some() => {
                return Err(usage(format!(
                    "{}: the extension names no format; use {}, or give --format",
                    path.display(),
                    choices::<T>()
                )));
            }
            (own, asked) => formats_for::<T>(Vec::from_iter(own.or(asked.copied())))?[0],
        };
        if format == Format::PitchTier && is_standard_output(&path) {
            return Err(usage(
                "PitchTier makes one file for each voice, so it needs -o",
            ));
        }
        Ok(Target {
            path: (!is_standard_output(&path)).then_some(path),
            format,
        })
    };
    outputs.into_iter().map(target).collect()
}

/// `/dev/stdout` may lead to a file that the shell is appending to, which must not be replaced.
fn is_standard_output(path: &Path) -> bool {
    matches!(
        path.to_str(),
        Some("-" | "/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1")
    )
}

fn choices<T: Analysis>() -> String {
    let names: Vec<_> = T::FORMATS
        .iter()
        .map(|format| format!(".{}", format.extension()))
        .collect();
    names.join(", ")
}

/// Fails before any long work if a target cannot be written, or if two are one file.
pub(crate) fn check_places(targets: &[Target], guard: &Guard) -> Result<()> {
    let mut seen = Vec::<(PathBuf, Format)>::new();
    for target in targets {
        let Some(path) = target.file(0) else { continue };
        guard.check_place(&path)?;
        let clashes = |(other, format): &&(PathBuf, Format)| {
            *format != target.format && guard::is_same(other, &path)
        };
        if let Some((other, _)) = seen.iter().find(clashes) {
            let (path, other) = (path.display(), other.display());
            return Err(format!("{path} and {other} are one file").into());
        }
        seen.push((path, target.format));
    }
    Ok(())
}

/// The files of voices that an earlier run had and this result has not.
pub(crate) fn stale_files<T: Analysis>(result: &T, targets: &[Target]) -> Vec<PathBuf> {
    let parted = targets
        .iter()
        .filter(|target| target.file(0) != target.file(1));
    parted
        .flat_map(|target| (result.parts(target.format)..MAX_VOICES).map(|part| target.file(part)))
        .flatten()
        .filter(|path| path.exists())
        .collect()
}

/// Writes a result to all its targets. No file changes unless all can be written.
pub(crate) fn write<T: Analysis>(
    result: &T,
    mut context: Context,
    targets: &[Target],
    guard: &Guard,
) -> Result<()> {
    let mut files = Vec::new();
    for target in targets {
        // The first part arrives last, so its file shows that the others are there.
        for part in (0..result.parts(target.format)).rev() {
            if let Some(path) = target.file(part) {
                guard.check(&path)?;
                let mut file = AtomicFile::create(path)?;
                file.fill(|out| result.write(target.format, part, &mut context, out))?;
                files.push(file);
            }
        }
    }
    AtomicFile::commit_all(files)?;
    for target in targets.iter().filter(|target| target.path.is_none()) {
        let mut out = BufWriter::new(io::stdout().lock());
        result.write(target.format, 0, &mut context, &mut out)?;
        out.flush()?;
    }
    Ok(())
}
