//! Tests of polypitch as a whole, and its fuzz targets.

pub mod fuzz;
