//! Maths on one native vector, for use inside [`dispatch!`](crate::dispatch).

use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};

use fearless_simd::prelude::*;

pub use crate::instructions::add_high_bytes;
use crate::instructions::{unzip_blocks, zip_within_blocks};

/// ln 2 in two parts. Multiples of the first by an exponent are exact.
const LN_2_HIGH: f32 = 355.0 / 512.0;
const LN_2_LOW: f32 = -2.121_944_4e-4;
const LN_SQRT_TAU: f32 = 0.918_938_5;
const MANTISSA_BITS: u32 = 23;
/// Below this [`exp`] is 0.
pub const LEAST_EXPONENT: f32 = -86.5;

/// A least-squares fit of `(exp(r) - 1) / r` for `|r| ≤ ln 2 / 2`, highest power first.
const EXP: [f32; 6] = [
    1.394_111e-3,
    8.369_151e-3,
    4.166_635e-2,
    0.166_665_05,
    0.5,
    1.0,
];
/// A fit of `(ln(1 + f) - f) / f²` for `1 + f` from √½ to √2.
const LN: [f32; 8] = [
    0.090_042_02,
    -0.142_577_95,
    0.148_064_6,
    -0.165_750_48,
    0.199_731_06,
    -0.250_016_1,
    0.333_336_6,
    -0.499_999_94,
];
/// A fit of `2ˣ / √τ` for `|x| ≤ ½`.
const DENSITY: [f32; 6] = [
    5.296_546e-4,
    3.859_982_5e-3,
    2.214_414_2e-2,
    9.583_439e-2,
    0.276_525_63,
    0.398_942_3,
];
/// A fit of Mills' ratio at `a`, divided by `t`, in `t = 4 / (4 + a)` for all `a ≥ 0`.
const MILLS: [f32; 10] = [
    0.050_289_82,
    -0.205_603_14,
    0.244_468_58,
    -0.083_854_1,
    0.161_917_67,
    0.147_157_05,
    0.204_659_39,
    0.234_276_46,
    0.250_002_43,
    0.25,
];

/// Whether a level has 32 vector registers, and not 16, which sets how large a tile can be.
pub const fn has_32_registers<S: Simd>() -> bool {
    S::f32s::LEN == 16 || cfg!(target_arch = "aarch64")
}

/// The first vector of `values`, which must be at least that long.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f32]) -> S::f32s {
    S::f32s::from_slice(simd, &values[..S::f32s::LEN])
}

/// The first vector of `values`, with `padding` in the lanes past their end.
#[inline(always)]
pub fn load_padded<S: Simd>(simd: S, values: &[f32], padding: f32) -> S::f32s {
    if values.len() >= S::f32s::LEN {
        return load(simd, values);
    }
    let mut vector = S::f32s::splat(simd, padding);
    copy_short(values, &mut vector.as_mut_slice()[..values.len()]);
    vector
}

/// Writes as many lanes of `vector` as fit at the start of `values`.
#[inline(always)]
pub fn store<S: Simd>(_: S, vector: S::f32s, values: &mut [f32]) {
    match values.get_mut(..S::f32s::LEN) {
        Some(whole) => vector.store_slice(whole),
        None => copy_short(&vector.as_slice()[..values.len()], values),
    }
}

/// Copies fewer than 16 values with no call to `memcpy`, which would spill the vector registers.
#[inline(always)]
fn copy_short(from: &[f32], to: &mut [f32]) {
    #[inline(always)]
    fn ends<const N: usize>(from: &[f32], to: &mut [f32]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..][..N].copy_from_slice(&from[last..][..N]);
    }
    match from.len() {
        8.. => ends::<8>(from, to),
        4.. => ends::<4>(from, to),
        2.. => ends::<2>(from, to),
        1 => to[0] = from[0],
        0 => {}
    }
}

/// `a + b` beside a maximum, with `one` from [`opaque_one`]. On AMD's cores additions and maxima queue for the
/// same units while the multipliers idle. `a × 1 + b` has the same bits, and runs on the multipliers.
#[inline(always)]
pub fn add_on_multipliers<S: Simd>(a: S::f32s, b: S::f32s, one: S::f32s) -> S::f32s {
    if S::f32s::LEN >= 8 {
        a.mul_add(one, b)
    } else {
        a + b
    }
}

/// A vector of ones that the compiler cannot simplify away.
#[inline(always)]
pub fn opaque_one<S: Simd>(simd: S) -> S::f32s {
    S::f32s::splat(simd, std::hint::black_box(1.0))
}

/// Transposes the square of as many of the first `rows` as a vector has lanes. The other rows stay.
#[inline(always)]
pub fn transpose<S: Simd>(rows: [S::f32s; 16]) -> [S::f32s; 16] {
    let (lanes, mut rows) = (S::f32s::LEN, rows);
    // Squares of four are transposed inside their blocks, which is cheap, and then trade places.
    for _ in 0..2 {
        let old = rows;
        for k in 0..lanes / 2 {
            let from = k / 2 * 4 + k % 2;
            (rows[2 * k], rows[2 * k + 1]) = zip_within_blocks::<S>(old[from], old[from + 2]);
        }
    }
    for _ in 0..lanes / 8 {
        let old = rows;
        for k in 0..lanes / 2 {
            let from = k / 4 * 8 + k % 4;
            (rows[k], rows[k + lanes / 2]) = unzip_blocks::<S>(old[from], old[from + 4]);
        }
    }
    rows
}

/// A vector whose lanes are the first `rows`, each reduced by `join`, in any order. That is faster than one row at a time.
#[inline(always)]
pub fn reduce_each<S: Simd>(
    rows: &[S::f32s],
    join: impl Fn(S::f32s, S::f32s) -> S::f32s,
) -> S::f32s {
    let (mut count, mut fours) = (S::f32s::LEN / 4, [rows[0]; 4]);
    for (four, &[a, b, c, d]) in fours[..count]
        .iter_mut()
        .zip(rows[..S::f32s::LEN].as_chunks().0)
    {
        let (even, odd) = (zip_within_blocks::<S>(a, c), zip_within_blocks::<S>(b, d));
        let (low, high) = zip_within_blocks::<S>(join(even.0, even.1), join(odd.0, odd.1));
        *four = join(low, high);
    }
    while count > 1 {
        count /= 2;
        for k in 0..count {
            let (even, odd) = unzip_blocks::<S>(fours[2 * k], fours[2 * k + 1]);
            fours[k] = join(even, odd);
        }
    }
    fours[0]
}

/// Replaces `values`, of any length, by `function` of them. Spare lanes hold 1.
#[inline(always)]
pub fn map<S: Simd>(simd: S, values: &mut [f32], function: impl Fn(S::f32s) -> S::f32s) {
    let mut chunks = values.chunks_exact_mut(S::f32s::LEN);
    for chunk in &mut chunks {
        function(load(simd, chunk)).store_slice(chunk);
    }
    let rest = chunks.into_remainder();
    if !rest.is_empty() {
        store(simd, function(load_padded(simd, rest, 1.0)), rest);
    }
}

/// `a × b + c`, in one rounding where it is `FUSED` and the processor can.
#[inline(always)]
fn mul_add<S: Simd, const FUSED: bool>(a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn polynomial<S: Simd, const FUSED: bool, const N: usize>(
    simd: S,
    x: S::f32s,
    coefficients: [f32; N],
) -> S::f32s {
    // The even and the odd powers are two chains, each half as long as one would be.
    const { assert!(N.is_multiple_of(2)) };
    let square = x * x;
    let mut odd = S::f32s::splat(simd, coefficients[0]);
    let mut even = S::f32s::splat(simd, coefficients[1]);
    for pair in 1..N / 2 {
        odd = mul_add::<S, FUSED>(odd, square, S::f32s::splat(simd, coefficients[2 * pair]));
        even = mul_add::<S, FUSED>(
            even,
            square,
            S::f32s::splat(simd, coefficients[2 * pair + 1]),
        );
    }
    mul_add::<S, FUSED>(odd, x, even)
}

/// A polynomial with the highest power first, in one chain, which takes the fewest operations.
#[inline(always)]
pub fn horner<S: Simd, const N: usize>(simd: S, x: S::f32s, coefficients: [f32; N]) -> S::f32s {
    let mut value = S::f32s::splat(simd, coefficients[0]);
    for &coefficient in &coefficients[1..] {
        value = value.mul_add(x, coefficient);
    }
    value
}

/// `eˣ`, within 2 × 10⁻⁷ of its value.
///
/// It is 0 below -86.5, so never subnormal, and infinite above 88.73. NaN stays NaN.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    const HIGHEST: f32 = 89.0;
    let underflows = x.simd_lt(LEAST_EXPONENT);
    let x = underflows.select(
        S::f32s::splat(simd, 0.0),
        x.simd_gt(HIGHEST).select(S::f32s::splat(simd, HIGHEST), x),
    );
    underflows.select(S::f32s::splat(simd, 0.0), exp_in_range(simd, x))
}

/// [`exp`] for `x` from [`LEAST_EXPONENT`] to 89 only, which spares it the checks of the range.
#[inline(always)]
pub fn exp_in_range<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    exp_as::<S, true>(simd, x)
}

#[inline(always)]
fn exp_as<S: Simd, const FUSED: bool>(simd: S, x: S::f32s) -> S::f32s {
    // Adding 1.5 × 2²³ rounds to a whole number n and leaves n + 126 in the low bits.
    const ROUND: f32 = 12_582_912.0 + 126.0;
    let rounded = mul_add::<S, FUSED>(x, S::f32s::splat(simd, LOG2_E), S::f32s::splat(simd, ROUND));
    let n = rounded - ROUND;
    let r = mul_add::<S, FUSED>(n, S::f32s::splat(simd, -LN_2_HIGH), x);
    let r = mul_add::<S, FUSED>(n, S::f32s::splat(simd, -LN_2_LOW), r);
    let half_scale = S::f32s::from_bits(rounded.to_bits() << MANTISSA_BITS);
    let fit = polynomial::<S, FUSED, _>(simd, r, EXP);
    mul_add::<S, FUSED>(fit, r + r, S::f32s::splat(simd, 2.0)) * half_scale
}

/// `1 / (1 + exp(-x))`, which stays above 0.
#[inline(always)]
pub fn sigmoid<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    S::f32s::splat(simd, 1.0) / (exp(simd, (-x).min(60.0)) + 1.0)
}

/// The same for a number that is not NaN, with the same bits on every processor.
#[inline(always)]
pub fn sigmoid_unfused<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    S::f32s::splat(simd, 1.0) / (exp_as::<S, false>(simd, (-x).min(60.0).max(-60.0)) + 1.0)
}

/// `ln x`, within 3 × 10⁻⁷ of its value, with the special cases of [`f32::ln`].
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let subnormal = x.simd_lt(f32::MIN_POSITIVE);
    let (mantissa, exponent) = split(simd, subnormal.select(x * 16_777_216.0, x));
    let exponent = subnormal.select(exponent - 24.0, exponent);
    let value = x
        .simd_lt(f32::INFINITY)
        .select(ln_of_parts::<S, true>(simd, mantissa, exponent), x);
    let undefined = x.simd_eq(0.0).select(
        S::f32s::splat(simd, f32::NEG_INFINITY),
        S::f32s::splat(simd, f32::NAN),
    );
    x.simd_gt(0.0).select(value, undefined)
}

/// [`ln`] for positive, finite, normal `x` only, at two thirds of the cost.
#[inline(always)]
pub fn ln_positive<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let (mantissa, exponent) = split(simd, x);
    ln_of_parts::<S, true>(simd, mantissa, exponent)
}

/// [`ln_positive`] with the same bits on every processor.
#[inline(always)]
pub fn ln_unfused<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let (mantissa, exponent) = split(simd, x);
    ln_of_parts::<S, false>(simd, mantissa, exponent)
}

/// The mantissa, from √½ to √2, and the binary exponent of a positive normal number.
#[inline(always)]
fn split<S: Simd>(_: S, x: S::f32s) -> (S::f32s, S::f32s) {
    let bits: S::i32s = x.bitcast();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    (
        (bits - (exponent << MANTISSA_BITS)).bitcast(),
        exponent.to_float(),
    )
}

#[inline(always)]
fn ln_of_parts<S: Simd, const FUSED: bool>(
    simd: S,
    mantissa: S::f32s,
    exponent: S::f32s,
) -> S::f32s {
    let f = mantissa - 1.0;
    let low = mul_add::<S, FUSED>(exponent, S::f32s::splat(simd, LN_2_LOW), f);
    let small = mul_add::<S, FUSED>(polynomial::<S, FUSED, _>(simd, f, LN), f * f, low);
    mul_add::<S, FUSED>(exponent, S::f32s::splat(simd, LN_2_HIGH), small)
}

/// The standard normal density `N` and distribution function `Φ` at `z`, for `|z|` up to 10¹⁸.
///
/// `Φ` is kept as `exp(exponent) × factor`, of which neither part underflows, so the logarithms
/// and the ratio stay accurate far into both tails. Whatever a kernel does not ask for is
/// compiled away.
#[derive(Clone, Copy, Debug)]
pub struct Normal<S: Simd> {
    simd: S,
    z: S::f32s,
    density: S::f32s,
    /// Mills' ratio `Φ(-|z|) / N(z)`.
    mills: S::f32s,
}

impl<S: Simd> Normal<S> {
    /// Evaluates the distribution at `z`.
    #[inline(always)]
    pub fn new(simd: S, z: S::f32s) -> Self {
        Self::of_parts(simd, z, Self::density_at(simd, z), Self::mills_at(simd, z))
    }

    /// The same from its two costly parts. Each is one long chain of operations, so a kernel is faster if
    /// it makes each in a loop of its own.
    #[inline(always)]
    pub fn of_parts(simd: S, z: S::f32s, density: S::f32s, mills: S::f32s) -> Self {
        Self {
            simd,
            z,
            density,
            mills,
        }
    }

    /// `N(z)`.
    #[inline(always)]
    pub fn density_at(simd: S, z: S::f32s) -> S::f32s {
        // Adding 1.5 × 2²³ rounds to a whole number n and leaves n in the low bits.
        const ROUND: f32 = 12_582_912.0;
        const LEAST_POWER: f32 = -123.5;
        let power = z * z * (-0.5 * LOG2_E);
        let rounded = power + ROUND;
        let fit = horner(simd, power - (rounded - ROUND), DENSITY);
        let density = S::f32s::from_bits(fit.to_bits() + (rounded.to_bits() << MANTISSA_BITS));
        (power.simd_gt(LEAST_POWER)).select(density, S::f32s::splat(simd, 0.0))
    }

    /// Mills' ratio `Φ(-|z|) / N(z)`.
    #[inline(always)]
    pub fn mills_at(simd: S, z: S::f32s) -> S::f32s {
        let t = S::f32s::splat(simd, 4.0) / (z.abs() + 4.0);
        polynomial::<S, true, _>(simd, t, MILLS) * t
    }

    /// `ln N(z)`.
    #[inline(always)]
    pub fn ln_density(self) -> S::f32s {
        (self.z * self.z).mul_add(-0.5, -LN_SQRT_TAU)
    }

    /// `Φ(z)`, which is 0 below about -13.
    #[inline(always)]
    pub fn cdf(self) -> S::f32s {
        self.below_mean().select(self.tail(), -self.tail() + 1.0)
    }

    /// `ln Φ(z)`.
    #[inline(always)]
    pub fn ln_cdf(self) -> S::f32s {
        // Above the mean, put back what rounding took from 1 - tail.
        let lost = (-self.cdf_factor() + 1.0) - self.tail();
        ln_positive(self.simd, self.cdf_factor())
            + self.below_mean().select(self.ln_density(), lost)
    }

    /// The exponent in `Φ = exp(exponent) × factor`: `ln N(z)` below the mean, and 0 above.
    #[inline(always)]
    pub fn cdf_exponent(self) -> S::f32s {
        self.below_mean().select(self.ln_density(), self.splat(0.0))
    }

    /// The factor in `Φ = exp(exponent) × factor`, from `1 / (|z| + 2)` to 1.26. A kernel can
    /// multiply several together and take one logarithm.
    #[inline(always)]
    pub fn cdf_factor(self) -> S::f32s {
        self.below_mean()
            .select(self.mills, (-self.density).mul_add(self.mills, 1.0))
    }

    /// `N(z) / Φ(z)`, which is near `-z` far below the mean, and 0 above about 13.
    #[inline(always)]
    pub fn ratio(self) -> S::f32s {
        self.below_mean().select(self.splat(1.0), self.density) / self.cdf_factor()
    }

    /// `ln(N(z) / Φ(z))`, which stays finite where [`ratio`](Self::ratio) underflows.
    #[inline(always)]
    pub fn ln_ratio(self) -> S::f32s {
        self.below_mean().select(self.splat(0.0), self.ln_density())
            - ln_positive(self.simd, self.cdf_factor())
    }

    #[inline(always)]
    fn below_mean(self) -> S::mask32s {
        self.z.simd_lt(0.0)
    }

    /// `Φ(-|z|)`.
    #[inline(always)]
    fn tail(self) -> S::f32s {
        self.density * self.mills
    }

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        S::f32s::splat(self.simd, value)
    }
}
