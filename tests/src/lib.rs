//! Tests of polypitch as a whole.
