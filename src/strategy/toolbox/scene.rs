//! One step's search: the models, where to look, and the way to one point.

use super::criterion::criterion;
use super::embedding::View;
use super::evidence::Evidence;
use super::fit::Fitted;
use super::surrogate::{Fantasy, Fit};
use crate::acquisition::combine::Mixture;
use crate::acquisition::knowledge::future_minima;
use crate::acquisition::search::{Found, Region, best_first, probable, ranked};
use crate::acquisition::support::support_points;
use crate::acquisition::{Criterion, Sum};
use crate::math::minimize::global::Global;
use crate::math::order::{greatest, least};
use crate::math::random::Stream;
use crate::strategy::Context;
use crate::strategy::parts::{Acquisition, Batch, Lie, Parts, Search};

/// Running trials beyond the latest so many are not imagined, which bounds the time of a step.
pub(super) const MOST_PENDING: usize = 256;
/// Support points for one model; several models share twice as many.
const SUPPORT: usize = 120;
/// How often the knowledge gradient's anchors and its point are improved in turn.
const REFINEMENTS: usize = 2;

/// What weighs on the acquisition, all as logarithms.
pub(super) struct Weights<'a> {
    /// The probability that a trial succeeds and is feasible.
    pub chances: &'a dyn Criterion,
    /// The same, with the caution that failures have taught.
    pub steering: &'a dyn Criterion,
    pub thrift: Option<&'a dyn Criterion>,
}

pub(super) struct Scene<'a> {
    pub context: &'a Context<'a>,
    pub parts: &'a Parts,
    pub view: &'a View<'a>,
    pub evidence: &'a Evidence<'a>,
    pub fitted: &'a Fitted<'a>,
    pub weights: Weights<'a>,
    /// Where the minimum is sought: everywhere, at the target of each fidelity.
    pub home: Region<'a>,
}

/// One model, as a criterion is built on it.
pub(super) struct Member<'a> {
    pub weight: f64,
    pub fit: Fit<'a>,
    /// Where its minimum may be, if the acquisition asks.
    pub support: Vec<Vec<f64>>,
}

impl<'a> Scene<'a> {
    pub fn new(
        context: &'a Context,
        parts: &'a Parts,
        view: &'a View,
        evidence: &'a Evidence,
        fitted: &'a Fitted,
        weights: Weights<'a>,
    ) -> Self {
        let centres = if evidence.leaders.is_empty() { &evidence.nearest } else { &evidence.leaders };
        let mut home =
            Region::new(evidence.space, &fitted.lengths, centres.iter().take(3).map(Vec::as_slice).collect());
        home.fixed.clone_from(&context.data.roles.targets);
        Self { context, parts, view, evidence, fitted, weights, home }
    }

    /// Under noise a point is worth running again.
    pub fn is_new(&self, point: &[f64]) -> bool {
        self.context.is_noisy() || self.context.is_fresh(&self.view.lift(point))
    }

    /// The feasible points that may be the best, at the target fidelity: the leading trials, and
    /// the running ones that should be feasible.
    pub fn contenders(&self, pending: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let hopeful = probable(self.weights.chances, pending.to_vec());
        self.evidence.leaders.iter().cloned().chain(hopeful).filter_map(|x| self.home.admit(x, None)).collect()
    }

    /// What the batch method pretends of running trials.
    pub fn fantasies(&self, pending: &[Vec<f64>]) -> Vec<Fantasy> {
        let warped = || self.evidence.losses.iter().map(|loss| self.fitted.warp.apply(*loss));
        let value = match (self.parts.batch(), self.parts.tuning.lie.unwrap_or(Lie::Best)) {
            (Batch::Thompson, _) => return Vec::new(),
            (Batch::Liar, Lie::Best) => Some(least(warped())),
            (Batch::Liar, Lie::Mean) => Some(warped().sum::<f64>() / self.evidence.losses.len() as f64),
            (Batch::Liar, Lie::Worst) => Some(greatest(warped())),
            _ => None,
        };
        pending.iter().rev().take(MOST_PENDING).map(|x| (x.clone(), value)).collect()
    }

    /// The models, told of the running trials. A failed trial too removes variance and leaves the mean.
    pub fn members(&self, pending: &[Vec<f64>], stream: &mut Stream) -> Vec<Member<'a>> {
        let fantasies: Vec<Fantasy> =
            self.evidence.failed.iter().map(|x| (x.clone(), None)).chain(self.fantasies(pending)).collect();
        let member = |(weight, fit): &(f64, Fit<'a>)| {
            let mut fit = fit.clone();
            fit.imagine(&fantasies, stream);
            Member { weight: *weight, fit, support: Vec::new() }
        };
        self.fitted.members.iter().map(member).collect()
    }

    pub fn choose(&self, pending: &[Vec<f64>]) -> Option<Vec<f64>> {
        let mut stream = self.context.stream("toolbox");
        self.choose_with(&mut self.members(pending, &mut stream), pending, &mut stream)
    }

    /// The best new point for models that already know of `pending`.
    pub fn choose_with(&self, members: &mut [Member], pending: &[Vec<f64>], stream: &mut Stream) -> Option<Vec<f64>> {
        let drawing = self.parts.batch() == Batch::Thompson && !pending.is_empty();
        let acquisition = if drawing { Acquisition::Thompson } else { self.parts.acquisition() };
        let count = (2 * SUPPORT / members.len()).min(SUPPORT);
        for member in members.iter_mut().filter(|_| acquisition.needs_support()) {
            member.support = support_points(member.fit.process()?, &self.home, self.weights.chances, count, stream);
        }
        let mut region = self.home.clone();
        if acquisition.weighs_fidelity() {
            region.fixed.clear();
        }
        // These cost ten times as much a point, and have their support to start from.
        if acquisition.needs_support() {
            region.candidates = 100;
        }
        let (contenders, is_new) = (self.contenders(pending), |x: &[f64]| self.is_new(x));
        let mut best = {
            let whole = self.whole_criterion(acquisition, members, &contenders, stream)?;
            self.search(&region, &whole, &members[0].support, stream).into_iter().find(|found| is_new(&found.x))?.x
        };
        for _ in (0..REFINEMENTS).filter(|_| acquisition == Acquisition::Kg && !contenders.is_empty()) {
            for member in members.iter_mut() {
                let minima = future_minima(member.fit.process()?, &self.home, &member.support, &best);
                member.support.extend(probable(self.weights.chances, minima));
            }
            let whole = self.whole_criterion(acquisition, members, &contenders, stream)?;
            let start = ranked(&whole, vec![best]).pop()?;
            best = region.climb(&whole, start, &is_new).x;
        }
        Some(best)
    }

    /// The acquisition, averaged over the models, times the chance of a usable result, for the cost.
    fn whole_criterion<'b>(
        &'b self,
        acquisition: Acquisition,
        members: &'b [Member],
        contenders: &[Vec<f64>],
        stream: &mut Stream,
    ) -> Option<Sum<'b>> {
        let mut whole = Sum::default();
        whole.add(self.weights.steering);
        // While nothing is feasible, only feasibility counts.
        if contenders.is_empty() {
            return Some(whole);
        }
        self.weights.thrift.into_iter().for_each(|thrift| whole.add(thrift));
        let mut members = members;
        if acquisition == Acquisition::Thompson {
            // A draw from the average is a draw from one of the models.
            members = &members[stream.weighted(members.iter().map(|member| member.weight))..][..1];
        }
        let each = members
            .iter()
            .filter_map(|member| Some((member.weight, criterion(self, acquisition, member, contenders, stream)?)));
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
