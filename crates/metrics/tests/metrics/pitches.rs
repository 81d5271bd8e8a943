use approx::assert_relative_eq;
use polypitch_core::{FrameGrid, Pitch, Tracks};
use polypitch_metrics::*;

/// Rows in Hz, with 0 for no pitch.
fn tracks<const VOICES: usize>(hop: f64, rows: &[[f64; VOICES]]) -> Tracks {
    let mut tracks = Tracks::new(FrameGrid::new(hop).unwrap(), VOICES).unwrap();
    rows.iter().for_each(|row| {
        tracks
            .push(&row.map(|hz| Pitch::new(hz as f32).ok()))
            .unwrap()
    });
    tracks
}

/// An estimate in swapped order with every kind of error, and its reference.
fn flawed() -> (Vec<[f64; 2]>, Vec<[f64; 2]>) {
    let noise = crate::noise(1, 400 * 8);
    let frames = noise.chunks(8).map(|u| {
        let truth = [0, 1].map(|v| {
            if u[4 * v] < 0.7 {
                [100.0, 170.0][v] + 80.0 * u[4 * v + 1]
            } else {
                0.0
            }
        });
        let near = [0, 1].map(|v| truth[v] * (0.94 + 0.12 * u[4 * v + 3]));
        let found = [1, 0].map(|v| match u[4 * v + 2] {
            ..0.1 => 0.0,
            0.1..0.2 => 2.0 * near[v],
            0.2..0.3 => near[1 - v],
            0.3..0.4 => 90.0 + 200.0 * u[4 * v + 3],
            _ => near[v],
        });
        (found, truth)
    });
    frames.unzip()
}

#[test]
fn track_measures_equal_those_of_an_independent_numpy_implementation() {
    let (estimate, reference) = flawed();
    let (estimate, reference) = (tracks(0.01, &estimate), tracks(0.01, &reference));
    for (ours, theirs) in [
        (
            assigned_errors(&estimate, &reference).total(),
            60.375_480_317,
        ),
        (
            accuracy(&estimate, &reference, SPEECH_TOLERANCE).unwrap(),
            10.458_167_331,
        ),
        (
            streaming_accuracy(&estimate, &reference, SPEECH_TOLERANCE).unwrap(),
            44.401_041_667,
        ),
        (
            streaming_accuracy(&estimate, &reference, MUSIC_TOLERANCE).unwrap(),
            19.375_672_766,
        ),
        (
            found_accuracy(&estimate.to_frame_pitches(), &reference.to_frame_pitches()),
            55.826_086_957,
        ),
    ] {
        assert_relative_eq!(ours, theirs, epsilon = 1e-7);
    }
}

#[test]
fn frame_measures_equal_mir_eval() {
    let (estimate, reference) = flawed();
    let [faster, estimate, reference] = [(0.007, &estimate), (0.01, &estimate), (0.01, &reference)]
        .map(|(hop, rows)| tracks(hop, rows).to_frame_pitches());
    for (s, expected) in [
        (
            multipitch(&estimate, &reference),
            [
                36.891_386, 34.260_870, 21.600_877, 53.217_391, 12.521_739, 5.391_304, 71.130_435,
            ],
        ),
        (
            multipitch_chroma(&estimate, &reference),
            [
                41.385_768, 38.434_783, 24.887_387, 49.043_478, 12.521_739, 5.391_304, 66.956_522,
            ],
        ),
    ] {
        let ours = [
            s.precision(),
            s.recall(),
            s.accuracy(),
            s.substitution_error(),
            s.miss_error(),
            s.false_alarm_error(),
            s.total_error(),
        ];
        assert_relative_eq!(ours[..], expected[..], epsilon = 1e-5);
        assert_relative_eq!(
            s.f_measure(),
            2.0 / (1.0 / s.precision() + 1.0 / s.recall()),
            epsilon = 1e-9
        );
    }
    assert_relative_eq!(
        multipitch(&faster, &reference).recall(),
        7.130_435,
        epsilon = 1e-5
    );
}

#[test]
fn matching_gives_up_a_close_pair_to_make_two() {
    let [estimate, reference] =
        [[101.0, 98.0], [100.0, 103.0]].map(|row| tracks(0.01, &[row]).to_frame_pitches());
    assert_eq!(multipitch(&estimate, &reference).recall(), 100.0);
}

#[test]
fn the_three_total_errors_differ_as_the_papers_say() {
    let right = [100.0, 200.0];
    let reference = tracks(0.01, &[right, right, right, right, [0.0, 0.0]]);
    // Slightly sharp, swapped, grossly wrong, one missing, one too many.
    let estimate = tracks(
        0.01,
        &[
            [110.0, 200.0],
            [200.0, 100.0],
            [100.0, 300.0],
            [0.0, 200.0],
            [100.0, 0.0],
        ],
    );
    let terms = |e: TrackErrors| {
        [
            e.miscounted(2, 1),
            e.miscounted(0, 1),
            e.voicing(),
            e.gross(),
            e.permutation(),
            e.fine(),
            e.total(),
        ]
    };
    let third = 10.0 / 3.0;
    assert_relative_eq!(
        terms(assigned_errors(&estimate, &reference))[..],
        [20.0, 20.0, 40.0, 20.0, 20.0, 5.0, 85.0][..],
        epsilon = 1e-9
    );
    assert_relative_eq!(
        terms(unassigned_errors(&estimate, &reference))[..],
        [20.0, 20.0, 40.0, 40.0, 0.0, third, 80.0 + third][..],
        epsilon = 1e-9
    );
    assert_relative_eq!(
        terms(counted_errors(&estimate, &reference))[..],
        [20.0, 20.0, 40.0, 40.0, 0.0, 5.0, 85.0][..],
        epsilon = 1e-9
    );
}

#[test]
fn missing_voices_and_frames_have_no_pitch() {
    let reference = tracks(0.01, &[[100.0, 200.0, 300.0]; 4]);
    let estimate = tracks(0.02, &[[300.0, 100.0]; 2]);
    assert_eq!(
        streaming_accuracy(&estimate, &reference, 0.1).unwrap(),
        50.0
    );
    let errors = assigned_errors(&estimate, &reference);
    assert_eq!(
        [
            errors.miscounted(3, 2),
            errors.miscounted(3, 0),
            errors.miscounted(99, 0)
        ],
        [75.0, 25.0, 0.0]
    );

    let nothing = tracks::<2>(0.01, &[]);
    assert_eq!(assigned_errors(&nothing, &nothing).total(), 0.0);
    assert_eq!(accuracy(&nothing, &nothing, 0.1).unwrap(), 100.0);
    assert!(accuracy(&nothing, &nothing, f64::NAN).is_err());
}
