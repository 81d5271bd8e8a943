//! Numbers with a fixed count of decimals. The general routine would take a tenth of the time of
//! tracking.

use std::io::{self, Write};

/// Writes `value` rounded to `decimals` places, from 1 to 6.
pub(super) fn write_fixed(out: &mut impl Write, value: f64, decimals: usize) -> io::Result<()> {
    let scaled = (value * 10f64.powi(decimals as i32)).round_ties_even();
    if !(0.0..1e15).contains(&scaled) {
        return write!(out, "{value:.decimals$}");
    }
    let (mut rest, mut text) = (scaled as u64, [b'.'; 16]);
    let (point, mut start) = (text.len() - 1 - decimals, text.len());
    while rest > 0 || start >= point {
        start -= 1;
        if start != point {
            text[start] = b'0' + (rest % 10) as u8;
            rest /= 10;
        }
    }
    out.write_all(&text[start..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_that_of_the_general_routine() {
        let awkward = [
            0.0,
            0.004,
            0.125,
            0.375,
            9.999,
            999_999_999.0,
            9e12,
            3e38,
            -1.5,
        ];
        let usual = (0..20_000).map(|n| 0.173 * n as f32);
        for value in awkward.into_iter().chain(usual).map(f64::from) {
            for decimals in [2, 3, 6] {
                let mut text = Vec::new();
                write_fixed(&mut text, value, decimals).unwrap();
                assert_eq!(
                    String::from_utf8(text).unwrap(),
                    format!("{value:.decimals$}")
                );
            }
        }
    }
}
