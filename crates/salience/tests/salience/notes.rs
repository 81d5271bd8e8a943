use std::f64::consts::TAU;

use polypitch_core::{Audio, Note};
use polypitch_salience::PitchFinder;

use crate::sounds::{RATE, brass, gate, struck, tone, vowel};

fn notes(samples: Vec<f32>) -> Vec<Note> {
    let audio = Audio::new(samples, RATE as u32).unwrap();
    PitchFinder::any().notes(&audio).unwrap().notes().collect()
}

fn keys(notes: &[Note]) -> Vec<u8> {
    notes.iter().map(|note| note.key()).collect()
}

#[test]
fn a_repeated_note_is_repeated() {
    let course = |t: f64| (67.0, gate((t + 0.2) % 0.4, 0.0, 0.36) * gate(t, 0.2, 3.4));
    let found = notes(tone(3.6, course, brass));
    assert_eq!(keys(&found), [67; 8]);
    for (k, note) in found.iter().enumerate() {
        assert!(
            (note.onset() - 0.2 - 0.4 * k as f64).abs() < 0.03,
            "{note:?}"
        );
    }
}

#[test]
fn a_scoop_belongs_to_its_note() {
    let course = |t: f64| {
        (
            61.0 + 3.0 * ((t - 0.2) / 0.15).clamp(0.0, 1.0),
            gate(t, 0.2, 1.2),
        )
    };
    let found = notes(tone(1.4, course, vowel));
    assert_eq!(keys(&found), [64]);
    assert!((found[0].onset() - 0.2).abs() < 0.05 && (found[0].offset() - 1.2).abs() < 0.05);
}

#[test]
fn a_slide_joins_two_notes_and_is_none_itself() {
    let course = |t: f64| {
        (
            60.0 + 7.0 * ((t - 0.9) / 0.5).clamp(0.0, 1.0),
            gate(t, 0.2, 2.1),
        )
    };
    assert_eq!(keys(&notes(tone(2.3, course, vowel))), [60, 67]);
}

#[test]
fn high_notes_with_a_wide_vibrato_are_whole() {
    let melody = [76, 79, 81, 84, 83, 77];
    for rest in [0.0, 0.06] {
        let course = |t: f64| {
            let key = melody[(((t - 0.2) / 0.7) as usize).min(5)];
            let breath = if rest > 0.0 {
                gate((t + 0.5) % 0.7, 0.0, 0.7 - rest)
            } else {
                1.0
            };
            (
                f64::from(key) + 0.7 * (TAU * 5.5 * t).sin(),
                breath * gate(t, 0.2, 4.4),
            )
        };
        assert_eq!(keys(&notes(tone(4.6, course, vowel))), melody, "{rest}");
    }
}

#[test]
fn ten_notes_ring_together() {
    let chord = [36, 43, 52, 58, 62, 65, 69, 73, 78, 83];
    let strokes: Vec<_> = (1..).map(|k| 0.1 * f64::from(k)).zip(chord).collect();
    let found = notes(struck(&strokes, 1.6));
    assert_eq!(keys(&found), chord);
    assert!(
        found.iter().filter(|note| note.offset() > 1.05).count() > 8,
        "{found:?}"
    );
}

#[test]
fn a_note_on_a_lower_ones_harmonic_is_found_and_its_loudness_measured() {
    let found = notes(struck(&[(0.1, 48), (0.5, 60), (0.9, 67)], 1.4));
    assert_eq!(keys(&found), [48, 60, 67]);
    // Six harmonics that fall by the power 1.3 from an amplitude of 0.1.
    assert!(
        (found[0].loudness().unwrap() + 19.0).abs() < 1.5,
        "{found:?}"
    );
}

#[test]
fn live_notes_are_the_whole_recordings_in_time_and_with_no_allocation() {
    let samples = struck(
        &[(0.1, 50), (0.1, 57), (0.6, 57), (0.9, 66), (1.2, 57)],
        2.0,
    );
    let mut live = PitchFinder::any().live_notes(RATE as u32).unwrap();
    let (mut found, mut now) = (Vec::with_capacity(16), 0.0);
    live.push(&samples[..11_111], |_| {}).unwrap();
    let allocations = allocation_counter::measure(|| {
        live.reset();
        for chunk in samples.chunks(100) {
            let latest = now - live.latency();
            live.push(chunk, |note| {
                assert!(
                    note.key() != 57 || note.offset() > latest,
                    "{note:?} is late"
                );
                found.push(note);
            })
            .unwrap();
            now += chunk.len() as f64 / RATE;
        }
    });
    assert!(allocations.count_total == 0 && found.len() >= 2);
    assert!(live.sounding().any(|note| note.key() == 66));
    live.finish(|note| found.push(note)).unwrap();
    found.sort_by(|a, b| a.onset().total_cmp(&b.onset()));
    assert_eq!(found.len(), 5);
    assert_eq!(found, notes(samples));
}
