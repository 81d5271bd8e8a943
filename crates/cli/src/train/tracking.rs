//! `train --for tracking`.

use polypitch::interaction::Scale;
use polypitch::tracking::PairTrainer;
use polypitch::{TalkerTrainer, save_model};

use super::Training;
use crate::arguments::Interaction;
use crate::failure::usage;
use crate::{Options, Result};

pub(super) fn prepare(options: &Options) -> Result<Training> {
    let (paper, seed) = (options.paper(), options.seed().unwrap_or(0));
    let scale = match options.interaction() {
        Some(Interaction::Pair) => return Ok(pair(paper, seed)),
        Some(Interaction::Linear) => Scale::Magnitude,
        Some(Interaction::Mixmax) | None => Scale::Log,
    };
    let trainer = if paper {
        TalkerTrainer::paper()
    } else {
        TalkerTrainer::new()
    };
    Ok(Box::new(move |recordings, output, job| {
        let mut enrolment = trainer
            .scale(scale)
            .seed(seed)
            .monitor(job.monitor())
            .start();
        for path in recordings.paths() {
            recordings.with_file(&path, |audio| Ok(enrolment.add(audio)?))?;
        }
        Ok(save_model(output, &enrolment.finish()?)?)
    }))
}

fn pair(paper: bool, seed: u64) -> Training {
    let trainer = if paper {
        PairTrainer::paper()
    } else {
        PairTrainer::new()
    };
    Box::new(move |recordings, output, job| {
        let [first, second] = &recordings.groups[..] else {
            return Err(usage(format!(
                "--interaction pair takes two arguments, a folder or a file for each talker, not {}",
                recordings.groups.len()
            )));
        };
        let (first, second) = (recordings.read(first)?, recordings.read(second)?);
        let model = trainer
            .seed(seed)
            .monitor(job.monitor())
            .train(&first, &second)?;
        Ok(save_model(output, &model)?)
    })
}
