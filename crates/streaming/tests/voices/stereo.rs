//! The places of voices between two channels, as a cue to who is who.

use polypitch_core::{Audio, Planar, Tracks};
use polypitch_streaming::Tracker;

use crate::signals::{
    RATE, TALKERS, Voice, accuracy, assert_followed, bright, midi, render, syllables, vowel,
};

/// Left and right, from each voice's gain on the left and its lag on the right in samples.
fn placed(voices: &[Voice], places: &[(f32, usize)], seconds: f64) -> [Vec<f32>; 2] {
    let mut channels = [(); 2].map(|()| render(&[], seconds).into_samples());
    for (&voice, &(gain, lag)) in voices.iter().zip(places) {
        let samples = render(&[voice], seconds).into_samples();
        for n in lag..samples.len() {
            channels[0][n] += gain * samples[n];
            channels[1][n] += (1.0 - gain) * samples[n - lag];
        }
    }
    channels
}

fn of_stereo(tracker: &Tracker, channels: &[Vec<f32>; 2]) -> Tracks {
    tracker.track(Planar::new(channels, RATE).unwrap()).unwrap()
}

fn of_mixdown(tracker: &Tracker, channels: &[Vec<f32>; 2]) -> Tracks {
    let mixdown = Audio::from_source(Planar::new(channels, RATE).unwrap());
    tracker.track(&mixdown.unwrap()).unwrap()
}

#[test]
fn identical_channels_and_voices_in_one_place_give_the_tracks_of_the_mixdown() {
    let tracker = Tracker::speech().voices(2);
    for place in [(0.5, 0), (0.8, 3)] {
        let channels = placed(&TALKERS, &[place; 2], 6.0);
        assert!(of_stereo(&tracker, &channels) == of_mixdown(&tracker, &channels));
    }
}

#[test]
fn twins_that_trade_notes_are_told_apart_by_their_places() {
    // They have one timbre, and the lower takes the upper part in every fourth bar.
    fn part(time: f64, twin: usize) -> Option<f64> {
        let bar = (time / 0.6) as usize;
        let key =
            [[67.0, 69.0, 68.0], [62.0, 63.0, 60.0]][twin ^ usize::from(bar % 4 == 3)][bar % 3];
        Some(midi(key))
    }
    let pitches: [fn(f64) -> Option<f64>; 2] = [|t| part(t, 0), |t| part(t, 1)];
    let twins = pitches.map(|pitch| Voice {
        pitch,
        timbre: bright,
    });
    let (tracker, channels) = (
        Tracker::music().voices(2),
        placed(&twins, &[(0.65, 0), (0.35, 1)], 7.2),
    );
    assert!(accuracy(&of_mixdown(&tracker, &channels), 0, twins[0]) < 0.8);
    assert_followed(&of_stereo(&tracker, &channels), &twins, 0.9);
}

#[test]
fn each_side_of_a_call_gets_a_column_though_they_sound_the_same() {
    let pitches: [fn(f64) -> Option<f64>; 2] = [
        |t| syllables(t, 150.0).filter(|_| t % 3.24 < 1.35),
        |t| syllables(t, 150.0).filter(|_| (1.62..2.97).contains(&(t % 3.24))),
    ];
    let sides = pitches.map(|pitch| Voice {
        pitch,
        timbre: |h, hz| vowel(h, hz, 1.0),
    });
    let channels = placed(&sides, &[(1.0, 0), (0.0, 0)], 6.4);
    for tracker in [Tracker::speech(), Tracker::speech().voices(2)] {
        let tracks = of_stereo(&tracker, &channels);
        assert_eq!(tracks.voice_count(), 2);
        assert_followed(&tracks, &sides, 0.8);
    }
    assert_eq!(
        of_stereo(&Tracker::speech().voices(1), &channels).voice_count(),
        1
    );
}
