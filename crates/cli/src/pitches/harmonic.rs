//! `pitches --method harmonic`: the harmonically tied mixture.

use polypitch::FramePitches;

use crate::job::Method;
use crate::{Options, Result};
pub(super) fn prepare(_options: &Options) -> Result<Method<FramePitches>> {
    Err("this method is not built yet".into())
}
