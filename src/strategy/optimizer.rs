//! The one door to the strategies. It keeps the promises that they all make: every point is
//! allowed, none is run twice by accident, and a finite space ends.

use serde::Deserialize;
use serde_json::Value;

use super::answer::{
    self, Forecast, Leader, OutputModels, PlannedRun, Prediction, Recommendation, RegretEstimate, Surface, reliability,
};
use super::configurations::RunHistory;
use super::context::StepContext;
use super::dataset::{Dataset, Origin};
use super::intensify::{cases, verify};
use super::parts::{Acquisition, Model};
use super::plan::{Plan, Scenarios, Unsupported};
use super::presets;
use super::problem::{Finish, Problem};
use super::propose::{self, FirstOf, Proposal, Rule, Step, StepCache, bandit, stopping};
use super::surrogates::cloud::{CloudModel, Service};
use super::surrogates::{FitError, FitState, SourceTaskWeight, Surrogates, TransferPrior};
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::space::Parameters;
use crate::trial::{Stamp, State, Trial};

/// The real draws that `verify` makes unless it is told how many.
const USUAL_DRAWS: usize = 100;

pub(crate) struct Suggestion {
    pub parameters: Parameters,
    nominal: Parameters,
    source: &'static str,
    bare: bool,
    seed: Option<u32>,
    cap: Option<f64>,
    stamp: Option<Stamp>,
}

impl Suggestion {
    pub fn trial(&self, id: u64, state: State) -> Trial {
        let Suggestion { bare, seed, cap, stamp, .. } = *self;
        Trial {
            bare,
            seed,
            cap,
            stamp,
            nominal: self.nominal.clone(),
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
    plan: Plan,
    runs: Dataset,
    rules: FirstOf,
    state: propose::State,
    fits: FitState,
    /// What the user should be told once, and the fits that failed, at the last suggestion.
    pub notices: Vec<&'static str>,
    pub fit_errors: Vec<FitError>,
}

impl Optimizer {
    /// `memory` is null, or what `memory()` gave for the same problem after the last suggestion that was stored.
    pub fn new(problem: Problem, memory: &Value) -> Result<Self, Unsupported> {
        let plan = Plan::of(&problem)?;
        let (rules, runs) = (presets::build(&problem, &plan)?, Dataset::new(&problem));
        // The memory counts rows, which mean something else once a larger budget has changed the plan.
        let memory = if (memory["by_rounds"] == true) == plan.has_cases() { memory } else { &Value::Null };
        let state = propose::State::deserialize(&memory["state"]).unwrap_or_default();
        let fits = FitState::deserialize(&memory["state"]["models"]).unwrap_or_default();
        Ok(Self { problem, plan, runs, rules, state, fits, notices: Vec::new(), fit_errors: Vec::new() })
    }

    /// What must be stored together with the trials just suggested; null if there is nothing.
    pub fn memory(&self) -> Value {
        if self.problem.settings.name.is_baseline() {
            return Value::Null;
        }
        let mut memory = serde_json::json!({"state": self.state});
        memory["state"]["models"] = serde_json::json!(self.fits);
        if self.plan.has_cases() {
            memory["by_rounds"] = true.into();
        }
        memory
    }

    /// How the study will be searched, and why, in plain sentences.
    pub fn describe(&self) -> Vec<String> {
        self.plan.describe(&self.problem)
    }

    /// Chooses up to `count` points. `trials` is the whole study, open trials included: between
    /// calls it may only grow, and only unsettled trials may change.
    pub fn suggest(&mut self, trials: &[Trial], count: usize) -> Next {
        self.runs.sync(&self.problem, trials);
        (self.notices, self.fit_errors) = Default::default();
        let mut suggestions: Vec<Suggestion> = Vec::new();
        for wanted in (1..=count.max(1)).rev() {
            let (run, named) = match self.step(wanted) {
                Ok(chosen) => chosen,
                Err(_) if !suggestions.is_empty() => break,
                Err(pause) => return pause,
            };
            let made_now =
                |trial: usize| suggestions.get(trial - trials.len()).map(|suggestion| &suggestion.parameters);
            let suggestion = self.suggestion(&run, named, |trial| {
                trials.get(trial).map(|trial| &trial.parameters).or_else(|| made_now(trial))
            });
            self.runs.add(&self.problem, &suggestion.trial(self.runs.trials as u64 + 1, State::Queued));
            suggestions.push(suggestion);
        }
        Next::Try(suggestions)
    }

    /// A point that has run before, on whatever instance, gets its stored values. Decoding it again could be off by a bit.
    fn suggestion<'a>(
        &self,
        run: &PlannedRun,
        named: Option<Acquisition>,
        values_of: impl Fn(usize) -> Option<&'a Parameters>,
    ) -> Suggestion {
        let (space, x) = (&self.problem.space, &run.x);
        let is_alike =
            |other: &[f64]| (0..x.len()).all(|axis| other[axis] == x[axis] || space.owner(axis).is_instance());
        let stored =
            self.runs.rows.iter().rfind(|row| row.inside && row.made.is_empty() && is_alike(&row.x)).and_then(|row| {
                let mut values = values_of(row.trial)?.clone();
                if space.has_instances() {
                    values.extend(space.split_instance(&space.decode(x)).0);
                }
                space.complete(&values).ok()
            });
        let values = stored.unwrap_or_else(|| space.decode_as_written(x));
        let parts = space.tolerances().filter(|_| !run.made.is_empty());
        let nominal =
            parts.filter_map(|(part, _)| Some((part.name.clone(), values.get(&part.name)?.clone()))).collect();
        let values = if run.made.is_empty() { values } else { space.with_made(&values, &run.made) };
        Suggestion { seed: run.seed, cap: run.cap, nominal, ..self.with_values(values, run.origin, named) }
    }

    fn with_values(&self, values: Parameters, origin: Origin, named: Option<Acquisition>) -> Suggestion {
        let bare = origin == Origin::Baseline && self.problem.is_bare;
        let parameters = if bare { self.problem.space.unsearched(&values) } else { values };
        let stamp = origin.is_fresh_run().then_some(Stamp { basis: self.runs.basis, series: 0 });
        Suggestion {
            parameters,
            nominal: Parameters::new(),
            source: origin.label(named),
            bare,
            seed: None,
            cap: None,
            stamp,
        }
    }

    /// Marks fresh runs as those of one call of `verify`.
    fn as_series(&self, suggestion: Suggestion) -> Suggestion {
        Suggestion { stamp: suggestion.stamp.map(|stamp| Stamp { series: self.runs.trials, ..stamp }), ..suggestion }
    }

    /// Holds these axes in the next suggestions.
    pub fn hold(&mut self, held: Vec<(usize, f64)>) {
        self.runs.held = held;
    }

    /// From now on, under noise, every suggestion measures the answer or the defaults afresh.
    pub fn close(&mut self) {
        self.runs.is_closing = true;
    }

    /// So many fresh runs of these values, in turns with as many of the defaults if there are any.
    pub fn fresh_runs(&mut self, trials: &[Trial], values: &Parameters, count: usize) -> Vec<Suggestion> {
        self.runs.sync(&self.problem, trials);
        let (space, full) = (&self.problem.space, self.runs.roles.full(&self.problem.space));
        let decoded = |x: Vec<f64>| space.decode_as_written(&with_fixed(&x, &full));
        let answer =
            space.encode(values).filter(|x| with_fixed(x, &full) != *x).map_or_else(|| values.clone(), decoded);
        let defaults = if self.problem.is_bare { Some(answer.clone()) } else { space.defaults().map(decoded) };
        let run = |run: usize| match defaults.clone().filter(|_| verify::is_baselines_turn(run)) {
            Some(defaults) => self.with_values(defaults, Origin::Baseline, None),
            None => self.with_values(answer.clone(), Origin::Verify, None),
        };
        (0..count * (1 + usize::from(defaults.is_some()))).map(run).map(|run| self.as_series(run)).collect()
    }

    /// The same where one run cannot measure the answer. Over instances these are so many pairs, or else one on each
    /// instance. Under scatter they are so many real draws, each in every case.
    pub fn planned_checks(&mut self, trials: &[Trial], count: Option<usize>) -> Option<Vec<Suggestion>> {
        let best = self.recommend(trials).best?;
        let x = &self.runs.rows.get(self.runs.index_of(best))?.x;
        let runs = if self.problem.has_cloud() {
            let (service, mut stream) = (Service::of(&self.problem), self.context(&self.runs).stream("verify"));
            let draws = (0..count.unwrap_or(USUAL_DRAWS))
                .map(|_| service.scenarios(x, &stream.normals(service.size())).collect::<Vec<_>>());
            draws
                .flatten()
                .map(|(run, _)| PlannedRun { made: run.made, ..PlannedRun::new(run.x, Origin::Verify) })
                .collect()
        } else {
            let history =
                RunHistory::of(self.context(&self.runs)).filter(|_| self.problem.goal.objectives.len() == 1)?;
            history.verification(history.find(x)?, count)
        };
        Some(
            runs.iter()
                .map(|run| self.as_series(self.suggestion(run, None, |trial| Some(&trials[trial].parameters))))
                .collect(),
        )
    }

    /// How many runs it would now take to measure the answer on the instances.
    pub fn closing_runs(&self) -> Option<usize> {
        let (budget, context) = (&self.problem.budget, self.context(&self.runs));
        if budget.seconds.or(budget.cost).is_none() || !context.measures_instances() {
            return None;
        }
        let (history, rounds) = (RunHistory::of(context)?, self.rounds());
        let leader = answer::leader(&self.context(rounds.as_ref().unwrap_or(&self.runs)), &history, || None);
        Some(leader.map_or(0, |leader| history.closing(leader).len()))
    }

    /// Over instances, the configuration that leads by its measured results.
    pub fn leader(&mut self, trials: &[Trial]) -> Option<Leader> {
        if self.runs.roles.instances.is_empty() || self.problem.goal.objectives.len() > 1 {
            return None;
        }
        self.runs.sync(&self.problem, trials);
        let (history, rounds) = (RunHistory::of(self.context(&self.runs))?, self.rounds());
        answer::measured_leader(&history, &self.context(rounds.as_ref().unwrap_or(&self.runs)))
    }

    /// A run that `trim` makes to compare.
    pub fn trim_run(&self, values: &Parameters) -> Suggestion {
        self.with_values(values.clone(), Origin::Trim, None)
    }

    fn context<'a>(&'a self, data: &'a Dataset) -> StepContext<'a> {
        StepContext { problem: &self.problem, plan: &self.plan, data, runs: &self.runs, wanted: 1 }
    }

    /// Over a few cases, the rows that the search sees.
    fn rounds(&self) -> Option<Dataset> {
        RunHistory::of(Some(self.context(&self.runs)).filter(|_| self.plan.has_cases())?)
            .map(|history| history.by_rounds())
    }

    /// The next run, with the acquisition that names its source.
    fn step(&mut self, wanted: usize) -> Result<(PlannedRun, Option<Acquisition>), Next> {
        let rounds = self.rounds();
        let data = rounds.as_ref().unwrap_or(&self.runs);
        let context = StepContext {
            problem: &self.problem,
            plan: &self.plan,
            data,
            runs: &self.runs,
            wanted: wanted.div_ceil(data.runs_per_row),
        };
        let cache = StepCache::new(context, std::mem::take(&mut self.fits));
        let step = match self.runs.held.is_empty() {
            true => self.rules.propose(&cache, &mut self.state),
            false => presets::holding(&self.problem, &self.plan).propose(&cache, &mut self.state),
        };
        let chosen = match step {
            Some(Step::Run(run)) => Ok(run),
            Some(Step::Try(proposal)) => admit(&cache, proposal),
            Some(Step::Stop(finish)) => Err(Next::Stop(finish)),
            Some(Step::Wait) | None => Err(Next::Wait),
        };
        let may_owe = matches!(chosen, Err(Next::Stop(_))) && self.runs.held.is_empty();
        let chosen = may_owe.then(|| verify::owed_run(&cache)).flatten().map_or(chosen, Ok);
        self.fits = cache.fits.take();
        self.notices.extend(cache.notices.take());
        self.fit_errors.extend(cache.fit_errors.take());
        let mut run = chosen?;
        self.runs.held.iter().for_each(|&(axis, position)| run.x[axis] = position);
        Ok((run, context.acquisition().filter(|_| self.problem.settings.parts.is_named || context.is_blossom())))
    }

    /// Lends out the study as whole configurations, which is how answers and reports see it.
    fn view<T>(&mut self, trials: &[Trial], work: impl FnOnce(&StepCache, &propose::State) -> T) -> T {
        self.runs.sync(&self.problem, trials);
        let history = RunHistory::of(self.context(&self.runs));
        let grouped =
            history.map(|history| if self.plan.is_raced() { history.by_estimates() } else { history.by_rounds() });
        // The models are fitted as the next step would fit them, without disturbing it.
        work(&StepCache::new(self.context(grouped.as_ref().unwrap_or(&self.runs)), self.fits.clone()), &self.state)
    }

    /// The model of designs in service, as the last step left it.
    fn cloud(&self) -> Option<CloudModel<'_>> {
        let mut state = self.state.cloud.clone();
        let design = state.design.filter(|design| design.len() == self.problem.space.dimensions());
        CloudModel::fit(
            &self.context(&self.runs),
            design.as_deref(),
            &mut state.hyper,
            if design.is_some() { 0 } else { 6 },
        )
    }

    /// Whether one run says too little of a design, since its parts or its loads scatter.
    pub fn has_cloud(&self) -> bool {
        self.problem.has_cloud()
    }

    /// Whether the search has solved for a design since the study was last edited.
    pub fn has_solved_cloud(&self) -> bool {
        self.state.cloud.design.is_some()
    }

    pub fn recommend(&mut self, trials: &[Trial]) -> Recommendation {
        if self.has_cloud() {
            self.runs.sync(&self.problem, trials);
            return self.cloud().map_or_else(Recommendation::default, |model| reliability::recommend(&model));
        }
        let mut recommendation = self.view(trials, |cache, _| {
            let context = &cache.context;
            let is_bandit = context.problem.settings.parts.model() == Model::Bernoulli;
            match (cache.history(), is_bandit.then(|| bandit::recommend(context)).flatten()) {
                (Some(history), _) if context.plan.is_raced() => answer::recommend_over(history, context, None),
                (Some(history), _) => answer::recommend_over(history, context, cache.recommendation_model()),
                (None, Some(by_chance)) => answer::validated(context, trials, by_chance, 0.0),
                (None, None) => answer::recommend(context, cache.recommendation_model(), trials),
            }
        });
        let fitted = recommendation.best.filter(|_| recommendation.evidence.rejected.is_none());
        recommendation.uncertainty = fitted.and_then(|best| answer::Uncertainty::of(&self.problem, trials, best));
        recommendation
    }

    /// How alike each related study has proved.
    pub fn source_weights(&mut self, trials: &[Trial]) -> Vec<SourceTaskWeight> {
        self.runs.sync(&self.problem, trials);
        TransferPrior::of(&self.context(&self.runs)).map_or(Vec::new(), |transfer| transfer.source_weights)
    }

    /// How much more there is to gain; `None` without a model, or with several objectives.
    pub fn regret(&mut self, trials: &[Trial]) -> Option<RegretEstimate> {
        if self.plan.scenarios == Scenarios::Race || self.has_cloud() || self.problem.goal.objectives.len() > 1 {
            return None;
        }
        self.view(trials, |cache, state| Some(stopping::estimate(cache.surrogates()?, &state.basins)?.0))
    }

    /// Whether a descent on the outputs is still going on. Its gains are too local for the global model to see.
    pub fn is_descending(&self) -> bool {
        self.state.descent.is_under_way() && !self.state.descent.has_ended()
    }

    /// The estimate of the last step, at no cost, where a stop rule has worked it out.
    pub fn last_regret(&self) -> Option<RegretEstimate> {
        self.state.stopping.outlook
    }

    /// What to expect at each point, over all environments but those on the `named` axes, which are as the point has them.
    pub fn predict(&mut self, trials: &[Trial], points: &[Vec<f64>], named: &[usize]) -> Option<Vec<Forecast>> {
        let objectives = |model: &Surrogates, x: &[f64]| {
            (0..model.objectives.len()).map(|objective| answer::predict(model, objective, x)).collect()
        };
        self.runs.sync(&self.problem, trials);
        let unnamed = |(fixed, weight): (FixedFeatures, f64)| {
            (fixed.into_iter().filter(|(axis, _)| !named.contains(axis)).collect(), weight)
        };
        let conditions: Vec<(FixedFeatures, f64)> =
            self.runs.roles.conditions(&self.problem.space).into_iter().map(unnamed).collect();
        let predicted: Vec<Vec<Prediction>> = if self.has_cloud() {
            vec![Vec::new(); points.len()]
        } else if named.is_empty() {
            self.view(trials, |cache, _| {
                points.iter().map(|x| Some(objectives(cache.surrogates()?, x))).collect::<Option<_>>()
            })?
        } else {
            let mut surrogates = Surrogates::fit(self.context(&self.runs), &mut self.fits.clone()).ok()?;
            surrogates.conditions.clone_from(&conditions);
            points.iter().map(|x| objectives(&surrogates, x)).collect()
        };
        let mut cloud = if self.has_cloud() { Some(self.cloud()?) } else { None };
        cloud.iter_mut().for_each(|cloud| cloud.service.held = named.to_vec());
        let models = OutputModels::fit(&self.context(&self.runs), trials);
        let training = self.runs.roles.instances.iter().filter(|case| case.weight > 0.0);
        let cases: Vec<_> = training.map(|case| unnamed((case.fixed.clone(), case.weight))).collect();
        let forecast = |(x, objectives): (&Vec<f64>, Vec<Prediction>)| {
            let constraints = models.constraints(x, if cases.is_empty() { &conditions } else { &cases });
            let forecast = Forecast { objectives, outputs: models.outputs(x, &conditions), constraints };
            cloud.iter().fold(forecast, |forecast, cloud| reliability::in_service(cloud, x, forecast))
        };
        Some(points.iter().zip(predicted).map(forecast).collect())
    }

    pub fn surface(&mut self, trials: &[Trial]) -> Option<Surface> {
        self.view(trials, |cache, _| cache.surrogates().map(Surface::of))
    }
}

/// The run for a proposal, or for another point if that one is ruled out or has been tried.
fn admit(cache: &StepCache, proposal: Proposal) -> Result<PlannedRun, Next> {
    let context @ StepContext { problem, data, .. } = &cache.context;
    let history = cache.history().filter(|_| context.plan.has_cases());
    let needed = history.map(|history| (history, history.needed_cases().all));
    let is_allowed = |x: &[f64]| match &needed {
        Some((history, cases)) => cases.iter().all(|&case| problem.space.allows(&history.point(x, case))),
        None => problem.space.allows(x),
    };
    let x = context.at_target(&proposal.x);
    let (x, origin) = if is_allowed(&x) && (proposal.replicate || data.is_new(&problem.space, &x)) {
        (x, proposal.origin)
    } else if let Some(untried) = untried_point(context, &is_allowed) {
        (untried, Origin::Random)
    } else if problem.goal.is_declared_noisy() {
        let tried = || data.rows.iter().rfind(|row| row.inside && row.at_target).map(|row| row.x.clone());
        (Some(x).filter(|x| is_allowed(x)).or_else(tried).ok_or(Next::Stop(Finish::Exhausted))?, proposal.origin)
    } else {
        return Err(if context.has_pending() { Next::Wait } else { Next::Stop(Finish::Exhausted) });
    };
    let first_case =
        needed.and_then(|(history, cases)| Some(history.point(&x, cases::most_telling(history, cases.into_iter())?)));
    Ok(PlannedRun::new(first_case.unwrap_or(x), origin))
}

/// Any allowed point that has not been tried.
fn untried_point(context: &StepContext, is_allowed: &dyn Fn(&[f64]) -> bool) -> Option<Vec<f64>> {
    let space = &context.problem.space;
    let mut stream = context.stream("fresh");
    let if_untried = |x: Vec<f64>| Some(context.at_target(&x)).filter(|x| context.is_untried(x) && is_allowed(x));
    let mut draw = |tries: usize| (0..tries).map(|_| space.sample(&mut stream)).find_map(if_untried);
    draw(50).or_else(|| match space.listing() {
        Some(mut points) => points.find_map(if_untried),
        None => draw(5000),
    })
}
