//! Each kernel at a typical size, with the number of terms in its formula.

use ndarray::{Array1, Array2};
use polypitch_benches::Result;
use polypitch_benches::quartet::{Quartet, VOICES};
use polypitch_benches::synthetic::{pitch_model, uniform, voices};
use polypitch_core::Monitor;
use polypitch_gmm::{Gmm, GmmTrainer};
use polypitch_harmonic::bench::ExpectationStep;
use polypitch_inference::{Chain, Fhmm, JunctionTree, MaxSum};
use polypitch_interaction::nonnegative::Plca;
use polypitch_interaction::{
    Interaction, Kernel, Likelihoods, Linear, MixMax, Observation, PairMixtures, SourceModel,
};
use polypitch_network::{Finish, Tensor};
use polypitch_simd::{Matrix, MatrixMut, matmul, max_plus};
use polypitch_spectral::{Stft, Window};
use polypitch_streaming::Clusterer;

use crate::machine::{Term, fastest};

/// The pitch states and the spectral bins of Wohlmayr, Stark and Pernkopf.
const STATES: usize = 170;
const BINS: usize = 64;

pub(crate) struct Measurement {
    pub(crate) name: String,
    pub(crate) term: Term,
    pub(crate) terms: f64,
    pub(crate) seconds: f64,
    /// For a kernel that uses each of its values once: how many it reads.
    pub(crate) streamed: Option<usize>,
}

impl Measurement {
    fn new(name: impl Into<String>, term: Term, terms: usize, seconds: f64) -> Self {
        Self {
            name: name.into(),
            term,
            terms: terms as f64,
            seconds,
            streamed: None,
        }
    }

    fn streaming(self, values: usize) -> Self {
        Self {
            streamed: Some(values),
            ..self
        }
    }
}

type Measure = fn() -> Result<Measurement>;

/// Each kernel, under the name that picks it.
pub(crate) const KERNELS: [(&str, Measure); 16] = [
    ("product", || {
        Ok(product(
            "Matrix product",
            Term::MultiplyAdd,
            matmul,
            [130, 32, 32],
        ))
    }),
    ("product", || {
        Ok(product(
            "Matrix product",
            Term::MultiplyAdd,
            matmul,
            [512, 400, 513],
        ))
    }),
    ("max-plus", || {
        Ok(product(
            "Max-plus step",
            Term::AddMax,
            max_plus,
            [STATES; 3],
        ))
    }),
    ("junction-tree", || {
        junction_tree("pitch-like scores", pitch_model(&[STATES; 2], 16)?)
    }),
    ("junction-tree", || {
        junction_tree("flat scores", flat_model()?)
    }),
    ("max-sum", max_sum),
    ("gmm", gmm),
    ("mixmax", || two_sources("Exact MIXMAX", MixMax::exact(), 1)),
    // Three additions for the mean, the variance and the sum; two products and a quotient.
    ("linear", || {
        two_sources("Exact linear model, 3 terms a bin", Linear::exact(), 3)
    }),
    ("pair", || pair_mixtures(16)),
    ("pair", || pair_mixtures(1)),
    ("harmonic", harmonic),
    ("plca", plca),
    ("swap-search", swap_search),
    ("network", network),
    ("stft", stft),
];

fn product(
    name: &str,
    term: Term,
    run: fn(Matrix<'_>, Matrix<'_>, MatrixMut<'_>),
    [m, k, n]: [usize; 3],
) -> Measurement {
    let [a, b, mut c] = [m * k, k * n, m * n].map(|len| vec![0.5; len]);
    let seconds = fastest(|| {
        run(
            Matrix::new(&a, m, k),
            Matrix::new(&b, k, n),
            MatrixMut::new(&mut c, m, n),
        )
    });
    Measurement::new(format!("{name}, {m} × {k} × {n}"), term, m * k * n, seconds)
}

/// Any state may win any step, so that no term can be left out.
fn flat_model() -> Result<(Fhmm, Vec<Vec<f32>>)> {
    let steps = uniform(STATES, STATES, 0) * -10.0;
    let chain = Chain::new(Array1::zeros(STATES).view(), steps.view())?;
    let frames = (1..=16).map(|seed| Vec::from_iter(uniform(STATES, STATES, seed) * -4.0));
    Ok((Fhmm::new([chain.clone(), chain])?, frames.collect()))
}

fn junction_tree(scores: &str, (model, frames): (Fhmm, Vec<Vec<f32>>)) -> Result<Measurement> {
    const FRAMES: usize = 256;
    let mut decoder = JunctionTree::new().start(&model)?;
    let mut run = || -> Result<_> {
        for frame in frames.iter().cycle().take(FRAMES) {
            decoder.push(frame, |_| ())?;
        }
        Ok(decoder.finish(|_| ())?)
    };
    run()?;
    Ok(Measurement::new(
        format!("Junction tree with backtracking, a frame of 170², {scores}"),
        Term::AddMax,
        2 * STATES.pow(3),
        fastest(run) / FRAMES as f64,
    ))
}

fn max_sum() -> Result<Measurement> {
    let (model, frames) = pitch_model(&[STATES; 2], 64)?;
    let mut decoder = MaxSum::new().candidates(1).start(&model)?;
    let mut run = || -> Result<_> {
        frames
            .iter()
            .try_for_each(|frame| decoder.push(frame, |_| ()))?;
        Ok(decoder.finish(|_| ())?)
    };
    let messages = run()?.messages() as f64;
    Ok(Measurement::new(
        "Max-sum, a message sent over 170²",
        Term::AddMax,
        STATES.pow(2),
        fastest(run) / messages,
    )
    .streaming(STATES.pow(2)))
}

/// A sample, component and bin cost two multiply-adds.
fn gmm() -> Result<Measurement> {
    let (samples, components) = (uniform(2048, BINS, 0), 256);
    let model = mixture(components, 1)?;
    let seconds = fastest(|| model.log_likelihoods(samples.view()));
    Ok(Measurement::new(
        "GMM likelihoods, 2048 × 64 × 256",
        Term::MultiplyAdd,
        2 * samples.len() * components,
        seconds,
    ))
}

fn mixture(components: usize, seed: usize) -> Result<Gmm> {
    let weights = Array1::from_elem(components, 1.0 / components as f32);
    Ok(Gmm::new(
        weights,
        uniform(components, BINS, seed),
        Array2::ones((components, BINS)),
    )?)
}

fn two_sources(name: &str, interaction: impl Interaction, terms: usize) -> Result<Measurement> {
    let source = |seed: usize| -> Result<_> {
        // 975 components in all, which makes the paper's 9.5 × 10⁵ pairs.
        let mixtures =
            (0..STATES).map(|state| mixture(if state < 125 { 6 } else { 5 }, seed + state));
        Ok(SourceModel::new(&mixtures.collect::<Result<Vec<_>>>()?)?)
    };
    let sources = [source(0)?, source(STATES)?];
    let pairs: usize = sources.iter().map(SourceModel::component_count).product();
    let seconds = frame_seconds(interaction.kernel(&sources)?, 1)?;
    Ok(Measurement::new(
        format!("{name}, a frame of {pairs} pairs"),
        Term::AddMultiply,
        terms * pairs * BINS,
        seconds,
    ))
}

fn pair_mixtures(together: usize) -> Result<Measurement> {
    let labels: Vec<_> = (0..8192)
        .map(|frame| [frame % 64, frame / 64 % 64])
        .collect();
    let trainer = GmmTrainer::new().components(1).variance_floor(0.1);
    let model = PairMixtures::fit(
        uniform(labels.len(), BINS, 0).view(),
        &labels,
        [200; 2],
        &trainer,
        &Monitor::default(),
    )?;
    let name = format!(
        "Pair model, a frame of {} components, {together} at a time",
        model.component_count()
    );
    let terms = 2 * model.component_count() * BINS;
    let measurement = Measurement::new(
        name,
        Term::MultiplyAdd,
        terms,
        frame_seconds(model.kernel(), together)?,
    );
    Ok(match together {
        1 => measurement.streaming(terms),
        _ => measurement,
    })
}

/// The time of one frame, if so many are scored together.
fn frame_seconds(mut kernel: Box<dyn Kernel>, together: usize) -> Result<f64> {
    let observations = vec![Observation::new(&[0.7; BINS]); together];
    let mut likelihoods = vec![Likelihoods::new(); together];
    let mut run = || kernel.score_each(&observations, &mut likelihoods);
    run()?;
    Ok(fastest(run) / together as f64)
}

/// A Gaussian value costs twelve multiply-adds: two for its exponent, seven for the exponential, and
/// three for the sums that it joins.
fn harmonic() -> Result<Measurement> {
    let pitches = [115.0, 205.0, 80.0, 140.0];
    let audio = voices(&[115.0, 205.0], 0.15, 8_000, 1)?;
    let mut step = ExpectationStep::new(&audio.samples()[..512], &pitches)?;
    Ok(Measurement::new(
        "Harmonic mixture, an expectation step of four voices",
        Term::MultiplyAdd,
        12 * step.evaluations(),
        fastest(|| (0..100).map(|_| step.run()).sum::<f32>()) / 100.0,
    ))
}

/// Eq. 1 takes one multiply-add for each pitch and dimension. Following the links counts as time alone.
fn swap_search() -> Result<Measurement> {
    let quartet = Quartet::new(9_000);
    let clusterer = Clusterer::new(VOICES).initial_labels(&quartet.pitch_order[..]);
    let run = || clusterer.cluster(quartet.timbres.view(), &quartet.links);
    run()?;
    Ok(Measurement::new(
        "Swap search, a quartet of 9000 pitches",
        Term::MultiplyAdd,
        quartet.timbres.len(),
        fastest(run),
    ))
}

/// An iteration is three matrix products.
fn plca() -> Result<Measurement> {
    let (spectrogram, components) = (uniform(768, 513, 0), 30);
    let fit = |iterations| {
        Plca::new()
            .components(components)
            .iterations(iterations)
            .fit(spectrogram.view())
    };
    fit(1)?;
    let seconds = (fastest(|| fit(11)) - fastest(|| fit(1))) / 10.0;
    Ok(Measurement::new(
        "PLCA, an iteration of 768 × 513 × 30",
        Term::MultiplyAdd,
        3 * spectrogram.len() * components,
        seconds,
    ))
}

/// A layer like the pitch network's widest, on as many candidates as half a second of music has.
fn network() -> Result<Measurement> {
    const ROWS: usize = 120;
    const SHAPE: [usize; 2] = [128, 290];
    let [outputs, inputs] = SHAPE;
    let vector = |len: usize, value: f32| Tensor::new(&[len], vec![value; len]);
    let weights =
        Vec::from_iter(uniform(outputs, inputs, 1).map(|&weight| (8.0 * weight - 4.0) as i8));
    let weight = Tensor::rounded(inputs, &weights, &vec![(1e-3, 0); outputs])?;
    let grids = [&vector(inputs, 255.0)?, &vector(inputs, 0.0)?];
    let layer = polypitch_network::Linear::new(&weight, grids, &vector(outputs, 0.0)?)?;
    let input = Vec::from_iter(uniform(ROWS, layer.inputs(), 0));
    let mut output = vec![0.0; ROWS * layer.outputs()];
    let seconds = fastest(|| {
        layer.apply(ROWS, &input, &mut output, Finish::Relu);
        output[0]
    });
    Ok(Measurement::new(
        format!(
            "Network layer in 8 bits, {ROWS} rows of {} to {}",
            layer.inputs(),
            layer.outputs()
        ),
        Term::MultiplyAdd,
        ROWS * layer.inputs() * layer.outputs(),
        seconds,
    ))
}

/// By convention a real transform has 2.5 N log₂ N operations, and a multiply-add is two.
fn stft() -> Result<Measurement> {
    const LEN: usize = 1024;
    let stft = Stft::new(Window::Hann, LEN, LEN)?;
    let (frame, mut scratch) = (
        uniform(1, LEN, 0).into_iter().collect::<Vec<_>>(),
        stft.scratch(),
    );
    let seconds = fastest(|| {
        (0..100)
            .map(|_| stft.transform(&frame, &mut scratch)[0].re)
            .sum::<f32>()
    }) / 100.0;
    Ok(Measurement::new(
        "STFT, a frame of 1024",
        Term::MultiplyAdd,
        5 * LEN * LEN.ilog2() as usize / 4,
        seconds,
    ))
}
