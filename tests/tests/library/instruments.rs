//! The default tracker on melodies played with recorded notes of the University of Iowa.

use polypitch::{Audio, Note, Tracker, read_audio};

/// Each key for `length` seconds, `step` seconds apart, from the nearest of the recorded keys.
fn play(instrument: &str, recorded: &[u8], keys: &[u8], (length, step): (f32, f32)) -> Audio {
    let (mut samples, mut rate) = (Vec::new(), 0);
    for &key in keys {
        let nearest = *recorded.iter().min_by_key(|own| own.abs_diff(key)).unwrap();
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/corpus/notes");
        let note = read_audio(format!("{folder}/{instrument}/{nearest:03}.0.ogg")).unwrap();
        let speed = ((f32::from(key) - f32::from(nearest)) / 12.0).exp2();
        rate = note.sample_rate();
        let sample = |at: f32| note.samples().get(at as usize).copied().unwrap_or(0.0);
        samples.extend((0..(step * rate as f32) as usize).map(|n| {
            let (at, left) = (n as f32 * speed, length - n as f32 / rate as f32);
            let between = sample(at) + at.fract() * (sample(at + 1.0) - sample(at));
            between * (left / 0.02).clamp(0.0, 1.0)
        }));
    }
    Audio::new(samples, rate).unwrap()
}

fn keys(audio: &Audio) -> Vec<u8> {
    let notes = Tracker::new().notes(audio).unwrap();
    notes.notes().map(Note::key).collect()
}

#[test]
#[ignore = "reads the corpus in ../shared"]
fn a_clarinet_scale_is_one_voice() {
    let scale = [60, 62, 64, 65, 67, 69, 71, 72];
    let audio = play("iowa-clarinet", &[59, 62, 65, 68, 71], &scale, (0.5, 0.5));
    assert_eq!(Tracker::new().track(&audio).unwrap().voice_count(), 1);
    assert_eq!(keys(&audio), scale);
}

#[test]
#[ignore = "reads the corpus in ../shared"]
fn a_trumpet_that_repeats_a_note_plays_eight() {
    assert_eq!(
        keys(&play("iowa-trumpet", &[67], &[67; 8], (0.36, 0.4))),
        [67; 8]
    );
}
