//! Which local trials may go on: one build of a point at a time, and an exclusive run alone.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    /// To build the point with this key.
    Build(u64),
    Alone,
}

/// The trials that wait or work, in the order in which they came, so that none starves.
#[derive(Default)]
pub(in crate::runner) struct Gate(Mutex<VecDeque<(u64, Need)>>);

/// A place in the queue, given up when it is dropped.
pub(super) struct Place<'a> {
    gate: &'a Gate,
    own: (u64, Need),
}

impl Gate {
    pub(super) fn join(&self, trial: u64, need: Need) -> Place<'_> {
        self.queue().push_back((trial, need));
        Place { gate: self, own: (trial, need) }
    }

    fn queue(&self) -> MutexGuard<'_, VecDeque<(u64, Need)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Place<'_> {
    pub fn is_served(&self) -> bool {
        let is_in_the_way = |need: Need| need == self.own.1 || need == Need::Alone || self.own.1 == Need::Alone;
        !self.gate.queue().iter().take_while(|other| **other != self.own).any(|(_, need)| is_in_the_way(*need))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.gate.queue().retain(|other| *other != self.own);
    }
}
