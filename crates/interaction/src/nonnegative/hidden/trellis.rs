//! Forward-backward where each frame allows only a shortlist of joint states.

use ndarray::{Array2, ArrayView2, ArrayView3, ArrayViewMut2, Axis, s};

use super::Nhmm;

/// Independent chains, observed together.
pub(super) struct Trellis<'a> {
    pub(super) chains: &'a [&'a Nhmm],
    /// Frames by chains by candidates: the state of each chain in each candidate.
    pub(super) states: ArrayView3<'a, u16>,
    /// Frames by candidates.
    pub(super) log_likelihoods: ArrayView2<'a, f32>,
    /// Paths are dropped where their forward probability falls below this.
    pub(super) beam: f64,
}

/// The result of forward-backward.
pub(super) struct Smoothed {
    /// Frames by candidates: `αβ`, normalised (eqs. 1 and 13).
    pub(super) posteriors: Array2<f32>,
    /// The log of the summed probability of all paths through the shortlists.
    pub(super) log_evidence: f64,
}

impl Trellis<'_> {
    /// Finds the posteriors. Adds the first chain's expected moves to `moves`, if given.
    pub(super) fn smooth(&self, mut moves: Option<ArrayViewMut2<'_, f64>>) -> Smoothed {
        let (frames, width) = self.log_likelihoods.dim();
        let mut emissions = Array2::zeros((frames, width));
        let mut alphas = Array2::<f64>::zeros((frames, width));
        let mut step = vec![0.0; width];
        let mut log_evidence = 0.0;
        for frame in 0..frames {
            let logs = self.log_likelihoods.row(frame);
            let peak = logs.fold(f32::MIN, |peak, &log| peak.max(log));
            let mut alpha = vec![0.0; width];
            if frame == 0 {
                self.priors(&mut alpha);
            } else {
                for (from, &before) in alphas.row(frame - 1).iter().enumerate() {
                    if before > self.beam {
                        self.transitions(frame - 1, from, &mut step);
                        alpha
                            .iter_mut()
                            .zip(&step)
                            .for_each(|(a, p)| *a += before * p);
                    }
                }
            }
            let mut emission = emissions.row_mut(frame);
            emission.zip_mut_with(&logs, |e, &log| {
                *e = f64::from(log - peak).max(-200.0).exp()
            });
            alpha.iter_mut().zip(&emission).for_each(|(a, e)| *a *= e);
            let scale: f64 = alpha.iter().sum();
            emission /= scale;
            alphas
                .row_mut(frame)
                .iter_mut()
                .zip(&alpha)
                .for_each(|(to, a)| *to = a / scale);
            log_evidence += scale.ln() + f64::from(peak);
        }

        let mut posteriors = Array2::zeros((frames, width));
        let mut ahead = vec![0.0; width];
        let mut beta = vec![1.0; width];
        for frame in (0..frames).rev() {
            for (from, &alpha) in alphas.row(frame).iter().enumerate() {
                if frame + 1 < frames {
                    beta[from] = 0.0;
                    if alpha <= self.beam {
                        continue;
                    }
                    self.transitions(frame, from, &mut step);
                    step.iter_mut().zip(&ahead).for_each(|(p, a)| *p *= a);
                    beta[from] = step.iter().sum();
                    if let Some(moves) = &mut moves {
                        let mut row = moves.row_mut(self.states[[frame, 0, from]].into());
                        for (&to, p) in self.states.slice(s![frame + 1, 0, ..]).iter().zip(&step) {
                            row[usize::from(to)] += alpha * p;
                        }
                    }
                }
                posteriors[[frame, from]] = (alpha * beta[from]) as f32;
            }
            for ((a, b), e) in ahead.iter_mut().zip(&beta).zip(emissions.row(frame)) {
                *a = b * e;
            }
        }
        Smoothed {
            posteriors,
            log_evidence,
        }
    }

    fn priors(&self, priors: &mut [f64]) {
        priors.fill(1.0);
        for (index, chain) in self.chains.iter().enumerate() {
            for (p, &state) in priors.iter_mut().zip(self.states.slice(s![0, index, ..])) {
                *p *= f64::from(chain.priors[usize::from(state)]);
            }
        }
    }

    /// The probability of moving from one candidate of `frame` to each candidate of the next.
    fn transitions(&self, frame: usize, from: usize, step: &mut [f64]) {
        step.fill(1.0);
        for (index, chain) in self.chains.iter().enumerate() {
            let row = chain
                .transitions
                .row(self.states[[frame, index, from]].into());
            let next = self.states.index_axis(Axis(0), frame + 1);
            for (p, &to) in step.iter_mut().zip(next.row(index)) {
                *p *= f64::from(row[usize::from(to)]);
            }
        }
    }
}
