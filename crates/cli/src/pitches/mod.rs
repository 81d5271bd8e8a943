//! `polypitch pitches`: the choice of method.

mod harmonic;
mod salience;

use crate::choices::PitchMethod::{Harmonic, Salience};
use crate::{Console, Options, Result, batch, live};

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let implied = if options.has_any(&["preset"]) {
        Harmonic
    } else {
        Salience
    };
    let method = options.method().unwrap_or(implied);
    options.name_method(method);
    match method {
        Harmonic => batch::analyse(options, console, harmonic::prepare(options)?),
        Salience if live::is_wanted(options) => {
            live::run(options, console, salience::live(options)?)
        }
        Salience => batch::analyse(options, console, salience::prepare(options)?),
    }
}
