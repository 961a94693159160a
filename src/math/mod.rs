//! Numerical building blocks that know nothing of studies.

pub(crate) mod random;
