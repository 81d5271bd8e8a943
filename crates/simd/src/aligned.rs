//! Memory that starts on a cache line.

use std::ops::{Deref, DerefMut};

const LINE: usize = 64;

/// A slice that starts on a cache line, so that no whole vector of it straddles two.
#[derive(Debug)]
pub struct Aligned<T> {
    /// Begins with `start` values that are never used.
    values: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Aligned<T> {
    /// `len` default values, which for numbers are zeros.
    pub fn zeros(len: usize) -> Self {
        let spare = LINE / size_of::<T>().max(1);
        let mut values = vec![T::default(); len + spare];
        let start = values.as_ptr().align_offset(LINE).min(spare);
        values.truncate(start + len);
        Self { values, start }
    }
}

impl<T: Copy + Default> From<&[T]> for Aligned<T> {
    fn from(values: &[T]) -> Self {
        let mut copy = Self::zeros(values.len());
        copy.copy_from_slice(values);
        copy
    }
}

impl<T: Copy + Default> FromIterator<T> for Aligned<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::from(&Vec::from_iter(values)[..])
    }
}

impl<T: Copy + Default> Clone for Aligned<T> {
    fn clone(&self) -> Self {
        Self::from(&self[..])
    }
}

impl<T: PartialEq> PartialEq for Aligned<T> {
    fn eq(&self, other: &Self) -> bool {
        self[..] == other[..]
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_are_equal_and_aligned() {
        for len in [0, 1, 17, 100_000] {
            let values: Vec<i32> = (0..len).collect();
            let copy = Aligned::from(&values[..]).clone();
            assert_eq!((&copy[..], copy.as_ptr() as usize % LINE), (&values[..], 0));
        }
    }
}
