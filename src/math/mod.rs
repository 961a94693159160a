//! Numerical building blocks that know nothing of studies.

mod backend;
pub(crate) mod binomial;
pub(crate) mod linalg;
pub(crate) mod minimize;
pub(crate) mod normal;
pub(crate) mod order;
pub(crate) mod quadrature;
pub(crate) mod random;
pub(crate) mod student;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod vector;
