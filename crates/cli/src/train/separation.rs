//! `train --for separation`.

use polypitch::separation::SeparationMethod;
use polypitch::{SeparationTrainer, save_model};

use super::Training;
use crate::choices::TrainMethod;
use crate::{Options, Result};

pub(super) fn prepare(options: &Options) -> Result<Training> {
    let method = options.method().unwrap_or(TrainMethod::Nfhmm);
    options.name_method(method);
    let method = match method {
        TrainMethod::Plca => SeparationMethod::Plca,
        TrainMethod::Nfhmm => SeparationMethod::Nfhmm,
    };
    let trainer = if options.paper() {
        SeparationTrainer::paper()
    } else {
        SeparationTrainer::new()
    };
    let trainer = trainer.method(method).seed(options.seed().unwrap_or(0));
    Ok(Box::new(move |recordings, output, job| {
        let mut enrolment = trainer.monitor(job.monitor()).start();
        for path in recordings.paths() {
            recordings.with_file(&path, |file| Ok(enrolment.add(file)?))?;
        }
        Ok(save_model(output, &enrolment.finish()?)?)
    }))
}
