//! The quality and speed of separation on a corpus.
//!
//! ```text
//! separation CORPUS models|exact|paper|pitch [EVERY]
//! ```
//!
//! `models` trains the known talkers and compares the methods on `known`; `exact` sets the fast
//! N-FHMM beside the exact one; `paper` repeats the experiment of Mysore, Smaragdis and Raj; `pitch`
//! scores the masks from the reference tracks. With `EVERY`, only every so-manyth case is used.
//! `RAYON_NUM_THREADS` sets the threads.
#![allow(clippy::print_stdout)]

use std::collections::BTreeMap;
use std::time::Instant;

use polypitch::metrics::{SeparationScorer, VoiceScores};
use polypitch::separation::{Error, SeparationMethod};
use polypitch::{Audio, ModelSeparator, PitchSeparator, SeparationModel, SeparationTrainer};
use polypitch_benches::{Case, Corpus, Result};

fn main() -> Result<()> {
    let corpus = Corpus::from_args()?;
    let every = std::env::args()
        .nth(3)
        .map_or(Ok(1), |every| every.parse::<usize>())?;
    let cases = |set| -> Result<Vec<_>> {
        corpus
            .files(set)?
            .iter()
            .step_by(every.max(1))
            .map(Case::read)
            .collect()
    };
    let known = cases("known")?;
    let by_models =
        |name, models: &Models, separator: &dyn Fn(Vec<SeparationModel>) -> ModelSeparator| {
            row(name, &known, |case| {
                separator(
                    case.talkers
                        .iter()
                        .map(|talker| models[talker].clone())
                        .collect(),
                )
                .separate(&case.mix)
            })
        };
    let unrefined = |models| ModelSeparator::new(models).refine(false);
    let plca = |models| ModelSeparator::new(models).method(SeparationMethod::Plca);
    let train = |trainer| enrol(&corpus, &known, &trainer);
    match std::env::args().nth(2).as_deref() {
        Some("models") => {
            let models = train(SeparationTrainer::new())?;
            by_models("fast N-FHMM, refined", &models, &ModelSeparator::new)?;
            by_models("fast N-FHMM", &models, &unrefined)?;
            by_models("PLCA", &models, &plca)
        }
        Some("exact") => {
            let models = train(SeparationTrainer::new())?;
            by_models("fast N-FHMM", &models, &unrefined)?;
            by_models("exact N-FHMM", &models, &ModelSeparator::paper)
        }
        Some("paper") => {
            let models = train(SeparationTrainer::paper())?;
            by_models("N-FHMM, 10 components", &models, &ModelSeparator::paper)?;
            by_models("the same, fast", &models, &unrefined)?;
            by_models("PLCA", &models, &plca)?;
            let models = train(SeparationTrainer::paper().components(1))?;
            by_models("N-FHMM, 1 component", &models, &ModelSeparator::paper)
        }
        Some("pitch") => {
            for set in ["unknown", "three", "chorales"] {
                let cases = cases(set)?;
                for (mask, separator) in [
                    ("soft", PitchSeparator::new()),
                    ("binary", PitchSeparator::paper()),
                ] {
                    row(&format!("{set}, {mask} mask"), &cases, |case| {
                        separator.separate(&case.mix, &case.reference)
                    })?;
                }
            }
            Ok(())
        }
        _ => Err("usage: separation CORPUS models|exact|paper|pitch [EVERY]".into()),
    }
}

type Models = BTreeMap<String, SeparationModel>;

fn enrol(corpus: &Corpus, cases: &[Case], trainer: &SeparationTrainer) -> Result<Models> {
    let mut models = Models::new();
    for talker in cases.iter().flat_map(|case| &case.talkers) {
        if !models.contains_key(talker) {
            let recordings = corpus.enrolment(talker)?;
            let minutes = recordings.iter().map(Audio::duration).sum::<f64>() / 60.0;
            let start = Instant::now();
            models.insert(talker.clone(), trainer.train(&recordings)?);
            println!(
                "{talker}: trained on {minutes:.1} minutes in {:.1?}",
                start.elapsed()
            );
        }
    }
    Ok(models)
}

/// Prints the mean scores in dB of one method, and its speed.
fn row(
    name: &str,
    cases: &[Case],
    separate: impl Fn(&Case) -> Result<Vec<Audio>, Error>,
) -> Result<()> {
    let (mut scores, mut seconds) = (Vec::new(), 0.0);
    for case in cases {
        let start = Instant::now();
        let voices = separate(case)?;
        seconds += start.elapsed().as_secs_f64();
        let scored = SeparationScorer::new()
            .keep_order(true)
            .score(&voices, &case.stems)?;
        scores.extend(scored.voices().iter().flatten().cloned());
    }
    let mean = |measure: fn(&VoiceScores) -> f64| {
        scores.iter().map(measure).sum::<f64>() / scores.len() as f64
    };
    println!(
        "{name:24} SDR {:5.2}  SIR {:5.2}  SAR {:5.2}  TMR {:5.2}  {:7.2} × real time",
        mean(VoiceScores::sdr),
        mean(VoiceScores::sir),
        mean(VoiceScores::sar),
        mean(VoiceScores::tmr),
        cases.iter().map(|case| case.mix.duration()).sum::<f64>() / seconds,
    );
    Ok(())
}
