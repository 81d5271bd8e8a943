//! MIDI from a transcription, as a sequencer would play it.

use std::f32::consts::TAU;

use midly::{MetaMessage, MidiMessage, Smf, Timing, TrackEventKind};
use polypitch_core::{Audio, Note, Part, Pitch, Transcription};
use polypitch_io::{MidiWriter, save_midi};

use crate::{assert_fails, tracks};

/// One track, with its times in seconds.
#[derive(Debug, Default)]
struct Played {
    name: String,
    channel: Option<u8>,
    program: Option<u8>,
    controls: Vec<(u8, u8)>,
    /// Onset, offset, key and velocity.
    notes: Vec<(f64, f64, u8, u8)>,
    /// In semitones.
    bends: Vec<(f64, f32)>,
}

fn play(file: &[u8]) -> Vec<Played> {
    let file = Smf::parse(file).unwrap();
    let (Timing::Metrical(ticks), TrackEventKind::Meta(MetaMessage::Tempo(beat))) =
        (file.header.timing, file.tracks[0][1].kind)
    else {
        panic!("the first track holds no tempo");
    };
    let tick = f64::from(beat.as_int()) / 1e6 / f64::from(ticks.as_int());
    let play = |track: &Vec<midly::TrackEvent>| {
        let (mut played, mut time, mut held) = (Played::default(), 0.0, [None; 128]);
        for event in track {
            time += f64::from(event.delta.as_int()) * tick;
            let (channel, message) = match event.kind {
                TrackEventKind::Midi { channel, message } => (channel, message),
                TrackEventKind::Meta(MetaMessage::TrackName(name)) => {
                    played.name = String::from_utf8_lossy(name).into();
                    continue;
                }
                _ => continue,
            };
            played.channel = Some(channel.as_int());
            match message {
                MidiMessage::NoteOn { key, vel } => {
                    let before = held[usize::from(key.as_int())].replace(played.notes.len());
                    assert_eq!(before, None, "a key is struck while it is down");
                    played
                        .notes
                        .push((time, f64::NAN, key.as_int(), vel.as_int()));
                }
                MidiMessage::NoteOff { key, .. } => {
                    played.notes[held[usize::from(key.as_int())].take().unwrap()].1 = time
                }
                MidiMessage::PitchBend { bend } => played.bends.push((time, 2.0 * bend.as_f32())),
                MidiMessage::ProgramChange { program } => played.program = Some(program.as_int()),
                MidiMessage::Controller { controller, value } => {
                    played.controls.push((controller.as_int(), value.as_int()))
                }
                _ => {}
            }
        }
        played
    };
    file.tracks.iter().map(play).collect()
}

fn written(writer: MidiWriter, transcription: &Transcription) -> Vec<Played> {
    let mut file = Vec::new();
    writer.write(&mut file, transcription).unwrap();
    play(&file)
}

/// One voice whose MIDI key is a function of the frame, and is NaN in a rest.
fn melody(frames: usize, key: impl Fn(usize) -> f32) -> Transcription {
    Transcription::from_tracks(&tracks(
        (0..frames).map(|frame| [440.0 * ((key(frame) - 69.0) / 12.0).exp2()]),
    ))
}

fn chords(notes: &[(f64, f64, u8)]) -> Part {
    let mut part = Part::chordal();
    for &(onset, offset, key) in notes {
        part.push(Note::new(onset, offset, Pitch::from_midi(key).unwrap()).unwrap());
    }
    part
}

/// Onset and offset in hundredths of a second, and key.
fn roll(played: &Played) -> Vec<[u32; 3]> {
    let hundredths = |seconds: f64| (100.0 * seconds).round() as u32;
    played
        .notes
        .iter()
        .map(|&(onset, offset, key, _)| [hundredths(onset), hundredths(offset), key.into()])
        .collect()
}

const SCALE: [u8; 8] = [60, 62, 64, 65, 67, 69, 71, 72];

#[test]
fn a_scale_at_432_hz_sung_sharp_and_flat_has_its_own_keys_and_its_tuning() {
    let flat = 12.0 * (432f32 / 440.0).log2();
    let scale = melody(400, |frame| {
        f32::from(SCALE[frame / 50]) + flat + [0.2, -0.2][frame / 50 % 2]
    });
    let voice = &written(MidiWriter::new(), &scale)[1];
    assert_eq!(Vec::from_iter(voice.notes.iter().map(|note| note.2)), SCALE);
    assert_eq!(voice.bends, []);
    let fine = voice
        .controls
        .iter()
        .position(|&control| control == (100, 1))
        .unwrap();
    let cents = 100.0 * (f32::from(voice.controls[fine + 1].1) / 64.0 - 1.0);
    assert!((cents - 100.0 * flat).abs() < 2.0, "{cents}");
    assert_eq!(
        written(MidiWriter::new().bends(false), &scale)[1].controls,
        []
    );
}

#[test]
fn a_note_24_db_softer_plays_24_db_softer() {
    let mut two = melody(100, |frame| if frame < 50 { 69.0 } else { 57.0 });
    let sample = |n: u16| match f32::from(n) / 8e3 {
        time @ ..0.5 => (TAU * 440.0 * time).sin(),
        time => 0.063 * (TAU * 220.0 * time).sin(),
    };
    two.measure_loudness(&Audio::new(Vec::from_iter((0..8_000).map(sample)), 8_000).unwrap())
        .unwrap();
    let notes = &written(MidiWriter::new(), &two)[1].notes;
    assert_eq!([notes[0].3, notes[1].3], [100, 25]);
}

#[test]
fn steady_notes_have_no_bends_for_all_their_jitter_and_rough_ends() {
    let scale = melody(400, |frame| {
        let error = match frame % 50 {
            0 | 1 | 44 => 0.3,
            45.. => f32::NAN,
            _ => 0.08 * ((frame * frame) as f32).sin(),
        };
        f32::from(SCALE[frame / 50]) + error
    });
    let voice = &written(MidiWriter::new(), &scale)[1];
    assert_eq!((voice.notes.len(), &voice.bends[..]), (8, &[][..]));
}

#[test]
fn bends_follow_a_vibrato_from_where_it_starts_and_can_be_turned_off() {
    let swing = |time: f32| 0.4 * (TAU * 5.0 * (time - 1.0).max(0.0)).sin();
    let sung = melody(200, |frame| 64.0 + swing(frame as f32 / 100.0));
    let voice = &written(MidiWriter::new(), &sung)[1];
    assert!(voice.bends[0].0 > 1.0 && voice.bends.last().unwrap().1 == 0.0);
    for time in (101..200).map(|frame| f64::from(frame) / 100.0) {
        let bend = voice
            .bends
            .iter()
            .rfind(|bend| bend.0 < time + 0.002)
            .unwrap()
            .1;
        assert!((bend - swing(time as f32)).abs() < 0.05, "at {time}");
    }
    let plain = &written(MidiWriter::new().bends(false), &sung)[1];
    assert_eq!((roll(plain), &plain.bends[..]), (roll(voice), &[][..]));
}

#[test]
fn a_key_struck_again_is_released_first_and_any_tempo_keeps_the_times() {
    let piano = chords(&[
        (0.0, 2.0, 60),
        (0.0, 2.0, 64),
        (0.5, 1.0, 60),
        (0.5, 1.5, 60),
        (600.0, 601.0, 60),
    ]);
    let transcription = Transcription::from_parts([piano]);
    for tempo in [20.0, 93.5, 500.0] {
        let played = written(MidiWriter::new().tempo(tempo), &transcription);
        assert_eq!(
            roll(&played[1]),
            [
                [0, 50, 60],
                [0, 200, 64],
                [50, 150, 60],
                [60_000, 60_100, 60]
            ]
        );
    }
    assert_fails(
        MidiWriter::new()
            .tempo(f64::NAN)
            .write(Vec::new(), &transcription),
        "the tempo",
    );
}

#[test]
fn the_first_track_names_the_piece_and_each_part_has_a_program_and_no_drums() {
    let bass = melody(50, |_| 40.0).parts()[0].clone();
    let mut parts = vec![bass, chords(&[(0.0, 1.0, 60)]).sustained(true)];
    parts.resize(15, chords(&[(0.0, 1.0, 60)]));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("Étude.mid");
    save_midi(&path, &Transcription::from_parts(parts.clone())).unwrap();
    let played = play(&std::fs::read(&path).unwrap());
    let first = played[..4]
        .iter()
        .map(|track| (track.name.as_str(), track.program));
    assert!(first.eq([
        ("Étude", None),
        ("voice1", Some(70)),
        ("part2", Some(20)),
        ("part3", Some(0))
    ]));
    assert!(
        played
            .iter()
            .filter_map(|track| track.channel)
            .eq((0..16).filter(|&channel| channel != 9))
    );

    parts.push(Part::chordal());
    assert_fails(
        save_midi(&path, &Transcription::from_parts(parts)),
        "at most 15",
    );
}
