//! Random problems, and plain ways to solve them.

use ndarray::{Array1, Array2, Dimension, indices};
use polypitch_inference::{Chain, Fhmm};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

pub(crate) struct Problem {
    pub(crate) model: Fhmm,
    /// Frames by joint states.
    pub(crate) frames: Array2<f32>,
}

impl Problem {
    /// `forbidden` is the share of the moves between states that cannot happen.
    pub(crate) fn random(shape: &[usize], frames: usize, forbidden: f64, seed: u64) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let chains = shape.iter().map(|&states| {
            let prior = Array1::from_shape_fn(states, |_| random.random_range(-3.0..0.0));
            let transitions = Array2::from_shape_fn((states, states), |(from, to)| {
                match from != to && random.random_bool(forbidden) {
                    true => f32::NEG_INFINITY,
                    false => random.random_range(-4.0..0.0),
                }
            });
            Chain::new(prior.view(), transitions.view()).unwrap()
        });
        let model = Fhmm::new(chains).unwrap();
        let frames = Array2::from_shape_fn((frames, shape.iter().product()), |_| {
            random.random_range(-5.0..0.0)
        });
        Self { model, frames }
    }

    /// Two alike chains of 30 states that wander, heard in noise with no hint of which is which.
    pub(crate) fn mirrored(frames: usize, seed: u64) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let steps = Array2::from_shape_fn((30, 30), |(from, to)| {
            -(1.5 * from.abs_diff(to) as f32).min(9.0)
        });
        let chain = Chain::new(Array1::zeros(30).view(), steps.view()).unwrap();
        let mut truth = [7.0f32, 22.0];
        let mut tables = Array2::zeros((frames, 900));
        for mut table in tables.rows_mut() {
            truth = [
                (truth[0] + random.random_range(-1.0..1.0)).clamp(0.0, 12.0),
                (truth[1] + random.random_range(-1.0..1.0)).clamp(17.0, 29.0),
            ];
            let miss = |state: usize, voice: usize| (state as f32 - truth[voice]).powi(2).min(4.0);
            for (a, b) in (0..30).flat_map(|a| (a..30).map(move |b| (a, b))) {
                let score = random.random_range(-2.0..0.0)
                    - (miss(a, 0) + miss(b, 1)).min(miss(b, 0) + miss(a, 1));
                (table[30 * a + b], table[30 * b + a]) = (score, score);
            }
        }
        Self {
            model: Fhmm::new([chain.clone(), chain]).unwrap(),
            frames: tables,
        }
    }

    pub(crate) fn joint_states(&self) -> Vec<Vec<usize>> {
        indices(self.model.shape())
            .into_iter()
            .map(|index| index.slice().to_vec())
            .collect()
    }

    fn step(&self, before: Option<&[usize]>, states: &[usize]) -> f64 {
        let chains = self.model.chains().iter().enumerate();
        chains
            .map(|(k, chain)| {
                f64::from(before.map_or(chain.log_prior()[states[k]], |before| {
                    chain.log_transitions()[[before[k], states[k]]]
                }))
            })
            .sum()
    }

    /// Every path, as indices of joint states, with its log-probability.
    pub(crate) fn all_paths(&self) -> Vec<(Vec<usize>, f64)> {
        let joint = self.joint_states();
        let paths = indices(vec![joint.len(); self.frames.nrows()])
            .into_iter()
            .map(|path| path.slice().to_vec());
        let score = |path: &[usize]| -> f64 {
            let step = |t: usize| {
                self.step(
                    t.checked_sub(1).map(|before| &joint[path[before]][..]),
                    &joint[path[t]],
                )
            };
            (0..path.len())
                .map(|t| step(t) + f64::from(self.frames[[t, path[t]]]))
                .sum()
        };
        paths.map(|path| (path.clone(), score(&path))).collect()
    }

    /// The best score by Viterbi on the equivalent HMM.
    pub(crate) fn best_score(&self) -> f64 {
        let joint = self.joint_states();
        let steps = Array2::from_shape_fn((joint.len(), joint.len()), |(to, from)| {
            self.step(Some(&joint[from]), &joint[to])
        });
        let mut reach: Array1<f64> = joint.iter().map(|states| self.step(None, states)).collect();
        let mut best = 0.0;
        for frame in self.frames.rows() {
            let scores = reach + frame.mapv(f64::from);
            best = scores.fold(f64::MIN, |best, &score| best.max(score));
            reach = steps
                .rows()
                .into_iter()
                .map(|steps| {
                    steps
                        .iter()
                        .zip(&scores)
                        .fold(f64::NEG_INFINITY, |best, (a, b)| best.max(a + b))
                })
                .collect();
        }
        best
    }

    pub(crate) fn score(&self, path: ndarray::ArrayView2<'_, usize>) -> f64 {
        self.model
            .log_probability(path, self.frames.view())
            .unwrap()
    }
}

/// Problems of one to three chains with few enough paths to list.
pub(crate) fn tiny_problems() -> impl Iterator<Item = Problem> {
    let shapes: [(&[usize], usize); 6] = [
        (&[5], 5),
        (&[1], 3),
        (&[3, 2], 5),
        (&[4, 1], 4),
        (&[2, 3, 2], 3),
        (&[3, 3], 1),
    ];
    (0..24).map(move |seed| {
        let (shape, frames) = shapes[seed % 6];
        Problem::random(
            shape,
            frames,
            if seed < 12 { 0.0 } else { 0.4 },
            seed as u64,
        )
    })
}
