//! Repeats the experiments of Wohlmayr, Stark and Pernkopf 2011 and of Wohlmayr and Pernkopf 2009,
//! and prints them as Markdown tables.
//!
//!     cargo run --release --bin talker_experiments -- CORPUS MODELS [SECTION]...
//!
//! Models are trained once, and kept in the folder `MODELS`. With no section, all of them run.
#![allow(clippy::print_stdout)]

use std::path::PathBuf;

use polypitch::interaction::{MixMax, Scale};
use polypitch::metrics::{SPEECH_TOLERANCE, accuracy, assigned_errors, counted_errors};
use polypitch::tracking::{Inference, PairModel, PairTrainer};
use polypitch::{Audio, Model, TalkerModel, TalkerTracker, TalkerTrainer, Tracks};
use polypitch::{load_model, read_audio, save_model};
use polypitch_benches::{Case, Corpus, Result, mix};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

type Section = fn(&Lab) -> Result<()>;

const SECTIONS: [(&str, Section); 8] = [
    ("general", general),
    ("inference", interaction_by_inference),
    ("settings", settings),
    ("dependence", dependence),
    ("noise", noise),
    ("unknown", unknown),
    ("three", three),
    ("pair", pair),
];
const SNRS: [f32; 5] = [40.0, 30.0, 20.0, 10.0, 0.0];
const SNR_HEADER: &str = "40 dB | 30 dB | 20 dB | 10 dB | 0 dB |\n|---|---|---|---|---|---|";

struct Lab {
    corpus: Corpus,
    folder: PathBuf,
    known: Vec<Case>,
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(2).collect();
    let (folder, wanted) = arguments
        .split_first()
        .ok_or("give the corpus, then a folder for models")?;
    if let Some(name) = wanted
        .iter()
        .find(|name| SECTIONS.iter().all(|(known, _)| known != name))
    {
        return Err(format!("{name} is none of {:?}", SECTIONS.map(|(name, _)| name)).into());
    }
    std::fs::create_dir_all(folder)?;
    let corpus = Corpus::from_args()?;
    let lab = Lab {
        known: corpus.cases("known")?,
        folder: folder.into(),
        corpus,
    };
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            section(&lab)?;
        }
    }
    Ok(())
}

impl Lab {
    fn cached<M: Model>(&self, name: &str, train: impl FnOnce() -> Result<M>) -> Result<M> {
        let path = self.folder.join(format!("{name}.model"));
        if !path.exists() {
            save_model(&path, &train()?)?;
        }
        Ok(load_model(path)?)
    }

    /// A tracker, without the network, on the case's own talkers.
    fn enrolled(&self, case: &Case, scale: Scale) -> Result<TalkerTracker> {
        let model = |talker: &String| {
            self.cached(&format!("{talker}-{scale:?}").to_lowercase(), || {
                Ok(TalkerTrainer::new()
                    .scale(scale)
                    .train(&self.corpus.enrolment(talker)?)?)
            })
        };
        Ok(plain(
            case.talkers.iter().map(model).collect::<Result<_>>()?,
        ))
    }

    /// A model of the women of the pool (`f`), of its men (`m`), or of everyone (any other name).
    fn pooled(&self, group: &str) -> Result<TalkerModel> {
        let (name, prefix) = match group {
            "f" => ("female", "f-"),
            "m" => ("male", "m-"),
            _ => ("independent", ""),
        };
        self.cached(name, || {
            let mut enrolment = TalkerTrainer::new().max_components(8).start();
            for path in self.corpus.files("pool")? {
                if path
                    .file_name()
                    .is_some_and(|name| name.to_string_lossy().starts_with(prefix))
                {
                    enrolment.add(&read_audio(path)?)?;
                }
            }
            Ok(enrolment.finish()?)
        })
    }

    /// One mixture of each pair of talkers.
    fn sample(&self) -> impl Iterator<Item = &Case> {
        self.known.iter().filter(|case| case.name.ends_with(".0"))
    }
}

fn plain(models: Vec<TalkerModel>) -> TalkerTracker {
    TalkerTracker::new(models).network(false).confidences(false)
}

fn mean<T>(
    items: impl IntoIterator<Item = T>,
    figure: impl FnMut(T) -> Result<f64>,
) -> Result<f64> {
    let figures = items.into_iter().map(figure).collect::<Result<Vec<_>>>()?;
    Ok(figures.iter().sum::<f64>() / figures.len() as f64)
}

/// The speaker-assigned total error, in percent.
fn total(tracker: &TalkerTracker, audio: &Audio, case: &Case) -> Result<f64> {
    Ok(assigned_errors(&tracker.track(audio)?, &case.reference).total())
}

fn with_white_noise(audio: &Audio, snr: f32) -> Result<Audio> {
    let power = audio.samples().iter().map(|x| x * x).sum::<f32>() / audio.len() as f32;
    let deviation = power.sqrt() * 10f32.powf(-snr / 20.0);
    let mut rng = Pcg32::seed_from_u64(0);
    // The Box-Muller transform.
    let mut normal = || {
        let (radius, turn): (f32, f32) = (rng.random(), rng.random());
        (-2.0 * (1.0 - radius).ln()).sqrt() * (std::f32::consts::TAU * turn).cos()
    };
    let samples: Vec<f32> = audio
        .samples()
        .iter()
        .map(|x| x + deviation * normal())
        .collect();
    Ok(Audio::new(samples, audio.sample_rate())?)
}

fn general(lab: &Lab) -> Result<()> {
    for group in ["f", "m", "all"] {
        println!("- {group}: {:?}", lab.pooled(group)?);
    }
    Ok(())
}

fn interaction_by_inference(lab: &Lab) -> Result<()> {
    println!("| Interaction | Junction tree | Max-sum | Online | Beam |\n|---|---|---|---|---|");
    for (name, scale) in [("MIXMAX", Scale::Log), ("Linear", Scale::Magnitude)] {
        print!("| {name} |");
        for inference in [
            Inference::JunctionTree,
            Inference::MaxSum,
            Inference::Online,
            Inference::Beam,
        ] {
            let error = |case| {
                total(
                    &lab.enrolled(case, scale)?.inference(inference),
                    &case.mix,
                    case,
                )
            };
            print!(" {:.1} |", mean(lab.sample(), error)?);
        }
        println!();
    }
    Ok(())
}

/// From the published method to the default, one step at a time.
fn settings(lab: &Lab) -> Result<()> {
    let published = |case: &Case| {
        let model = |talker: &String| {
            let train = || Ok(TalkerTrainer::paper().train(&lab.corpus.enrolment(talker)?)?);
            lab.cached(&format!("{talker}-paper"), train)
        };
        let models: Vec<_> = case.talkers.iter().map(model).collect::<Result<_>>()?;
        Ok(TalkerTracker::paper(models).confidences(false))
    };
    let row = |name: &str, tracker: &dyn Fn(&Case) -> Result<TalkerTracker>| -> Result<()> {
        let error = mean(&lab.known, |case| total(&tracker(case)?, &case.mix, case))?;
        println!("| {name} | {error:.1} |");
        Ok(())
    };
    let ours = |case: &Case| lab.enrolled(case, Scale::Log);
    println!("| Settings | Total error |\n|---|---|");
    row("As published", &published)?;
    row("Our features, gains, noise and fine pitch", &|case| {
        Ok(ours(case)?
            .interaction(MixMax::exact())
            .inference(Inference::JunctionTree))
    })?;
    row("With pruning and the beam", &ours)?;
    row("With the network", &|case| Ok(ours(case)?.network(true)))
}

fn dependence(lab: &Lab) -> Result<()> {
    println!("| Models | Voicing | Gross | Fine | Permutation | Total | Total in the paper |");
    println!("|---|---|---|---|---|---|---|");
    for (name, published) in [
        ("Talker-dependent", 27.5),
        ("Per-sex", 38.2),
        ("Independent", 46.1),
    ] {
        let errors = |case: &Case| {
            let pooled = |talker: &String| {
                lab.pooled(if name == "Per-sex" {
                    &talker[..1]
                } else {
                    "all"
                })
            };
            let tracker = match name {
                "Talker-dependent" => lab.enrolled(case, Scale::Log)?,
                _ => plain(case.talkers.iter().map(pooled).collect::<Result<_>>()?),
            };
            let errors = assigned_errors(&tracker.track(&case.mix)?, &case.reference);
            Ok([
                errors.voicing(),
                errors.gross(),
                errors.fine(),
                errors.permutation(),
                errors.total(),
            ])
        };
        let errors = lab.known.iter().map(errors).collect::<Result<Vec<_>>>()?;
        print!("| {name} |");
        for term in 0..5 {
            print!(" {:.1} |", mean(&errors, |terms| Ok(terms[term]))?);
        }
        println!(" {published} |");
    }
    Ok(())
}

fn noise(lab: &Lab) -> Result<()> {
    println!("| Method | {SNR_HEADER}");
    let methods = [
        ("MIXMAX with the network", Scale::Log, true),
        ("MIXMAX", Scale::Log, false),
        ("Linear", Scale::Magnitude, false),
    ];
    for (name, scale, network) in methods {
        print!("| {name} |");
        for snr in SNRS {
            let error = |case| {
                let tracker = lab.enrolled(case, scale)?.network(network);
                total(&tracker, &with_white_noise(&case.mix, snr)?, case)
            };
            print!(" {:.1} |", mean(lab.sample(), error)?);
        }
        println!();
    }
    Ok(())
}

/// The same model on both chains, on talkers that it has never heard.
fn unknown(lab: &Lab) -> Result<()> {
    let (cases, tracker) = (
        lab.corpus.cases("unknown")?,
        plain(vec![lab.pooled("all")?; 2]),
    );
    println!("| Inference | Total error |\n|---|---|");
    for (name, inference) in [
        ("Junction tree", Inference::JunctionTree),
        ("Max-sum", Inference::MaxSum),
    ] {
        let tracker = tracker.clone().inference(inference);
        println!(
            "| {name} | {:.1} |",
            mean(&cases, |case| total(&tracker, &case.mix, case))?
        );
    }
    Ok(())
}

/// Each mixture of the sample, with the stem of a third enrolled talker from another case.
fn three(lab: &Lab) -> Result<()> {
    let trio = |(index, case): (usize, &Case)| {
        let stems = (lab
            .known
            .iter()
            .cycle()
            .skip(index * 3)
            .take(lab.known.len()))
        .flat_map(|other| [(other, 0), (other, 1)]);
        let mut strangers =
            stems.filter(|(other, voice)| !case.talkers.contains(&other.talkers[*voice]));
        let (other, voice) = strangers.next().ok_or("three talkers must be enrolled")?;
        let mut trio = case.clone();
        trio.talkers.push(other.talkers[voice].clone());
        trio.stems.push(other.stems[voice].clone());
        trio.mix = mix(&trio.stems)?;
        trio.reference = Tracks::new(case.reference.grid(), 3)?;
        for (frame, both) in case.reference.frames().enumerate() {
            trio.reference
                .push(&[both[0], both[1], other.reference.get(frame, voice)])?;
        }
        Ok(trio)
    };
    let trios = lab
        .sample()
        .enumerate()
        .map(trio)
        .collect::<Result<Vec<_>>>()?;
    println!("| Method | Accuracy |\n|---|---|");
    for (name, network) in [("MIXMAX with the network", true), ("MIXMAX", false)] {
        let figure = mean(&trios, |case| {
            let tracks = lab
                .enrolled(case, Scale::Log)?
                .network(network)
                .track(&case.mix)?;
            Ok(accuracy(&tracks, &case.reference, SPEECH_TOLERANCE)?)
        })?;
        println!("| {name} | {figure:.1} |");
    }
    Ok(())
}

/// The 2009 model and its error measure, on the mixed-sex cases.
fn pair(lab: &Lab) -> Result<()> {
    let tracker = |case: &Case| {
        let model: PairModel = lab.cached(&case.talkers.join("+"), || {
            let [first, second] = [0, 1].map(|k| lab.corpus.enrolment(&case.talkers[k]));
            Ok(PairTrainer::new().train(&first?, &second?)?)
        })?;
        Ok((case.clone(), TalkerTracker::new(model).network(false)))
    };
    let cases = lab.known.iter().filter(|case| !case.is_same_sex());
    let cases = cases.map(tracker).collect::<Result<Vec<_>>>()?;
    let error = |snr: Option<f32>| {
        // The noisy conditions take one mixture of each pair of talkers.
        mean(
            cases.iter().step_by(snr.map_or(1, |_| 3)),
            |(case, tracker)| {
                let audio =
                    snr.map_or(Ok(case.mix.clone()), |snr| with_white_noise(&case.mix, snr))?;
                Ok(counted_errors(&tracker.track(&audio)?, &case.reference).total())
            },
        )
    };
    print!("| Clean | {SNR_HEADER}\n| {:.1} |", error(None)?);
    for snr in SNRS {
        print!(" {:.1} |", error(Some(snr))?);
    }
    println!();
    Ok(())
}
