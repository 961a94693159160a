//! How long the next trial may take.

use std::collections::HashMap;

use crate::config::Timeout;
use crate::space::{Role, Space};
use crate::trial::{State, Trial};

/// The median of fewer good trials is too unsure to kill by.
const FEWEST: usize = 3;
/// Below this, a busy machine would time out good trials.
const SHORTEST: f64 = 1.0;

pub(super) struct Timeouts {
    rule: Option<Timeout>,
    /// The parameters that set how long a run is meant to take: its fidelity and its precision.
    efforts: Vec<String>,
    /// For each of their settings, the good trials' times, in order.
    seconds: HashMap<String, Vec<f64>>,
}

impl Timeouts {
    pub fn new(rule: Option<Timeout>, space: &Space, trials: &[Trial]) -> Timeouts {
        let efforts =
            space.parameters().iter().filter(|own| matches!(own.role, Role::Fidelity { .. } | Role::Precision));
        let mut timeouts =
            Timeouts { rule, efforts: efforts.map(|own| own.name.clone()).collect(), seconds: HashMap::new() };
        trials.iter().for_each(|trial| timeouts.add(trial));
        timeouts
    }

    fn effort_of(&self, trial: &Trial) -> String {
        format!("{:?}", self.efforts.iter().map(|name| trial.parameters.get(name)).collect::<Vec<_>>())
    }

    pub fn add(&mut self, trial: &Trial) {
        if let (Some(Timeout::TimesMedian(_)), State::Done, Some(seconds)) = (self.rule, trial.state, trial.run_seconds)
        {
            let times = self.seconds.entry(self.effort_of(trial)).or_default();
            times.insert(times.partition_point(|&other| other < seconds), seconds);
        }
    }

    /// A trial is timed only against those of its own fidelity and precision.
    pub fn of(&self, trial: &Trial, is_patient: bool) -> Option<f64> {
        let factor = match self.rule? {
            Timeout::Seconds(seconds) => return Some(seconds),
            Timeout::TimesMedian(factor) => factor,
        };
        let times = self.seconds.get(&self.effort_of(trial)).filter(|times| times.len() >= FEWEST)?;
        Some(SHORTEST.max(factor * times[if is_patient { times.len() - 1 } else { times.len() / 2 }]))
    }
}
