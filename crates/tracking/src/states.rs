use std::fmt;
use std::str::FromStr;

use crate::features::RATE;

/// The state of a talker who has no pitch. The papers call it state 1.
pub(crate) const UNVOICED: usize = 0;

const LOWEST: f32 = 50.0;
const PER_OCTAVE: f32 = 36.0;

/// How pitch is divided into the states of a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PitchStates {
    /// 36 to an octave, from 50 to 600 Hz.
    Octaves,
    /// Periods of 32 to 200 samples (2011, section II).
    Lags2011,
    /// Periods of 2 to 200 samples (2009, section 3).
    Lags2009,
}

impl PitchStates {
    /// The number of states, with the unvoiced one.
    pub(crate) fn count(self) -> usize {
        match self {
            Self::Octaves => 131,
            Self::Lags2011 => 170,
            Self::Lags2009 => 200,
        }
    }

    /// The pitch of a voiced state.
    pub(crate) fn hz(self, state: usize) -> f32 {
        match self {
            Self::Octaves => LOWEST * ((state as f32 - 1.0) / PER_OCTAVE).exp2(),
            Self::Lags2011 => RATE as f32 / (state + 31) as f32,
            Self::Lags2009 => RATE as f32 / (state + 1) as f32,
        }
    }

    /// The state nearest a pitch, unless the pitch lies beyond either end.
    pub(crate) fn nearest(self, hz: f32) -> Option<usize> {
        let position = match self {
            Self::Octaves => 1.0 + PER_OCTAVE * (hz / LOWEST).log2(),
            Self::Lags2011 => RATE as f32 / hz - 31.0,
            Self::Lags2009 => RATE as f32 / hz - 1.0,
        };
        Some(position.round() as usize).filter(|state| (1..self.count()).contains(state))
    }
}

impl fmt::Display for PitchStates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Octaves => "50-600Hz/36",
            Self::Lags2011 => "lags-32-200",
            Self::Lags2009 => "lags-2-200",
        })
    }
}

impl FromStr for PitchStates {
    type Err = ();

    fn from_str(name: &str) -> Result<Self, ()> {
        let all = [Self::Octaves, Self::Lags2011, Self::Lags2009];
        (all.into_iter().find(|states| states.to_string() == name)).ok_or(())
    }
}

#[cfg(test)]
mod tests {
    use super::PitchStates::*;

    #[test]
    fn states_cover_the_published_ranges_and_map_back() {
        assert_eq!([Lags2011.hz(1), Lags2011.hz(169)], [500.0, 80.0]);
        assert_eq!(Lags2009.hz(199), 80.0);
        for states in [Octaves, Lags2011, Lags2009] {
            assert!((1..states.count()).all(|x| states.nearest(states.hz(x)) == Some(x)));
            assert_eq!(states.nearest(40.0), None);
        }
    }
}
