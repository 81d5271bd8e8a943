//! Run-time SIMD dispatch and the vector maths of polypitch's kernels.
