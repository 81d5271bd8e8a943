use polypitch_core::{Audio, Kind};
use polypitch_salience::PitchFinder;

use crate::{KINDS, SAWTOOTH, assert_holds, chord, white_noise};

#[track_caller]
fn assert_finds(kind: Kind, pitches: &[f64], harmonics: &[f64]) {
    let audio = chord(pitches, harmonics, 0.6, 16_000);
    for revised in [false, true] {
        let finder = PitchFinder::new(kind).revised(revised);
        assert_holds(&finder.pitches(&audio).unwrap(), pitches);
    }
}

#[test]
fn a_pure_sine_is_one_pitch() {
    for hz in [65.0, 110.0, 220.0, 440.0, 590.0] {
        assert_finds(Kind::Speech, &[hz], &[1.0]);
    }
    for hz in [65.0, 110.0, 261.6, 440.0, 1000.0, 2000.0] {
        assert_finds(Kind::Music, &[hz], &[1.0]);
    }
}

#[test]
fn the_ends_of_both_ranges_are_heard() {
    for (kind, hz) in [
        (Kind::Speech, 50.0),
        (Kind::Speech, 600.0),
        (Kind::Speech, 46.0),
        (Kind::Speech, 880.0),
        (Kind::Music, 27.5),
        (Kind::Music, 4186.0),
        (Kind::Music, 41.2),
        (Kind::Music, 2093.0),
    ] {
        assert_finds(kind, &[hz], &SAWTOOTH);
    }
}

#[test]
fn a_steady_tone_near_the_mains_does_not_flicker() {
    for hz in [49.8, 49.9, 50.1, 50.2, 59.9, 60.0, 60.1] {
        let (finder, tone) = (PitchFinder::speech(), chord(&[hz], &SAWTOOTH, 0.6, 16_000));
        assert_holds(&finder.revised(false).pitches(&tone).unwrap(), &[hz]);
    }
}

#[test]
fn a_weak_or_missing_fundamental_is_still_the_pitch() {
    for (kind, first) in KINDS
        .into_iter()
        .flat_map(|kind| [(kind, 0.03), (kind, 0.0)])
    {
        let mut harmonics = SAWTOOTH;
        harmonics[0] = first;
        for hz in [98.0, 150.0, 220.0] {
            assert_finds(kind, &[hz], &harmonics);
        }
    }
}

#[test]
fn a_fifth_has_no_pitch_an_octave_below() {
    for low in [130.81, 220.0, 392.0] {
        for ratio in [1.5, (7.0f64 / 12.0).exp2()] {
            assert_finds(Kind::Music, &[low, low * ratio], &SAWTOOTH);
        }
    }
}

#[test]
fn silence_and_noise_between_notes_have_no_pitch() {
    let note = chord(&[196.0], &SAWTOOTH, 0.5, 16_000).into_samples();
    for (kind, level) in KINDS
        .into_iter()
        .flat_map(|kind| [(kind, 0.0), (kind, 0.003), (kind, 0.3)])
    {
        let gap: Vec<f32> = white_noise(4_800)
            .iter()
            .map(|sample| level * sample)
            .collect();
        let audio = Audio::new([&note[..], &gap, &note].concat(), 16_000).unwrap();
        let found = PitchFinder::new(kind).pitches(&audio).unwrap();
        for (frames, count) in [(5..46, 1), (55..76, 0), (85..126, 1)] {
            assert!(
                frames
                    .clone()
                    .all(|frame| found.frame(frame).len() == count),
                "{kind}, noise at {level}, {frames:?}"
            );
        }
    }
}

#[test]
fn level_offset_and_rate_do_not_matter() {
    for kind in KINDS {
        let finder = PitchFinder::new(kind);
        for rate in [8_000, 22_050, 96_000] {
            let loud = chord(&[130.0, 219.0], &SAWTOOTH, 0.5, rate);
            let quiet: Vec<f32> = loud
                .samples()
                .iter()
                .map(|sample| 1e-3 * (sample + 0.5))
                .collect();
            assert_holds(&finder.pitches(&loud).unwrap(), &[130.0, 219.0]);
            assert_holds(
                &finder.pitches(&Audio::new(quiet, rate).unwrap()).unwrap(),
                &[130.0, 219.0],
            );
        }
    }
}

#[test]
fn the_map_peaks_at_the_pitch() {
    let map = PitchFinder::speech()
        .salience(&chord(&[176.0], &SAWTOOTH, 0.5, 16_000))
        .unwrap();
    assert_eq!(map.values().dim(), (51, map.frequencies().len()));
    for (&salience, &hz) in map.values().row(25).iter().zip(map.frequencies()) {
        assert_eq!(
            salience > 0.7,
            (hz - 176.0).abs() < 1.0,
            "{salience} at {hz} Hz"
        );
    }
}
