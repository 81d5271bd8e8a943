//! Multi-pitch detection with harmonically tied Gaussian mixtures and AIC.
