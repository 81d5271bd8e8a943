use polypitch_core::{Audio, FrameGrid, FramePitches, Kind, Pitch};
use polypitch_streaming::{Tracker, detect_kind};

use crate::signals::{
    IN_TURNS, QUARTET, RATE, TALKERS, Voice, accuracy, assert_followed, bright, hollow, midi,
    render, syllables, vowel,
};

const SCALE: [f64; 8] = [57.0, 59.0, 61.0, 62.0, 64.0, 66.0, 68.0, 69.0];
const CROSSING: [Voice; 2] = [
    Voice {
        pitch: |t| SCALE.get((t / 0.5) as usize).map(|&note| midi(note)),
        timbre: bright,
    },
    Voice {
        pitch: |t| {
            SCALE
                .iter()
                .rev()
                .nth((t / 0.5) as usize)
                .map(|&note| midi(note + 1.0))
        },
        timbre: hollow,
    },
];

#[test]
fn two_timbres_keep_their_columns_where_their_notes_cross() {
    assert_followed(
        &Tracker::music()
            .voices(2)
            .track(&render(&CROSSING, 4.0))
            .unwrap(),
        &CROSSING,
        0.85,
    );
}

#[test]
fn two_timbres_keep_their_columns_where_they_glide_through_each_other() {
    let voices = [
        Voice {
            pitch: |t| Some(midi(55.0 + 3.0 * t)),
            timbre: bright,
        },
        Voice {
            pitch: |t| Some(midi(67.0 - 3.0 * t)),
            timbre: hollow,
        },
    ];
    assert_followed(
        &Tracker::music()
            .voices(2)
            .track(&render(&voices, 4.0))
            .unwrap(),
        &voices,
        0.8,
    );
}

#[test]
fn one_talker_then_both_then_the_other() {
    let audio = render(&TALKERS, 6.0);
    assert_eq!(detect_kind(&audio).unwrap(), Kind::Speech);
    let tracks = Tracker::new().track(&audio).unwrap();
    assert_eq!(tracks.voice_count(), 2);
    assert!(accuracy(&tracks, 0, TALKERS[1]) > 0.8 && accuracy(&tracks, 1, TALKERS[0]) > 0.8);
    for (voice, silent) in [(0, 0.0..1.9), (1, 4.1..6.1)] {
        let strays: Vec<_> = tracks
            .voice(voice)
            .voiced()
            .filter(|(time, _)| silent.contains(time))
            .collect();
        assert_eq!(strays, [], "voice {voice}");
    }
}

#[test]
fn talkers_who_never_overlap_get_a_column_and_turns_each() {
    let audio = render(&IN_TURNS, 12.0);
    for (tracker, columns) in [(Tracker::speech(), 2), (Tracker::speech().voices(3), 3)] {
        let found = tracker.diarize(&audio).unwrap();
        assert_eq!(found.tracks().voice_count(), columns);
        assert_followed(found.tracks(), &IN_TURNS, 0.8);
        assert!(*found.tracks() == tracker.track(&audio).unwrap());
        let turns = found.turns().iter();
        let turns: Vec<_> = turns
            .map(|turn| (turn.voice(), turn.start().round(), turn.end().round()))
            .collect();
        assert_eq!(
            turns,
            [(1, 0.0, 3.0), (0, 3.0, 6.0), (1, 6.0, 9.0), (0, 9.0, 12.0)]
        );
    }
}

#[test]
fn voices_are_counted_and_ordered_from_the_top() {
    for count in 1..=4 {
        let tracks = Tracker::new()
            .track(&render(&QUARTET[..count], 3.2))
            .unwrap();
        assert_eq!(tracks.voice_count(), count);
        assert!(
            (0..count).all(|k| accuracy(&tracks, k, QUARTET[k]) > 0.85),
            "{count} voices"
        );
    }
}

#[test]
fn a_solo_stays_in_one_column_however_many_are_offered() {
    for (tracker, voice) in [
        (Tracker::speech(), TALKERS[0]),
        (Tracker::music(), QUARTET[1]),
    ] {
        let audio = render(&[voice], 4.0);
        assert_eq!(tracker.track(&audio).unwrap().voice_count(), 1);
        let tracks = tracker.voices(3).track(&audio).unwrap();
        assert_eq!(
            tracks
                .voices()
                .map(|voice| voice.voiced().count() > 0)
                .collect::<Vec<_>>(),
            [true, false, false]
        );
    }
}

#[test]
fn a_strict_or_a_lax_threshold_keeps_clear_talkers_who_overlap() {
    let audio = render(&TALKERS, 4.0);
    for threshold in [0.2, 0.85] {
        let tracks = Tracker::speech().threshold(threshold).track(&audio);
        assert_followed(&tracks.unwrap(), &TALKERS, 0.75);
    }
}

#[test]
fn a_rest_is_not_mended() {
    let resting = Voice {
        pitch: |t| (t % 0.8 < 0.55).then_some(349.2),
        timbre: hollow,
    };
    let tracks = Tracker::music()
        .voices(2)
        .track(&render(&[resting, QUARTET[3]], 3.2))
        .unwrap();
    assert_followed(&tracks, &[resting, QUARTET[3]], 0.85);
    assert!(
        tracks
            .voice(0)
            .voiced()
            .all(|(time, _)| !(0.61..0.75).contains(&(time % 0.8)))
    );
}

#[test]
fn given_pitches_are_all_kept_and_find_their_voices() {
    let mut given = FramePitches::new(FrameGrid::new(0.02).unwrap());
    for frame in 0..200 {
        let mut hz: Vec<_> = CROSSING
            .iter()
            .filter_map(|voice| (voice.pitch)(f64::from(frame) * 0.02))
            .collect();
        hz.sort_by(f64::total_cmp);
        given.push(hz.iter().map(|&hz| Pitch::new(hz as f32).unwrap()));
    }
    let tracks = Tracker::music()
        .voices(2)
        .stream(&render(&CROSSING, 4.0), &given)
        .unwrap();
    assert_eq!(tracks.len(), 401);
    let estimated = Tracker::music()
        .voices(2)
        .track_with(&render(&CROSSING, 4.0), &given);
    assert!(estimated.unwrap() == tracks);
    assert!(
        tracks
            .frames()
            .take(399)
            .all(|row| row.iter().all(Option::is_some))
    );
    assert_followed(&tracks, &CROSSING, 0.97);
}

#[test]
fn nothing_to_hear_gives_one_silent_voice() {
    for length in [0, 10, 16_000] {
        let tracks = Tracker::new()
            .track(&Audio::new(vec![0.0; length], RATE).unwrap())
            .unwrap();
        assert_eq!((tracks.voice_count(), tracks.len()), (1, length / 160 + 1));
        assert_eq!(tracks.voice(0).voiced().count(), 0);
    }
}

#[test]
fn bad_settings_are_named() {
    let audio = render(&[], 0.1);
    assert!(
        Tracker::music()
            .voices(9)
            .track(&audio)
            .unwrap_err()
            .to_string()
            .contains("not 9")
    );
    assert!(
        Tracker::music()
            .threshold(2.0)
            .track(&audio)
            .unwrap_err()
            .to_string()
            .contains("threshold")
    );
}

#[test]
fn talk_that_turns_to_song_and_back_is_followed_whichever_kind_it_is_taken_for() {
    let voice = Voice {
        pitch: |t| match t {
            2.0..5.0 => {
                let vibrato = 0.5 * (35.0 * t).sin();
                Some(midi(SCALE[((t - 2.0) / 0.6) as usize] - 2.0 + vibrato))
            }
            _ => syllables(t, 170.0),
        },
        timbre: |h, hz| vowel(h, hz, 1.1),
    };
    let audio = render(&[voice], 7.0);
    for tracker in [Tracker::new(), Tracker::speech(), Tracker::music()] {
        assert_followed(&tracker.track(&audio).unwrap(), &[voice], 0.88);
    }
}
