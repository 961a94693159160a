//! One run of the user's program, as it is stored.

use std::borrow::Cow;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::space::{Parameters, Space};
use crate::text::curves::Curves;

/// The numbers that a trial reported, by name. All are finite.
pub type Outputs = IndexMap<String, f64>;

/// The unit in which a study keeps each output that it has seen; empty for a plain number.
pub(crate) type Units = IndexMap<String, String>;

/// Text that came with a trial's row of a sheet, such as its well, by heading.
pub(crate) type Notes = IndexMap<String, String>;

/// Where a trial stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// `bopt run` will start it.
    Queued,
    /// Given out by `ask`, and waiting for `tell`.
    Pending,
    /// Started, and not yet ended.
    Running,
    /// Ended with a result.
    Done,
    /// Ended without one.
    Failed,
    /// Ended early because it was hopeless.
    Pruned,
    /// Cut off from outside; it will be run again.
    Interrupted,
    /// Withdrawn by `bopt discard`: kept in the history, and not used.
    Discarded,
}

impl State {
    /// Whether no run will change the trial again.
    pub(crate) fn is_settled(self) -> bool {
        matches!(self, State::Done | State::Failed | State::Pruned | State::Discarded)
    }
}

/// As the history spells it.
impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// One set of parameter values and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// Counts from 1.
    pub id: u64,
    /// Where it stands.
    pub state: State,
    /// Why it failed or was pruned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The values that the program got.
    pub parameters: Parameters,
    /// Where its parts were drawn within their tolerances, their nominal values.
    #[serde(default, skip_serializing_if = "Parameters::is_empty")]
    pub(crate) nominal: Parameters,
    /// The numbers that it reported.
    #[serde(default)]
    pub outputs: Outputs,
    #[serde(default, skip_serializing_if = "Notes::is_empty")]
    pub(crate) notes: Notes,
    /// Which part of the strategy chose it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) source: String,
    /// Its result came from elsewhere, so it spends no budget.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) imported: bool,
    /// It was run by `verify` or `trim`, so it spends no budget either.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) extra: bool,
    /// The program ran with its own defaults: it was given no searched parameter.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) bare: bool,
    /// The seed that it shares with its rivals on the same instance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) seed: Option<u32>,
    /// For a fresh run of the answer or the defaults, what it was made for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) stamp: Option<Stamp>,
    /// After so many seconds it can no longer win its race.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cap: Option<f64>,
    /// The time limit that ended it, in a study of instances.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) censored: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) started: Option<String>,
    #[serde(default)]
    pub(crate) suggest_seconds: f64,
    /// How long the program ran, by bopt's clock, whatever `seconds` it printed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) run_seconds: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) worker: Option<usize>,
    /// The id of the trial that began the checkpoint folder which this one used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) checkpoint: Option<u64>,
    /// It failed only for want of an output, so an edited goal may yet make it a result.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) unscored: bool,
    /// The step and the objective's value at each rung of pruning that it reached.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) progress: Vec<(f64, f64)>,
    /// The values of any further objectives at those rungs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) further_progress: Vec<Vec<Option<f64>>>,
    /// For a pruned trial, the values that its objectives were heading for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) forecast: Vec<f64>,
    /// Its array of residuals, or its simulated table. They are stored in a file of their own, if `has_curves`.
    #[serde(skip)]
    pub(crate) curves: Option<Arc<Curves>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_curves: bool,
    /// For a discarded trial, the state to which it would return.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) was: Option<State>,
    /// The results that corrections have replaced, the oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) replaced: Vec<Replaced>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// A digest of the goal and of all corrections. Once that changes, the run no longer vouches for the answer.
    pub basis: u32,
    /// The number of trials when `bopt verify` asked for it; 0 within the budget.
    pub series: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Replaced {
    pub state: State,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub outputs: Outputs,
}

impl Trial {
    pub(crate) fn set_curves(&mut self, curves: Option<Curves>) {
        (self.has_curves, self.curves) = (curves.is_some(), curves.map(Arc::new));
    }

    /// The values that the search chose, before any tolerance moved them.
    pub(crate) fn design(&self, space: &Space) -> Cow<'_, Parameters> {
        if self.nominal.is_empty() {
            Cow::Borrowed(&self.parameters)
        } else {
            Cow::Owned(space.with_nominal(&self.parameters, &self.nominal))
        }
    }

    pub(crate) fn spends_budget(&self) -> bool {
        !self.imported && !self.extra
    }

    pub(crate) fn new(id: u64, state: State, parameters: Parameters, source: &str) -> Self {
        Self {
            id,
            state,
            reason: None,
            parameters,
            nominal: Parameters::new(),
            outputs: Outputs::new(),
            notes: Notes::new(),
            source: source.into(),
            imported: false,
            extra: false,
            bare: false,
            seed: None,
            stamp: None,
            cap: None,
            censored: None,
            started: None,
            suggest_seconds: 0.0,
            run_seconds: None,
            worker: None,
            checkpoint: None,
            unscored: false,
            progress: Vec::new(),
            further_progress: Vec::new(),
            forecast: Vec::new(),
            curves: None,
            has_curves: false,
            was: None,
            replaced: Vec::new(),
        }
    }
}
