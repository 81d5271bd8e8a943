//! Diagonal Gaussian mixtures: EM and order selection by MDL.
