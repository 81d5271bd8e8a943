//! The subcommands and their options.

use std::path::PathBuf;

use clap::builder::{EnumValueParser, RangedU64ValueParser};
use clap::{Arg, ArgAction, Command, ValueEnum, value_parser};
use polypitch::FrameGrid;
use polypitch::io::Columns;
use polypitch::io::MidiWriter;
use polypitch::io::limits::MAX_CHANNELS;
use polypitch::limits::MAX_VOICES;

use crate::choices::{
    Content, PitchMethod, Preset, Purpose, SeparateMethod, TrackMethod, TrainMethod,
};
use crate::output::Format;

const MAX_THREADS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Interaction {
    /// The louder talker owns each bin of the log-spectrum
    Mixmax,
    /// Magnitudes add
    Linear,
    /// One mixture for each pair of pitches; trained from two talkers' folders
    Pair,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Inference {
    /// Exact decoding
    JunctionTree,
    /// Loopy message passing over the whole recording
    MaxSum,
    /// Loopy message passing over short segments
    Online,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Timbre {
    /// The uniform discrete cepstrum
    Udc,
    /// Mel cepstra after harmonic masking
    Mfcc,
    /// The levels of the harmonics
    Harmonic,
    /// The built-in voice embedding
    Learned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Init {
    /// The highest pitch of each frame starts in the first voice
    PitchOrder,
    /// A random partition, by --seed
    Random,
}

pub(crate) fn command() -> Command {
    Command::new("polypitch")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Finds the pitches in a recording of several voices, tells whose they are, and separates the voices")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([track(), pitches(), separate(), train(), score()].map(with_common_options))
}

fn track() -> Command {
    Command::new("track")
        .about("Gives each voice's pitch in every frame")
        .args(results("Files to write: .csv, .txt, .json, .mid, .PitchTier, .rttm, .TextGrid, .png or .svg; for a batch, a folder"))
        .args(analysis())
        .args([hop(), models(), given_pitches(), columns("columns", "--pitches")])
        .next_help_heading("Methods")
        .args([method::<TrackMethod>("How pitches get their voices [default: learned; guided with --model]"), preset()])
        .args(tracking_methods())
}

fn pitches() -> Command {
    Command::new("pitches")
        .about("Gives the pitches in every frame, without their voices")
        .args(results(
            "Files to write: .txt, .json, .mid, .png or .svg; for a batch, a folder",
        ))
        .args(analysis())
        .arg(hop())
        .next_help_heading("Methods")
        .args([
            method::<PitchMethod>("How pitches are found [default: salience]"),
            preset(),
        ])
}

fn separate() -> Command {
    Command::new("separate")
        .about("Writes one audio file for each voice")
        .arg(inputs("Audio files or folders; - is standard input"))
        .arg(output("DIR", "The folder for voice1.wav, voice2.wav and so on; a batch makes one inside for each input").required(true))
        .args([
            flag("keep-channels", "Write each voice with the input's channels, and its place in them"),
            flag("residual", "Write what belongs to no voice, such as noise, drums and echo, to residual.wav"),
            skip_existing(),
            channel(),
        ])
        .args(analysis())
        .args([models(), given_pitches(), columns("columns", "--pitches")])
        .next_help_heading("Methods")
        .args([method::<SeparateMethod>("How voices are separated [default: pitch; with --model, the models' own]"), preset()])
        .args(tracking_methods())
}

fn train() -> Command {
    Command::new("train")
        .about("Makes a model of one voice from its solo recordings")
        .arg(inputs("Audio files or folders").value_name("FILE"))
        .arg(output("MODEL", "The model file to write").required(true))
        .arg(
            option(
                "for",
                "PURPOSE",
                "What the model is for [default: tracking]",
            )
            .value_parser(value_parser!(Purpose)),
        )
        .arg(channel())
        .next_help_heading("Methods")
        .args([
            method::<TrainMethod>("The model type for separation [default: nfhmm]"),
            preset(),
            interaction(),
            seed(),
        ])
}

fn score() -> Command {
    let path = |name, help| {
        Arg::new(name)
            .help(help)
            .required(true)
            .value_parser(value_parser!(PathBuf))
    };
    Command::new("score")
        .about("Measures tracks, frame pitches, notes, turns or separated voices against a reference")
        .arg(path("estimate", "Tracks, frame pitches, notes, turns, or a folder of audio").value_name("ESTIMATE"))
        .arg(path("reference", "The truth: the same, such as a MIDI or an RTTM file").value_name("REFERENCE"))
        .args([
            columns("columns", "ESTIMATE"),
            columns("reference-columns", "REFERENCE"),
            number("collar", "SECONDS", "The time around each end of a true turn that is not scored, half on each side [default: 0]").value_parser(seconds),
            flag("skip-overlap", "Do not score the time in which true turns overlap"),
        ])
}

fn with_common_options(command: Command) -> Command {
    command.next_help_heading("Running").args([
        option(
            "threads",
            "N",
            "Threads to use [default: one for each core]",
        )
        .value_parser(count(MAX_THREADS)),
        flag(
            "quiet",
            "Show no progress and no notes, only warnings and errors",
        )
        .short('q'),
    ])
}

fn results(help: &'static str) -> [Arg; 7] {
    [
        inputs(
            "Audio files or folders; - is a WAV stream on standard input, answered as it arrives",
        ),
        output("OUT", help).action(ArgAction::Append),
        option(
            "format",
            "FORMAT",
            "The format on standard output, or the formats of a batch",
        )
        .value_parser(value_parser!(Format))
        .ignore_case(true)
        .value_delimiter(',')
        .action(ArgAction::Append),
        number(
            "tempo",
            "BPM",
            "The tempo of a MIDI file; the notes keep their times [default: 120]",
        )
        .value_parser(tempo),
        flag(
            "no-bends",
            "Write MIDI as plain keys, with no pitch bends and no tuning",
        ),
        skip_existing(),
        channel(),
    ]
}

fn analysis() -> [Arg; 5] {
    let [fmin, fmax] = range();
    [
        option("kind", "KIND", "What the recording holds").value_parser(value_parser!(Content)),
        option(
            "voices",
            "K",
            "The most voices in the recording; for pitches, the most that sound at once",
        )
        .value_parser(count(MAX_VOICES)),
        fmin,
        fmax,
        number(
            "threshold",
            "0..1",
            "The confidence that a pitch needs; higher gives fewer pitches",
        )
        .value_parser(share),
    ]
}

fn tracking_methods() -> [Arg; 5] {
    [
        interaction(),
        option("inference", "ALGORITHM", "How the factorial HMM is decoded")
            .value_parser(value_parser!(Inference)),
        option(
            "timbre",
            "FEATURE",
            "The feature that pitches are clustered by",
        )
        .value_parser(value_parser!(Timbre)),
        option("init", "START", "The first partition of the clustering")
            .value_parser(value_parser!(Init)),
        seed(),
    ]
}

fn range() -> [Arg; 2] {
    [
        number("fmin", "HZ", "The lowest pitch to look for").value_parser(hertz),
        number("fmax", "HZ", "The highest pitch to look for").value_parser(hertz),
    ]
}

fn inputs(help: &'static str) -> Arg {
    Arg::new("inputs")
        .value_name("IN")
        .help(help)
        .required(true)
        .num_args(1..)
        .value_parser(value_parser!(PathBuf))
}

fn output(value: &'static str, help: &'static str) -> Arg {
    option("output", value, help)
        .short('o')
        .value_parser(value_parser!(PathBuf))
}

fn skip_existing() -> Arg {
    flag(
        "skip-existing",
        "Skip inputs whose results are there already",
    )
}

fn channel() -> Arg {
    option(
        "channel",
        "N",
        "Use one channel, counted from 1, in place of all",
    )
    .value_parser(count(MAX_CHANNELS))
}

fn hop() -> Arg {
    let grid = |text: &str| -> crate::Result<FrameGrid> { Ok(FrameGrid::new(text.parse()?)?) };
    number(
        "hop",
        "SECONDS",
        "The time from one frame to the next [default: 0.01]",
    )
    .value_parser(grid)
}

fn models() -> Arg {
    option(
        "model",
        "MODEL",
        "A model from `polypitch train`; give one for each voice, in order",
    )
    .value_parser(value_parser!(PathBuf))
    .action(ArgAction::Append)
}

fn given_pitches() -> Arg {
    option("pitches", "FILE", "Frame pitches from another estimator")
        .value_parser(value_parser!(PathBuf))
}

fn columns(name: &'static str, file: &str) -> Arg {
    option(name, "ROLE=COLUMN,…", "")
        .help(format!(
            "The columns of {file}, by name or number, as in time=1,hz=f0,confidence=4,threshold=0.3"
        ))
        .value_parser(|text: &str| text.parse::<Columns>())
}

fn method<T: ValueEnum + Send + Sync + 'static>(help: &'static str) -> Arg {
    option("method", "METHOD", help).value_parser(EnumValueParser::<T>::new())
}

fn preset() -> Arg {
    option(
        "preset",
        "PRESET",
        "The method's published settings, in place of ours",
    )
    .value_parser(value_parser!(Preset))
}

fn interaction() -> Arg {
    option("interaction", "MODEL", "How the talkers' spectra combine")
        .value_parser(value_parser!(Interaction))
}

fn seed() -> Arg {
    option("seed", "N", "The seed of any random start").value_parser(value_parser!(u64))
}

fn option(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

fn number(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    option(name, value, help).allow_negative_numbers(true)
}

fn flag(name: &'static str, help: &'static str) -> Arg {
    Arg::new(name)
        .long(name)
        .help(help)
        .action(ArgAction::SetTrue)
}

fn count(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn hertz(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|hz: &f32| *hz > 0.0 && hz.is_finite())
        .ok_or("expected a positive number of Hz")
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| *seconds >= 0.0 && seconds.is_finite())
        .ok_or("expected a number of seconds, not below 0")
}

fn tempo(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|tempo| MidiWriter::TEMPOS.contains(tempo))
        .ok_or("expected 20 to 500 beats a minute")
}

fn share(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a number from 0 to 1")
}
