use std::f32::consts::TAU;

use midly::{MidiMessage, Smf, TrackEventKind};
use polypitch_core::{Audio, Note, Part, Pitch, Tracks, Transcription, Turn, Turns};
use polypitch_io::{JsonReport, Plot, write_midi, write_pitch_tier, write_rttm, write_text_grid};
use serde_json::{Value, json};

use crate::tracks;

const AWKWARD_NAME: &str = "</text><script>\"a\" & \\b\u{1}.wav";

/// A flat A4 and then a C5, over a sharp A2 that starts late.
fn duet() -> Tracks {
    tracks((0..100).map(|frame| {
        [
            if frame < 50 { 435.0 } else { 523.25 },
            if frame < 20 { 0.0 } else { 111.0 },
        ]
    }))
}

fn note_starts(hz: impl Fn(f32) -> f32) -> Vec<(f64, f32)> {
    let notes = tracks((0..300).map(|frame| [hz(frame as f32 / 100.0)]))
        .voice(0)
        .notes();
    notes
        .iter()
        .map(|note| (note.onset(), note.pitch().midi().round()))
        .collect()
}

#[test]
fn notes_follow_steps_and_rests_but_not_vibrato_or_errors() {
    let hz = |midi: f32| 440.0 * ((midi - 69.0) / 12.0).exp2();
    assert_eq!(
        note_starts(|t| hz(60.0 + 0.9 * (TAU * 5.5 * t).sin())),
        [(0.0, 60.0)]
    );
    assert_eq!(
        note_starts(|t| hz(if t == 1.0 { 72.0 } else { 60.0 })),
        [(0.0, 60.0)]
    );
    assert_eq!(
        note_starts(|t| if t == 1.0 { 0.0 } else { hz(60.0) }),
        [(0.0, 60.0)]
    );
    assert_eq!(
        note_starts(|t| if (1.0..1.1).contains(&t) {
            0.0
        } else {
            hz(60.0)
        }),
        [(0.0, 60.0), (1.1, 60.0)]
    );
    assert_eq!(note_starts(|t| if t < 0.03 { hz(60.0) } else { 0.0 }), []);
    let run: Vec<_> = (0..30)
        .map(|step| (f64::from(step) / 10.0, 50.0 + step as f32))
        .collect();
    assert_eq!(note_starts(|t| hz(50.0 + (10.0 * t + 0.01).floor())), run);
}

#[test]
fn midi_has_a_track_and_a_channel_for_each_voice_and_bends_that_return() {
    let mut bytes = Vec::new();
    write_midi(&mut bytes, &duet()).unwrap();
    let file = Smf::parse(&bytes).unwrap();
    let expected = [vec![(0, 480, 435), (480, 960, 523)], vec![(192, 960, 111)]];
    assert_eq!(file.tracks.len(), 2);
    for (index, track) in file.tracks.iter().enumerate() {
        let (mut tick, mut semitones, mut notes) = (0, 0.0, Vec::new());
        for event in track {
            tick += event.delta.as_int();
            let TrackEventKind::Midi { channel, message } = event.kind else {
                continue;
            };
            assert_eq!(usize::from(channel.as_int()), index);
            match message {
                MidiMessage::PitchBend { bend } => semitones = 2.0 * bend.as_f32(),
                MidiMessage::NoteOn { key, .. } => {
                    let hz = 440.0 * ((f32::from(key.as_int()) + semitones - 69.0) / 12.0).exp2();
                    notes.push((tick, 0, hz.round() as u32));
                }
                MidiMessage::NoteOff { .. } => notes.last_mut().unwrap().1 = tick,
                _ => {}
            }
        }
        assert_eq!((&notes, semitones), (&expected[index], 0.0));
    }
}

#[test]
fn json_holds_pitches_confidences_notes_and_a_name_as_text() {
    let mut duet = duet();
    for frame in duet.frames_mut() {
        frame[1] = frame[1].map(|pitch| pitch.with_confidence(0.25));
    }
    let report = JsonReport::new()
        .source(AWKWARD_NAME)
        .number("threshold", 0.5);
    let mut bytes = Vec::new();
    report.write_tracks(&mut bytes, &duet).unwrap();
    let read: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(
        (&read["source"], &read["settings"]),
        (&json!(AWKWARD_NAME), &json!({"threshold": 0.5}))
    );
    let bass = &read["voices"][1];
    assert_eq!(
        json!([
            read["times"][20],
            bass["hz"][19],
            bass["hz"][20],
            bass["confidence"][20]
        ]),
        json!([0.2, null, 111.0, 0.25])
    );
    assert_eq!(
        bass["notes"],
        json!([{"onset": 0.2, "offset": 1, "hz": 111.0, "midi": 45.16, "confidence": 0.25}])
    );

    bytes.clear();
    report
        .write_frame_pitches(&mut bytes, &duet.to_frame_pitches())
        .unwrap();
    let read: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(
        json!([read["hz"][20], read["confidence"][20]]),
        json!([[435.0, 111.0], [1.0, 0.25]])
    );
}

#[test]
fn a_pitch_tier_has_a_point_for_each_voiced_frame() {
    let mut bytes = Vec::new();
    write_pitch_tier(&mut bytes, tracks([[0.0], [220.5], [0.0]]).voice(0)).unwrap();
    let text = "File type = \"ooTextFile\"\nObject class = \"PitchTier\"\n\nxmin = 0\nxmax = 0.02\n\
                points: size = 1\npoints [1]:\n    number = 0.01\n    value = 220.50\n";
    assert_eq!(String::from_utf8(bytes).unwrap(), text);
}

#[test]
fn a_track_is_drawn_on_its_partial() {
    let tone: Vec<_> = (0..8_000)
        .map(|n| (TAU * 440.0 * n as f32 / 8e3).sin())
        .collect();
    let first_half = tracks((0..=100).map(|frame| [if frame < 50 { 440.0 } else { 0.0 }]));
    let mut bytes = Vec::new();
    Plot::tracks(&first_half, &Audio::new(tone, 8_000).unwrap())
        .unwrap()
        .write_png(&mut bytes)
        .unwrap();
    let mut pixels = vec![[0; 3]; 2_000 * 1_000];
    png::Decoder::new(std::io::Cursor::new(bytes))
        .read_info()
        .unwrap()
        .next_frame(pixels.as_flattened_mut())
        .unwrap();
    let middle_of_brightest = |column: usize, part: usize| {
        let level = |row: &usize| pixels[row * 2_000 + column][part];
        let peak = (110..880).map(|row| level(&row)).max().unwrap();
        let rows: Vec<_> = (110..880).filter(|row| level(row) == peak).collect();
        (rows.iter().sum::<usize>() / rows.len(), peak)
    };
    let ((line, red), (partial, blue)) =
        (middle_of_brightest(500, 0), middle_of_brightest(1_500, 2));
    assert!(
        red == 255 && blue > 150 && line.abs_diff(partial) <= 2,
        "{line} {partial}"
    );
}

#[test]
fn an_svg_has_its_labels_and_a_name_as_text_even_for_no_audio() {
    let nothing = Audio::new([], 8_000).unwrap();
    for tracks in [duet(), tracks([[0.0, 0.0]]), tracks([[1e-3, 1e30]])] {
        let mut bytes = Vec::new();
        Plot::tracks(&tracks, &nothing)
            .unwrap()
            .title(AWKWARD_NAME)
            .write_svg(&mut bytes)
            .unwrap();
        let svg = String::from_utf8(bytes).unwrap();
        for text in [
            ">Time (s)<",
            ">Frequency (Hz)<",
            ">voice 2<",
            ">&lt;/text&gt;&lt;script&gt;\"a\" &amp; \\b .wav<",
        ] {
            assert!(svg.contains(text), "{text}");
        }
        assert!(!svg.contains("\"NaN") && !svg.contains("MNaN") && !svg.contains(" NaN"));
    }
}

fn turns() -> Turns {
    let turns = [
        (0, 0.5, 2.0),
        (0, 1.5, 2.500_4),
        (1, 2.25, 4.0),
        (0, 3.0, 3.5),
    ];
    turns
        .into_iter()
        .map(|(voice, start, end)| Turn::new(voice, start, end).unwrap())
        .collect()
}

#[test]
fn json_holds_the_tuning_the_notes_of_every_part_and_the_turns() {
    let note = |onset, hz| Note::new(onset, 1.0, Pitch::new(hz).unwrap()).unwrap();
    let (mut singer, mut piano) = (Part::melodic(0), Part::chordal());
    singer.push(note(0.5, 432.0).with_loudness(-20.04));
    piano.push(note(0.25, 216.0));
    let report = JsonReport::new()
        .transcription(Transcription::from_parts([singer, piano]))
        .turns(turns());
    let mut bytes = Vec::new();
    report.write_tracks(&mut bytes, &duet()).unwrap();
    let read: Value = serde_json::from_slice(&bytes).unwrap();
    let notes = read["notes"].as_array().unwrap().iter();
    let notes: Vec<_> = notes
        .map(|note| ["onset", "key", "loudness", "part", "voice"].map(|field| &note[field]))
        .collect();
    assert_eq!(
        json!(notes),
        json!([[0.25, 57, null, 2, null], [0.5, 69, -20.0, 1, 1]])
    );
    assert_eq!(
        json!([read["tuning"], read["turns"][2]]),
        json!([432.0, {"voice": 2, "start": 2.25, "end": 4.0}])
    );
    // The second voice has no part, and keeps the notes that its pitch shows.
    assert_eq!(
        json!([0, 1].map(|voice| &read["voices"][voice]["notes"][0]["onset"])),
        json!([0.5, 0.2])
    );
}

#[test]
fn rttm_has_ten_fields_whatever_the_name() {
    let mut bytes = Vec::new();
    write_rttm(&mut bytes, &turns(), "a call\n2").unwrap();
    let text = String::from_utf8(bytes).unwrap();
    assert_eq!(text.lines().count(), 4);
    assert_eq!(
        text.lines().nth(2),
        Some("SPEAKER a_call_2 1 2.250 1.750 <NA> <NA> voice2 <NA> <NA>")
    );
}

#[test]
fn each_tier_of_a_text_grid_is_covered_once() {
    let mut bytes = Vec::new();
    write_text_grid(&mut bytes, &turns(), 3, 3.9).unwrap();
    let text = String::from_utf8(bytes).unwrap();
    let tiers = text.split("intervals: size = ").skip(1).map(|tier| {
        let intervals = tier.split("item [").next().unwrap().lines();
        Vec::from_iter(intervals.filter_map(|line| Some(line.split_once(" = ")?.1))).join(" ")
    });
    assert_eq!(
        Vec::from_iter(tiers),
        [
            r#"0 0.5 "" 0.5 2.5 "voice1" 2.5 3 "" 3 3.5 "voice1" 3.5 4 """#,
            r#"0 2.25 "" 2.25 4 "voice2""#,
            r#"0 4 """#,
        ]
    );
}

#[test]
fn a_note_is_a_box_around_its_line() {
    let (held, nothing) = (tracks([[440.0]; 101]), Audio::new([], 8_000).unwrap());
    let mut bytes = Vec::new();
    let plot = Plot::tracks(&held, &nothing).unwrap();
    plot.notes(&Transcription::from_tracks(&held))
        .write_svg(&mut bytes)
        .unwrap();
    let svg = String::from_utf8(bytes).unwrap();
    let mut paths = svg
        .lines()
        .filter(|line| line.contains("#ffc145"))
        .map(|path| {
            let numbers = path
                .split(" d=\"")
                .nth(1)
                .unwrap()
                .split(['M', 'L', ' ', '"']);
            Vec::<f32>::from_iter(numbers.filter_map(|number| number.parse().ok()))
        });
    let (outline, line) = (paths.next().unwrap(), paths.next().unwrap());
    assert_eq!([outline[0], outline[2]], [line[0], line[line.len() - 2]]);
    assert!(outline[1] < line[1] && (outline[1] + outline[5] - 2.0 * line[1]).abs() < 0.2);
}
