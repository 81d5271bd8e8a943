//! Error measures for multi-pitch tracking and source separation.
