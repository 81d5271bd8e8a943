//! Tests of polypitch as a whole are in `tests/library`, and its fuzz targets in `fuzz`.
