use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};
use polypitch_tracking::{Error, Inference, TalkerTracker};

use crate::{HIGH, LOW, MODELS, assert_follows, mixture};

fn trackers() -> [TalkerTracker; 4] {
    let guided = TalkerTracker::new(&MODELS[..2]);
    let plain = guided.clone().network(false);
    let [exact, online] =
        [Inference::JunctionTree, Inference::Online].map(|i| plain.clone().inference(i));
    [guided, plain, exact, online]
}

/// The rows, after checking that each came in order and within the latency.
fn in_chunks(tracker: &TalkerTracker, audio: &Audio, size: usize) -> Tracks {
    let mut live = tracker.live(audio.sample_rate()).unwrap();
    assert!(live.latency() <= 0.15);
    let (mut tracks, mut received) = (Tracks::new(live.grid(), 2).unwrap(), 0);
    for chunk in audio.samples().chunks(size) {
        live.push(chunk, |frame, row| {
            assert_eq!(frame, tracks.len());
            tracks.push(row).unwrap();
        })
        .unwrap();
        received += chunk.len();
        let due = received as f64 / f64::from(audio.sample_rate()) - live.latency();
        assert!(
            tracks.len() as f64 * 0.01 >= due - 1e-9,
            "frame {} is late",
            tracks.len()
        );
    }
    live.finish(|_, row| tracks.push(row).unwrap()).unwrap();
    tracks
}

#[test]
fn rows_are_right_in_time_and_the_same_for_any_chunks() {
    let duet = mixture(&[(LOW, 1.0), (HIGH, 1.0)], 1.5, 44_100);
    for tracker in trackers() {
        let tracks = in_chunks(&tracker, &duet, 7);
        assert_eq!(tracks.len(), 151);
        assert_follows(&tracks, &[LOW, HIGH], 0.9);
        assert!(tracks == in_chunks(&tracker, &duet, 50_000));
    }
}

#[test]
fn nothing_is_allocated_after_the_warm_up() {
    let duet = mixture(&[(LOW, 1.0), (HIGH, 1.0)], 1.0, 48_000);
    for tracker in trackers() {
        let (mut live, mut rows) = (tracker.live(48_000).unwrap(), 0);
        // Silence is the least that a warm-up can exercise.
        live.push(&[0.0; 12_000], |_, _| ()).unwrap();
        let counts = allocation_counter::measure(|| {
            for chunk in duet.samples().chunks(256) {
                live.push(chunk, |_, _| rows += 1).unwrap();
            }
        });
        assert_eq!((counts.count_total, rows), (0, 100));
    }
}

#[test]
fn after_a_reset_the_rows_are_those_of_a_new_tracker() {
    let before = mixture(&[(HIGH, 8.0), (LOW, 1.0)], 0.437, 44_100);
    let duet = mixture(&[(LOW, 1.0), (HIGH, 1.0)], 0.5, 44_100);
    for tracker in trackers() {
        let mut live = tracker.live(44_100).unwrap();
        live.push(before.samples(), |_, _| ()).unwrap();
        assert_eq!(allocation_counter::measure(|| live.reset()).count_total, 0);
        let mut tracks = Tracks::new(FrameGrid::default(), 2).unwrap();
        let mut take = |frame, row: &[Option<Pitch>]| {
            assert_eq!(frame, tracks.len());
            tracks.push(row).unwrap();
        };
        live.push(duet.samples(), &mut take).unwrap();
        live.finish(take).unwrap();
        assert!(tracks.voice(0).voiced().count() > 0);
        assert!(tracks == in_chunks(&tracker, &duet, 4096));
    }
}

#[test]
fn bad_chunks_and_whole_recording_inference_are_refused() {
    let tracker = TalkerTracker::new(&MODELS[..2]);
    let (mut live, mut rows) = (tracker.live(16_000).unwrap(), 0);
    assert!(live.push(&[f32::INFINITY; 800], |_, _| ()).is_err());
    live.finish(|_, _| rows += 1).unwrap();
    assert_eq!(rows, 1);
    assert!(tracker.live(100).is_err());
    assert!(matches!(
        tracker.inference(Inference::MaxSum).live(16_000),
        Err(Error::NotLive)
    ));
}
