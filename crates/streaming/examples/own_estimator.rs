//! Plugs a pitch estimator of your own into the tracker.
//!
//! The estimator here is a toy: it takes the two strongest spectral peaks of each frame, 25 ms apart.
//! `Streamer`, which follows the paper, takes an estimator in the same way.

use std::f32::consts::TAU;
use std::io::Write;

use polypitch_core::{
    Audio, AudioSource, Error, FrameGrid, FramePitches, Monitor, Pitch, PitchEstimator,
};
use polypitch_spectral::{Framer, PeakFinder, Stft, Window};
use polypitch_streaming::Tracker;

struct StrongestPeaks;

impl PitchEstimator for StrongestPeaks {
    fn estimate(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
    ) -> Result<FramePitches, Error> {
        let grid = FrameGrid::new(0.025)?;
        let stft = Stft::new(Window::Hann, 512, 2048)?;
        let framer = Framer::new(grid, 8_000, 512)?.resampling_from(source.sample_rate())?;
        let (mut scratch, mut levels) = (stft.scratch(), vec![0.0; stft.bins()]);
        let mut pitches = FramePitches::new(grid);
        framer.for_each_batch(source, 100, |first, frames| {
            for frame in frames.rows() {
                stft.log_magnitude(&frame.to_vec(), 0.0, &mut scratch, &mut levels);
                let mut peaks: Vec<_> = PeakFinder::new().depth(1.0).peaks(&levels).collect();
                peaks.sort_by(|a, b| b.level().total_cmp(&a.level()));
                pitches.push(
                    peaks
                        .iter()
                        .take(2)
                        .flat_map(|peak| Pitch::new(peak.bin() * 8_000.0 / 2048.0)),
                );
            }
            monitor.report("finding peaks", first as u64, None)
        })?;
        Ok(pitches)
    }
}

/// A pure voice and a reedy one, which cross after a second.
fn duet(time: f32) -> f32 {
    let (pure, reedy) = if time < 1.0 {
        (440.0, 262.0)
    } else {
        (294.0, 392.0)
    };
    let partial = |number: u8| (TAU * f32::from(number) * reedy * time).sin();
    (TAU * pure * time).sin() + partial(1) + 0.2 * (2..12).map(partial).sum::<f32>()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let samples: Vec<f32> = (0..32_000).map(|n| duet(n as f32 / 16_000.0)).collect();
    let audio = Audio::new(samples, 16_000)?;

    let tracks = Tracker::music()
        .voices(2)
        .track_with(&audio, &StrongestPeaks)?;

    for (number, voice) in (1..).zip(tracks.voices()) {
        for (time, hz) in voice.voiced().skip(25).step_by(50) {
            writeln!(
                std::io::stdout(),
                "voice {number}: {hz:.0} Hz at {time:.2} s"
            )?;
        }
    }
    Ok(())
}
