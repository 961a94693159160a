//! The two factorizations that come from a library. Both take matrices in row-major order.

#[cfg(feature = "portable")]
mod faer;
#[cfg(all(feature = "openblas", not(feature = "portable")))]
mod openblas;

#[cfg(feature = "portable")]
pub(super) use self::faer::*;
#[cfg(all(feature = "openblas", not(feature = "portable")))]
pub(super) use openblas::*;

#[cfg(not(any(feature = "openblas", feature = "portable")))]
compile_error!("bopt needs a back end: keep the default features, or add `--features portable`");
