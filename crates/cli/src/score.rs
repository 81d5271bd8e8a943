//! `polypitch score`.

use std::path::PathBuf;

use crate::{Console, Options, Result};

pub(crate) fn run(options: &Options, _console: &Console) -> Result<()> {
    let _estimate: PathBuf = options.get("estimate").unwrap_or_default();
    let _reference: PathBuf = options.get("reference").unwrap_or_default();
    options.refuse_unused()?;
    Err("this subcommand is not built yet".into())
}
