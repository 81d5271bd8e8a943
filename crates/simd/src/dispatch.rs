//! On x86-64, a dispatch with one copy of each kernel fewer than fearless_simd's own.

use fearless_simd::Simd;

/// Evaluates an expression with `simd` bound to the token of a [`Level`](crate::Level), and compiled for it.
///
/// A processor with SSE4.2 and no AVX2 runs the code for SSE2: those are rare, and a copy of every
/// kernel for them would lengthen each build by a tenth.
#[macro_export]
macro_rules! dispatch {
    (@with $token:ident, $simd:pat => $work:expr) => {{
        let $simd = $crate::opaque($token);
        $crate::Simd::vectorize($token, #[inline(always)] || $work)
    }};
    ($level:expr, $simd:pat => $work:expr) => {{
        let level: $crate::Level = $level;
        if let Some(token) = level.as_avx512() {
            $crate::dispatch!(@with token, $simd => $work)
        } else if let Some(token) = level.as_avx2() {
            $crate::dispatch!(@with token, $simd => $work)
        } else {
            let token = level.as_sse2().expect("every x86-64 processor has SSE2");
            $crate::dispatch!(@with token, $simd => $work)
        }
    }};
}

/// Hides which token it is, so that what compiles on one platform compiles on all.
#[doc(hidden)]
#[inline(always)]
pub fn opaque<S: Simd>(simd: S) -> impl Simd {
    simd
}
