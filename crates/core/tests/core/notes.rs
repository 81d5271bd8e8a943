use std::f32::consts::TAU;

use polypitch_core::{Audio, FrameGrid, FramePitches, Note, Part, Pitch, Tracks, Transcription};

/// One voice whose MIDI key is a function of the time in seconds.
fn sung(seconds: f32, key: impl Fn(f32) -> f32) -> Transcription {
    let mut tracks = Tracks::new(FrameGrid::default(), 1).unwrap();
    for frame in 0..(seconds * 100.0).round() as usize {
        tracks
            .push(&[Pitch::from_midi(key(frame as f32 / 100.0 + 1e-4)).ok()])
            .unwrap();
    }
    Transcription::from_tracks(&tracks)
}

fn keys(transcription: &Transcription) -> Vec<u8> {
    transcription.notes().map(Note::key).collect()
}

#[test]
fn a_scoop_belongs_to_its_note() {
    let eases: [fn(f32) -> f32; 3] = [|x| x, |x| x * (2.0 - x), |x| x * x * (3.0 - 2.0 * x)];
    for ease in eases {
        for vibrato in [0.0, 0.4] {
            let found = sung(1.2, |time| {
                let held = (time - 0.15).max(0.0);
                61.0 + 3.0 * ease((time / 0.15).min(1.0)) + vibrato * (TAU * 5.5 * held).sin()
            });
            assert_eq!(keys(&found), [64]);
            assert_eq!(found.parts()[0].notes()[0].onset(), 0.0);
            assert_eq!(found.parts()[0].curve(0).len(), 120);
        }
    }
}

#[test]
fn a_slide_is_parted_between_its_two_notes() {
    for (step, last) in [(7.0, 67), (-5.0, 55), (2.0, 62), (12.0, 72)] {
        let found = sung(2.1, |time| {
            60.0 + step * ((time - 0.8) / 0.5).clamp(0.0, 1.0)
        });
        assert_eq!(keys(&found), [60, last]);
        let notes = found.parts()[0].notes();
        assert_eq!(notes[0].offset(), notes[1].onset());
        assert!((notes[1].onset() - 1.05).abs() < 0.12, "{notes:?}");
    }
}

#[test]
fn a_fast_run_with_smooth_steps_keeps_its_notes() {
    let found = sung(1.2, |time| {
        let place = time / 0.12;
        60.0 + 2.0 * (place.floor() + ((place.fract() - 0.75) * 4.0).max(0.0)).min(9.0)
    });
    assert_eq!(keys(&found), Vec::from_iter((60..80).step_by(2)));
}

#[test]
fn keys_are_rounded_against_the_tuning() {
    let scale = [60, 62, 64, 65, 67, 69, 71, 72];
    let flat = 12.0 * (432f32 / 440.0).log2();
    let found = sung(4.0, |time| {
        let index = (time / 0.5) as usize;
        f32::from(scale[index]) + flat + [0.2, -0.2][index % 2]
    });
    assert_eq!(keys(&found), scale);
    assert!((found.tuning() - 432.0).abs() < 0.1, "{}", found.tuning());
    assert_eq!(Transcription::from_parts([]).tuning(), 440.0);
    assert!(Transcription::new(f32::NAN, []).is_err());
}

#[test]
fn frame_pitches_give_one_part_with_ten_notes_at_once() {
    let mut pitches = FramePitches::default();
    for frame in 0..150 {
        let sounding = (0..10).filter(|note| frame >= 10 * note && frame != 120);
        pitches.push(sounding.map(|note| Pitch::from_midi(48 + note).unwrap()));
    }
    let found = Transcription::from_frame_pitches(&pitches);
    assert_eq!(keys(&found), Vec::from_iter(48..58));
    assert_eq!(found.parts()[0].voice(), None);
    assert!(found.notes().all(|note| note.offset() == 1.5));
}

#[test]
fn loudness_is_that_of_the_notes_own_harmonics() {
    for (rate, decay, sustained) in [(8_000, 0.0, true), (44_100, 2.0, false)] {
        let tones = [(220.0, 0.5), (370.0, 0.5 / 15.85)];
        let sample = |n: u32| {
            let time = n as f32 / rate as f32 - 0.7;
            let sum: f32 = tones
                .iter()
                .map(|(hz, gain)| gain * (TAU * hz * time).sin())
                .sum();
            sum * (-decay * time.max(0.0)).exp()
        };
        let audio = Audio::new(Vec::from_iter((0..2 * rate).map(sample)), rate).unwrap();
        let mut part = Part::chordal();
        for (hz, _) in tones {
            part.push(Note::new(0.7, 1.7, Pitch::new(hz).unwrap()).unwrap());
        }
        part.push(Note::new(5.0, 6.0, Pitch::new(100.0).unwrap()).unwrap());
        let mut found = Transcription::from_parts([part]);
        found.measure_loudness(&audio).unwrap();

        let levels: Vec<_> = found.notes().map(Note::loudness).collect();
        let [loud, soft] = [0, 1].map(|note| levels[note].unwrap());
        assert!(
            (loud + 6.0).abs() < 0.7 && (loud - soft - 24.0).abs() < 0.2,
            "{levels:?}"
        );
        assert_eq!(levels[2], None);
        assert_eq!(found.parts()[0].is_sustained(), sustained);
    }
}

#[cfg(feature = "serde")]
#[test]
fn serde_keeps_a_transcription_and_reads_a_note_with_no_key() {
    use polypitch_core::{Turn, Turns};
    use serde_json::{from_str, to_string};

    let all = (
        sung(0.2, |_| 57.0),
        Turns::from_iter(Turn::new(1, 0.5, 2.0)),
    );
    assert_eq!(
        from_str::<(Transcription, Turns)>(&to_string(&all).unwrap()).unwrap(),
        all
    );
    let bare = r#"{"onset": 0, "offset": 1, "pitch": {"hz": 220, "confidence": 1}}"#;
    assert_eq!(from_str::<Note>(bare).unwrap().key(), 57);
}
