use polypitch_core::{FrameGrid, Kind};
use polypitch_network::Weights;
use polypitch_simd::{levels, with_level};

use super::course::REACH;
use super::traces::Trace;
use super::*;

/// Each band, with its number of inputs and the trainer's outputs.
const BANDS: [(Band, usize, &[u8]); 2] = [
    (
        Band::Wide,
        39,
        include_bytes!("../../weights/expected/reviser.bin"),
    ),
    (
        Band::Narrow,
        67,
        include_bytes!("../../weights/narrow/expected/reviser.bin"),
    ),
];

/// Points by inputs, as `export` in training/trainer/train_reviser.py makes them.
fn made_up(points: usize, width: usize) -> Vec<f32> {
    let value = |k: usize| ((k % 101).pow(2) % 101) as f32 / 100.0;
    (0..points * width).map(value).collect()
}

fn fast(band: Band, inputs: &[f32], width: usize) -> Vec<[f32; 3]> {
    let mut found = Vec::new();
    let mut network = Network::new(band, |point: Point, verdict: Verdict| {
        assert_eq!(point.frame, found.len());
        found.push([verdict.voiced, verdict.exact, verdict.shift]);
    });
    for (frame, row) in inputs.chunks(width).enumerate() {
        network.push(
            Point {
                frame,
                ..Point::default()
            },
            row,
        );
    }
    network.finish();
    found
}

/// Two logits and a shift for each point, one point at a time and all in one piece.
fn plain(band: Band, inputs: &[f32], width: usize) -> Vec<Vec<f32>> {
    let weights = Weights::parse(network::file(band)).unwrap();
    let values = |name: &str| weights.tensor(name).unwrap().values();
    let layer = |name: &str, rows: &[Vec<f32>], floor: f32| -> Vec<Vec<f32>> {
        let [weight, bias] = ["weight", "bias"].map(|part| values(&format!("{name}.{part}")));
        let apply = |row: &Vec<f32>| {
            let dot = |own: &[f32]| own.iter().zip(row).map(|(w, x)| w * x).sum::<f32>();
            let outputs = weight.chunks(row.len()).zip(&bias);
            outputs
                .map(|(own, bias)| (bias + dot(own)).max(floor))
                .collect()
        };
        rows.iter().map(apply).collect()
    };
    let dilations = values("dilations");
    let zeros = vec![0.0; dilations.iter().sum::<f32>() as usize * width];
    let padded = [&zeros, inputs, &zeros].concat();
    let rows: Vec<_> = padded.chunks(width).map(<[f32]>::to_vec).collect();
    let mut states = layer("input", &rows, 0.0);
    for (block, by) in dilations.iter().map(|&by| by as usize).enumerate() {
        let squeezed = layer(&format!("squeezes.{block}"), &states, f32::MIN);
        states = states[by..states.len() - by].to_vec();
        let hear = |k: usize| [&states[k][..], &squeezed[k], &squeezed[k + 2 * by]].concat();
        let heard: Vec<_> = (0..states.len()).map(hear).collect();
        let changes = layer(&format!("mixes.{block}"), &heard, 0.0).concat();
        (states.iter_mut().flatten().zip(changes)).for_each(|(state, change)| *state += change);
    }
    layer("output", &states, f32::MIN)
}

#[test]
fn the_plain_network_gives_the_trainers_outputs() {
    for (band, width, file) in BANDS {
        let file = Weights::parse(file).unwrap();
        let expected = file.tensor("outputs").unwrap().values();
        let found = plain(band, &made_up(100, width), width).concat();
        assert_eq!(expected.len(), found.len());
        for (expected, found) in expected.iter().zip(found) {
            assert!(
                (expected - found).abs() < 2e-3 * (1.0 + found.abs()),
                "{expected}, {found}"
            );
        }
    }
}

#[test]
fn chunks_at_every_level_give_the_plain_networks_verdicts() {
    let counts = [0, 1, 447, 448, 449, 479, 480, 481, 1_000];
    for (points, (band, width, _)) in counts.into_iter().flat_map(|n| BANDS.map(|band| (n, band))) {
        let inputs = made_up(points, width);
        let sigmoid = |logit: f32| 1.0 / (1.0 + (-logit).exp());
        let verdict = |row: &Vec<f32>| [sigmoid(row[0]), sigmoid(row[1]), row[2]];
        let expected: Vec<_> = plain(band, &inputs, width).iter().map(verdict).collect();
        for level in levels() {
            let found = with_level(level, || fast(band, &inputs, width));
            assert_eq!(found.len(), points);
            for (found, expected) in found.as_flattened().iter().zip(expected.as_flattened()) {
                assert!(
                    (found - expected).abs() < 0.01,
                    "{level:?}, {points}: {found}, {expected}"
                );
            }
        }
    }
}

/// From the position and the confidence of each spoken peak in each frame.
fn heard<I: IntoIterator<Item = (f32, f32)>>(frames: usize, peaks: impl Fn(usize) -> I) -> Reviser {
    let mut reviser = Reviser::new(Band::Wide, Kind::Speech.pitch_range());
    for frame in 0..frames {
        reviser.traces.push(
            peaks(frame)
                .into_iter()
                .map(|(position, confidence)| Trace {
                    position,
                    confidence,
                    mass: confidence,
                    level: 4.0 * confidence,
                    sources: [1.0, 0.0],
                }),
        );
    }
    reviser
}

fn selection(threshold: f32) -> Selection {
    let range = Kind::Speech.pitch_range();
    Selection {
        range,
        threshold,
        most: 8,
    }
}

#[test]
fn a_course_visits_each_frame_within_reach_once_and_in_order() {
    let own = [3, 4, 6, 6 + 2 * REACH, 7 + 4 * REACH, 9 + 6 * REACH, 200];
    let reviser = heard(201, |frame| own.contains(&frame).then_some((100.0, 0.9)));
    let (owners, mut frames) = (vec![Some(0); own.len()], Vec::new());
    course::follow(&reviser.traces, &owners, 0, |point, expected| {
        let gap = own
            .iter()
            .map(|&own| (own as isize).abs_diff(point.frame as isize))
            .min();
        assert_eq!(gap, Some(expected.gaps[0].min(expected.gaps[1]) as usize));
        assert_eq!(
            (point.trace.is_some(), point.position),
            (gap == Some(0), 100.0)
        );
        frames.push(point.frame as isize);
    });
    let is_near = |frame: &isize| own.iter().any(|&own| frame.abs_diff(own as isize) <= REACH);
    assert_eq!(frames, (-50..250).filter(is_near).collect::<Vec<_>>());
}

#[test]
fn threads_follow_two_glides_through_a_gap() {
    let glides = |frame: usize| [90.0 + 0.3 * frame as f32, 130.0 - 0.3 * frame as f32];
    let reviser = heard(40, |frame| {
        let [low, high] = glides(frame);
        [
            (low, if (10..15).contains(&frame) { 0.2 } else { 0.9 }),
            (high, 0.9),
        ]
    });
    let owners = owners::by_continuity(&reviser.traces, LEAST_OWN);
    assert_ne!(owners[0], owners[1]);
    for (frame, pair) in owners.chunks(2).enumerate() {
        assert_eq!(
            pair,
            [owners[0].filter(|_| !(10..15).contains(&frame)), owners[1]]
        );
    }
}

#[test]
fn appending_is_the_same_as_taking_all_the_frames() {
    let peaks = |frame: usize| (0..frame % 3).map(move |k| (90.0 + 30.0 * k as f32, 0.9));
    let mut joined = heard(20, peaks);
    joined.append(&heard(30, |frame| peaks(frame + 20)));
    let whole = heard(50, peaks).pitches(selection(0.1));
    assert!(whole.frames().flatten().count() > 30);
    assert!(joined.pitches(selection(0.1)) == whole);
}

#[test]
fn a_telephones_samples_are_kept_in_step_with_its_frames_and_no_others_are() {
    let mut click = vec![0.0; 8_000];
    click[20 * layout::HOP] = 0.5;
    for (rate, expected) in [(8_000, Some(sound::WINDOW / 2)), (16_000, None)] {
        let finder = crate::PitchFinder::speech().recorded_at(rate);
        let mut halves = [0, 1].map(|_| finder.reviser(16_000).unwrap().unwrap());
        let audio = polypitch_core::Audio::new(click.clone(), 16_000).unwrap();
        let take = |frame: Frame<'_>| halves[usize::from(frame.index >= 15)].take(frame);
        finder.for_each_frame(&audio, take).unwrap();
        let [mut whole, later] = halves;
        whole.append(&later);
        let treble = sound::Bands::new(&whole.sound).around(20)[1];
        let highest = polypitch_simd::slice::argmax(&treble);
        assert_eq!((treble[highest] > 0.1).then_some(highest), expected);
    }
}

/// A sure syllable with a faint dip at frame 40, and a doubtful blip at frame 120.
fn syllable_and_blip() -> Reviser {
    heard(160, |frame| match frame {
        40 => Some((100.0, 0.3)),
        20..60 => Some((100.0, 0.97)),
        120 => Some((140.0, 0.5)),
        _ => None,
    })
}

#[test]
fn a_dip_in_a_syllable_is_filled_and_a_blip_is_dropped() {
    let reviser = syllable_and_blip();
    let mut tracks = Tracks::new(FrameGrid::default(), 1).unwrap();
    for frame in 0..160 {
        let mut sure = reviser.traces.all[reviser.traces.of(frame)]
            .iter()
            .filter(|trace| trace.confidence > 0.4);
        let pitch = sure
            .next()
            .and_then(|trace| reviser.pitch(trace.position, 0.0, trace.confidence));
        tracks.push(&[pitch]).unwrap();
    }
    assert!(tracks.get(40, 0).is_none() && tracks.get(120, 0).is_some());
    reviser.revise(&mut tracks, 0.4, 0.4);
    assert_eq!(tracks.get(30, 0).map(Pitch::confidence), Some(0.97));
    for pitches in [tracks.to_frame_pitches(), reviser.pitches(selection(0.5))] {
        for frame in 20..60 {
            let &[pitch] = pitches.frame(frame) else {
                panic!("frame {frame}")
            };
            assert!(
                (layout::bin_of(pitch.hz().into()) - 100.0).abs() < 0.3,
                "{frame}: {pitch:?}"
            );
        }
        assert!(
            (0..17)
                .chain(63..160)
                .all(|frame| pitches.frame(frame).is_empty())
        );
    }
}

#[test]
fn a_low_threshold_keeps_a_faint_peak_that_is_on_no_course() {
    let reviser = heard(10, |frame| (frame == 5).then_some((100.0, 0.2)));
    let count = |threshold| reviser.pitches(selection(threshold)).frame(5).len();
    assert_eq!((count(0.1), count(0.3)), (1, 0));
}
