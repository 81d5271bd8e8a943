//! `polypitch pitches`: the choice of method.

mod harmonic;
mod salience;

use crate::{Console, Options, Result, batch, live};

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let implied = if options.has_any(&["preset"]) {
        "harmonic"
    } else {
        "salience"
    };
    let method = options.method().unwrap_or(implied.into());
    options.name_method(&method);
    match method.as_str() {
        "harmonic" => batch::analyse(options, console, harmonic::prepare(options)?),
        _ if live::is_wanted(options) => live::run(options, console, salience::live(options)?),
        _ => batch::analyse(options, console, salience::prepare(options)?),
    }
}
