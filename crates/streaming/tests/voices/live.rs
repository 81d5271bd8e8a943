use polypitch_core::{Audio, FrameGrid, Tracks};
use polypitch_streaming::Tracker;

use crate::signals::{QUARTET, RATE, TALKERS, assert_followed, render};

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
