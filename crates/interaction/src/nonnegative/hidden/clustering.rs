//! The start of training: hard EM for states of one spectrum each, with no transitions.

use ndarray::{Array2, ArrayView2, s};
use polypitch_core::{Error as CoreError, Monitor, parallel};
use rand::Rng;

use super::best;
use super::nhmm::Energy;
use crate::nonnegative::plca::{RUN, product};
use crate::nonnegative::{Dictionary, FLOOR};

/// The rounds of k-means. They only give EM its start, so they need not converge.
const ROUNDS: usize = 10;

/// Groups the frames into `states` clusters, and lists each frame's `keep` likeliest, best first.
pub(super) fn likeliest_states(
    spectrogram: ArrayView2<'_, f32>,
    masses: &[f32],
    states: usize,
    keep: usize,
    random: &mut impl Rng,
    monitor: &Monitor,
) -> Result<Array2<u16>, CoreError> {
    let frames: Vec<_> = (0..masses.len()).collect();
    let mut centres = Dictionary::drawn_from(spectrogram, &frames, states, random);
    let overall = Energy::fit(masses.iter().map(|&mass| (mass, 1.0))).unwrap_or_default();
    let mut energies = vec![overall; states];
    for round in 0..ROUNDS {
        monitor.report("clustering", round as u64, Some(ROUNDS as u64))?;
        let nearest = rank(spectrogram, masses, &centres, &energies, 1);
        let mut sums = Array2::zeros(centres.spectra.dim());
        let mut members = vec![Vec::new(); states];
        for (frame, &state) in nearest.iter().enumerate() {
            sums.row_mut(state.into())
                .scaled_add(1.0, &spectrogram.row(frame));
            members[usize::from(state)].push(frame);
        }
        for (state, own) in members.iter().enumerate() {
            let energy = Energy::fit(own.iter().map(|&frame| (masses[frame], 1.0)));
            energies[state] = energy.unwrap_or(overall);
            if own.is_empty() {
                let fresh = Dictionary::drawn_from(spectrogram, &frames, 1, random);
                sums.row_mut(state).assign(&fresh.spectra.row(0));
            }
        }
        centres = Dictionary::normalised(sums);
    }
    Ok(rank(spectrogram, masses, &centres, &energies, keep))
}

/// Ranks the states by eq. 3 with one component, which is a product with the log-spectra.
fn rank(
    spectrogram: ArrayView2<'_, f32>,
    masses: &[f32],
    centres: &Dictionary,
    energies: &[Energy],
    keep: usize,
) -> Array2<u16> {
    let logs = centres
        .spectra
        .t()
        .as_standard_layout()
        .mapv(|p| p.max(FLOOR).ln());
    let peaks: Vec<_> = energies.iter().map(|e| e.log_density(e.mean)).collect();
    let runs = parallel::map(masses.len().div_ceil(RUN), |run| {
        let frames = run * RUN..masses.len().min((run + 1) * RUN);
        let mut scores = Array2::zeros((frames.len(), energies.len()));
        product(
            spectrogram.slice(s![frames.clone(), ..]),
            logs.view(),
            &mut scores,
        );
        let mut ranked = Vec::with_capacity(frames.len() * keep);
        let mut totals = Vec::new();
        for (scores, mass) in scores.rows().into_iter().zip(&masses[frames]) {
            totals.clear();
            totals.extend(
                scores
                    .iter()
                    .zip(energies)
                    .zip(&peaks)
                    .map(|((score, e), peak)| {
                        score + peak - 0.5 * (mass - e.mean).powi(2) / e.variance
                    }),
            );
            ranked.extend(best(&totals, keep).into_iter().map(|state| state as u16));
        }
        ranked
    });
    Array2::from_shape_fn((masses.len(), keep), |(frame, place)| {
        runs[frame / RUN][frame % RUN * keep + place]
    })
}
