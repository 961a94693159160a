//! A rule proposes the next point, or passes. Rules wrap rules, and a preset is a tree of them.

pub(super) mod bandit;
pub(super) mod blossom;
pub(super) mod composite;
pub(super) mod design;
pub(super) mod fallback;
pub(super) mod fidelity;
pub(super) mod global;
pub(super) mod niche;
pub(super) mod precision;
pub(super) mod race;
pub(super) mod replicate;
pub(super) mod safe;
pub(super) mod stopping;
pub(super) mod trust_region;
pub(super) mod verify;

use std::cell::{OnceCell, RefCell};

use serde::{Deserialize, Serialize};

use super::context::StepContext;
use super::dataset::Origin;
use super::instances::{Setting, Table};
use super::problem::Finish;
use super::recommend::choice;
use super::surrogates::{FitError, FitState, ObjectiveState, Surrogates};

pub(super) trait Rule: Send {
    /// The point becomes the study's next trial, so its index is `turn.context.data.trials`.
    fn propose(&mut self, turn: &Turn, state: &mut State) -> Option<Step>;
}

impl<F: FnMut(&Turn, &mut State) -> Option<Step> + Send> Rule for F {
    fn propose(&mut self, turn: &Turn, state: &mut State) -> Option<Step> {
        self(turn, state)
    }
}

/// The answer of the first of these rules that does not pass.
pub(super) struct FirstOf(pub Vec<Box<dyn Rule>>);

impl Rule for FirstOf {
    fn propose(&mut self, turn: &Turn, state: &mut State) -> Option<Step> {
        self.0.iter_mut().find_map(|rule| rule.propose(turn, state))
    }
}

#[derive(Debug)]
pub(super) enum Step {
    Try(Proposal),
    /// Nothing can be chosen until a running trial ends.
    Wait,
    Stop(Finish),
}

#[derive(Debug)]
pub(super) struct Proposal {
    pub x: Vec<f64>,
    pub origin: Origin,
    /// The point may have been run before. Any other that was run already is replaced.
    pub replicate: bool,
    pub terms: Terms,
}

/// What a run on an instance is held to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Terms {
    pub seed: Option<u32>,
    /// In seconds.
    pub cap: Option<f64>,
}

impl Step {
    pub fn new(x: Vec<f64>, origin: Origin) -> Step {
        Step::Try(Proposal { x, origin, replicate: false, terms: Terms::default() })
    }

    pub fn replicate(x: Vec<f64>, origin: Origin) -> Step {
        Step::Try(Proposal { x, origin, replicate: true, terms: Terms::default() })
    }
}

/// What the rules carry from step to step. It comes from a file, so each checks its own part before use.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    #[serde(alias = "basins")]
    pub trust_region: trust_region::TrustRegionState,
    pub stopping: stopping::Stopping,
    pub polish: Option<blossom::Polish>,
    pub objective: ObjectiveState,
    pub race: race::RaceState,
    pub composite: composite::CompositeState,
}

/// One step as the rules see it. The surrogates are fitted when the first rule asks for them.
pub(super) struct Turn<'a> {
    pub context: StepContext<'a>,
    surrogates: OnceCell<Option<Surrogates<'a>>>,
    table: OnceCell<Option<Table<'a>>>,
    pub fits: RefCell<FitState>,
    pub notices: RefCell<Vec<&'static str>>,
    pub setbacks: RefCell<Vec<FitError>>,
}

impl<'a> Turn<'a> {
    pub fn new(context: StepContext<'a>, fits: FitState) -> Self {
        Self {
            context,
            surrogates: OnceCell::new(),
            table: OnceCell::new(),
            fits: fits.into(),
            notices: RefCell::default(),
            setbacks: RefCell::default(),
        }
    }

    pub fn surrogates(&self) -> Option<&Surrogates<'a>> {
        let fit = || {
            let surrogates = self.or_report(Surrogates::fit(self.context, &mut self.fits.borrow_mut()))?;
            self.setbacks.borrow_mut().extend(surrogates.setbacks.iter().cloned());
            Some(surrogates)
        };
        self.surrogates.get_or_init(fit).as_ref()
    }

    /// The settings and their runs, in a study of instances.
    pub fn table(&self) -> Option<&Table<'a>> {
        self.table.get_or_init(|| Table::of(self.context)).as_ref()
    }

    /// The setting to recommend, in a study of instances.
    pub fn answer(&self) -> Option<&Setting<'a>> {
        let table = self.table()?;
        if table.is_decided() { table.answer() } else { table.find(&choice(&self.context, self.judge())?.x) }
    }

    /// The surrogates, where only they can say which trial is best.
    pub fn judge(&self) -> Option<&Surrogates<'a>> {
        self.context.needs_model().then(|| self.surrogates())?
    }

    /// Passes on a failure for `--verbose`, so that the next rule can take over.
    pub fn or_report<T>(&self, result: Result<T, FitError>) -> Option<T> {
        result.map_err(|error| self.setbacks.borrow_mut().push(error)).ok()
    }

    /// Tells the user something, once.
    pub fn notify(&self, notice: &'static str) {
        self.notices.borrow_mut().push(notice);
    }
}
