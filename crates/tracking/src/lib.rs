//! Pitch labelling, talker models and the factorial HMM multi-pitch tracker.
