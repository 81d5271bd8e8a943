//! Trains the networks that refine separation masks. See README.md.
#![allow(clippy::print_stdout)]

mod ensembles;
mod learning;
mod talkers;
mod tracks;

use std::path::{Path, PathBuf};

use polypitch_core::Audio;
use polypitch_separation::practice::{Exercise, Network};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use learning::Samples;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const STAGES: usize = 2;
/// Mixtures of talkers or instruments that training never meets, for the printed scores.
const CHECKS: usize = 10;

/// Makes random mixtures.
trait Teacher {
    fn exercise(&self, held_out: bool, random: &mut Pcg64) -> Result<Exercise>;
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [corpus, sort, mixtures, output] = &arguments[..] else {
        return Err("usage: train-mask CORPUS speech|music|models MIXTURES OUTPUT".into());
    };
    let corpus = Path::new(corpus);
    let teacher: Box<dyn Teacher> = match sort.as_str() {
        "speech" => Box::new(talkers::Tracked::read(corpus)?),
        "music" => Box::new(ensembles::Ensembles::read(corpus)?),
        "models" => Box::new(talkers::Enrolled::read(corpus)?),
        _ => return Err(format!("no sort of mask is called {sort}").into()),
    };
    let mut random = Pcg64::seed_from_u64(0);
    let checks = (0..CHECKS).map(|_| teacher.exercise(true, &mut random));
    let mut checks = checks.collect::<Result<Vec<_>>>()?;
    let mut stages: Vec<Network> = Vec::new();
    println!("first guess: {:.2} dB", mean_score(&checks));
    for stage in 1..=STAGES {
        let mut samples = Samples::default();
        for _ in 0..mixtures.parse()? {
            let exercise = teacher.exercise(false, &mut random)?;
            samples.draw(
                &stages.iter().fold(exercise, Exercise::improved),
                &mut random,
            );
        }
        let network = learning::learn(&samples, stages.last(), &mut random);
        checks = checks
            .into_iter()
            .map(|check| check.improved(&network))
            .collect();
        println!("stage {stage}: {:.2} dB", mean_score(&checks));
        stages.push(network);
    }
    Ok(std::fs::write(output, Network::write(&stages)?)?)
}

fn mean_score(checks: &[Exercise]) -> f64 {
    checks.iter().map(Exercise::score).sum::<f64>() / checks.len() as f64
}

/// What a folder holds, by name.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = folder
        .read_dir()
        .map_err(|error| format!("{}: {error}", folder.display()))?;
    let mut paths = listing
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// The items for training or for checks. Every ninth is held out.
fn split<T>(items: &[T], held_out: bool) -> Vec<&T> {
    let items = items.iter().enumerate();
    items
        .filter(|(index, _)| (index % 9 == 0) == held_out)
        .map(|(_, item)| item)
        .collect()
}

fn rms(samples: &[f32]) -> f32 {
    (samples.iter().map(|x| x * x).sum::<f32>() / samples.len().max(1) as f32)
        .sqrt()
        .max(1e-9)
}

/// Brings samples to within 3 dB of one level.
fn stem(mut samples: Vec<f32>, rate: u32, random: &mut Pcg64) -> Result<Audio> {
    let gain = 0.05 * 10f32.powf(random.random_range(-0.15..0.15)) / rms(&samples);
    samples.iter_mut().for_each(|sample| *sample *= gain);
    Ok(Audio::new(samples, rate)?)
}
