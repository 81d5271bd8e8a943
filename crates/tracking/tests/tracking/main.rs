//! Labelling, training and tracking on synthetic talkers whose pitch is known.

mod files;
mod labeller;
mod live;
mod tracker;
mod training;

use std::f32::consts::TAU;
use std::sync::LazyLock;

use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};
use polypitch_tracking::{TalkerModel, TalkerTrainer};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

/// Syllables of a buzz with one formant, whose pitch swings by a fifth of an octave each way.
#[derive(Clone, Copy)]
struct Talker {
    hz: f32,
    formant: f32,
    syllables_a_second: f32,
}

const LOW: Talker = Talker {
    hz: 105.0,
    formant: 450.0,
    syllables_a_second: 1.7,
};
const MIDDLE: Talker = Talker {
    hz: 165.0,
    formant: 1500.0,
    syllables_a_second: 1.3,
};
const HIGH: Talker = Talker {
    hz: 255.0,
    formant: 850.0,
    syllables_a_second: 2.1,
};

static MODELS: LazyLock<[TalkerModel; 3]> =
    LazyLock::new(|| [LOW, HIGH, MIDDLE].map(|talker| talker.model(&TalkerTrainer::new())));

impl Talker {
    fn pitch(self, time: f32) -> f32 {
        self.hz * (0.2 * (time * self.syllables_a_second * 1.9).sin()).exp2()
    }

    fn loudness(self, time: f32) -> f32 {
        (6.0 * ((TAU * self.syllables_a_second * time).sin() + 0.5)).clamp(0.0, 1.0)
    }

    fn samples(self, seconds: f32, rate: u32) -> Vec<f32> {
        let (mut phase, mut rng) = (0.0, Pcg32::seed_from_u64(self.hz as u64));
        let sample = |n: usize| {
            let time = n as f32 / rate as f32;
            let hz = self.pitch(time);
            phase = (phase + TAU * hz / rate as f32) % TAU;
            let (mut sum, mut sines, twice_cosine) = (0.0, [0.0, phase.sin()], 2.0 * phase.cos());
            for h in (1..)
                .map(|h| h as f32)
                .take_while(|h| h * self.hz < 3_000.0)
            {
                sum +=
                    sines[1] * (1.0 / h + 0.5 / (1.0 + ((h * hz - self.formant) / 150.0).powi(2)));
                sines = [sines[1], twice_cosine * sines[1] - sines[0]];
            }
            0.1 * sum * self.loudness(time) + 1e-3 * rng.random_range(-1.0..1.0)
        };
        (0..(seconds * rate as f32) as usize).map(sample).collect()
    }

    fn audio(self, seconds: f32) -> Audio {
        audio(self.samples(seconds, 16_000))
    }

    fn model(self, trainer: &TalkerTrainer) -> TalkerModel {
        trainer
            .clone()
            .max_components(2)
            .train([&self.audio(6.0)])
            .unwrap()
    }

    /// The share of frames, away from the edges of syllables, in which a voice is right within 4 %.
    fn agreement(self, tracks: &Tracks, voice: usize) -> f32 {
        let (mut right, mut counted) = (0.0, 0.0);
        for (frame, pitch) in tracks.voice(voice).pitches().enumerate().skip(3) {
            let time = frame as f32 / 100.0;
            let around = self.loudness(time - 0.03) + self.loudness(time + 0.03);
            if around == 2.0 {
                right += f32::from(
                    pitch.is_some_and(|p| (p.hz() / self.pitch(time) - 1.0).abs() < 0.04),
                );
            } else if around == 0.0 {
                right += f32::from(pitch.is_none());
            } else {
                continue;
            }
            counted += 1.0;
        }
        right / counted
    }
}

fn audio(samples: Vec<f32>) -> Audio {
    Audio::new(samples, 16_000).unwrap()
}

/// Talkers, each with a gain.
fn mixture(talkers: &[(Talker, f32)], seconds: f32, rate: u32) -> Audio {
    let mut sum = vec![0.0; (seconds * rate as f32) as usize];
    for (talker, gain) in talkers {
        (sum.iter_mut().zip(talker.samples(seconds, rate))).for_each(|(sum, x)| *sum += gain * x);
    }
    Audio::new(sum, rate).unwrap()
}

fn duet(seconds: f32) -> Audio {
    mixture(&[(LOW, 1.0), (HIGH, 1.0)], seconds, 16_000)
}

fn labels(talkers: &[Talker], grid: FrameGrid, seconds: f64) -> Tracks {
    let mut tracks = Tracks::new(grid, talkers.len()).unwrap();
    for time in (0..=grid.nearest(seconds)).map(|frame| grid.time(frame) as f32) {
        let label = |t: &Talker| {
            Pitch::new(t.pitch(time))
                .ok()
                .filter(|_| t.loudness(time) > 0.0)
        };
        tracks
            .push(&talkers.iter().map(label).collect::<Vec<_>>())
            .unwrap();
    }
    tracks
}

#[track_caller]
fn assert_follows(tracks: &Tracks, talkers: &[Talker], least: f32) {
    for (voice, talker) in talkers.iter().enumerate() {
        let agreement = talker.agreement(tracks, voice);
        assert!(
            agreement >= least,
            "voice {voice} is right in {agreement} of the frames"
        );
    }
}

fn is_unvoiced(tracks: &Tracks) -> bool {
    tracks.frames().flatten().all(Option::is_none)
}
