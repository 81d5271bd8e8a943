//! Constrained clustering by swap sets, and the streaming of pitches into voices.
