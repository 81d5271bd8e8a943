//! Tracks to and from ndarray.

use ndarray::{Array2, ArrayView2};
use polypitch_core::{FrameGrid, Pitch, Tracks};

use crate::Error;

/// The pitches in Hz, as frames by voices, with 0 for no pitch as in a CSV file.
///
/// ```
/// use polypitch::ndarray::array;
/// use polypitch::{FrameGrid, tracks_from_array, tracks_to_array};
///
/// let tracks = tracks_from_array(array![[220.0, f32::NAN], [-1.0, 330.0]].view(), FrameGrid::default())?;
/// assert_eq!(tracks.voice(1).voiced().collect::<Vec<_>>(), [(0.01, 330.0)]);
/// assert_eq!(tracks_to_array(&tracks), array![[220.0, 0.0], [0.0, 330.0]]);
/// assert!(tracks_from_array(array![[f32::INFINITY]].view(), FrameGrid::default()).is_err());
/// # Ok::<(), polypitch::Error>(())
/// ```
pub fn tracks_to_array(tracks: &Tracks) -> Array2<f32> {
    Array2::from_shape_fn((tracks.len(), tracks.voice_count()), |(frame, voice)| {
        tracks.get(frame, voice).map_or(0.0, Pitch::hz)
    })
}

/// Tracks from pitches in Hz, as frames by voices. 0, a negative number or NaN is no pitch. Every
/// confidence is 1.
///
/// # Errors
///
/// Unless there are 1 to 8 columns, or if a pitch is +∞.
pub fn tracks_from_array(hz: ArrayView2<'_, f32>, grid: FrameGrid) -> Result<Tracks, Error> {
    let mut tracks = Tracks::new(grid, hz.ncols())?;
    let mut frame = vec![None; hz.ncols()];
    for row in hz.rows() {
        for (cell, &hz) in frame.iter_mut().zip(row) {
            *cell = (hz > 0.0).then(|| Pitch::new(hz)).transpose()?;
        }
        tracks.push(&frame)?;
    }
    Ok(tracks)
}
