//! `polypitch track`: the choice of method.

mod cluster;
mod fhmm;
mod learned;

use polypitch::Tracks;

use crate::job::Method;
use crate::{Console, Options, Result, batch, live};

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let method = options
        .method()
        .unwrap_or_else(|| implied_method(options).into());
    options.name_method(&method);
    match method.as_str() {
        "fhmm" | "guided" if live::is_wanted(options) => {
            live::run(options, console, fhmm::live(options, method == "guided")?)
        }
        "learned" if live::is_wanted(options) => {
            live::run(options, console, learned::live(options)?)
        }
        method => batch::analyse(options, console, prepare(method, options)?),
    }
}

/// The method that the options select, where `--method` names none.
pub(crate) fn implied_method(options: &Options) -> &'static str {
    let has_models = options.has_any(&["model"]);
    if options.has_any(&["interaction", "inference"]) || has_models && options.has_any(&["preset"])
    {
        "fhmm"
    } else if has_models {
        "guided"
    } else if options.has_any(&["timbre", "init", "preset"]) {
        "cluster"
    } else {
        "learned"
    }
}

pub(crate) fn prepare(method: &str, options: &Options) -> Result<Method<Tracks>> {
    match method {
        "fhmm" | "guided" => fhmm::prepare(options, method == "guided"),
        "cluster" => cluster::prepare(options),
        _ => learned::prepare(options),
    }
}
