//! `track --method cluster`: constrained clustering by timbre.

use polypitch::Tracks;

use crate::job::Method;
use crate::{Options, Result};
pub(super) fn prepare(_options: &Options) -> Result<Method<Tracks>> {
    Err("this method is not built yet".into())
}
