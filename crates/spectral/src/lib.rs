//! Resampling, STFT and its inverse, peaks, mel bands and cepstra.
