use polypitch_core::{Audio, FrameGrid, Tracks};
use polypitch_streaming::Tracker;

use crate::signals::{IN_TURNS, QUARTET, RATE, TALKERS, accuracy, assert_followed, render};

/// The rows, after checking that each came in order and within the latency.
fn in_chunks(tracker: &Tracker, voices: usize, audio: &Audio, size: usize) -> Tracks {
    let mut live = tracker.clone().voices(voices).live(RATE).unwrap();
    assert_eq!(live.voice_count(), voices);
    let (mut tracks, mut received) = (Tracks::new(FrameGrid::default(), voices).unwrap(), 0);
    for chunk in audio.samples().chunks(size) {
        live.push(chunk, |frame, row| {
            assert_eq!(frame, tracks.len());
            tracks.push(row).unwrap();
        })
        .unwrap();
        received += chunk.len();
        assert!(tracks.len() as f64 * 0.01 > received as f64 / f64::from(RATE) - live.latency());
    }
    live.finish(|_, row| tracks.push(row).unwrap()).unwrap();
    tracks
}

#[test]
fn voices_are_assigned_as_they_come_whatever_the_chunks() {
    for (tracker, voices) in [
        (Tracker::speech(), &TALKERS[..]),
        (Tracker::music(), &QUARTET),
    ] {
        let audio = render(voices, 6.0);
        let tracks = in_chunks(&tracker, voices.len(), &audio, 37);
        assert_eq!(tracks.len(), 601);
        assert_followed(&tracks, voices, 0.75);
        assert!(tracks == in_chunks(&tracker, voices.len(), &audio, 50_000));
    }
}

#[test]
fn a_stream_shorter_than_the_lag_gives_all_its_frames() {
    assert_eq!(
        in_chunks(&Tracker::music(), 2, &render(&QUARTET, 0.05), 100).len(),
        6
    );
}

#[test]
fn pushing_does_not_allocate_even_among_many_false_pitches() {
    let audio = render(&[&QUARTET[..], &TALKERS].concat(), 3.0);
    let mut live = Tracker::music()
        .voices(8)
        .threshold(1e-4)
        .live(RATE)
        .unwrap();
    let mut pitches = 0;
    let allocations = allocation_counter::measure(|| {
        for chunk in audio.samples().chunks(256) {
            live.push(chunk, |_, row| pitches += row.iter().flatten().count())
                .unwrap();
        }
    });
    assert!(pitches > 1_000);
    assert_eq!(allocations.count_total, 0);
}

#[test]
fn a_reset_tracker_starts_afresh_and_nothing_allocates() {
    for (tracker, voices) in [
        (Tracker::speech(), &TALKERS[..]),
        (Tracker::music(), &QUARTET),
    ] {
        let (earlier, audio) = (
            render(&[&QUARTET[1..], &TALKERS].concat(), 8.73),
            render(voices, 3.0),
        );
        let mut live = tracker.clone().voices(voices.len()).live(RATE).unwrap();
        let allocations = allocation_counter::measure(|| {
            live.push(earlier.samples(), |_, _| {}).unwrap();
            live.reset();
        });
        assert_eq!(allocations.count_total, 0);
        let mut tracks = Tracks::new(FrameGrid::default(), voices.len()).unwrap();
        (live.push(audio.samples(), |_, row| tracks.push(row).unwrap())).unwrap();
        live.finish(|_, row| tracks.push(row).unwrap()).unwrap();
        assert!(tracks == in_chunks(&tracker, voices.len(), &audio, 1_000));
    }
}

#[test]
fn talkers_in_turns_take_their_columns_in_the_order_heard() {
    let tracks = in_chunks(&Tracker::speech(), 2, &render(&IN_TURNS, 12.0), 1_000);
    assert!((0..2).all(|k| accuracy(&tracks, k, IN_TURNS[k]) > 0.75));
}
