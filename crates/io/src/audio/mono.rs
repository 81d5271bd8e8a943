//! From channels to one signal, in blocks and without looking far ahead.

use super::{Decoder, Layout};
use crate::Error;

/// Polarity is judged this many times a second.
const STEPS_A_SECOND: usize = 200;
/// What a step leaves of the earlier ones' weight: a memory of one second.
const DECAY: f64 = 1.0 - 1.0 / STEPS_A_SECOND as f64;
/// A channel is inverted when its correlation with the others falls below this.
const INVERT_BELOW: f64 = -0.5;
/// It is restored above this. Both are negative, so ordinary stereo gets the plain mean.
const RESTORE_ABOVE: f64 = -0.2;

/// One channel of a decoder, or the mean of all with opposed ones inverted.
pub(super) struct Mono<D> {
    pub(super) decoder: D,
    pub(super) layout: Layout,
    channel: Option<usize>,
    planes: Vec<Vec<f32>>,
    polarities: Vec<Polarity>,
    ready: Vec<f32>,
    taken: usize,
    /// The samples at the start of each plane that were mixed into `ready`.
    mixed: usize,
    position: u64,
    ended: bool,
}

impl<D: Decoder> Mono<D> {
    pub(super) fn new(decoder: D) -> Self {
        let layout = decoder.layout();
        Self {
            decoder,
            layout,
            channel: (layout.channels == 1).then_some(0),
            planes: vec![Vec::new(); layout.channels],
            polarities: vec![Polarity::default(); layout.channels - 1],
            ready: Vec::new(),
            taken: 0,
            mixed: 0,
            position: 0,
            ended: false,
        }
    }

    pub(super) fn channel(&self) -> Option<usize> {
        self.channel
    }

    pub(super) fn pick(&mut self, index: usize) -> Result<(), Error> {
        let channels = self.layout.channels;
        if index >= channels {
            return Err(Error::NoSuchChannel { index, channels });
        }
        self.channel = Some(index);
        Ok(())
    }

    /// The samples handed out so far.
    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn mixed_channels(&self) -> usize {
        self.channel.map_or(self.layout.channels, |_| 1)
    }

    /// Fills the start of `buffer`, and appends the same samples of the mixed channels to as many `channels`
    /// as there are.
    pub(super) fn read(
        &mut self,
        buffer: &mut [f32],
        channels: &mut [Vec<f32>],
    ) -> Result<usize, Error> {
        while self.taken == self.ready.len() && !self.ended {
            let mixed = std::mem::take(&mut self.mixed);
            self.planes
                .iter_mut()
                .for_each(|plane| drop(plane.drain(..mixed)));
            self.ended = !self.decoder.decode(&mut self.planes)?;
            self.ready.clear();
            self.taken = 0;
            if let Some(channel) = self.channel {
                std::mem::swap(&mut self.ready, &mut self.planes[channel]);
                self.planes.iter_mut().for_each(Vec::clear);
            } else {
                self.mix();
            }
        }
        let count = buffer.len().min(self.ready.len() - self.taken);
        buffer[..count].copy_from_slice(&self.ready[self.taken..][..count]);
        polypitch_core::limits::check_samples(&buffer[..count], self.position)?;
        for (channel, plane) in channels.iter_mut().zip(&self.planes) {
            let from = if self.channel.is_some() {
                &self.ready
            } else {
                plane
            };
            channel.extend_from_slice(&from[self.taken..][..count]);
        }
        self.taken += count;
        self.position += count as u64;
        Ok(count)
    }

    /// Mixes whole steps only, so that the result does not depend on how the samples arrive.
    fn mix(&mut self) {
        let step = self.layout.sample_rate as usize / STEPS_A_SECOND;
        let decoded = self.planes[0].len();
        let count = if self.ended {
            decoded
        } else {
            decoded - decoded % step
        };
        let share = 1.0 / self.planes.len() as f32;
        self.ready
            .extend(self.planes[0][..count].iter().map(|x| x * share));
        for (plane, polarity) in self.planes[1..].iter().zip(&mut self.polarities) {
            for (mix, channel) in self.ready.chunks_mut(step).zip(plane[..count].chunks(step)) {
                polarity.add(mix, channel, share);
            }
        }
        self.mixed = count;
    }
}

/// The recent covariance of a channel with the mix of those before it.
#[derive(Clone, Default)]
struct Polarity {
    mix_power: f64,
    channel_power: f64,
    product: f64,
    inverted: bool,
}

impl Polarity {
    fn add(&mut self, mix: &mut [f32], channel: &[f32], share: f32) {
        let (was_inverted, was_silent) = (self.inverted, self.channel_power == 0.0);
        self.mix_power = DECAY * self.mix_power + covariance(mix, mix);
        self.channel_power = DECAY * self.channel_power + covariance(channel, channel);
        self.product = DECAY * self.product + covariance(mix, channel);
        let bound = if self.inverted {
            RESTORE_ABOVE
        } else {
            INVERT_BELOW
        };
        self.inverted = self.product < bound * (self.mix_power * self.channel_power).sqrt();

        let gain = if self.inverted { -share } else { share };
        if self.inverted == was_inverted || was_silent {
            mix.iter_mut()
                .zip(channel)
                .for_each(|(mix, x)| *mix += gain * x);
        } else {
            // A fade over the step avoids a click.
            let slope = 2.0 * gain / mix.len() as f32;
            for (index, (mix, x)) in mix.iter_mut().zip(channel).enumerate() {
                *mix += (slope * index as f32 - gain) * x;
            }
        }
    }
}

/// The sum of products about the means. Measuring from the first samples keeps a large offset from
/// swamping it in single precision.
fn covariance(a: &[f32], b: &[f32]) -> f64 {
    const LANES: usize = 8;
    let (a_lanes, b_lanes) = (a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0);
    let (mut sum_a, mut sum_b, mut sum_ab) = ([0f32; LANES], [0f32; LANES], [0f32; LANES]);
    for (x, y) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..LANES {
            let (x, y) = (x[lane] - a[0], y[lane] - b[0]);
            sum_a[lane] += x;
            sum_b[lane] += y;
            sum_ab[lane] += x * y;
        }
    }
    let total = |lanes: [f32; LANES]| f64::from(lanes.iter().sum::<f32>());
    total(sum_ab) - total(sum_a) * total(sum_b) / (LANES * a_lanes.len()).max(1) as f64
}
