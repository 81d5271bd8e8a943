//! `pitches --method harmonic`: the harmonically tied mixture.

use polypitch::{FramePitches, HarmonicEstimator, Kind};

use crate::job::Method;
use crate::kind::ByKind;
use crate::{Options, Result};

pub(super) fn prepare(options: &Options) -> Result<Method<FramePitches>> {
    let estimators = ByKind::new(options.kind(), |kind| estimator(options, kind))?;
    Ok(Box::new(move |audio, job| {
        let estimator = estimators.choose(audio, job)?.clone();
        Ok(estimator.monitor(job.monitor()).pitches(audio)?)
    }))
}

fn estimator(options: &Options, kind: Kind) -> Result<HarmonicEstimator> {
    let mut estimator = match (options.paper(), kind) {
        (true, Kind::Speech) => HarmonicEstimator::paper(),
        (true, _) => HarmonicEstimator::paper().range(kind.classic_range()),
        (false, _) => HarmonicEstimator::new(kind),
    };
    if let Some(voices) = options.voices() {
        estimator = estimator.voices(voices);
    }
    if let Some(range) = options.range(estimator.pitch_range())? {
        estimator = estimator.range(range);
    }
    if let Some(threshold) = options.threshold() {
        estimator = estimator.threshold(threshold);
    }
    Ok(estimator)
}
