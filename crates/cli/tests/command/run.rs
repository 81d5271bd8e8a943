//! Running the command in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::methods::model;
use crate::signals::{duet, wav};

pub(crate) struct Folder(TempDir);

pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Folder {
    /// A folder that holds `duet.wav`.
    pub(crate) fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("duet.wav", wav(&[&duet(16_000)], 16_000));
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The names in a folder, sorted and parted by spaces.
    pub(crate) fn list(&self, name: &str) -> String {
        let entries = fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names.join(" ")
    }

    /// The command with these words. A word such as `@low.linear` stands for a [`model`].
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_polypitch"));
        let words = words
            .split_whitespace()
            .map(|word| word.strip_prefix('@').map_or(word.into(), model));
        command
            .args(words)
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Outcome {
        Outcome::of(&mut self.command(words))
    }

    /// Standard output, from a run that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, words: &str) -> String {
        let outcome = self.run(words);
        assert_eq!(outcome.status, Some(0), "{words}: {}", outcome.err);
        outcome.out
    }

    /// Checks the status and the message of a run that must fail.
    #[track_caller]
    pub(crate) fn fails(&self, words: &str, status: i32, message: &str) {
        let Outcome {
            status: actual,
            out,
            err,
        } = self.run(words);
        assert!(
            actual == Some(status) && err.contains(message) && out.is_empty(),
            "{words}: {actual:?}, {err}"
        );
    }
}

impl Outcome {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }
}

/// The time and the pitches of each row, read strictly and without the library.
pub(crate) fn rows(text: &str) -> Vec<(f64, Vec<f64>)> {
    let row = |line: &str| {
        let numbers: Vec<f64> = line
            .split([',', '\t'])
            .map(|field| field.parse().unwrap())
            .collect();
        assert!(
            numbers
                .iter()
                .all(|number| number.is_finite() && *number >= 0.0),
            "{line}"
        );
        (
            numbers[0],
            numbers[1..]
                .iter()
                .copied()
                .filter(|hz| *hz > 0.0)
                .collect(),
        )
    };
    text.lines()
        .filter(|line| !line.starts_with("time"))
        .map(row)
        .collect()
}

/// Every pitch in a result.
pub(crate) fn pitches(text: &str) -> Vec<f64> {
    rows(text)
        .into_iter()
        .flat_map(|(_, pitches)| pitches)
        .collect()
}

/// The F-measure of two results' pitches, frame by frame, at 3 %.
pub(crate) fn agreement(a: &str, b: &str) -> f64 {
    let (rows_a, rows_b) = (rows(a), rows(b));
    assert_eq!(rows_a.len(), rows_b.len(), "the number of frames");
    let found = |these: &[f64], those: &[f64]| {
        these
            .iter()
            .filter(|a| those.iter().any(|b| (*a / b - 1.0).abs() < 0.03))
            .count()
    };
    let matches: usize = rows_a
        .iter()
        .zip(&rows_b)
        .map(|((_, a), (_, b))| found(a, b) + found(b, a))
        .sum();
    matches as f64 / (pitches(a).len() + pitches(b).len()).max(1) as f64
}
