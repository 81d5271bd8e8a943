//! The measures against worked cases and against values from outside.

mod events;
mod mir_eval;
mod pitches;
mod separation;

/// Uniform numbers from 0 to 1, by a generator that is easy to repeat in any language.
fn noise(mut seed: u32, count: usize) -> Vec<f64> {
    let next = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        f64::from(seed) / 2f64.powi(32)
    };
    std::iter::repeat_with(next).take(count).collect()
}
