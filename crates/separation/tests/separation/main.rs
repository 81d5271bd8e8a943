//! Separation of synthetic voices, whose stems are known.

mod channels;
mod every_method;
mod models;
mod pitch;

use std::f64::consts::TAU;

use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};

/// A voice that glides around a pitch and rests now and then.
#[derive(Clone, Copy)]
struct Singer {
    hz: f64,
    /// Glides a second.
    pace: f64,
}

const LOW: Singer = Singer {
    hz: 130.0,
    pace: 0.7,
};
const HIGH: Singer = Singer {
    hz: 227.0,
    pace: 1.1,
};
const THIRD: Singer = Singer {
    hz: 341.0,
    pace: 0.9,
};

impl Singer {
    fn pitch(self, time: f64) -> f64 {
        self.hz * (1.0 + 0.02 * (TAU * self.pace * time).sin())
    }

    fn level(self, time: f64) -> f64 {
        (3.0 + 4.0 * (TAU * 0.8 * self.pace * time).sin()).clamp(0.0, 1.0)
    }

    /// Harmonics up to 1.8 kHz, which every rate holds.
    fn sing(self, seconds: f64, rate: u32) -> Audio {
        let sample = |n: u32| {
            let time = f64::from(n) / f64::from(rate);
            let turns =
                self.hz * (time - 0.02 * (TAU * self.pace * time).cos() / (TAU * self.pace));
            let harmonics = (1..=(1_800.0 / self.hz) as u32).map(f64::from);
            (0.1 * self.level(time) * harmonics.map(|h| (TAU * h * turns).sin() / h).sum::<f64>())
                as f32
        };
        Audio::new(
            (0..(seconds * f64::from(rate)) as u32)
                .map(sample)
                .collect::<Vec<_>>(),
            rate,
        )
        .unwrap()
    }
}

fn tracks_of(singers: &[Singer], seconds: f64) -> Tracks {
    let grid = FrameGrid::default();
    let mut tracks = Tracks::new(grid, singers.len()).unwrap();
    for time in (0..=grid.nearest(seconds)).map(|frame| grid.time(frame)) {
        let pitch = |singer: &Singer| {
            Pitch::new(singer.pitch(time) as f32)
                .ok()
                .filter(|_| singer.level(time) > 0.0)
        };
        tracks
            .push(&singers.iter().map(pitch).collect::<Vec<_>>())
            .unwrap();
    }
    tracks
}

fn mix(stems: &[Audio]) -> Audio {
    let sum = |n| stems.iter().map(|stem| stem.samples()[n]).sum();
    Audio::new(
        (0..stems[0].len()).map(sum).collect::<Vec<f32>>(),
        stems[0].sample_rate(),
    )
    .unwrap()
}

fn mapped(audio: &Audio, map: impl Fn(f32) -> f32) -> Audio {
    Audio::new(
        audio.samples().iter().copied().map(map).collect::<Vec<_>>(),
        audio.sample_rate(),
    )
    .unwrap()
}

/// The power of `truth` over that of the difference, in dB.
fn snr(estimate: &Audio, truth: &Audio) -> f64 {
    assert_eq!(
        (estimate.len(), estimate.sample_rate()),
        (truth.len(), truth.sample_rate())
    );
    let pairs = || {
        estimate
            .samples()
            .iter()
            .zip(truth.samples())
            .map(|(&a, &b)| (f64::from(a), f64::from(b)))
    };
    10.0 * (pairs().map(|(_, b)| b * b).sum::<f64>()
        / pairs().map(|(a, b)| (a - b).powi(2)).sum::<f64>())
    .log10()
}

/// The lowest [`snr`] among the voices.
fn worst(voices: &[Audio], stems: &[Audio]) -> f64 {
    assert_eq!(voices.len(), stems.len());
    voices
        .iter()
        .zip(stems)
        .map(|(voice, stem)| snr(voice, stem))
        .min_by(f64::total_cmp)
        .unwrap()
}
