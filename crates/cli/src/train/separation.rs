//! `train --for separation`.

use super::Training;
use crate::{Options, Result};

pub(super) fn prepare(_options: &Options) -> Result<Training> {
    Err("this method is not built yet".into())
}
