//! `polypitch separate`: the choice of method, and its wiring.

use std::path::Path;

use polypitch::AudioFile;
use polypitch::io::VoiceFiles;

use crate::job::Job;
use crate::{Options, Result};

/// A prepared method. It writes the voices of a recording to a folder, and its caller commits them.
pub(crate) type Separation =
    Box<dyn Fn(&mut AudioFile, &Path, &Job) -> Result<VoiceFiles> + Send + Sync>;

pub(crate) fn prepare(_options: &Options) -> Result<Separation> {
    Err("this method is not built yet".into())
}
