//! How a bin hears others in the scout and the tracer: each window's squeezed planes are laid in rows of all the bins, and
//! read back at shifts.

use polypitch_network::Windows;

/// Two squeezed channels that are 0.
pub(super) const NOTHING: u16 = 0x8080;

/// Copies a plane of each window to each row, where bin 0 lies `margin` from the start. `firsts` are the windows' first bins.
#[inline(always)]
pub(super) fn lay<const ROW: usize>(
    windows: &mut Windows,
    firsts: impl Iterator<Item = usize>,
    rows: &mut [[u16; ROW]],
    margin: usize,
) {
    for (window, first) in firsts.enumerate() {
        for (row, plane) in rows.iter_mut().zip(windows.planes(window, 0)) {
            row[margin + first..][..Windows::LEN].copy_from_slice(plane);
        }
    }
}

/// Fills each window's planes after its `own` from the rows. For a window at bin 0, each starts at one of `places`.
#[inline(always)]
pub(super) fn hear<const ROW: usize>(
    rows: &[[u16; ROW]],
    places: &[u32],
    firsts: impl Iterator<Item = usize>,
    windows: &mut Windows,
    own: usize,
) {
    for (window, first) in firsts.enumerate() {
        let rows = &rows.as_flattened()[first..];
        for (plane, &at) in windows.planes(window, own).zip(places) {
            plane.copy_from_slice(&rows[at as usize..at as usize + Windows::LEN]);
        }
    }
}
