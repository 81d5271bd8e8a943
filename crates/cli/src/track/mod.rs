//! `polypitch track`: the choice of method.

mod cluster;
mod fhmm;
mod learned;

use polypitch::Tracks;

use crate::choices::TrackMethod::{self, Cluster, Fhmm, Guided, Learned};
use crate::job::Method;
use crate::{Console, Options, Result, batch, live};

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let method = options.method().unwrap_or_else(|| implied_method(options));
    options.name_method(method);
    match method {
        Fhmm | Guided if live::is_wanted(options) => {
            live::run(options, console, fhmm::live(options, method == Guided)?)
        }
        Learned if live::is_wanted(options) => live::run(options, console, learned::live(options)?),
        method => batch::analyse(options, console, prepare(method, options)?),
    }
}

/// The method that the options select, where `--method` names none.
pub(crate) fn implied_method(options: &Options) -> TrackMethod {
    let has_models = options.has_any(&["model"]);
    if options.has_any(&["interaction", "inference"]) || has_models && options.has_any(&["preset"])
    {
        Fhmm
    } else if has_models {
        Guided
    } else if options.has_any(&["timbre", "init", "preset"]) {
        Cluster
    } else {
        Learned
    }
}

pub(crate) fn prepare(method: TrackMethod, options: &Options) -> Result<Method<Tracks>> {
    match method {
        Fhmm | Guided => fhmm::prepare(options, method == Guided),
        Cluster => cluster::prepare(options),
        Learned => learned::prepare(options),
    }
}
