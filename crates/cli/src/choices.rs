//! The words that choose what the command does, as types.

use clap::ValueEnum;

/// The first word of the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Subcommand {
    Track,
    Pitches,
    Separate,
    Train,
    Score,
}

/// `--kind`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Content {
    Speech,
    Music,
}

/// `track --method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum TrackMethod {
    Learned,
    Cluster,
    Guided,
    Fhmm,
}

/// `pitches --method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum PitchMethod {
    Salience,
    Harmonic,
}

/// `separate --method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum SeparateMethod {
    Nfhmm,
    Plca,
    Pitch,
}

/// `train --for`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Purpose {
    Tracking,
    Separation,
}

/// `train --method`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum TrainMethod {
    Nfhmm,
    Plca,
}

/// `--preset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Preset {
    Paper,
}

/// The word on the command line that stands for a choice.
pub(crate) fn word(choice: impl ValueEnum) -> String {
    let value = choice.to_possible_value();
    value
        .map(|value| value.get_name().into())
        .unwrap_or_default()
}
