//! The streaming of synthetic duets whose voices cross, so that pitch order alone cannot solve them.

use std::f64::consts::TAU;

use polypitch_core::{
    Audio, Error as CoreError, FrameGrid, FramePitches, Kind, Monitor, Pitch, Tracks,
};

use super::extractor::Timbres;
use super::section::Sections;
use super::{Cues, Init, Streamer, Timbre};
use crate::Error;

const NOTE_FRAMES: usize = 20;
/// The pitches of the dark and the bright voice.
const NOTES: [[f32; 2]; 6] = [
    [660.0, 554.0],
    [494.0, 622.0],
    [587.0, 440.0],
    [698.0, 523.0],
    [466.0, 622.0],
    [554.0, 415.0],
];
const TIMBRES: [Timbre; 6] = [
    Timbre::Harmonic,
    Timbre::Mfcc,
    Timbre::Udc,
    Timbre::OrdinaryCepstrum,
    Timbre::DiscreteCepstrum,
    Timbre::Learned,
];
const FRAMES: usize = NOTES.len() * NOTE_FRAMES;

fn tone(hz: f32, partials: u8, time: f64) -> f32 {
    (1..=partials)
        .map(|number| (TAU * f64::from(hz * f32::from(number)) * time).sin() as f32)
        .sum()
}

fn duet(rate: u32, gain: f32, offset: f32) -> Audio {
    let sample = |n: usize| {
        let time = n as f64 / f64::from(rate);
        let [dark, bright] = NOTES[((time * 100.0) as usize / NOTE_FRAMES).min(NOTES.len() - 1)];
        gain * (tone(dark, 1, time) + tone(bright, 5, time)) + offset
    };
    Audio::new(
        (0..rate as usize * FRAMES / 100 - 1)
            .map(sample)
            .collect::<Vec<_>>(),
        rate,
    )
    .unwrap()
}

fn pitch(hz: f32) -> Pitch {
    Pitch::new(hz).unwrap()
}

fn pitches_of(grid: FrameGrid, frames: usize, frame: impl Fn(usize) -> Vec<f32>) -> FramePitches {
    let mut pitches = FramePitches::new(grid);
    (0..frames).for_each(|index| pitches.push(frame(index).into_iter().map(pitch)));
    pitches
}

fn true_pitches() -> FramePitches {
    pitches_of(FrameGrid::default(), FRAMES, |frame| {
        NOTES[frame / NOTE_FRAMES].to_vec()
    })
}

/// The share of the frames in which the dark voice is in its usual column.
fn accuracy(tracks: &Tracks) -> f64 {
    assert_eq!((tracks.len(), tracks.voice_count()), (FRAMES, 2));
    let hits = |voice| {
        let is_dark =
            |&frame: &usize| tracks.get(frame, voice) == Some(pitch(NOTES[frame / NOTE_FRAMES][0]));
        (0..FRAMES).filter(is_dark).count()
    };
    hits(0).max(hits(1)) as f64 / FRAMES as f64
}

#[test]
fn every_timbre_tells_apart_two_voices_that_take_turns_on_one_pitch() {
    let is_bright = [false, true, true, false, true, false];
    let sample = |n: usize| {
        tone(
            250.0,
            if is_bright[n / 160 / NOTE_FRAMES] {
                25
            } else {
                3
            },
            n as f64 / 16_000.0,
        )
    };
    let audio = Audio::new(
        (0..160 * FRAMES - 1).map(sample).collect::<Vec<_>>(),
        16_000,
    )
    .unwrap();
    let pitches = pitches_of(FrameGrid::default(), FRAMES, |frame| {
        Vec::from_iter((3..17).contains(&(frame % NOTE_FRAMES)).then_some(250.0))
    });
    for timbre in TIMBRES {
        for (init, cues) in [
            (Init::PitchOrder, Cues::Both),
            (Init::Random, Cues::Both),
            (Init::Random, Cues::Timbre),
        ] {
            let tracks = Streamer::speech()
                .voices(2)
                .timbre(timbre)
                .init(init)
                .cues(cues)
                .stream(&audio, &pitches)
                .unwrap();
            let in_first_voice = |note| tracks.get(note * NOTE_FRAMES + 10, 0).is_some();
            assert_eq!(
                std::array::from_fn(|note| in_first_voice(note) != in_first_voice(0)),
                is_bright,
                "{timbre:?} {init:?} {cues:?}"
            );
        }
    }
}

#[test]
fn crossing_voices_are_followed() {
    for timbre in [Timbre::Harmonic, Timbre::Udc] {
        let tracks = Streamer::music()
            .timbre(timbre)
            .stream(&duet(16_000, 0.02, 0.0), &true_pitches())
            .unwrap();
        assert_eq!(accuracy(&tracks), 1.0, "{timbre:?}");
    }
}

#[test]
fn every_preset_keeps_all_pitches() {
    let (audio, pitches) = (duet(16_000, 0.02, 0.0), true_pitches());
    let sorted = |frame: &[Pitch]| {
        frame
            .iter()
            .map(|pitch| pitch.hz() as u32)
            .collect::<std::collections::BTreeSet<_>>()
    };
    for streamer in [
        Streamer::speech(),
        Streamer::paper(Kind::Speech),
        Streamer::paper(Kind::Music),
    ] {
        let kept = streamer
            .track_with(&audio, &pitches)
            .unwrap()
            .to_frame_pitches();
        assert!(
            kept.frames().map(sorted).eq(pitches.frames().map(sorted)),
            "{streamer:?}"
        );
    }
}

#[test]
fn pitch_order_alone_fails_where_timbre_succeeds() {
    let audio = duet(16_000, 0.02, 0.0);
    let run = |streamer: Streamer| accuracy(&streamer.stream(&audio, &true_pitches()).unwrap());
    assert_eq!(run(Streamer::music().cues(Cues::Neither)), 4.0 / 6.0);
    assert_eq!(run(Streamer::music().cues(Cues::Locality)), 4.0 / 6.0);
    assert_eq!(run(Streamer::music().pitch_weight(100.0)), 4.0 / 6.0);
    assert_eq!(run(Streamer::music().cues(Cues::Both)), 1.0);
}

#[test]
fn locality_alone_joins_a_note_that_a_random_start_scatters() {
    let pitches = pitches_of(FrameGrid::default(), FRAMES, |_| vec![220.0, 330.0]);
    let changes = |streamer: Streamer| {
        let tracks = streamer
            .init(Init::Random)
            .stream(&duet(16_000, 0.0, 0.0), &pitches)
            .unwrap();
        (1..FRAMES)
            .filter(|&frame| tracks.get(frame, 0) != tracks.get(frame - 1, 0))
            .count()
    };
    assert_eq!(changes(Streamer::music().cues(Cues::Locality)), 0);
    assert!(changes(Streamer::music().cues(Cues::Locality).link_within(0.0)) > FRAMES / 4);
}

#[test]
fn level_offset_and_rate_do_not_matter() {
    let run = |audio| Streamer::music().stream(&audio, &true_pitches()).unwrap();
    let plain = run(duet(16_000, 0.02, 0.0));
    assert!(run(duet(16_000, 2e-5, 0.0)) == plain && run(duet(48_000, 0.02, 0.3)) == plain);
}

#[test]
fn other_grids_are_resampled_and_the_strongest_pitches_kept() {
    let pitches = pitches_of(FrameGrid::new(0.004).unwrap(), 5 * FRAMES, |frame| {
        let [dark, bright] = NOTES[(frame * 2 / 5 / NOTE_FRAMES) % NOTES.len()];
        vec![dark, bright, 1_000.0]
    });
    let audio = duet(16_000, 0.02, 0.0);
    assert_eq!(
        accuracy(
            &Streamer::music()
                .voices(2)
                .stream(&audio, &pitches)
                .unwrap()
        ),
        1.0
    );
    assert_eq!(
        Streamer::music()
            .stream(&audio, &pitches)
            .unwrap()
            .voice_count(),
        3
    );
}

#[test]
fn short_gaps_are_filled_and_short_notes_removed() {
    let sounds = |frame| matches!(frame, 0..20 | 29..40 | 50..59 | 69..79);
    let pitches = pitches_of(FrameGrid::default(), FRAMES, |frame| {
        Vec::from_iter(sounds(frame).then_some(200.0 + frame as f32 / 2.0))
    });
    let run = |streamer: Streamer| streamer.stream(&duet(16_000, 0.02, 0.0), &pitches).unwrap();
    let voiced = |tracks: &Tracks| {
        (0..FRAMES)
            .filter(|&frame| tracks.get(frame, 0).is_some())
            .collect::<Vec<_>>()
    };

    let tidied = run(Streamer::music());
    assert_eq!(voiced(&tidied), (0..40).chain(69..79).collect::<Vec<_>>());
    assert_eq!(tidied.get(24, 0), Some(pitch(212.0)));
    let untouched = run(Streamer::music().fill_gaps(0.0).shortest_note(0.0));
    assert_eq!(
        voiced(&untouched),
        (0..FRAMES)
            .filter(|&frame| sounds(frame))
            .collect::<Vec<_>>()
    );
}

#[test]
fn a_voice_keeps_its_column_from_section_to_section() {
    let streamer = Streamer::music();
    let mut sections = Sections::new(&streamer, 2, 21).unwrap();
    // The first voice starts above the second, and lies below it for the whole of the later sections.
    let notes = |frame: usize| {
        let step = (frame / 50 % 2) as f32 * 20.0;
        if frame < 40_000 {
            [300.0 + step, 250.0 + step]
        } else {
            [250.0 + step, 300.0 + step]
        }
    };
    let timbres = Timbres {
        weights: vec![1.0, 0.5],
        points: [[0.2; 21], [-0.2; 21]].concat(),
    };
    (0..120_000).for_each(|frame| sections.push(&notes(frame).map(pitch), &timbres).unwrap());
    let tracks = sections.finish().unwrap();
    let column = usize::from(tracks.get(0, 1) == Some(pitch(300.0)));
    assert!(
        tracks
            .voice(column)
            .pitches()
            .eq((0..120_000).map(|frame| Some(pitch(notes(frame)[0]))))
    );
}

#[test]
fn no_audio_and_no_pitches_give_empty_tracks() {
    let nothing = FramePitches::default();
    let tracks = Streamer::speech()
        .voices(2)
        .stream(&Audio::new([], 8_000).unwrap(), &nothing)
        .unwrap();
    assert_eq!(tracks.frames().collect::<Vec<_>>(), [[None, None]]);
}

#[test]
fn absurd_pitches_are_streamed_like_any_other() {
    let pitches = pitches_of(FrameGrid::default(), FRAMES, |_| vec![1e-40, f32::MAX]);
    for timbre in TIMBRES {
        let tracks = Streamer::speech()
            .timbre(timbre)
            .stream(&duet(8_000, 0.02, 0.0), &pitches)
            .unwrap();
        assert_eq!(tracks.frames().flatten().flatten().count(), 2 * FRAMES);
    }
}

#[test]
fn bad_settings_and_cancellation_are_errors() {
    let run = |streamer: Streamer| streamer.stream(&duet(8_000, 0.02, 0.0), &true_pitches());
    assert!(matches!(
        run(Streamer::music().voices(0)),
        Err(Error::Core(CoreError::Voices { voices: 0, .. }))
    ));
    for streamer in [
        Streamer::music().link_within(f32::NAN),
        Streamer::music().fill_gaps(-1.0),
    ] {
        assert!(matches!(
            run(streamer),
            Err(Error::Core(CoreError::Setting { .. }))
        ));
    }
    let monitor = Monitor::default();
    monitor.cancel();
    assert!(matches!(
        run(Streamer::music().monitor(monitor)),
        Err(Error::Core(CoreError::Cancelled))
    ));
}
