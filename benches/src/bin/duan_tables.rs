//! Prints the tables of docs/papers/duan-2014.md: each timbre feature, and the paper's ablation.
//!
//!     cargo run --release -p polypitch-benches --bin duan_tables -- CORPUS
#![allow(clippy::print_stdout)]

use polypitch::metrics::{MUSIC_TOLERANCE, SPEECH_TOLERANCE, streaming_accuracy};
use polypitch::streaming::{Cues, Init, Timbre};
use polypitch::{FramePitches, Kind, PitchFinder, Streamer};
use polypitch_benches::{Case, Corpus, Result};

const TIMBRES: [(&str, Timbre); 6] = [
    ("Harmonic structure", Timbre::Harmonic),
    ("MFCC", Timbre::Mfcc),
    ("UDC", Timbre::Udc),
    ("Ordinary cepstrum", Timbre::OrdinaryCepstrum),
    ("Discrete cepstrum", Timbre::DiscreteCepstrum),
    ("Learned", Timbre::Learned),
];

/// Section VI-D.
const ABLATION: [(&str, Init, Cues); 7] = [
    ("Timbre", Init::Random, Cues::Timbre),
    ("Locality", Init::Random, Cues::Locality),
    ("Timbre and locality", Init::Random, Cues::Both),
    ("Order", Init::PitchOrder, Cues::Neither),
    ("Order and timbre", Init::PitchOrder, Cues::Timbre),
    ("Order and locality", Init::PitchOrder, Cues::Locality),
    ("Order, timbre and locality", Init::PitchOrder, Cues::Both),
];

/// Mixtures, each with the pitches that are streamed.
struct Trial {
    kind: Kind,
    cases: Vec<(Case, FramePitches)>,
}

impl Trial {
    fn with_true_pitches(corpus: &Corpus, set: &str, kind: Kind) -> Result<Self> {
        let with_pitches = |case: Case| {
            let pitches = case.reference.to_frame_pitches();
            (case, pitches)
        };
        Ok(Self {
            kind,
            cases: corpus.cases(set)?.into_iter().map(with_pitches).collect(),
        })
    }

    fn estimate_pitches(&mut self) -> Result<()> {
        for (case, pitches) in &mut self.cases {
            *pitches = PitchFinder::new(self.kind)
                .voices(case.stems.len())
                .pitches(&case.mix)?;
        }
        Ok(())
    }

    fn mean_accuracy(&self, streamer: Streamer) -> Result<f64> {
        let tolerance = if self.kind == Kind::Speech {
            SPEECH_TOLERANCE
        } else {
            MUSIC_TOLERANCE
        };
        let mut total = 0.0;
        for (case, pitches) in &self.cases {
            let tracks = streamer
                .clone()
                .voices(case.stems.len())
                .stream(&case.mix, pitches)?;
            total += streaming_accuracy(&tracks, &case.reference, tolerance)?;
        }
        Ok(total / self.cases.len() as f64)
    }
}

fn print_header(title: &str, subject: &str) {
    println!("\n{title}\n");
    println!(
        "| {subject} | Quartets, paper | Quartets, default | Two talkers, paper | Two talkers, default |"
    );
    println!("|---|---|---|---|---|");
}

fn print_row(name: &str, trials: &[Trial], configure: impl Fn(Streamer) -> Streamer) -> Result<()> {
    print!("| {name} |");
    for trial in trials {
        for preset in [Streamer::paper, Streamer::new] {
            print!(
                " {:.1} |",
                trial.mean_accuracy(configure(preset(trial.kind)))?
            );
        }
    }
    println!();
    Ok(())
}

fn main() -> Result<()> {
    let corpus = Corpus::from_args()?;
    let mut trials = [
        Trial::with_true_pitches(&corpus, "chorales", Kind::Music)?,
        Trial::with_true_pitches(&corpus, "unknown", Kind::Speech)?,
    ];

    print_header("True pitches, random start:", "Timbre feature");
    for (name, timbre) in TIMBRES {
        print_row(name, &trials, |streamer| {
            streamer.timbre(timbre).init(Init::Random)
        })?;
    }

    trials.iter_mut().try_for_each(Trial::estimate_pitches)?;
    print_header("Pitches from the salience network:", "Goes by");
    for (name, init, cues) in ABLATION {
        print_row(name, &trials, |streamer| streamer.init(init).cues(cues))?;
    }
    Ok(())
}
