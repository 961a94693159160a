//! Which configuration comes next. A rule proposes a point or passes, rules wrap rules, and a preset is a tree of them.

pub(super) mod bandit;
pub(super) mod blossom;
pub(super) mod challenger;
mod choices;
pub(super) mod design;
pub(super) mod fallback;
pub(super) mod fidelity;
pub(super) mod global;
pub(super) mod local;
pub(super) mod niche;
pub(super) mod reliable;
pub(super) mod safe;
pub(super) mod stopping;

use std::cell::{OnceCell, RefCell};

use serde::{Deserialize, Serialize};

use super::answer::PlannedRun;
use super::configurations::RunHistory;
use super::context::StepContext;
use super::dataset::Origin;
use super::problem::Finish;
use super::surrogates::{FitError, FitState, ObjectiveState, Surrogates};

pub(super) trait Rule: Send {
    /// The point becomes the next row, so its index is `cache.context.data.rows.len()`.
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step>;
}

impl<F: FnMut(&StepCache, &mut State) -> Option<Step> + Send> Rule for F {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        self(cache, state)
    }
}

/// The answer of the first of these rules that does not pass.
pub(super) struct FirstOf(pub Vec<Box<dyn Rule>>);

impl Rule for FirstOf {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        self.0.iter_mut().find_map(|rule| rule.propose(cache, state))
    }
}

#[derive(Debug)]
pub(super) enum Step {
    /// A configuration. Over cases, its first one is chosen for it.
    Try(Proposal),
    /// One very run, on the instance that its point names.
    Run(PlannedRun),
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
}

impl Step {
    pub fn new(x: Vec<f64>, origin: Origin) -> Step {
        Step::Try(Proposal { x, origin, replicate: false })
    }

    pub fn replicate(x: Vec<f64>, origin: Origin) -> Step {
        Step::Try(Proposal { x, origin, replicate: true })
    }

    pub fn run(x: Vec<f64>, origin: Origin) -> Step {
        Step::Run(PlannedRun::new(x, origin))
    }
}

/// What the rules carry from step to step. It comes from a file, so each checks its own part before use.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    #[serde(alias = "trust_region")]
    pub basins: local::Basins,
    #[serde(alias = "composite")]
    pub descent: local::OutputDescent,
    pub stopping: stopping::Stopping,
    pub polish: Option<blossom::Polish>,
    pub objective: ObjectiveState,
    pub race: challenger::RaceState,
    pub cloud: reliable::CloudState,
}

/// What the rules share within one step. Each part is worked out when the first rule asks for it.
pub(super) struct StepCache<'a> {
    pub context: StepContext<'a>,
    surrogates: OnceCell<Option<Surrogates<'a>>>,
    history: OnceCell<Option<RunHistory<'a>>>,
    pub fits: RefCell<FitState>,
    pub notices: RefCell<Vec<&'static str>>,
    pub fit_errors: RefCell<Vec<FitError>>,
}

impl<'a> StepCache<'a> {
    pub fn new(context: StepContext<'a>, fits: FitState) -> Self {
        Self {
            context,
            surrogates: OnceCell::new(),
            history: OnceCell::new(),
            fits: fits.into(),
            notices: RefCell::default(),
            fit_errors: RefCell::default(),
        }
    }

    pub fn surrogates(&self) -> Option<&Surrogates<'a>> {
        let fit = || {
            let surrogates = self.or_report(Surrogates::fit(self.context, &mut self.fits.borrow_mut()))?;
            self.fit_errors.borrow_mut().extend(surrogates.fit_errors.iter().cloned());
            Some(surrogates)
        };
        self.surrogates.get_or_init(fit).as_ref()
    }

    /// The configurations and their runs, in a study of instances.
    pub fn history(&self) -> Option<&RunHistory<'a>> {
        self.history.get_or_init(|| RunHistory::of(self.context)).as_ref()
    }

    /// The surrogates, where only they can say which trial is best.
    pub fn recommendation_model(&self) -> Option<&Surrogates<'a>> {
        self.context.needs_model().then(|| self.surrogates())?
    }

    /// Passes on a failure for `--verbose`, so that the next rule can take over.
    pub fn or_report<T>(&self, result: Result<T, FitError>) -> Option<T> {
        result.map_err(|error| self.fit_errors.borrow_mut().push(error)).ok()
    }

    /// Tells the user something, once.
    pub fn notify(&self, notice: &'static str) {
        self.notices.borrow_mut().push(notice);
    }
}
