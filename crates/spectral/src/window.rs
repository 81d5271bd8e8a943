use std::f64::consts::TAU;

/// The taper of a frame. Each is 1 at sample `len / 2` and symmetric about it: the periodic form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Window {
    /// No taper.
    Rectangular,
    /// A main lobe of ±2 bins and side lobes from −31 dB that fall quickly.
    Hann,
    /// A main lobe of ±2 bins and side lobes from −43 dB that fall slowly.
    Hamming,
    /// A main lobe of ±3 bins and side lobes from −58 dB.
    Blackman,
    /// The square root of [`Hann`](Self::Hann), for analysis followed by resynthesis.
    SqrtHann,
}

impl Window {
    /// The `len` weights.
    pub fn weights(self, len: usize) -> Vec<f32> {
        let weight = |n: usize| {
            let cosine = (TAU * (n as f64 - (len / 2) as f64) / len as f64).cos();
            match self {
                Self::Rectangular => 1.0,
                Self::Hann => 0.5 + 0.5 * cosine,
                Self::Hamming => 0.54 + 0.46 * cosine,
                Self::Blackman => 0.42 + 0.5 * cosine + 0.08 * (2.0 * cosine * cosine - 1.0),
                Self::SqrtHann => (0.5 + 0.5 * cosine).sqrt(),
            }
        };
        (0..len).map(|n| weight(n) as f32).collect()
    }
}
