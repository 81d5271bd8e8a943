//! `track --method fhmm`: talker models in a factorial HMM.

use polypitch::Pitch;
use polypitch::Tracks;

use crate::job::Method;
use crate::live::LiveMethod;
use crate::{Options, Result};
pub(super) fn prepare(_options: &Options) -> Result<Method<Tracks>> {
    Err("this method is not built yet".into())
}

pub(super) fn live(_options: &Options) -> Result<LiveMethod<Option<Pitch>>> {
    Err("this method is not built yet".into())
}
