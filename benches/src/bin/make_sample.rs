//! Synthesises the README's sample, a trio of the project's own in which the upper voices cross.
//!
//! ```sh
//! cargo run --release -p polypitch-benches --bin make_sample -- trio.wav
//! ffmpeg -i trio.wav -sample_fmt s16 docs/trio.flac
//! ```

use std::f64::consts::TAU;

use polypitch::{Audio, io};
use polypitch_benches::Result;

const RATE: u32 = 16_000;
/// Seconds in a quaver, and before the first.
const QUAVER: f64 = 0.3;
const LEAD_IN: f64 = 0.15;

struct Part {
    /// MIDI note and quavers.
    notes: &'static [(u8, u8)],
    /// The amplitude of a harmonic, by its number and its frequency in Hz.
    timbre: fn(f64, f64) -> f64,
    /// The depth of the vibrato, in semitones.
    vibrato: f64,
}

#[rustfmt::skip]
const PARTS: [Part; 3] = [
    Part {
        notes: &[(76, 2), (77, 1), (76, 1), (74, 2), (72, 2), (69, 2), (65, 2), (64, 2), (67, 1), (69, 1), (71, 2), (74, 2), (76, 4)],
        timbre: |number, hz| (0.5 + resonance(hz, 2_600.0, 900.0)) / number,
        vibrato: 0.18,
    },
    Part {
        notes: &[(60, 1), (62, 1), (64, 2), (65, 2), (67, 2), (72, 2), (74, 2), (72, 3), (71, 1), (67, 2), (65, 2), (67, 4)],
        timbre: |number, _| if number % 2.0 == 1.0 { 0.8 / number.powf(1.3) } else { 0.02 / number },
        vibrato: 0.09,
    },
    Part {
        notes: &[(45, 4), (47, 2), (52, 2), (53, 2), (46, 2), (45, 2), (48, 2), (50, 2), (43, 2), (48, 4)],
        timbre: |number, hz| (0.4 + 2.0 * resonance(hz, 480.0, 200.0)) / number.powf(1.2),
        vibrato: 0.04,
    },
];

fn resonance(hz: f64, centre: f64, width: f64) -> f64 {
    1.0 / (1.0 + ((hz - centre) / width).powi(2))
}

fn play(part: &Part, samples: &mut [f32]) {
    let mut onset = LEAD_IN;
    for &(note, quavers) in part.notes {
        let length = f64::from(quavers) * QUAVER;
        let span = &mut samples[(onset * f64::from(RATE)) as usize..]
            [..(length * f64::from(RATE)) as usize];
        let mut phase = 0.0;
        for (n, sample) in span.iter_mut().enumerate() {
            let time = n as f64 / f64::from(RATE);
            let bend = part.vibrato * (time / 0.3).min(1.0) * (TAU * 5.5 * time).sin();
            let hz = 440.0 * ((f64::from(note) + bend - 69.0) / 12.0).exp2();
            phase += TAU * hz / f64::from(RATE);
            let numbers = (1..=30)
                .map(f64::from)
                .filter(|number| number * hz < 7_000.0);
            let wave: f64 = numbers
                .map(|h| (part.timbre)(h, h * hz) * (h * phase + h * h).sin())
                .sum();
            *sample += (0.15 * wave * (time / 0.025).min((length - time) / 0.03).min(1.0)) as f32;
        }
        onset += length;
    }
}

fn main() -> Result<()> {
    let path = std::env::args_os()
        .nth(1)
        .ok_or("give the WAV file to write")?;
    let mut samples = vec![0.0; (7.5 * f64::from(RATE)) as usize];
    PARTS.iter().for_each(|part| play(part, &mut samples));
    Ok(io::save_audio(path, &Audio::new(samples, RATE)?)?)
}
