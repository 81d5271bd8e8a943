//! `polypitch train`: the recordings, and the choice of what to train.

mod separation;
mod tracking;

use std::path::{Path, PathBuf};

use polypitch::{Audio, AudioFile};
use rayon::prelude::*;

use crate::choices::{Purpose, TrackMethod};
use crate::guard::Guard;
use crate::job::Job;
use crate::{Console, Options, Result, inputs};

/// A prepared trainer, which saves its model at the path.
type Training = Box<dyn FnOnce(&Recordings, &Path, &Job) -> Result<()>>;

/// The training files.
struct Recordings<'a> {
    /// The files of each argument: one for a file, all the audio for a folder.
    groups: Vec<Vec<PathBuf>>,
    channel: Option<usize>,
    console: &'a Console,
}

impl Recordings<'_> {
    /// Every file.
    fn paths(&self) -> Vec<PathBuf> {
        self.groups.concat()
    }

    /// Decodes files into memory, in parallel.
    fn read(&self, paths: &[PathBuf]) -> Result<Vec<Audio>> {
        let read = |path: &PathBuf| self.with_file(path, |file| Ok(file.read_to_end()?));
        paths
            .par_iter()
            .map(read)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }

    /// Hands `work` one file to read in blocks, and then reports what was wrong with it.
    fn with_file<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&mut AudioFile) -> Result<T>,
    ) -> Result<T> {
        let mut file = inputs::open(path, self.channel)?;
        let result = work(&mut file)?;
        inputs::report_warnings(&file, self.console);
        Ok(result)
    }
}

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let implied = if options.has_any(&["method"]) {
        Purpose::Separation
    } else {
        Purpose::Tracking
    };
    let train = match options.get("for").unwrap_or(implied) {
        Purpose::Separation => separation::prepare(options)?,
        Purpose::Tracking => {
            options.name_method(TrackMethod::Fhmm);
            tracking::prepare(options)?
        }
    };
    let (arguments, output, channel) = (options.inputs(), options.outputs(), options.channel());
    options.refuse_unused()?;
    let groups = arguments
        .iter()
        .map(|path| inputs::expand(path, None))
        .collect::<Result<_>>()?;
    let recordings = Recordings {
        groups,
        channel,
        console,
    };
    Guard::new(options, recordings.groups.iter().flatten()).check_place(&output[0])?;
    train(&recordings, &output[0], &Job::new(console, String::new()))
}
