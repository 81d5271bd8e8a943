//! Mixtures of talkers from `pool/` and `enrol/`.

use std::path::Path;

use polypitch_core::{Audio, Kind};
use polypitch_io::read_audio;
use polypitch_separation::practice::Exercise;
use polypitch_separation::{ModelSeparator, SeparationModel, SeparationTrainer};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::{Result, Teacher, entries, split, stem, tracks};

const RATE: u32 = 16_000;
/// The samples in a mixture.
const LEN: usize = 4 * RATE as usize;

fn read(paths: &[std::path::PathBuf]) -> Result<Vec<Vec<f32>>> {
    let samples = |path: &std::path::PathBuf| match read_audio(path)? {
        audio if audio.sample_rate() == RATE => Ok(audio.into_samples()),
        _ => Err(format!("{} is not at {RATE} Hz", path.display()).into()),
    };
    paths.iter().map(samples).collect()
}

fn excerpt(recording: &[f32], random: &mut Pcg64) -> Result<Audio> {
    let mut samples =
        recording[random.random_range(0..=recording.len().saturating_sub(LEN))..].iter();
    stem(
        (0..LEN).map(|_| *samples.next().unwrap_or(&0.0)).collect(),
        RATE,
        random,
    )
}

fn count(random: &mut Pcg64) -> usize {
    if random.random_bool(0.15) { 3 } else { 2 }
}

/// Unknown talkers, with pitch tracks.
pub(crate) struct Tracked(Vec<Vec<f32>>);

impl Tracked {
    pub(crate) fn read(corpus: &Path) -> Result<Self> {
        Ok(Self(read(&entries(&corpus.join("pool"))?)?))
    }
}

impl Teacher for Tracked {
    fn exercise(&self, held_out: bool, random: &mut Pcg64) -> Result<Exercise> {
        let (talkers, count) = (split(&self.0, held_out), count(random));
        let chosen: Vec<_> = talkers.choose_multiple(random, count).collect();
        let stems = chosen
            .iter()
            .map(|talker| excerpt(talker, random))
            .collect::<Result<Vec<_>>>()?;
        Ok(Exercise::from_tracks(
            &stems,
            &tracks::track(&stems, Kind::Speech, random)?,
            Kind::Speech,
        )?)
    }
}

/// A talker's model, and speech that it was not trained on.
type Talker = (SeparationModel, Vec<f32>);

/// Talkers with source models: a few with minutes of enrolment, and many with seconds.
pub(crate) struct Enrolled {
    long: Vec<Talker>,
    short: Vec<Talker>,
}

impl Enrolled {
    pub(crate) fn read(corpus: &Path) -> Result<Self> {
        let enrol = |mut speech: Vec<f32>| -> Result<Talker> {
            let unseen = speech.split_off(2 * speech.len() / 3);
            Ok((
                SeparationTrainer::new().train([&Audio::new(speech, RATE)?])?,
                unseen,
            ))
        };
        let long = entries(&corpus.join("enrol"))?.into_iter();
        let short = entries(&corpus.join("pool"))?.into_iter().step_by(3);
        Ok(Self {
            long: long
                .map(|folder| enrol(read(&entries(&folder)?)?.concat()))
                .collect::<Result<_>>()?,
            short: short
                .map(|file| enrol(read(&[file])?.concat()))
                .collect::<Result<_>>()?,
        })
    }
}

impl Teacher for Enrolled {
    fn exercise(&self, held_out: bool, random: &mut Pcg64) -> Result<Exercise> {
        let talkers = if !held_out && random.random_bool(0.5) {
            self.long.iter().collect()
        } else {
            split(&self.short, held_out)
        };
        let count = count(random);
        let chosen: Vec<_> = talkers.choose_multiple(random, count).collect();
        let stems = chosen
            .iter()
            .map(|(_, speech)| excerpt(speech, random))
            .collect::<Result<Vec<_>>>()?;
        let separator = ModelSeparator::new(chosen.iter().map(|(model, _)| model.clone()));
        Ok(Exercise::from_models(&stems, &separator.refine(false))?)
    }
}
