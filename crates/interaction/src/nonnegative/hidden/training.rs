use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use polypitch_core::{Error as CoreError, Monitor, parallel};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::Nhmm;
use super::clustering::likeliest_states;
use super::frame_fit::{FrameFit, Rows};
use super::nhmm::Energy;
use super::trellis::Trellis;
use crate::Error;
use crate::nonnegative::{Dictionary, Fit, check_count, check_spectrogram, normalise};

/// A frame with a smaller posterior than this leaves a state's dictionary alone.
const NEGLIGIBLE: f32 = 1e-7;

/// Learns the [`Nhmm`] of a source by EM (section 2.3).
///
/// The scale of the spectrogram counts: the more mass a frame has, the less the transitions matter.
/// A mean of some tens of quanta a frame suits speech.
///
/// ```
/// use ndarray::Array2;
/// use polypitch_interaction::nonnegative::NhmmTrainer;
///
/// // Two sounds that take turns, ten frames at a time.
/// let turns = Array2::from_shape_fn((200, 2), |(t, f)| if t / 10 % 2 == f { 30.0 } else { 1.0 });
/// let fitted = NhmmTrainer::new().states(2).components(1).fit(&[turns.view()])?;
/// assert!((fitted.model().transitions()[[0, 0]] - 0.9).abs() < 0.02);
/// # Ok::<(), polypitch_interaction::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NhmmTrainer {
    states: usize,
    components: usize,
    iterations: usize,
    shortlist: usize,
    smoothing: f32,
    seed: u64,
    monitor: Monitor,
}

impl Default for NhmmTrainer {
    fn default() -> Self {
        Self::new()
    }
}

impl NhmmTrainer {
    /// 128 states of 6 components, and 10 iterations over a shortlist of 6 states a frame.
    pub fn new() -> Self {
        Self {
            states: 128,
            components: 6,
            iterations: 10,
            shortlist: 6,
            smoothing: 0.02,
            seed: 0,
            monitor: Monitor::default(),
        }
    }

    /// The paper's 40 states of 10 components, with every state open to every frame.
    pub fn paper() -> Self {
        Self {
            states: 40,
            components: 10,
            iterations: 40,
            shortlist: usize::MAX,
            smoothing: 0.0,
            ..Self::new()
        }
    }

    /// The number of states, from 1 to 4096.
    #[must_use]
    pub fn states(mut self, states: usize) -> Self {
        self.states = states;
        self
    }

    /// The number of components in each state's dictionary.
    #[must_use]
    pub fn components(mut self, components: usize) -> Self {
        self.components = components;
        self
    }

    /// The number of EM iterations.
    #[must_use]
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.iterations = iterations;
        self
    }

    /// How many states each frame may take: those that suit it best in the clustering that starts
    /// EM. With as many as there are states, EM is exact.
    #[must_use]
    pub fn shortlist(mut self, states: usize) -> Self {
        self.shortlist = states;
        self
    }

    /// The seed of the random start.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Hears of each iteration, and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// Learns from one or more spectrograms of frames by bins, each a sequence of its own.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, there are no frames, the spectrograms differ in their bins, a
    /// magnitude is negative or not finite, or the monitor cancels.
    pub fn fit(&self, spectrograms: &[ArrayView2<'_, f32>]) -> Result<Fit<Nhmm>, Error> {
        check_count("the number of states", self.states)?;
        check_count("the number of components", self.components)?;
        check_count("the number of iterations", self.iterations)?;
        check_count("the shortlist", self.shortlist.min(self.states))?;
        let data = Data::new(spectrograms)?;
        let mut em = self.start(&data)?;
        let mut log_likelihoods = Vec::with_capacity(self.iterations);
        for iteration in 0..self.iterations {
            let total = Some(self.iterations as u64);
            self.monitor.report("training", iteration as u64, total)?;
            log_likelihoods.push(em.iterate(&data));
        }
        Ok(Fit {
            model: em.into_smoothed(self.smoothing),
            log_likelihoods,
        })
    }

    fn start(&self, data: &Data) -> Result<Em, CoreError> {
        let (states, keep) = (self.states, self.shortlist.min(self.states));
        let (spectrogram, masses) = (data.frames.view(), &data.masses[..]);
        let mut random = Pcg64::seed_from_u64(self.seed);
        let shortlists = likeliest_states(
            spectrogram,
            masses,
            states,
            keep,
            &mut random,
            &self.monitor,
        )?;
        let mut members = vec![Members::default(); states];
        for ((frame, place), &state) in shortlists.indexed_iter() {
            members[usize::from(state)].places.push([frame, place]);
        }
        let overall = Energy::fit(masses.iter().map(|&mass| (mass, 1.0))).unwrap_or_default();
        let mut model = Nhmm {
            dictionaries: Vec::new(),
            energies: Vec::new(),
            transitions: Array2::from_elem((states, states), 1.0 / states as f32),
            priors: Array1::from_elem(states, 1.0 / states as f32),
        };
        let mut random = Pcg64::seed_from_u64(self.seed);
        for own in &mut members {
            let nearest = own.places.iter().filter(|[_, place]| *place == 0);
            let frames: Vec<_> = nearest.map(|&[frame, _]| frame).collect();
            let dictionary =
                Dictionary::drawn_from(spectrogram, &frames, self.components, &mut random);
            let energy = Energy::fit(frames.iter().map(|&frame| (masses[frame], 1.0)));
            model.dictionaries.push(dictionary);
            model.energies.push(energy.unwrap_or(overall));
            own.weights = vec![1.0 / self.components as f32; own.places.len() * self.components];
        }
        Ok(Em {
            model,
            shortlists,
            members,
            occupancy: Array1::zeros(states),
        })
    }
}

/// The training frames, end to end.
struct Data {
    frames: Rows,
    masses: Vec<f32>,
    sequences: Vec<Range<usize>>,
}

impl Data {
    fn new(spectrograms: &[ArrayView2<'_, f32>]) -> Result<Self, CoreError> {
        let mut sequences: Vec<Range<usize>> = Vec::new();
        for spectrogram in spectrograms {
            check_spectrogram(*spectrogram)?;
            if spectrogram.ncols() != spectrograms[0].ncols() {
                return Err(CoreError::Length {
                    what: "bins in every spectrogram",
                    expected: spectrograms[0].ncols(),
                    actual: spectrogram.ncols(),
                });
            }
            let start = sequences.last().map_or(0, |last| last.end);
            sequences.push(start..start + spectrogram.nrows());
        }
        sequences.retain(|sequence| !sequence.is_empty());
        if sequences.is_empty() {
            return Err(CoreError::Length {
                what: "or more frames",
                expected: 1,
                actual: 0,
            });
        }
        let frames = Rows::stacked(spectrograms);
        let masses = frames.view().sum_axis(Axis(1)).to_vec();
        Ok(Self {
            frames,
            masses,
            sequences,
        })
    }
}

/// The frames that may take one state.
#[derive(Clone, Default)]
struct Members {
    /// Each frame, and the state's place on its shortlist.
    places: Vec<[usize; 2]>,
    /// `P(z_t|q_t)`, members by components.
    weights: Vec<f32>,
}

struct Em {
    model: Nhmm,
    /// Frames by places: the states open to each frame.
    shortlists: Array2<u16>,
    members: Vec<Members>,
    /// The expected number of frames in each state.
    occupancy: Array1<f32>,
}

impl Em {
    /// One iteration. Returns the log-likelihood before it.
    fn iterate(&mut self, data: &Data) -> f64 {
        let states = self.members.len();
        let explained = parallel::map(states, |state| self.explain(state, data));
        let mut log_likelihoods = Array2::zeros(self.shortlists.dim());
        for (own, (logs, _)) in self.members.iter().zip(&explained) {
            for (&place, &log) in own.places.iter().zip(logs) {
                log_likelihoods[place] = log;
            }
        }
        let (posteriors, log_evidence) = self.update_chain(data, log_likelihoods.view());
        let dictionaries = parallel::map(states, |state| {
            self.dictionary(state, data, posteriors.view())
        });
        self.model.dictionaries = dictionaries;
        for (state, (own, (_, weights))) in self.members.iter_mut().zip(explained).enumerate() {
            own.weights = weights;
            self.occupancy[state] = own.places.iter().map(|&place| posteriors[place]).sum();
            let masses = own
                .places
                .iter()
                .map(|&at| (data.masses[at[0]], posteriors[at]));
            if let Some(energy) = Energy::fit(masses) {
                self.model.energies[state] = energy;
            }
        }
        log_evidence
    }

    /// The log-likelihood of each member of a state (eq. 3), and its next weights (eq. 5, in which
    /// the state's posterior cancels).
    fn explain(&self, state: usize, data: &Data) -> (Vec<f32>, Vec<f32>) {
        let spectra = Rows::stacked(&[self.model.dictionaries[state].spectra()]);
        let mut fit = FrameFit::new(&spectra);
        fit.choose(spectra.iter());
        let own = &self.members[state];
        let mut next = own.weights.clone();
        let logs = own
            .places
            .iter()
            .zip(next.chunks_exact_mut(self.model.component_count()));
        let logs = logs.map(|(&[frame, _], weights)| {
            let mass = data.masses[frame];
            fit.score_and_step(data.frames.row(frame), mass, weights)
                + self.model.energies[state].log_density(mass)
        });
        (logs.collect(), next)
    }

    /// The posteriors of the states (eq. 1) and the log-likelihood. Updates transitions and priors.
    fn update_chain(&mut self, data: &Data, logs: ArrayView2<'_, f32>) -> (Array2<f32>, f64) {
        let mut moves = Array2::zeros(self.model.transitions.dim());
        let mut starts = Array1::zeros(self.model.state_count());
        let mut posteriors = Array2::zeros(logs.dim());
        let mut log_evidence = 0.0;
        for sequence in &data.sequences {
            let frames = s![sequence.clone(), ..];
            let trellis = Trellis {
                chains: &[&self.model],
                states: self.shortlists.slice(frames).insert_axis(Axis(1)),
                log_likelihoods: logs.slice(frames),
                beam: 1e-30,
            };
            let smoothed = trellis.smooth(Some(moves.view_mut()));
            let first = self.shortlists.row(sequence.start);
            for (&state, posterior) in first.iter().zip(smoothed.posteriors.row(0)) {
                starts[usize::from(state)] += posterior;
            }
            posteriors.slice_mut(frames).assign(&smoothed.posteriors);
            log_evidence += smoothed.log_evidence;
        }
        self.model.transitions = moves.mapv(|count| count as f32);
        self.model
            .transitions
            .rows_mut()
            .into_iter()
            .for_each(normalise);
        normalise(&mut starts);
        self.model.priors = starts;
        (posteriors, log_evidence)
    }

    /// The next dictionary of a state (eq. 4).
    fn dictionary(&self, state: usize, data: &Data, posteriors: ArrayView2<'_, f32>) -> Dictionary {
        let old = &self.model.dictionaries[state];
        let spectra = Rows::stacked(&[old.spectra()]);
        let mut fit = FrameFit::new(&spectra);
        fit.choose(spectra.iter());
        let mut gains = Rows::zeros(old.spectra.nrows(), old.spectra.ncols());
        let own = &self.members[state];
        let weights = own.weights.chunks_exact(self.model.component_count());
        for (&at, weights) in own.places.iter().zip(weights) {
            if posteriors[at] > NEGLIGIBLE {
                fit.add_gains(data.frames.row(at[0]), weights, posteriors[at], &mut gains);
            }
        }
        old.scaled_by(gains.view())
    }

    /// The model, with a share of every move given to the states' overall frequencies, so that a
    /// sequence that training never met stays possible.
    fn into_smoothed(mut self, share: f32) -> Nhmm {
        normalise(&mut self.occupancy);
        let rows = self.model.transitions.rows_mut().into_iter();
        for mut row in rows.chain([self.model.priors.view_mut()]) {
            row.zip_mut_with(&self.occupancy, |p, overall| *p += share * (overall - *p));
        }
        self.model
    }
}
