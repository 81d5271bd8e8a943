use std::array::from_fn;

use polypitch_core::{Kind, Pitch};
use polypitch_simd::{levels, with_level};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::voices::conversation::model::FITTED;
use crate::voices::conversation::pass::{Rules, Syllable};
use crate::voices::survey::Survey;
use crate::voices::tuning::Tuning;

/// The pairs of `len` contours, each contour with itself included.
fn pairs(len: usize) -> usize {
    len * (len + 1) / 2
}

/// Inputs by pairs, as `export` in training/trainer/train_affinity.py makes them.
fn made_up(len: usize) -> Vec<f32> {
    let count = 0..INPUTS * pairs(len);
    count
        .map(|k| ((k % 101).pow(2) % 101) as f32 / 50.0 - 1.0)
        .collect()
}

fn fast(len: usize, inputs: &[f32]) -> Affinities {
    NETWORK.affinities(len, &|row, first, planes| {
        let channel = |input: usize| {
            from_fn(|k| {
                INPUT_ZOOM * inputs[input * pairs(len) + place(len, row, (first + k).min(len - 1))]
            })
        };
        for (k, plane) in planes.iter_mut().enumerate() {
            dispatch!(level(), simd => plane.pack(simd, [&channel(2 * k), &channel(2 * k + 1)]));
        }
    })
}

/// The place of a pair in the triangle.
fn place(len: usize, a: usize, b: usize) -> usize {
    pairs(len) - pairs(len - a.min(b)) + a.abs_diff(b)
}

/// The two logits of each pair, one pair at a time.
fn plain(len: usize, inputs: &[f32]) -> Vec<Vec<f32>> {
    let weights = Weights::parse(WEIGHTS).unwrap();
    let layer = |name: &str, states: &[Vec<f32>], floor: f32| -> Vec<Vec<f32>> {
        let [weight, bias] = ["weight", "bias"]
            .map(|part| weights.tensor(&format!("{name}.{part}")).unwrap().values());
        let apply = |state: &Vec<f32>| {
            let sum = |(row, bias): (&[f32], &f32)| {
                bias + row.iter().zip(state).map(|(w, x)| w * x).sum::<f32>()
            };
            weight
                .chunks(state.len())
                .zip(&bias)
                .map(|output| sum(output).max(floor))
                .collect()
        };
        states.iter().map(apply).collect()
    };
    let squash = |x: f32| x / (1.0 + x * x).sqrt();
    let of_pair = |pair: usize| inputs[pair..].iter().step_by(pairs(len)).copied().collect();
    let inputs: Vec<Vec<f32>> = (0..pairs(len)).map(of_pair).collect();
    let mut states = layer("second", &layer("first", &inputs, 0.0), f32::MIN);
    for block in 0..NETWORK.blocks.len() {
        let (sent, mut heard) = (
            layer(&format!("send.{block}"), &states, f32::MIN),
            states.clone(),
        );
        for (a, b) in (0..len).flat_map(|a| (a..len).map(move |b| (a, b))) {
            for channel in 0..sent[0].len() {
                let most = [4.0 / (len as f32).sqrt(), 0.7][channel % 2];
                let word = |a, b| most * squash(sent[place(len, a, b)][channel]);
                let sum: f32 = (0..len).map(|third| word(a, third) * word(third, b)).sum();
                heard[place(len, a, b)].push(3.0 * squash(sum / 3.0));
            }
        }
        let changes = layer(&format!("mix.{block}"), &heard, 0.0);
        (states.iter_mut().flatten().zip(changes.concat()))
            .for_each(|(value, change)| *value += change);
    }
    layer("output", &states, f32::MIN)
}

#[test]
fn the_plain_network_gives_the_trainers_logits() {
    let file = Weights::parse(include_bytes!("../../../../weights/expected/affinity.bin")).unwrap();
    let expected = file.tensor("logits").unwrap().values();
    let found = plain(21, &made_up(21));
    assert_eq!(expected.len(), 2 * found.len());
    for (at, expected) in expected.into_iter().enumerate() {
        let found = found[at % pairs(21)][at / pairs(21)];
        assert!(
            (found - expected).abs() < 2e-3 * (1.0 + expected.abs()),
            "{found} for {expected} at {at}"
        );
    }
}

#[test]
fn every_level_equals_the_plain_network() {
    let share = |logit: f32| 1.0 / (1.0 + (-logit).exp());
    for len in [1, 2, 16, 33, 70] {
        let inputs = made_up(len);
        let logits = plain(len, &inputs);
        for level in levels() {
            let Affinities { real, same } = with_level(level, || fast(len, &inputs));
            for (a, b) in (0..len).flat_map(|a| (0..len).map(move |b| (a, b))) {
                let errors = [
                    same[a * len + b] - share(logits[place(len, a, b)][0]),
                    real[a] - share(logits[place(len, a, a)][1]),
                ];
                assert!(
                    errors.iter().all(|error| error.abs() < 5e-3),
                    "{errors:?} at {a}, {b} of {len}, {level:?}"
                );
            }
        }
    }
}

/// Two talkers who sound the same and speak at once, a fifth apart.
/// Gives the inputs, and the talker of each contour.
fn two_alike() -> (Inputs, Vec<usize>) {
    let tuning = Tuning::of(Kind::Speech);
    let (mut survey, mut talkers) = (Survey::new(Kind::Speech, tuning), Vec::new());
    let course = |talker: usize, frame: usize| {
        let swing = (frame as f32 / [23.0, 31.0][talker]).sin();
        ((frame + 17 * talker) % [41, 53][talker] > 6)
            .then_some([120.0, 180.0][talker] * (0.1 * swing).exp())
    };
    let (mut rng, mut timbres) = (Pcg64::seed_from_u64(0), [[0.0; 31]; 2]);
    for frame in 0..500 {
        let pitches = (0..2).filter_map(|talker| {
            Some(
                Pitch::new(course(talker, frame)?)
                    .unwrap()
                    .with_confidence(0.9),
            )
        });
        // Each vowel has a timbre of its own, which says nothing of who speaks it.
        if frame % 10 == 0 {
            timbres = timbres.map(|_| from_fn(|_| rng.random_range(-1.7..1.7)));
        }
        let timbres = timbres.iter().map(|timbre| (0.3, &timbre[..]));
        survey.push(&pitches.collect::<Vec<_>>(), timbres, None);
    }
    survey.finish();
    talkers.extend(
        survey
            .contours
            .iter()
            .map(|contour| usize::from(contour.mean_pitch() > 50.0)),
    );
    let (rules, timeline) = (
        Rules {
            tuning,
            model: *FITTED,
        },
        survey.timeline.as_ref().unwrap(),
    );
    let syllables = survey
        .contours
        .iter()
        .map(|contour| Syllable::new(contour, timeline, &rules));
    (
        Inputs::new(&survey.contours, &syllables.collect::<Vec<_>>()),
        talkers,
    )
}

#[test]
fn every_level_describes_pairs_alike() {
    let inputs = two_alike().0;
    let expected = with_level(levels()[0], || inputs.all());
    assert!(expected.iter().all(|value| value.abs() < 7.0));
    for level in levels() {
        let found = with_level(level, || inputs.all());
        assert!(
            found
                .iter()
                .zip(&expected)
                .all(|(a, b)| (a - b).abs() < 1e-4),
            "{level:?}"
        );
    }
}

#[test]
fn talkers_of_one_timbre_are_parted_by_overlap_and_pitch() {
    let (inputs, talkers) = two_alike();
    let Affinities { real, same } = Affinities::new(&inputs);
    assert!(
        talkers.len() > 40 && real.iter().all(|&real| real > 0.4),
        "{real:?}"
    );
    for (a, b) in (0..talkers.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
        let same = same[a * talkers.len() + b];
        assert_eq!(
            same > 0.5,
            talkers[a] == talkers[b],
            "{same} for {a} and {b}"
        );
    }
}
