//! The last step of every layer.

/// What is done with a layer's weighted sum `y = W x + b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finish {
    /// `output = y`.
    Linear,
    /// `output = max(y, 0)`.
    Relu,
    /// `output += y`.
    Add,
    /// `output += max(y, 0)`.
    AddRelu,
}

impl Finish {
    #[inline(always)]
    pub(crate) fn rectifies(self) -> bool {
        matches!(self, Self::Relu | Self::AddRelu)
    }

    #[inline(always)]
    pub(crate) fn adds(self) -> bool {
        matches!(self, Self::Add | Self::AddRelu)
    }
}
