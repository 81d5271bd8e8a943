//! `pitches --method salience`: the learned estimator.

use polypitch::FramePitches;
use polypitch::Pitch;

use crate::job::Method;
use crate::live::LiveMethod;
use crate::{Options, Result};
pub(super) fn prepare(_options: &Options) -> Result<Method<FramePitches>> {
    Err("this method is not built yet".into())
}

pub(super) fn live(_options: &Options) -> Result<LiveMethod<Pitch>> {
    Err("this method is not built yet".into())
}
