//! Where results go, and in which format.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use polypitch::io::{AtomicFile, Error, write_frame_pitches, write_tracks};
use polypitch::{AudioFile, FrameGrid, FramePitches, Tracks};

use crate::failure::usage;
use crate::{Result, inputs};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(crate) enum Format {
    /// Tracks: a time and one column for each voice
    Csv,
    /// Frame pitches in the MIREX form
    #[value(alias = "tsv")]
    Txt,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        Self::from_str(path.extension()?.to_str()?, true).ok()
    }

    fn extension(self) -> String {
        self.to_possible_value()
            .map(|value| value.get_name().into())
            .unwrap_or_default()
    }
}

/// The result of `track` or of `pitches`.
pub(crate) trait Analysis {
    /// The formats that can hold it, the usual one first.
    const FORMATS: &[Format];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self;

    fn write(&self, format: Format, out: &mut dyn Write) -> std::result::Result<(), Error>;
}

impl Analysis for Tracks {
    const FORMATS: &[Format] = &[Format::Csv, Format::Txt];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self {
        self.resampled(grid, frames)
    }

    fn write(&self, format: Format, out: &mut dyn Write) -> std::result::Result<(), Error> {
        match format {
            Format::Csv => write_tracks(out, self),
            Format::Txt => write_frame_pitches(out, &self.to_frame_pitches()),
        }
    }
}

impl Analysis for FramePitches {
    const FORMATS: &[Format] = &[Format::Txt];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self {
        self.resampled(grid, frames)
    }

    fn write(&self, _: Format, out: &mut dyn Write) -> std::result::Result<(), Error> {
        write_frame_pitches(out, self)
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
        Self {
            path: Some(stem.with_added_extension(format.extension())),
            format,
        }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn exists(&self) -> bool {
        self.path().is_some_and(Path::exists)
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
        Ok(Target {
            path: (path.as_os_str() != "-").then_some(path),
            format,
        })
    };
    outputs.into_iter().map(target).collect()
}

fn choices<T: Analysis>() -> String {
    let names: Vec<_> = T::FORMATS
        .iter()
        .map(|format| format!(".{}", format.extension()))
        .collect();
    names.join(", ")
}

/// Fails before any long work if a file cannot go to `path`, or would replace an input.
pub(crate) fn check_place(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let problem = if path.is_dir() {
        "this is a folder, where a file is needed"
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        "its folder does not exist"
    } else if inputs.iter().any(|input| inputs::is_same(input, path)) {
        "this is an input, and would be overwritten"
    } else {
        return Ok(());
    };
    Err(format!("{}: {problem}", path.display()).into())
}

/// Writes a result to all its targets. No file changes unless all can be written.
pub(crate) fn write<T: Analysis>(
    result: &T,
    _audio: &mut AudioFile,
    _settings: &BTreeMap<String, String>,
    targets: &[Target],
) -> Result<()> {
    let mut files = Vec::new();
    for target in targets {
        if let Some(path) = target.path() {
            let mut file = AtomicFile::create(path)?;
            file.fill(|out| result.write(target.format, out))?;
            files.push(file);
        }
    }
    AtomicFile::commit_all(files)?;
    for target in targets.iter().filter(|target| target.path.is_none()) {
        let mut out = BufWriter::new(io::stdout().lock());
        result.write(target.format, &mut out)?;
        out.flush()?;
    }
    Ok(())
}
