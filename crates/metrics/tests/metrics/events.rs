//! Notes and turns, against the values of mir_eval 0.8 and pyannote.metrics 4.3 on the same random cases.

use approx::assert_abs_diff_eq;
use polypitch_core::{Note, Part, Pitch, Transcription, Turn, Turns};
use polypitch_metrics::{DiarizationScorer, note_onsets, note_onsets_and_offsets};

use crate::noise;

#[test]
fn the_diarization_error_rate_is_pyannotes() {
    // The seed, the voices of each side, the collar, whether overlap is skipped, and the four figures.
    let cases = [
        (
            1,
            [2, 2],
            0.0,
            false,
            [48.783060, 11.998873, 13.443656, 23.340530],
        ),
        (
            2,
            [4, 3],
            0.0,
            false,
            [67.083089, 13.295935, 14.644054, 39.143100],
        ),
        (
            3,
            [3, 6],
            0.5,
            false,
            [60.567067, 10.927952, 9.537920, 40.101195],
        ),
        (
            4,
            [12, 11],
            0.25,
            true,
            [57.249285, 9.794795, 20.431721, 27.022770],
        ),
        (
            5,
            [5, 5],
            0.0,
            true,
            [52.790186, 12.919329, 22.919598, 16.951260],
        ),
    ];
    for (seed, [present, found], collar, skip_overlap, expected) in cases {
        let (mut reference, mut estimate) = (Turns::new(), Turns::new());
        for (index, &[who, delay, length, shift, stretch, slip]) in
            (0..).zip(noise(seed, 60 * 6).as_chunks().0)
        {
            let (voice, start) = (
                (who * present as f64) as usize,
                3.0 * f64::from(index) + 2.0 * delay + 1.0,
            );
            let length = 0.2 + 5.0 * length;
            reference.push(Turn::new(voice, start, start + length).unwrap());
            let (voice, start) = (
                (voice + 1 + (1.4 * slip) as usize) % found,
                start + shift - 0.5,
            );
            estimate.push(Turn::new(voice, start, start + length * (0.6 + 0.8 * stretch)).unwrap());
        }
        let scorer = DiarizationScorer::new()
            .collar(collar)
            .skip_overlap(skip_overlap);
        let errors = scorer.score(&estimate, &reference).unwrap();
        let ours = [
            errors.total(),
            errors.missed(),
            errors.false_alarm(),
            errors.confusion(),
        ];
        assert_abs_diff_eq!(ours[..], expected[..], epsilon = 1e-6);
    }
}

#[test]
fn no_turns_on_either_side_have_a_rate() {
    let (none, one) = (Turns::new(), Turns::from_iter(Turn::new(3, 1.0, 2.0)));
    let rate = |estimate, reference| {
        DiarizationScorer::new()
            .score(estimate, reference)
            .unwrap()
            .total()
    };
    assert_eq!(
        [rate(&none, &none), rate(&one, &none), rate(&none, &one)],
        [0.0, 100.0, 100.0]
    );
    assert!(
        DiarizationScorer::new()
            .collar(-1.0)
            .score(&one, &one)
            .is_err()
    );
}

#[test]
fn the_note_measures_are_mir_evals() {
    // Precision, recall and F-measure, without offsets and with them.
    let cases = [
        (
            1,
            [
                80.547945, 73.500000, 76.862745, 56.712329, 51.750000, 54.117647,
            ],
        ),
        (
            2,
            [
                80.769231, 73.500000, 76.963351, 50.000000, 45.500000, 47.643979,
            ],
        ),
        (
            3,
            [
                81.971831, 72.750000, 77.086093, 56.338028, 50.000000, 52.980132,
            ],
        ),
    ];
    // Crowded notes on a grid of 10 ms: many could match in several ways, or lie on a tolerance's edge.
    let note = |onset: f64, length: f64, key: f64| {
        Note::new(
            onset / 100.0,
            (onset + length) / 100.0,
            Pitch::from_midi(key).unwrap(),
        )
        .unwrap()
    };
    for (seed, expected) in cases {
        let (mut truth, mut found) = (Part::chordal(), Part::chordal());
        for &[onset, length, key, shift, stretch, detune, kept] in
            noise(seed, 400 * 7).as_chunks().0
        {
            let [onset, length, key] = [
                100.0 + 1000.0 * onset,
                5.0 + 80.0 * length,
                60.0 + 3.0 * key,
            ]
            .map(f64::floor);
            truth.push(note(onset, length, key));
            if kept > 0.1 {
                let length = (length + (21.0 * stretch).floor() - 10.0).max(1.0);
                found.push(note(
                    onset + (15.0 * shift).floor() - 7.0,
                    length,
                    key + 1.2 * (detune - 0.5),
                ));
            }
        }
        let [estimate, reference] = [found, truth].map(|part| Transcription::from_parts([part]));
        let ours = [note_onsets, note_onsets_and_offsets].map(|measure| {
            let scores = measure(&estimate, &reference);
            [scores.precision(), scores.recall(), scores.f_measure()]
        });
        assert_abs_diff_eq!(ours.as_flattened(), &expected[..], epsilon = 1e-6);
    }
}
