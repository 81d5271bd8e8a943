//! A small learned multi-pitch estimator for speech and music, with its weights.
