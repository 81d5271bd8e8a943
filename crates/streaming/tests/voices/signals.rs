//! Synthetic voices, and a check of tracks against them.

use std::f64::consts::TAU;

use polypitch_core::{Audio, Tracks};

pub(crate) const RATE: u32 = 16_000;

/// A voice's pitch in Hz at a time, and the amplitude of a harmonic by its number and frequency.
#[derive(Clone, Copy)]
pub(crate) struct Voice {
    pub(crate) pitch: fn(f64) -> Option<f64>,
    pub(crate) timbre: fn(f64, f64) -> f64,
}

pub(crate) fn midi(note: f64) -> f64 {
    440.0 * ((note - 69.0) / 12.0).exp2()
}

pub(crate) fn bright(number: f64, _: f64) -> f64 {
    0.6 / number.powf(0.8)
}

pub(crate) fn hollow(number: f64, _: f64) -> f64 {
    if number % 2.0 == 1.0 {
        1.0 / number.powf(1.5)
    } else {
        0.01 / number
    }
}

/// A vowel with three formants, scaled by the shortness of the vocal tract.
pub(crate) fn vowel(number: f64, hz: f64, shortness: f64) -> f64 {
    let formant = |centre: f64| 1.0 / (1.0 + ((hz - centre * shortness) / 130.0).powi(2));
    (0.5 + 2.0 * formant(520.0) + 2.0 * formant(1_450.0) + formant(2_500.0)) / number.powf(1.2)
}

/// Syllables of 0.2 s that rise and fall around `centre` Hz.
pub(crate) fn syllables(time: f64, centre: f64) -> Option<f64> {
    let semitones = 1.8 * (TAU * 2.9 * time).sin() + (TAU * 0.6 * time).sin();
    (time % 0.27 < 0.2).then_some(centre * (semitones / 12.0).exp2())
}

pub(crate) fn render(voices: &[Voice], seconds: f64) -> Audio {
    let mut samples = vec![0.0; (seconds * f64::from(RATE)) as usize];
    for voice in voices {
        let (mut phase, mut gain, mut hz) = (0.0, 0.0, 100.0);
        for (n, sample) in samples.iter_mut().enumerate() {
            let pitch = (voice.pitch)(n as f64 / f64::from(RATE));
            gain += (f64::from(pitch.is_some()) - gain) / 60.0;
            hz = pitch.unwrap_or(hz);
            phase += TAU * hz / f64::from(RATE);
            let numbers = (1..=20)
                .map(f64::from)
                .filter(|number| number * hz < 7_000.0);
            *sample += (0.1
                * gain
                * numbers
                    .map(|h| (voice.timbre)(h, h * hz) * (h * phase).sin())
                    .sum::<f64>()) as f32;
        }
    }
    Audio::new(samples, RATE).unwrap()
}

/// The share of hits among the frames where the voice or the column has a pitch.
pub(crate) fn accuracy(tracks: &Tracks, column: usize, voice: Voice) -> f64 {
    let frames = tracks.voice(column).pitches().enumerate();
    let pairs = frames.map(|(frame, found)| (found, (voice.pitch)(frame as f64 / 100.0)));
    let pairs: Vec<_> = pairs
        .filter(|(found, truth)| found.is_some() || truth.is_some())
        .collect();
    let hits = pairs
        .iter()
        .filter_map(|&(found, truth)| Some(f64::from(found?.hz()) / truth?));
    hits.filter(|ratio| (ratio - 1.0).abs() < 0.03).count() as f64 / pairs.len() as f64
}

/// Each voice has a column of its own that follows it.
#[track_caller]
pub(crate) fn assert_followed(tracks: &Tracks, voices: &[Voice], least: f64) {
    for (k, &voice) in voices.iter().enumerate() {
        let scores: Vec<_> = (0..tracks.voice_count())
            .map(|column| accuracy(tracks, column, voice))
            .collect();
        assert!(
            scores.iter().any(|&score| score >= least),
            "voice {k} scores {scores:?}"
        );
    }
}

/// The first speaks until 4 s, and the second from 2 s on.
pub(crate) const TALKERS: [Voice; 2] = [
    Voice {
        pitch: |t| syllables(t, 112.0).filter(|_| t < 4.0),
        timbre: |h, hz| vowel(h, hz, 1.0),
    },
    Voice {
        pitch: |t| syllables(t + 0.41, 196.0).filter(|_| t >= 2.0),
        timbre: |h, hz| vowel(h, hz, 1.2),
    },
];

pub(crate) const QUARTET: [Voice; 4] = [
    Voice {
        pitch: |t| Some(midi([72.05, 74.05, 76.05, 77.05][(t / 0.8) as usize % 4])),
        timbre: bright,
    },
    Voice {
        pitch: |t| Some(midi([67.0, 65.0, 67.0, 69.0][(t / 0.8) as usize % 4])),
        timbre: hollow,
    },
    Voice {
        pitch: |t| Some(midi([58.0, 59.0, 60.0, 62.0][(t / 0.8) as usize % 4])),
        timbre: |h, hz| vowel(h, hz, 1.0),
    },
    Voice {
        pitch: |t| Some(midi([52.0, 43.0, 46.0, 47.0][(t / 0.8) as usize % 4])),
        timbre: bright,
    },
];

/// A low and a high talker, who change every 3 s and never overlap.
pub(crate) const IN_TURNS: [Voice; 2] = [
    Voice {
        pitch: |t| syllables(t, 112.0).filter(|_| t % 6.0 < 2.7),
        ..TALKERS[0]
    },
    Voice {
        pitch: |t| syllables(t, 196.0).filter(|_| (3.0..5.7).contains(&(t % 6.0))),
        ..TALKERS[1]
    },
];
