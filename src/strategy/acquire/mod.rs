//! From the surrogates to the point that an acquisition rates highest.

mod criterion;
pub(super) mod front;
mod joint;
mod knowledge;
mod search;

use super::context::FidelityBy;
use super::dataset::Row;
use super::parts::{Acquisition, Batch, Lie, Parts, Search};
use super::surrogates::{ObjectiveModel, Surrogate, Surrogates, View};
use crate::acquisition::combine::Mixture;
use crate::acquisition::kg::future_minima;
use crate::acquisition::search::{Found, Region, best_first, probable, ranked};
use crate::acquisition::support::support_points;
use crate::acquisition::{Criterion, Sum};
use crate::math::minimize::global::Global;
use crate::math::order::{greatest, least};
use crate::math::random::Stream;
use crate::model::Posterior;
use crate::model::fixed::with_fixed;
use crate::model::process::Process;
use criterion::{FantasyModel, Task, criterion};
pub(super) use knowledge::DiscreteKg;
pub(super) use search::first_untried;
use search::mean_minimizer;

/// The best trials that may be the incumbent.
const INCUMBENTS: usize = 30;
/// Support points for one model; several models share twice as many.
const SUPPORT: usize = 120;
/// An entropy search is averaged over so many draws of the running trials' results.
const OUTCOMES: usize = 4;
/// How often the knowledge gradient's anchors and its point are improved in turn.
const REFINEMENTS: usize = 2;

/// One step's acquisition on its model. All points are in the model's coordinates.
pub(super) struct Acquirer<'a> {
    surrogates: &'a Surrogates<'a>,
    pub model: &'a ObjectiveModel<'a>,
    parts: &'a Parts,
    acquisition: Acquisition,
    /// Where the minimum is sought: at the target of each fidelity.
    pub search_region: Region<'a>,
    /// By how much, in warped units, a trial must beat the incumbent to count as an improvement.
    pub margin: f64,
    log_probability: Box<dyn Criterion + 'a>,
    log_weight: Box<dyn Criterion + 'a>,
    constraints: Vec<Process<'a>>,
}

impl<'a> Acquirer<'a> {
    /// The search is closest around the best rows that `is_open` accepts.
    pub fn new(
        surrogates: &'a Surrogates<'a>,
        model: &'a ObjectiveModel<'a>,
        acquisition: Acquisition,
        is_open: &dyn Fn(&Row) -> bool,
    ) -> Self {
        let parts = &surrogates.context.problem.settings.parts;
        let open = model.rows.iter().zip(&model.points).filter(|(row, _)| row.inside && is_open(row));
        let centres = open.take(3).map(|(_, x)| &x[..]).collect();
        let mut search_region = Region::new(model.view.space(), &model.length_scales, centres);
        if let View::Whole(_) = model.view {
            let usual = surrogates.region(std::iter::empty());
            // The user's own model does know the corners.
            (search_region.reach, search_region.candidates, search_region.fixed) =
                (usual.reach.filter(|_| !parts.has_trend()), usual.candidates, usual.fixed);
        }
        let log_probability = Box::new(model.view.lifted(surrogates.feasibility.log_probability()));
        let log_weight = Box::new(model.view.lifted(surrogates.log_weight()));
        let is_searched_too =
            matches!(acquisition, Acquisition::Es | Acquisition::Fabolas) && matches!(model.view, View::Whole(_));
        let constraints = surrogates.feasibility.constraints.iter().flatten().filter(|_| is_searched_too);
        let constraints = constraints.map(|gp| surrogates.conditioned(gp).into()).collect();
        Self {
            surrogates,
            model,
            parts,
            acquisition,
            search_region,
            margin: 0.0,
            log_probability,
            log_weight,
            constraints,
        }
    }

    /// The acquisition's own value at a point of the study's space, without the weights.
    pub fn worth(&self, x: &[f64]) -> Option<f64> {
        let found = self.rank(vec![self.model.view.project(x)])?.pop()?;
        Some((found.value - self.log_weight.values(crate::model::single(&found.x))[0]).exp())
    }

    /// As many points as are chosen together, in the study's space.
    pub fn choose(&self) -> Option<Vec<Vec<f64>>> {
        let (pending, mut stream) = (self.pending(), self.surrogates.context.stream("global"));
        let points = joint::choose(self, &pending).or_else(|| {
            Some(vec![self.choose_with(&mut self.members(&pending, &mut stream), &pending, &mut stream)?])
        })?;
        Some(points.iter().map(|point| self.model.view.lift(point)).collect())
    }

    /// The given points, the most promising first.
    pub fn rank(&self, points: Vec<Vec<f64>>) -> Option<Vec<Found>> {
        let (pending, mut stream) = (self.pending(), self.surrogates.context.stream("rank"));
        let mut members = self.members(&pending, &mut stream);
        self.find_support(self.acquisition, &mut members, &mut stream)?;
        Some(ranked(
            &self.whole_criterion(self.acquisition, &members, &self.incumbents(&pending), &mut stream)?,
            points,
        ))
    }

    /// The point that the model believes best, in the study's space, if it is worth a trial.
    pub fn best_guess(&self) -> Option<Vec<f64>> {
        let (view, model) = (&self.model.view, self.model.members[0].1.posterior());
        let log_weight = view.lifted(self.surrogates.feasibility.log_weight());
        let lowest = mean_minimizer(self.surrogates, model, &self.search_region, &|x| view.lift(x), &log_weight);
        lowest.into_iter().chain(self.incumbents(&[])).find(|x| self.is_new(x)).map(|x| view.lift(&x))
    }

    fn pending(&self) -> Vec<Vec<f64>> {
        self.surrogates.pending().into_iter().map(|row| self.model.place(row)).collect()
    }

    /// Under noise a point is worth running again, and so is one with an environment left.
    fn is_new(&self, point: &[f64]) -> bool {
        let (context, x) = (&self.surrogates.context, self.model.view.lift(point));
        let mut elsewhere = self.surrogates.conditions.iter().skip(1);
        context.is_noisy()
            || context.is_untried(&x)
            || elsewhere.any(|(fixed, _)| context.is_untried(&with_fixed(&x, fixed)))
    }

    /// The feasible points that may be the best: the leading trials, and the running ones that should be feasible.
    fn incumbents(&self, pending: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let context = &self.surrogates.context;
        // A cheap trial stands for its point at the target only until one has run there, or for a criterion that knows.
        let takes_cheap =
            context.fidelity_by() == FidelityBy::Acquisition || !self.model.rows.iter().any(|row| row.at_target);
        let is_feasible = |row: &Row| row.inside && row.score().is_some_and(|score| score.feasible);
        let ended = self
            .model
            .rows
            .iter()
            .zip(&self.model.points)
            .filter(|(row, _)| is_feasible(row) && (row.at_target || takes_cheap));
        let is_hopeful = |x: &&Vec<f64>| {
            let x = self.model.view.lift(x);
            self.surrogates.feasibility.expect_feasible(&x) && (takes_cheap || context.data.roles.is_at_target(&x))
        };
        let points = ended.take(INCUMBENTS).map(|(_, x)| x).chain(pending.iter().filter(is_hopeful));
        points.map(|x| with_fixed(x, &self.search_region.fixed)).collect()
    }

    /// The models, conditioned on what the batch method pretends of running trials.
    fn members(&self, pending: &[Vec<f64>], stream: &mut Stream) -> Vec<FantasyModel<'a>> {
        let warped = || self.model.losses.iter().map(|loss| self.model.warp.apply(*loss));
        let lie = (self.parts.batch() == Batch::Liar).then(|| match self.parts.tuning.lie.unwrap_or(Lie::Best) {
            Lie::Best => least(warped()),
            Lie::Mean => warped().sum::<f64>() / self.model.losses.len() as f64,
            Lie::Worst => greatest(warped()),
        });
        let running = pending.iter().filter(|_| self.parts.batch() != Batch::Thompson).map(|x| (x.clone(), lie));
        let fantasies: Vec<_> =
            running.chain(self.surrogates.unlearned().map(|row| (self.model.place(row), None))).collect();
        let informed = |(weight, member): &(f64, Surrogate<'a>)| {
            let mut member = member.clone();
            member.condition_on(&fantasies, stream);
            FantasyModel { weight: *weight, member, support: Vec::new() }
        };
        let mut members: Vec<FantasyModel> = self.model.members.iter().map(informed).collect();
        if self.parts.batch.is_none_or(|batch| batch == Batch::Auto)
            && self.acquisition.is_entropy_search()
            && !pending.is_empty()
        {
            // By the chain rule, what a batch tells is what the running trials tell, plus what the next tells on
            // average over their results (Shah and Ghahramani, 2015).
            let copies = OUTCOMES.div_ceil(members.len());
            let outcome = |index: usize| {
                let (weight, mut member) = self.model.members[index / copies].clone();
                for (index, (x, _)) in fantasies.iter().enumerate() {
                    let belief = member
                        .process()
                        .filter(|_| index < pending.len())
                        .map(|own| own.predict(crate::model::single(x))[0]);
                    let value =
                        belief.map(|belief| belief.mean + belief.sd.hypot(member.noise().sqrt()) * stream.normal());
                    member.condition_on(&[(x.clone(), value)], stream);
                }
                FantasyModel { weight: weight / copies as f64, member, support: Vec::new() }
            };
            members = (0..copies * members.len()).map(outcome).collect();
        }
        members
    }

    fn find_support(&self, acquisition: Acquisition, members: &mut [FantasyModel], stream: &mut Stream) -> Option<()> {
        let count = (2 * SUPPORT / members.len()).min(SUPPORT);
        for informed in members.iter_mut().filter(|_| acquisition.needs_support()) {
            informed.support = support_points(
                informed.member.process()?,
                &self.search_region,
                &*self.log_probability,
                count,
                self.parts.tuning.support,
                stream,
            );
        }
        Some(())
    }

    /// The best new point for models that already know of `pending`.
    fn choose_with(&self, members: &mut [FantasyModel], pending: &[Vec<f64>], stream: &mut Stream) -> Option<Vec<f64>> {
        let drawing = self.parts.batch() == Batch::Thompson && !pending.is_empty();
        let acquisition = if drawing { Acquisition::Thompson } else { self.acquisition };
        self.find_support(acquisition, members, stream)?;
        let mut region = self.search_region.clone();
        if acquisition.weighs_fidelity() {
            region.fixed.retain(|fixed| !self.surrogates.context.data.roles.targets.contains(fixed));
        }
        // These cost ten times as much a point, and have their support to start from.
        if acquisition.needs_support() {
            region.candidates = 100;
        }
        let (incumbents, is_new) = (self.incumbents(pending), |x: &[f64]| self.is_new(x));
        let mut best = {
            let whole = self.whole_criterion(acquisition, members, &incumbents, stream)?;
            self.search(&region, &whole, &members[0].support, stream).into_iter().find(|found| is_new(&found.x))?.x
        };
        for _ in (0..REFINEMENTS).filter(|_| acquisition == Acquisition::Kg && !incumbents.is_empty()) {
            for informed in members.iter_mut() {
                let minima = future_minima(informed.member.process()?, &self.search_region, &informed.support, &best);
                informed.support.extend(probable(&*self.log_probability, minima));
            }
            let whole = self.whole_criterion(acquisition, members, &incumbents, stream)?;
            best = region.climb(&whole, ranked(&whole, vec![best]).pop()?, &is_new).x;
        }
        Some(best)
    }

    /// The acquisition, averaged over the models, times the weights. While nothing is feasible, only those count.
    fn whole_criterion<'b>(
        &'b self,
        acquisition: Acquisition,
        mut members: &'b [FantasyModel],
        incumbents: &[Vec<f64>],
        stream: &mut Stream,
    ) -> Option<Sum<'b>> {
        let mut whole = Sum(vec![Box::new(&*self.log_weight)]);
        if incumbents.is_empty() && !self.surrogates.feasibility.constraints.is_empty() {
            return Some(whole);
        } else if acquisition == Acquisition::Thompson {
            // A draw from the average is a draw from one of the models.
            members = &members[stream.weighted(members.iter().map(|member| member.weight))..][..1];
        }
        let incumbents = if incumbents.is_empty() { &self.model.points[..1] } else { incumbents };
        let context = &self.surrogates.context;
        let is_greedy = !self.parts.is_named
            && !context.needs_model()
            && (self.surrogates.plateau.is_some() || !context.problem.space.has_reals());
        let task = Task {
            context,
            search_region: &self.search_region,
            warp: self.model.warp,
            margin: self.margin,
            is_greedy,
            constraints: &self.constraints,
        };
        let each =
            members.iter().filter_map(|own| Some((own.weight, criterion(task, acquisition, own, incumbents, stream)?)));
        whole.add(Some(Mixture(each.collect())).filter(|mixture| !mixture.0.is_empty())?);
        Some(whole)
    }

    /// Allowed points, best first. `hints` are further places for the gradient search to start from.
    fn search(
        &self,
        region: &Region,
        criterion: &dyn Criterion,
        hints: &[Vec<f64>],
        stream: &mut Stream,
    ) -> Vec<Found> {
        let is_new = |x: &[f64]| self.is_new(x);
        match self.parts.search() {
            Search::Random => region.search_at_random(criterion, stream),
            Search::Local => region.search_locally(criterion, stream),
            Search::Direct => region.search_globally(Global::Direct, criterion, stream),
            Search::Evolution => region.search_globally(Global::Evolution, criterion, stream),
            Search::Lbfgs => {
                let mut found = region.maximize(criterion, &is_new, stream);
                let hint = ranked(criterion, hints.to_vec()).into_iter().find(|hint| is_new(&hint.x));
                found.extend(hint.map(|hint| region.climb(criterion, hint, &is_new)));
                best_first(found)
            }
        }
    }
}
