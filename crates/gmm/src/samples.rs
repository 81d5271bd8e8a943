//! Samples laid out so that one vector holds one dimension of many samples.

use ndarray::{ArrayView2, Axis};
use rand::Rng;

use crate::{Error, Float};

/// The samples in one chunk.
pub(crate) const CHUNK: usize = 64;

/// From this many dimensions, few components share a sample, and the M-step visits only those.
const WIDE: usize = 32;

/// One value for each sample of a chunk, or 64 dimensions of one sample.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Column<F>(pub(crate) [F; CHUNK]);

impl<F: Float> Column<F> {
    pub(crate) const ZERO: Self = Self([F::ZERO; CHUNK]);
}

/// Chunk after chunk, each one column for every dimension. The last chunk is padded with zeros.
pub(crate) struct Samples<F> {
    columns: Vec<Column<F>>,
    /// Of wide samples only: the same again, sample after sample, each padded with zeros.
    rows: Vec<Column<F>>,
    pub(crate) len: usize,
    pub(crate) dimensions: usize,
}

impl<F: Float> Samples<F> {
    /// Copies `rows`, passing each value and its dimension through `convert`.
    pub(crate) fn new(rows: ArrayView2<'_, F>, convert: impl Fn(usize, F) -> F) -> Self {
        let (len, dimensions) = rows.dim();
        let mut columns = Vec::with_capacity(len.div_ceil(CHUNK) * dimensions);
        for chunk in rows.axis_chunks_iter(Axis(0), CHUNK) {
            for (dimension, values) in chunk.columns().into_iter().enumerate() {
                let mut column = Column::ZERO;
                for (index, cell) in column.0[..values.len()].iter_mut().enumerate() {
                    *cell = convert(dimension, values[index]);
                }
                columns.push(column);
            }
        }
        Self {
            columns,
            rows: Vec::new(),
            len,
            dimensions,
        }
    }

    pub(crate) fn is_wide(&self) -> bool {
        self.dimensions >= WIDE
    }

    /// Adds the layout that the M-step uses for wide samples.
    fn with_rows(mut self) -> Self {
        if F::SPARSE && self.is_wide() {
            let mut rows = Vec::with_capacity(self.len * self.dimensions.div_ceil(CHUNK));
            for index in 0..self.len {
                for columns in self.chunk(index / CHUNK).chunks(CHUNK) {
                    let mut part = Column::ZERO;
                    part.0
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(cell, column)| *cell = column.0[index % CHUNK]);
                    rows.push(part);
                }
            }
            self.rows = rows;
        }
        self
    }

    /// Each sample as `dimensions / 64` parts, rounded up; `None` unless the samples are wide.
    pub(crate) fn rows(&self) -> Option<&[Column<F>]> {
        (!self.rows.is_empty()).then_some(&self.rows)
    }

    /// One random sample from each of `count` stretches; `None` if there are no more than that.
    pub(crate) fn subset(&self, count: usize, random: &mut impl Rng) -> Option<Self> {
        if count >= self.len {
            return None;
        }
        let (dimensions, parts) = (self.dimensions, self.rows.len() / self.len);
        let edge = |place: usize| (place as u64 * self.len as u64 / count as u64) as usize;
        let mut columns = vec![Column::ZERO; count.div_ceil(CHUNK) * dimensions];
        let mut rows = Vec::with_capacity(count * parts);
        for place in 0..count {
            let index = random.random_range(edge(place)..edge(place + 1));
            let chunk = &mut columns[place / CHUNK * dimensions..];
            chunk
                .iter_mut()
                .zip(self.sample(index))
                .for_each(|(column, value)| column.0[place % CHUNK] = value);
            rows.extend_from_slice(&self.rows[index * parts..][..parts]);
        }
        Some(Self {
            columns,
            rows,
            len: count,
            dimensions,
        })
    }

    pub(crate) fn chunk_count(&self) -> usize {
        self.len.div_ceil(CHUNK)
    }

    pub(crate) fn chunk(&self, chunk: usize) -> &[Column<F>] {
        &self.columns[chunk * self.dimensions..][..self.dimensions]
    }

    /// How many samples of a chunk are not padding.
    pub(crate) fn filled(&self, chunk: usize) -> usize {
        CHUNK.min(self.len - chunk * CHUNK)
    }

    pub(crate) fn sample(&self, index: usize) -> impl Iterator<Item = F> {
        self.chunk(index / CHUNK)
            .iter()
            .map(move |column| column.0[index % CHUNK])
    }
}

pub(crate) fn check_finite<F: Float>(rows: ArrayView2<'_, F>) -> Result<(), Error> {
    if rows.fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    let mut faults = rows.indexed_iter().filter(|(_, value)| !value.is_finite());
    faults.next().map_or(Ok(()), |((row, column), &value)| {
        let value = value.wide() as f32;
        Err(Error::NonFiniteSample { row, column, value })
    })
}

/// The mean and standard deviation of each dimension. Fitting in these units makes the result
/// independent of the data's own.
pub(crate) struct Scale {
    pub(crate) means: Vec<f64>,
    /// 1 for a dimension that never varies.
    pub(crate) deviations: Vec<f64>,
}

impl Scale {
    pub(crate) fn of<F: Float>(rows: ArrayView2<'_, F>) -> Self {
        let count = rows.nrows() as f64;
        // Sums are taken about the first sample, so a large offset costs no precision.
        let origin = rows.row(0).mapv(F::wide);
        let (mut sums, mut squares) = (origin.mapv(|_| 0.0), origin.mapv(|_| 0.0));
        for row in rows.rows() {
            ndarray::azip!((sum in &mut sums, square in &mut squares, &value in row, &origin in &origin) {
                let offset = value.wide() - origin;
                *sum += offset;
                *square += offset * offset;
            });
        }
        let offsets = sums / count;
        let variances = squares / count - &offsets * &offsets;
        Self {
            means: (origin + offsets).to_vec(),
            deviations: variances
                .iter()
                .map(|&v| if v > 0.0 { v.sqrt() } else { 1.0 })
                .collect(),
        }
    }

    pub(crate) fn standardise<F: Float>(&self, rows: ArrayView2<'_, F>) -> Samples<F> {
        let factors: Vec<f64> = self.deviations.iter().map(|d| d.recip()).collect();
        Samples::new(rows, |dimension, value| {
            F::of((value.wide() - self.means[dimension]) * factors[dimension])
        })
        .with_rows()
    }
}
