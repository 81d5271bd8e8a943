//! Code written against release 0.1.0, which must keep compiling with default features on and off.
//!
//! Each module names everything that one crate had in public: every function is called through its
//! released signature, every trait is implemented, and every variant is matched. Nothing is run. A line
//! here is never changed to make a build pass.

#![allow(unused, clippy::all)]

/// A type still has these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            check::<$type>()
        };
    };
}

/// An enum still has this variant, with these fields.
macro_rules! variant {
    ($name:ident::$($pattern:tt)+) => {
        const _: fn(&$name) -> bool = |value| matches!(value, $name::$($pattern)+);
    };
}

/// The types of other crates that the signatures name.
mod prelude {
    pub(crate) use std::fmt::Debug;
    pub(crate) use std::hash::Hash;
    pub(crate) use std::io::{Read, Seek, Write};
    pub(crate) use std::ops::{Range, RangeInclusive};
    pub(crate) use std::path::{Path, PathBuf};
    pub(crate) use std::str::FromStr;

    pub(crate) use polypitch::ndarray::prelude::*;
    pub(crate) use polypitch::{
        CoreError, gmm::Gmm, interaction::Interaction, interaction::Scale, spectral::Complex32,
    };
    pub(crate) use polypitch::{gmm::GmmTrainer, interaction::SourceModel};
    pub(crate) use polypitch_core::*;
}

mod inferred;

#[rustfmt::skip]
mod core;
#[rustfmt::skip]
mod facade;
#[rustfmt::skip]
mod gmm;
#[rustfmt::skip]
mod harmonic;
#[rustfmt::skip]
mod inference;
#[rustfmt::skip]
mod interaction;
#[cfg(feature = "full")]
#[rustfmt::skip]
mod io;
#[rustfmt::skip]
mod metrics;
#[rustfmt::skip]
mod nonnegative;
#[rustfmt::skip]
mod salience;
#[rustfmt::skip]
mod separation;
#[rustfmt::skip]
mod spectral;
#[rustfmt::skip]
mod streaming;
#[rustfmt::skip]
mod tracking;
