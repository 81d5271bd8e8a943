use crate::Error;
use crate::checks::require;

const NANOSECONDS: u128 = 1_000_000_000;

/// The times of the frames: frame `k` is centred on `k × hop` seconds. The default hop is 10 ms.
///
/// The hop is a whole number of nanoseconds, so frames do not drift at any sample rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FrameGrid {
    hop_ns: u64,
}

impl Default for FrameGrid {
    fn default() -> Self {
        Self { hop_ns: 10_000_000 }
    }
}

impl FrameGrid {
    /// A grid with a hop of 0.001 to 10 seconds.
    pub fn new(hop: f64) -> Result<Self, Error> {
        let usable = (0.001..=10.0).contains(&hop);
        require(usable, "the hop", "from 0.001 to 10 seconds", hop)?;
        Ok(Self {
            hop_ns: (hop * 1e9).round() as u64,
        })
    }

    /// Seconds from one frame to the next.
    pub fn hop(self) -> f64 {
        self.time(1)
    }

    /// The centre of a frame, in seconds.
    pub fn time(self, frame: usize) -> f64 {
        frame as f64 * self.hop_ns as f64 / 1e9
    }

    /// The sample nearest the centre of a frame.
    pub fn centre(self, frame: usize, sample_rate: u32) -> u64 {
        let scaled = (frame as u128 * u128::from(self.hop_ns)).saturating_mul(sample_rate.into());
        u64::try_from(scaled.saturating_add(NANOSECONDS / 2) / NANOSECONDS).unwrap_or(u64::MAX)
    }

    /// The frames in a clip: `floor(duration / hop) + 1`.
    pub fn frame_count(self, samples: u64, sample_rate: u32) -> usize {
        let hop = u128::from(self.hop_ns) * u128::from(sample_rate.max(1));
        usize::try_from(u128::from(samples) * NANOSECONDS / hop + 1).unwrap_or(usize::MAX)
    }

    /// The frame nearest a time in seconds.
    pub fn nearest(self, time: f64) -> usize {
        (time / self.hop()).round() as usize
    }

    /// Where `frame` of this grid falls among the `count` frames of `other`: the nearest frame, the
    /// next nearest, and the weight of the latter. `None` a whole frame or more past the end.
    pub(crate) fn locate(
        self,
        frame: usize,
        other: Self,
        count: usize,
    ) -> Option<(usize, usize, f32)> {
        let time = frame as u128 * u128::from(self.hop_ns);
        let hop = u128::from(other.hop_ns);
        let (before, weight) = ((time / hop) as usize, (time % hop) as f32 / hop as f32);
        let after = (before + 1).min(count.checked_sub(1)?);
        (before < count).then_some(if weight <= 0.5 {
            (before, after, weight)
        } else {
            (after, before, 1.0 - weight)
        })
    }
}
