use polypitch_core::FramePitches;
use polypitch_salience::{Frame, LivePitchFinder, PitchFinder};

use crate::{KINDS, SAWTOOTH, chord};

#[test]
fn chunks_of_any_size_give_the_whole_recordings_frames_in_time() {
    let audio = chord(&[130.0, 219.0], &SAWTOOTH, 0.7, 44_100);
    for (kind, size) in KINDS
        .into_iter()
        .flat_map(|kind| [(kind, 1), (kind, 441), (kind, 20_000)])
    {
        let finder = PitchFinder::new(kind);
        let mut live = finder.live(44_100).unwrap();
        assert!(live.latency() <= 0.15);
        let (mut found, mut received) = (FramePitches::default(), 0);
        for chunk in audio.samples().chunks(size) {
            live.push(chunk, |frame| found.push(frame.pitches().iter().copied()))
                .unwrap();
            received += chunk.len();
            assert!(
                found.len() as f64 * 0.01 > received as f64 / 44_100.0 - live.latency(),
                "frame {} is late",
                found.len()
            );
        }
        live.finish(|frame| found.push(frame.pitches().iter().copied()))
            .unwrap();
        assert!(
            found == finder.pitches(&audio).unwrap(),
            "{kind} in chunks of {size}"
        );
    }
}

#[test]
fn pushing_does_not_allocate() {
    for (kind, rate) in KINDS
        .into_iter()
        .flat_map(|kind| [(kind, 4_000), (kind, 48_000)])
    {
        let audio = chord(&[130.0, 219.0], &SAWTOOTH, 1.0, rate);
        let mut live = PitchFinder::new(kind)
            .threshold(0.01)
            .embeddings(true)
            .live(rate)
            .unwrap();
        let mut embeddings = 0;
        let allocations = allocation_counter::measure(|| {
            for chunk in audio.samples().chunks(3_000) {
                live.push(chunk, |frame| embeddings += frame.embeddings().len())
                    .unwrap();
            }
        });
        assert!(embeddings > 150);
        assert_eq!(allocations.count_total, 0);
    }
}

#[test]
fn after_a_reset_all_is_as_new() {
    let (earlier, later) = ([98.0, 311.0, 440.0], [130.0, 219.0]);
    for kind in KINDS {
        let frames = |live: &mut LivePitchFinder| {
            let mut values = Vec::new();
            let audio = chord(&later, &SAWTOOTH, 0.6, 22_050);
            let quiet: Vec<_> = audio.samples().iter().map(|x| x / 300.0).collect();
            let take = |frame: Frame<'_>| {
                values.push(frame.index() as f32);
                values.extend(frame.salience());
                values.extend(frame.embeddings().flat_map(|e| e.point()));
            };
            live.push(&quiet, take).unwrap();
            values
        };
        let finder = PitchFinder::new(kind).embeddings(true);
        let mut used = finder.live(22_050).unwrap();
        let audio = chord(&earlier, &SAWTOOTH, 0.537, 22_050);
        used.push(audio.samples(), |_| {}).unwrap();
        assert_eq!(allocation_counter::measure(|| used.reset()).count_total, 0);
        assert!(frames(&mut used) == frames(&mut finder.live(22_050).unwrap()));
    }
}
