//! The accuracy of the defaults on the evaluation folders of a corpus, as the tables of docs/accuracy.md.
//!
//! `cargo run --release -p polypitch-benches --bin accuracy -- CORPUS`

#![allow(clippy::print_stdout)]

use std::collections::BTreeMap;

use polypitch::metrics::{self, MUSIC_TOLERANCE, SPEECH_TOLERANCE};
use polypitch::{
    Audio, FrameGrid, FramePitches, Kind, PitchFinder, TalkerTracker, TalkerTrainer, Tracker,
    Tracks, detect_kind,
};
use polypitch_benches::{Case, Corpus, Result};
use rand::{Rng, SeedableRng};

struct Set {
    name: &'static str,
    kind: Kind,
    cases: Vec<Case>,
}

/// Prints a row of the means of what `score` gives for each case.
fn row<const N: usize>(
    name: &str,
    cases: &[Case],
    score: impl Fn(&Case) -> Result<[f64; N]>,
) -> Result<()> {
    let scores = cases.iter().map(score).collect::<Result<Vec<_>>>()?;
    let mean = |k: usize| scores.iter().map(|score| score[k]).sum::<f64>() / scores.len() as f64;
    println!(
        "| {name} | {} |{}",
        cases.len(),
        (0..N)
            .map(|k| format!(" {:.1} |", mean(k)))
            .collect::<String>()
    );
    Ok(())
}

fn header(columns: &[&str]) {
    println!(
        "\n| Recordings | Cases | {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len() + 2)
    );
}

fn sets(corpus: &Corpus) -> Result<Vec<Set>> {
    let chorales = corpus.cases("chorales")?;
    let mut sets = Vec::new();
    for (size, name) in [(2, "Duets"), (3, "Trios"), (4, "Quartets")] {
        let choices = (0..16u32).filter(|bits| bits.count_ones() == size);
        let parts: Vec<Vec<_>> = choices
            .map(|bits| (0..4).filter(|k| bits >> k & 1 == 1).collect())
            .collect();
        let cases = chorales
            .iter()
            .flat_map(|case| parts.iter().map(|parts| case.subset(parts)));
        sets.push(Set {
            name,
            kind: Kind::Music,
            cases: cases.collect::<Result<_>>()?,
        });
    }
    for (folder, name) in [("unknown", "Two talkers"), ("three", "Three talkers")] {
        sets.push(Set {
            name,
            kind: Kind::Speech,
            cases: corpus.cases(folder)?,
        });
    }
    Ok(sets)
}

fn frame_scores(kind: Kind, case: &Case) -> Result<[f64; 2]> {
    let reference = case.reference.to_frame_pitches();
    let finder = PitchFinder::new(kind).revised(true);
    let score = |finder: PitchFinder| -> Result<f64> {
        Ok(metrics::multipitch(&finder.pitches(&case.mix)?, &reference).f_measure())
    };
    Ok([
        score(finder.clone().voices(case.stems.len()))?,
        score(finder)?,
    ])
}

fn track_scores(kind: Kind, case: &Case) -> Result<[f64; 5]> {
    let voices = case.stems.len();
    let tracker = Tracker::new().kind(kind).voices(voices);
    let tolerance = if kind == Kind::Speech {
        SPEECH_TOLERANCE
    } else {
        MUSIC_TOLERANCE
    };
    let score = |tracks: &Tracks| metrics::streaming_accuracy(tracks, &case.reference, tolerance);
    // Sorting takes away the order of the reference's columns.
    let mut true_pitches = FramePitches::default();
    for frame in case.reference.frames() {
        let mut pitches: Vec<_> = frame.iter().flatten().copied().collect();
        pitches.sort_by(|a, b| a.hz().total_cmp(&b.hz()));
        true_pitches.push(pitches);
    }
    let untold = Tracker::new().track(&case.mix)?;
    let chose_well = detect_kind(&case.mix)? == kind && untold.voice_count() == voices;
    Ok([
        score(&tracker.track(&case.mix)?)?,
        score(&untold)?,
        100.0 * f64::from(chose_well),
        score(&live(&tracker, voices, &case.mix)?)?,
        score(&tracker.stream(&case.mix, &true_pitches)?)?,
    ])
}

fn live(tracker: &Tracker, voices: usize, audio: &Audio) -> Result<Tracks> {
    let (mut live, mut rows) = (tracker.live(audio.sample_rate())?, Vec::new());
    live.push(audio.samples(), |_, row| rows.extend_from_slice(row))?;
    live.finish(|_, row| rows.extend_from_slice(row))?;
    let mut tracks = Tracks::new(FrameGrid::default(), voices)?;
    rows.chunks(voices).try_for_each(|row| tracks.push(row))?;
    Ok(tracks)
}

/// The two stems at these gains, with white noise at `noise` times the level of their sum.
fn remix(case: &Case, gains: [f32; 2], noise: f32) -> Result<Audio> {
    let pairs = case.stems[0].samples().iter().zip(case.stems[1].samples());
    let sum: Vec<f32> = pairs.map(|(a, b)| gains[0] * a + gains[1] * b).collect();
    let level = noise * (sum.iter().map(|x| x * x).sum::<f32>() / sum.len() as f32).sqrt();
    let mut rng = rand_pcg::Pcg32::seed_from_u64(0);
    // Twelve uniform numbers sum to a Gaussian of unit variance, near enough.
    let mut gaussian = || (0..12).map(|_| rng.random::<f32>() - 0.5).sum::<f32>();
    Ok(Audio::new(
        sum.iter()
            .map(|x| x + level * gaussian())
            .collect::<Vec<_>>(),
        case.mix.sample_rate(),
    )?)
}

/// The audio after so many one-pole high-pass filters at 200 Hz.
fn without_bass(audio: Audio, filters: usize) -> Result<Audio> {
    let rate = audio.sample_rate();
    let weight = 1.0 - (-std::f32::consts::TAU * 200.0 / rate as f32).exp();
    let mut samples = audio.into_samples();
    for _ in 0..filters {
        let mut bass = 0.0;
        for sample in &mut samples {
            bass += weight * (*sample - bass);
            *sample -= bass;
        }
    }
    Ok(Audio::new(samples, rate)?)
}

fn known_talkers(corpus: &Corpus) -> Result<()> {
    let cases = corpus.cases("known")?;
    let mut models = BTreeMap::new();
    for talker in cases.iter().flat_map(|case| &case.talkers) {
        if !models.contains_key(talker) {
            models.insert(
                talker,
                TalkerTrainer::new().train(&corpus.enrolment(talker)?)?,
            );
        }
    }
    header(&[
        "Total error",
        "Accuracy",
        "Total error, `--method fhmm`",
        "Total error, no models",
    ]);
    for (name, gains, noise, filters) in [
        ("Equal levels", [1.0, 1.0], 0.0, 0),
        ("30 dB quieter", [0.032, 0.032], 0.0, 0),
        ("6 dB apart", [1.41, 0.71], 0.0, 0),
        ("White noise at 10 dB SNR", [1.0, 1.0], 0.316, 0),
        (
            "Bass falling by 12 dB an octave from 200 Hz",
            [1.0, 1.0],
            0.0,
            2,
        ),
    ] {
        row(name, &cases, |case| {
            let audio = without_bass(remix(case, gains, noise)?, filters)?;
            let tracker = TalkerTracker::new(
                case.talkers
                    .iter()
                    .map(|talker| models[talker].clone())
                    .collect::<Vec<_>>(),
            );
            let total = |tracks: &Tracks| metrics::assigned_errors(tracks, &case.reference).total();
            let tracks = tracker.track(&audio)?;
            Ok([
                total(&tracks),
                metrics::accuracy(&tracks, &case.reference, SPEECH_TOLERANCE)?,
                total(&tracker.network(false).track(&audio)?),
                total(&Tracker::speech().voices(2).track(&audio)?),
            ])
        })?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let corpus = Corpus::from_args()?;
    let sets = sets(&corpus)?;
    header(&["With `--voices`", "Without"]);
    for set in &sets {
        row(set.name, &set.cases, |case| frame_scores(set.kind, case))?;
    }
    header(&[
        "With `--kind` and `--voices`",
        "With neither",
        "Both chosen right",
        "Live",
        "From true pitches",
    ]);
    for set in &sets {
        row(set.name, &set.cases, |case| track_scores(set.kind, case))?;
    }
    known_talkers(&corpus)
}
