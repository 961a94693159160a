//! The one door to the strategies. It keeps the promises that they all make: every point is
//! allowed, none is run twice by accident, and a finite space ends.

use serde::Deserialize;
use serde_json::Value;

use super::context::StepContext;
use super::dataset::{Dataset, MAX_CONDITIONS, Origin};
use super::evidence::Evidence;
use super::instances::{Leader, Look, Setting, Table};
use super::needs::Unsupported;
use super::parts::{Acquisition, Model};
use super::presets;
use super::problem::{Finish, Problem};
use super::recommend::{self, Prediction, Recommendation};
use super::regret::RegretEstimate;
use super::rules::{self, FirstOf, Proposal, Rule, Step, Terms, Turn, bandit, stopping, verify};
use super::surface::Surface;
use super::surrogates::{FitError, FitState, Kinship, Likeness, Surrogates};
use crate::model::fixed::with_fixed;
use crate::space::Parameters;
use crate::trial::{State, Trial};

pub(crate) struct Suggestion {
    pub parameters: Parameters,
    source: &'static str,
    bare: bool,
    terms: Terms,
}

impl Suggestion {
    pub fn trial(&self, id: u64, state: State) -> Trial {
        Trial {
            bare: self.bare,
            seed: self.terms.seed,
            cap: self.terms.cap,
            ..Trial::new(id, state, self.parameters.clone(), self.source)
        }
    }
}

pub(crate) enum Next {
    /// At least one point, and at most as many as were wanted. Each must become a trial, in order.
    Try(Vec<Suggestion>),
    /// Nothing can be chosen until an open trial ends.
    Wait,
    Stop(Finish),
}

pub(crate) struct Optimizer {
    problem: Problem,
    data: Dataset,
    rules: FirstOf,
    state: rules::State,
    fits: FitState,
    /// What the user should be told once, and the fits that failed, at the last suggestion.
    pub notices: Vec<&'static str>,
    pub setbacks: Vec<FitError>,
}

impl Optimizer {
    /// `memory` is null, or what `memory()` gave for the same problem after the last suggestion that was stored.
    pub fn new(problem: Problem, memory: &Value) -> Result<Self, Unsupported> {
        let (rules, data) = (presets::build(&problem)?, Dataset::new(&problem));
        let state = rules::State::deserialize(&memory["state"]).unwrap_or_default();
        let fits = FitState::deserialize(&memory["state"]["models"]).unwrap_or_default();
        Ok(Self { problem, data, rules, state, fits, notices: Vec::new(), setbacks: Vec::new() })
    }

    /// What must be stored together with the trials just suggested; null if there is nothing.
    pub fn memory(&self) -> Value {
        if self.problem.settings.name.is_baseline() {
            return Value::Null;
        }
        let mut memory = serde_json::json!({"state": self.state});
        memory["state"]["models"] = serde_json::json!(self.fits);
        memory
    }

    /// Chooses up to `count` points. `trials` is the whole study, open trials included: between
    /// calls it may only grow, and only unsettled trials may change.
    pub fn suggest(&mut self, trials: &[Trial], count: usize) -> Next {
        self.data.sync(&self.problem, trials);
        (self.notices, self.setbacks) = Default::default();
        let mut suggestions = Vec::new();
        for wanted in (1..=count.max(1)).rev() {
            let proposal = match self.step(wanted) {
                Step::Try(proposal) => proposal,
                _ if !suggestions.is_empty() => break,
                Step::Wait => return Next::Wait,
                Step::Stop(finish) => return Next::Stop(finish),
            };
            let values_of = |trial: usize| {
                let made_now = || suggestions.get(trial - trials.len()).map(|own: &Suggestion| &own.parameters);
                trials.get(trial).map(|trial| &trial.parameters).or_else(made_now)
            };
            let stored = proposal.replicate.then(|| self.as_stored(&proposal.x, values_of)).flatten();
            let parameters = stored.unwrap_or_else(|| self.problem.space.decode_as_written(&proposal.x));
            let id = self.data.trials as u64 + 1;
            let context = self.context(wanted);
            let named = context.acquisition().filter(|_| self.problem.settings.parts.is_named || context.is_blossom());
            let suggestion =
                Suggestion { terms: proposal.terms, ..self.suggestion(parameters, proposal.origin, named) };
            self.data.add(&self.problem, &suggestion.trial(id, State::Queued));
            suggestions.push(suggestion);
        }
        Next::Try(suggestions)
    }

    /// The values of an earlier trial at this point, on whatever instance. Decoding it again could be off by a bit.
    fn as_stored<'a>(&self, x: &[f64], values_of: impl Fn(usize) -> Option<&'a Parameters>) -> Option<Parameters> {
        let space = &self.problem.space;
        let is_alike =
            |other: &[f64]| (0..x.len()).all(|axis| other[axis] == x[axis] || space.owner(axis).is_instance());
        let mut values = values_of(self.data.rows.iter().rfind(|row| row.inside && is_alike(&row.x))?.trial)?.clone();
        if space.has_instances() {
            values.extend(space.split_instance(&space.decode(x)).0);
        }
        space.complete(&values).ok()
    }

    fn suggestion(&self, values: Parameters, origin: Origin, named: Option<Acquisition>) -> Suggestion {
        let bare = origin == Origin::Baseline && self.problem.is_bare;
        let parameters = if bare { self.problem.space.unsearched(&values) } else { values };
        Suggestion { parameters, source: origin.label(named), bare, terms: Terms::default() }
    }

    /// Holds these axes in the next suggestions.
    pub fn hold(&mut self, held: Vec<(usize, f64)>) {
        self.data.held = held;
    }

    /// How alike each related study has proved.
    pub fn likenesses(&mut self, trials: &[Trial]) -> Vec<Likeness> {
        self.data.sync(&self.problem, trials);
        Kinship::of(&self.context(1)).map_or(Vec::new(), |kinship| kinship.likenesses)
    }

    /// From now on, under noise, every suggestion measures the answer or the defaults afresh.
    pub fn close(&mut self) {
        self.data.is_closing = true;
    }

    /// So many fresh runs of these values, in turns with as many of the defaults if there are any.
    pub fn fresh_runs(&self, values: &Parameters, count: usize) -> Vec<Suggestion> {
        let (space, full) = (&self.problem.space, self.data.roles.full(&self.problem.space));
        let decoded = |x: Vec<f64>| space.decode_as_written(&with_fixed(&x, &full));
        let mut answer = values.clone();
        if let Some(x) = space.encode(values).filter(|x| with_fixed(x, &full) != *x) {
            answer = decoded(x);
        }
        let defaults = if self.problem.is_bare { Some(answer.clone()) } else { space.defaults().map(decoded) };
        let run = |run: usize| match defaults.clone().filter(|_| verify::is_baselines_turn(run)) {
            Some(defaults) => self.suggestion(defaults, Origin::Baseline, None),
            None => self.suggestion(answer.clone(), Origin::Verify, None),
        };
        (0..count * (1 + usize::from(defaults.is_some()))).map(run).collect()
    }

    /// The same over instances: so many pairs, or else one on each instance.
    pub fn instance_runs(&mut self, trials: &[Trial], count: Option<usize>) -> Option<Vec<Suggestion>> {
        self.data.sync(&self.problem, trials);
        let turn = Turn::new(self.context(1), self.fits.clone());
        let run = |Look { x, origin, seed }| {
            let stored = self.as_stored(&x, |trial| Some(&trials[trial].parameters));
            let values = stored.unwrap_or_else(|| self.problem.space.decode_as_written(&x));
            Suggestion { terms: Terms { seed: Some(seed), cap: None }, ..self.suggestion(values, origin, None) }
        };
        Some(turn.table()?.verification(turn.answer()?, count).into_iter().map(run).collect())
    }

    /// How many runs it would now take to measure the answer on the instances.
    pub fn closing_runs(&self) -> Option<usize> {
        let (budget, context) = (&self.problem.budget, self.context(1));
        (budget.seconds.or(budget.cost).is_some() && context.measures_instances()).then_some(())?;
        let table = Table::of(context)?;
        Some(table.incumbent().map_or(0, |own| table.closing(own).len()))
    }

    /// The setting that leads a race.
    pub fn leader(&mut self, trials: &[Trial]) -> Option<Leader> {
        self.problem.is_raced().then(|| self.data.sync(&self.problem, trials))?;
        let table = Table::of(self.context(1)).filter(Table::is_decided)?;
        table.leader(table.answer()?)
    }

    /// A run that `trim` makes to compare.
    pub fn trim_run(&self, values: &Parameters) -> Suggestion {
        self.suggestion(values.clone(), Origin::Trim, None)
    }

    fn context(&self, wanted: usize) -> StepContext<'_> {
        StepContext { problem: &self.problem, data: &self.data, wanted }
    }

    fn step(&mut self, wanted: usize) -> Step {
        let context = StepContext { problem: &self.problem, data: &self.data, wanted };
        let turn = Turn::new(context, std::mem::take(&mut self.fits));
        let step = match self.data.held.is_empty() {
            true => self.rules.propose(&turn, &mut self.state),
            false => presets::holding(&self.problem).propose(&turn, &mut self.state),
        };
        self.fits = turn.fits.take();
        self.notices.extend(turn.notices.take());
        self.setbacks.extend(turn.setbacks.take());
        let Some(Step::Try(mut proposal)) = step else { return step.unwrap_or(Step::Wait) };
        let space = &self.problem.space;
        proposal.x = context.at_target(&proposal.x);
        let allowed = space.allows(&proposal.x);
        if allowed && (proposal.replicate || self.data.is_new(space, &proposal.x)) {
            return Step::Try(proposal);
        }
        match fresh_point(&context) {
            Some(x) => Step::new(x, Origin::Random),
            None if self.problem.goal.is_declared_noisy() => {
                let tried = || self.data.rows.iter().rfind(|row| row.inside && row.at_target).map(|row| row.x.clone());
                let Some(x) = allowed.then(|| proposal.x.clone()).or_else(tried) else {
                    return Step::Stop(Finish::Exhausted);
                };
                Step::Try(Proposal { x, replicate: true, ..proposal })
            }
            None if self.data.pending().next().is_some() => Step::Wait,
            None => Step::Stop(Finish::Exhausted),
        }
    }

    /// The models as the next step would fit them, without disturbing it; `None` while there are too few results.
    fn surrogates(&mut self, trials: &[Trial]) -> Option<Surrogates<'_>> {
        self.data.sync(&self.problem, trials);
        Surrogates::fit(self.context(1), &mut self.fits.clone()).ok()
    }

    pub fn recommend(&mut self, trials: &[Trial]) -> Recommendation {
        self.data.sync(&self.problem, trials);
        let turn = Turn::new(self.context(1), self.fits.clone());
        if let Some(table) = turn.table().filter(|table| table.is_decided()) {
            let (answer, nearest) = (table.answer(), self.data.best().filter(|(_, score)| !score.feasible));
            let evidence = answer.and_then(|answer| table.evidence(answer)).unwrap_or_default();
            let (best, nearest) = (answer.and_then(Setting::first_result), nearest.map(|(row, _)| row.trial));
            return Recommendation { best, nearest, predicted: evidence.value, evidence, ..Recommendation::default() };
        }
        let is_bandit = self.problem.settings.parts.model() == Model::Bernoulli;
        let by_chance = is_bandit.then(|| bandit::recommend(&turn.context)).flatten();
        let mut recommendation = by_chance.unwrap_or_else(|| recommend::recommend(&turn.context, turn.judge()));
        let is_comparable = !turn.context.has_several_objectives() && !self.data.roles.has_environment();
        if let Some(best) = recommendation.best.filter(|_| is_comparable && !recommendation.below_target) {
            recommendation.evidence = Evidence::of(&turn.context, trials, best, recommendation.predicted);
            recommendation.predicted = recommendation.evidence.value.or(recommendation.predicted);
        }
        if let Some(evidence) = turn.table().and_then(|table| table.evidence(turn.answer()?)) {
            // The model's average is over all instances only if they are few, and it yields to a measurement.
            let is_whole = evidence.instances.as_ref().is_some_and(|own| own.run == own.of) && !self.data.noisy;
            if is_whole || self.data.roles.instances.len() > MAX_CONDITIONS {
                recommendation.predicted = evidence.value;
            }
            (recommendation.evidence, recommendation.luckiest) = (evidence, None);
        }
        recommendation
    }

    /// How much more there is to gain; `None` without a model, or with several objectives.
    pub fn regret(&mut self, trials: &[Trial]) -> Option<RegretEstimate> {
        (!self.problem.is_raced()).then_some(())?;
        let basins = self.state.trust_region.clone();
        let surrogates = self.surrogates(trials).filter(|surrogates| surrogates.objectives.len() == 1)?;
        Some(stopping::estimate(&surrogates, &basins)?.0)
    }

    /// The estimate of the last step, at no cost, where a stop rule has worked it out.
    pub fn last_regret(&self) -> Option<RegretEstimate> {
        self.state.stopping.outlook
    }

    /// One prediction for each objective.
    pub fn predict(&mut self, trials: &[Trial], at: &Parameters) -> Option<Vec<Prediction>> {
        let (x, surrogates) = (self.problem.space.encode(at)?, self.surrogates(trials)?);
        let each = surrogates.objectives.iter().zip(&surrogates.context.problem.goal.objectives);
        Some(each.map(|(gp, objective)| Prediction::new(gp.belief(&x), &gp.warp, objective)).collect())
    }

    pub fn surface(&mut self, trials: &[Trial]) -> Option<Surface> {
        self.surrogates(trials).as_ref().map(Surface::of)
    }
}

/// Any allowed point that has not been tried.
fn fresh_point(context: &StepContext) -> Option<Vec<f64>> {
    let space = &context.problem.space;
    let mut stream = context.stream("fresh");
    let if_fresh = |x: Vec<f64>| Some(context.at_target(&x)).filter(|x| context.is_fresh(x));
    let mut draw = |tries: usize| (0..tries).map(|_| space.sample(&mut stream)).find_map(if_fresh);
    draw(50).or_else(|| match space.listing() {
        Some(mut points) => points.find_map(if_fresh),
        None => draw(5000),
    })
}
