//! Which run of a configuration comes next: another case, a repeat, a fresh run, or none because it has lost.

pub(super) mod cases;
pub(super) mod precision;
pub(super) mod race;
pub(super) mod replicate;
pub(super) mod verify;
