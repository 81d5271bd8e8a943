//! Low notes are found, and mains hum is not.

use std::f64::consts::TAU;

use polypitch_core::{Audio, FramePitches, Pitch};
use polypitch_salience::PitchFinder;

use crate::sounds::{RATE, gate, tone, vowel};

fn pitches(finder: &PitchFinder, samples: Vec<f32>) -> FramePitches {
    finder
        .pitches(&Audio::new(samples, RATE as u32).unwrap())
        .unwrap()
}

fn keys(pitches: &[Pitch]) -> Vec<u8> {
    pitches
        .iter()
        .map(|pitch| pitch.midi().round() as u8)
        .collect()
}

#[test]
fn hum_in_a_pause_is_no_pitch() {
    let syllables = |t: f64| {
        (
            48.0 + 3.0 * (TAU * 1.7 * t).sin(),
            gate(t % 0.35, 0.05, 0.3) * gate(t, 0.0, 2.1),
        )
    };
    let talk = tone(6.1, syllables, vowel);
    let level = (talk[..32_000].iter().map(|x| x * x).sum::<f32>() / 32_000.0).sqrt();
    for mains in [50.0, 60.0] {
        let hum = |n: usize| {
            (1..=8)
                .map(f64::from)
                .map(|h| (TAU * mains * h * n as f64 / RATE).sin() / h)
                .sum::<f64>()
        };
        // 30 dB down: the hum's own level is 0.87.
        let noisy: Vec<_> = (talk.iter().enumerate())
            .map(|(n, x)| x + level / 27.5 * hum(n) as f32)
            .collect();
        for finder in [PitchFinder::speech(), PitchFinder::any()] {
            let found = pitches(&finder, noisy.clone());
            assert_eq!(found.frame(157).len(), 1);
            assert!(
                found.frames().skip(215).all(<[Pitch]>::is_empty),
                "{mains} Hz"
            );
        }
    }
}

#[test]
fn a_held_bass_note_is_found_even_at_the_pitch_of_hum() {
    // G1, B1, and 60 Hz between A♯1 and B1.
    for key in [31.0, 35.0, 34.51] {
        let samples = tone(
            4.4,
            |t| (key, gate(t, 0.2, 4.2) * (-0.3 * t).exp()),
            |h, _| h.powf(-1.2),
        );
        let found = pitches(&PitchFinder::any(), samples);
        let is_right =
            |frame: &[Pitch]| matches!(frame, [only] if (f64::from(only.midi()) - key).abs() < 0.3);
        assert!(
            (35..405).all(|frame| is_right(found.frame(frame))),
            "key {key}"
        );
    }
}

#[test]
fn the_lowest_notes_of_a_five_string_bass_are_found() {
    let line = [23, 24, 26, 28];
    let plucks = |t: f64| {
        let since = t % 0.8;
        (
            f64::from(line[(t / 0.8) as usize % 4]),
            gate(since, 0.0, 0.75) * (-1.2 * since).exp(),
        )
    };
    let samples = tone(3.2, plucks, |h, hz| {
        if h == 1.0 {
            0.5
        } else {
            1.0 / (1.0 + (hz / 130.0).powi(2))
        }
    });
    let found = pitches(&PitchFinder::music(), samples);
    for (first, key) in (15..).step_by(80).zip(line) {
        assert!(
            (first..first + 50).all(|frame| keys(found.frame(frame)) == [key]),
            "key {key}"
        );
    }
}
