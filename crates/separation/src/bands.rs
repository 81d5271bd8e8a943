//! The columns of a source model's spectrogram.

use std::ops::Range;

use ndarray::{Array3, ArrayView1, ArrayView3};
use polypitch_spectral::Complex32;

use crate::analysis::magnitude;

/// Bins up to 8 kHz.
const BINS: usize = 513;
/// Bins below 4 kHz, where harmonics tell sources apart.
const FINE: usize = 256;
/// Bins in one band above that.
const POOL: usize = 8;

/// How bins are gathered into bands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bands {
    /// One band for each bin, as in the paper.
    Plain,
    /// The bins above 4 kHz are summed in eights, which nearly halves the work.
    Pooled,
}

impl Bands {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Pooled => "pooled",
        }
    }

    /// The number of whole bands in the lowest `bins` bins.
    pub(crate) fn within(self, bins: usize) -> usize {
        match (self, bins.min(BINS)) {
            (Self::Pooled, bins @ FINE..) => FINE + (bins - FINE) / POOL,
            (_, bins) => bins,
        }
    }

    /// The bins of one band.
    pub(crate) fn bins_of(self, band: usize) -> Range<usize> {
        match (self, band.checked_sub(FINE)) {
            (Self::Pooled, Some(above)) => FINE + above * POOL..FINE + (above + 1) * POOL,
            _ => band..band + 1,
        }
    }

    /// The magnitude in each whole band of a spectrum.
    pub(crate) fn gather(self, spectrum: ArrayView1<'_, Complex32>) -> impl Iterator<Item = f32> {
        (0..self.within(spectrum.len()))
            .map(move |band| self.bins_of(band).map(|bin| magnitude(spectrum[bin])).sum())
    }

    /// Gives each bin the masks of its band.
    pub(crate) fn spread(self, masks: ArrayView3<'_, f32>) -> Array3<f32> {
        let (voices, frames, bands) = masks.dim();
        let band_of: Vec<_> = (0..bands)
            .flat_map(|band| self.bins_of(band).map(move |_| band))
            .collect();
        Array3::from_shape_fn((voices, frames, band_of.len()), |(voice, frame, bin)| {
            masks[[voice, frame, band_of[bin]]]
        })
    }
}
