//! Our side of the comparison in `benches/peers`: runs one job on arrays that Python wrote.
//!
//!     peer_jobs JOB FOLDER REPEATS SETTING...
//!
//! An array is a file of little-endian numbers: its rows and columns as `u32`, then `f32` values.
//! With no repeats the inputs are only read, which lets the caller take that time off.

use std::fs;
use std::hint::black_box;
use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView2, Axis};
use polypitch_benches::Result;
use polypitch_core::SliceSource;
use polypitch_gmm::GmmTrainer;
use polypitch_inference::{Chain, JunctionTree};
use polypitch_interaction::nonnegative::Plca;
use polypitch_metrics::SeparationScorer;

const USAGE: &str = "usage: peer_jobs gmm|viterbi|plca|bss FOLDER REPEATS SETTING...";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, folder, repeats, settings @ ..] = &arguments[..] else {
        return Err(USAGE.into());
    };
    let job = Job {
        folder: folder.into(),
        repeats: repeats.parse()?,
    };
    let settings: Vec<usize> = settings
        .iter()
        .map(|word| word.parse())
        .collect::<Result<_, _>>()?;
    match (name.as_str(), &settings[..]) {
        ("gmm", &[components, seed]) => gmm(
            &job,
            GmmTrainer::new().components(components).seed(seed as u64),
        ),
        ("viterbi", []) => viterbi(&job),
        ("plca", &[components, iterations]) => plca(
            &job,
            Plca::new().components(components).iterations(iterations),
        ),
        ("bss", []) => bss(&job),
        _ => Err(USAGE.into()),
    }
}

fn gmm(job: &Job, trainer: GmmTrainer) -> Result<()> {
    let samples = job.read("samples")?;
    let Some(fit) = job.repeat(|| trainer.fit(samples.view()))? else {
        return Ok(());
    };
    job.write("weights", fit.model().weights().insert_axis(Axis(0)))?;
    job.write("means", fit.model().means())?;
    job.write("variances", fit.model().variances())
}

fn viterbi(job: &Job) -> Result<()> {
    let (prior, transitions, frames) = (
        job.read("prior")?,
        job.read("transitions")?,
        job.read("frames")?,
    );
    let decode = || {
        JunctionTree::new().decode(
            &Chain::from_probabilities(prior.row(0), transitions.view())?.into(),
            frames.view(),
        )
    };
    let Some(path) = job.repeat(decode)? else {
        return Ok(());
    };
    job.write("path", path.states().mapv(|state| state as f32).view())
}

fn plca(job: &Job, plca: Plca) -> Result<()> {
    let spectrogram = job.read("spectrogram")?;
    let Some(fit) = job.repeat(|| plca.fit(spectrogram.view()))? else {
        return Ok(());
    };
    job.write("spectra", fit.model().spectra())
}

fn bss(job: &Job) -> Result<()> {
    fn sources(voices: &Array2<f32>) -> impl Iterator<Item = SliceSource<'_>> {
        // The measures do not depend on the rate.
        voices
            .rows()
            .into_iter()
            .filter_map(|voice| Some(SliceSource::new(voice.to_slice()?, 16_000)))
    }
    let (estimates, references) = (job.read("estimates")?, job.read("references")?);
    let Some(scores) =
        job.repeat(|| SeparationScorer::new().score(sources(&estimates), sources(&references)))?
    else {
        return Ok(());
    };
    let rows: Vec<_> = scores
        .voices()
        .iter()
        .flatten()
        .map(|voice| [voice.sdr(), voice.sir(), voice.sar()].map(|db| db as f32))
        .collect();
    job.write("scores", Array2::from(rows).view())
}

struct Job {
    folder: PathBuf,
    repeats: usize,
}

impl Job {
    fn repeat<T, E>(&self, work: impl Fn() -> Result<T, E>) -> Result<Option<T>, E> {
        (0..self.repeats).try_fold(None, |_, _| Ok(Some(black_box(work()?))))
    }

    fn read(&self, name: impl AsRef<Path>) -> Result<Array2<f32>> {
        let bytes = fs::read(self.folder.join(name))?;
        let [rows, columns, values @ ..] = bytes.as_chunks::<4>().0 else {
            return Err("an array has no shape".into());
        };
        let shape = [rows, columns].map(|&size| u32::from_le_bytes(size) as usize);
        Ok(Array2::from_shape_vec(
            shape,
            values.iter().copied().map(f32::from_le_bytes).collect(),
        )?)
    }

    fn write(&self, name: &str, array: ArrayView2<'_, f32>) -> Result<()> {
        let shape = array
            .shape()
            .iter()
            .map(|&size| (size as u32).to_le_bytes());
        let bytes: Vec<u8> = shape
            .chain(array.iter().map(|value| value.to_le_bytes()))
            .flatten()
            .collect();
        Ok(fs::write(self.folder.join(name), bytes)?)
    }
}
