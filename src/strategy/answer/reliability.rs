//! The answer under tolerances and uncertain loads: the best design that has run with nominal parts and holds by the
//! model, and how reliable it is.

use std::collections::HashSet;

use super::{Forecast, Prediction, Recommendation};
use crate::math::binomial;
use crate::math::normal::quantile;
use crate::math::order::{ascending, greatest, least, least_by};
use crate::math::random::point_key;
use crate::math::student::Estimate;
use crate::strategy::dataset::{Origin, Outcome, Row};
use crate::strategy::surrogates::cloud::{Assessment, CloudModel, Tail};
use crate::strategy::tuning::{MODEL_ERRORS, PLAIN_DRAWS};
use crate::trial::{Aggregate, Score, aggregate};

/// Every design is first judged on so many draws. The best so many of those that hold are then judged on all.
const QUICK_DRAWS: usize = 64;
const FINALISTS: usize = 4;
/// At most so many designs are judged on all draws.
const MAX_ASSESSED: usize = 120;

/// A chance with its 95% interval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chance {
    pub probability: f64,
    pub low: f64,
    pub high: f64,
}

/// How often one constraint holds in service. A crash counts as a failure.
#[derive(Clone, Debug)]
pub(crate) struct Reliability {
    pub name: String,
    /// 1 where it must hold over the whole of each range.
    pub required: f64,
    pub by_model: Chance,
    /// From the real draws of `verify`: in how many it held, of how many.
    pub measured: Option<(usize, usize, Chance)>,
    /// How many runs have crashed of how many, if that looks like chance. No design avoids it, and `by_model` counts it.
    pub chance_crashes: Option<(usize, usize)>,
    /// Each scatter's share in the variance of the margin, the greatest first.
    pub drivers: Vec<(String, f64)>,
    /// For each of its comparisons, the margins in a sample of draws.
    pub margins: Vec<Vec<f64>>,
}

impl Reliability {
    pub fn chance(&self) -> Chance {
        self.measured.map_or(self.by_model, |(.., chance)| chance)
    }
}

fn by_model(assessment: &Assessment, limit: &Tail) -> Chance {
    let reach = MODEL_ERRORS * assessment.error_near(limit, 0.0);
    let [(most, above), (share, _), (fewest, below)] =
        [-reach, 0.0, reach].map(|value| assessment.share_beyond(limit, value));
    // Failures far rarer than those allowed may lie where the cloud has no draw.
    let most = (most + 2.0 * above).max(0.03 * limit.allowed);
    let (crashes, runs) = assessment.model.crashes.by_chance.unwrap_or((0, 1));
    let (fewest_crashes, most_crashes) = if crashes > 0 { binomial::interval(crashes, runs) } else { (0.0, 0.0) };
    let survives = |chance: f64| (1.0 - chance).powi(assessment.model.service.cases.len() as i32);
    Chance {
        probability: (1.0 - share) * survives(crashes as f64 / runs as f64),
        low: (1.0 - most).max(0.0) * survives(most_crashes),
        high: (1.0 - (fewest - 2.0 * below).max(0.0)) * survives(fewest_crashes),
    }
}

fn drivers(assessment: &Assessment, limit: &Tail) -> Vec<(String, f64)> {
    let model = assessment.model;
    let Some((draw, _)) = assessment.at_shares(limit, &[limit.allowed]).pop() else { return Vec::new() };
    let term = least_by(&limit.terms, |&&term| -draw.terms[term] / model.units[term]).copied().unwrap_or(0);
    let direction = model.steepest_draw(&assessment.design, term, 1.0);
    let mut shares: Vec<(String, f64)> =
        model.service.inputs().zip(direction).map(|(input, part)| (input.name.clone(), part * part)).collect();
    shares.retain(|(_, share)| *share >= 0.005);
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares
}

/// The real draws of a design that have ended, each with its runs in all cases.
fn real_draws<'a>(model: &CloudModel<'a>, design: &[f64]) -> Vec<Vec<&'a Row>> {
    let is_drawn = |row: &&Row| row.origin == Origin::Verify && model.service.nominal(&row.x) == design;
    let rows: Vec<&Row> = model.context.data.fresh_rows().filter(is_drawn).collect();
    let has_ended = |row: &&Row| matches!(row.outcome, Outcome::Failed | Outcome::Scored(_));
    rows.chunks_exact(model.service.cases.len()).filter(|runs| runs.iter().all(has_ended)).map(<[_]>::to_vec).collect()
}

/// Each constraint's reliability at the assessed design.
fn reliabilities(assessment: &Assessment) -> Vec<Reliability> {
    let (model, goal) = (assessment.model, &assessment.model.context.problem.goal);
    let draws = real_draws(model, &assessment.design);
    let reliability = |(index, limit): (usize, &Tail)| {
        let terms = || limit.terms.iter().copied().filter(|&term| Some(term) != model.crash_term());
        let holds = |score: &Score| terms().all(|term| score.constraint_values[term - model.objectives()] <= 0.0);
        let held = draws.iter().filter(|runs| runs.iter().all(|row| row.score().is_some_and(holds))).count();
        let (low, high) = binomial::interval(held, draws.len());
        Reliability {
            name: goal.constraints.get(index).map_or("no crash".into(), |constraint| constraint.name.clone()),
            required: 1.0 - limit.allowed,
            by_model: by_model(assessment, limit),
            measured: (!draws.is_empty())
                .then(|| (held, draws.len(), Chance { probability: held as f64 / draws.len() as f64, low, high })),
            chance_crashes: model.crashes.by_chance,
            drivers: drivers(assessment, limit),
            margins: terms()
                .map(|term| assessment.draws[..PLAIN_DRAWS].iter().map(|draw| draw.terms[term]).collect())
                .collect(),
        }
    };
    model.limits().iter().enumerate().map(reliability).collect()
}

/// An objective's aggregate in service, by the model.
fn expected(assessment: &Assessment, objective: usize) -> Prediction {
    let (model, loss) = (assessment.model, assessment.loss(objective));
    let (unit, tail) = (model.units[objective], model.objective_tail(objective));
    let plain = &assessment.draws[..PLAIN_DRAWS];
    let error = match tail {
        Some(tail) => {
            let error = assessment.share_beyond(&tail, loss / unit).1;
            let [high, low] = [-error, error]
                .map(|error| assessment.level(&Tail { allowed: (tail.allowed + error).max(0.0), ..tail.clone() }));
            assessment.error_near(&tail, loss / unit).hypot((high - low) / 2.0) * unit
        }
        None => {
            let errors =
                plain[..16].iter().map(|draw| model.error_of(&assessment.design, &draw.draw, &[objective]) / 16.0);
            // An even sequence of draws errs by far less than random ones would.
            let sampling = Estimate::of(&plain.iter().map(|draw| draw.terms[objective]).collect::<Vec<_>>())
                .map_or(0.0, |mean| mean.sd / 4.0);
            (errors.sum::<f64>() * unit).hypot(sampling)
        }
    };
    let (mean, sd) =
        (model.context.problem.goal.objectives[objective].flip(loss), error * MODEL_ERRORS / quantile(0.975));
    Estimate { mean, sd, low: mean - MODEL_ERRORS * error, high: mean + MODEL_ERRORS * error }
}

/// A forecast with the objectives and the constraints as they are over all draws of a design.
pub(in crate::strategy) fn in_service<'a>(model: &'a CloudModel<'a>, design: &[f64], forecast: Forecast) -> Forecast {
    let assessment = model.assess(design);
    Forecast {
        objectives: (0..model.objectives()).map(|objective| expected(&assessment, objective)).collect(),
        constraints: reliabilities(&assessment).into_iter().map(|one| (one.name, one.by_model.probability)).collect(),
        ..forecast
    }
}

/// A design that has run with nominal parts, by a first look at a few draws.
struct Candidate {
    trial: usize,
    design: Vec<f64>,
    losses: Vec<f64>,
    /// Above 0 if the design fails so often that a few draws show it.
    violation: f64,
}

fn candidates(model: &CloudModel) -> Vec<Candidate> {
    let (goal, limits, mut seen) = (&model.context.problem.goal, model.limits(), HashSet::new());
    let draws: Vec<Vec<f64>> = (0..QUICK_DRAWS).map(|index| model.service.draw(index)).collect();
    let is_nominal = |row: &&Row| {
        row.made.is_empty() && row.inside && row.at_target && row.score().is_some() && row.origin != Origin::Verify
    };
    let designs =
        model.context.data.rows.iter().rev().filter(is_nominal).map(|row| (row.trial, model.service.nominal(&row.x)));
    let judged = |(trial, design): (usize, Vec<f64>)| {
        let terms: Vec<Vec<f64>> = draws.iter().map(|draw| model.terms_of(&design, draw)).collect();
        let over = |kind: Aggregate, of: &dyn Fn(&[f64]) -> f64| {
            aggregate(kind, &terms.iter().map(|terms| (of(terms), 1.0)).collect::<Vec<_>>())
        };
        let level = |limit: &Tail| {
            over(Aggregate::Percentile((0.95 - 1.5 * limit.allowed).max(0.0)), &|terms| {
                model.greatest(terms, &limit.terms)
            })
        };
        let losses = (0..model.objectives())
            .map(|objective| over(goal.aggregate_of(objective), &|terms| terms[objective]))
            .collect();
        Candidate { trial, design, losses, violation: greatest(limits.iter().map(level)) }
    };
    let mut all: Vec<Candidate> =
        designs.filter(|(_, design)| seen.insert(point_key(design))).take(1000).map(judged).collect();
    all.sort_by(|a, b| a.losses[0].total_cmp(&b.losses[0]));
    all
}

fn dominates(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a <= b) && a != b
}

/// The member of a front whose worst objective is least, with each scaled from 0 to 1 across the front.
fn balanced<'c>(front: &[&'c Candidate]) -> Option<&'c Candidate> {
    let scaled = |member: &Candidate, objective: usize| {
        let losses = || front.iter().map(|member| member.losses[objective]);
        (member.losses[objective] - least(losses())) / (greatest(losses()) - least(losses())).max(f64::MIN_POSITIVE)
    };
    least_by(front.iter().copied(), |member| {
        greatest((0..member.losses.len()).map(|objective| scaled(member, objective)))
    })
}

pub(in crate::strategy) fn recommend<'a>(model: &'a CloudModel<'a>) -> Recommendation {
    let (goal, mut all) = (&model.context.problem.goal, candidates(model));
    let (mut holding, mut assessed) = (Vec::<usize>::new(), Vec::new());
    for index in 0..all.len() {
        let is_beaten =
            holding.iter().filter(|&&other| dominates(&all[other].losses, &all[index].losses)).count() >= FINALISTS;
        if all[index].violation > 0.0 || is_beaten || assessed.len() >= MAX_ASSESSED {
            continue;
        }
        let assessment = model.assess(&all[index].design);
        all[index].violation = assessment.violation();
        all[index].losses = (0..model.objectives()).map(|objective| assessment.loss(objective)).collect();
        holding.extend((all[index].violation <= 0.0).then_some(index));
        assessed.push(index);
    }
    let order = ascending(&holding.iter().map(|&index| all[index].losses[0]).collect::<Vec<_>>());
    let ranked: Vec<&Candidate> = order.into_iter().map(|at| &all[holding[at]]).collect();
    let front: Vec<&Candidate> = ranked
        .iter()
        .copied()
        .filter(|member| !ranked.iter().any(|other| dominates(&other.losses, &member.losses)))
        .collect();
    let Some(best) = balanced(&front) else {
        let nearest = least_by(assessed.iter().map(|&index| &all[index]), |candidate| candidate.violation)
            .or(least_by(&all, |candidate| candidate.violation));
        let reliability = nearest.map_or(Vec::new(), |nearest| reliabilities(&model.assess(&nearest.design)));
        return Recommendation {
            nearest: nearest.map(|nearest| nearest.trial),
            reliability,
            ..Recommendation::default()
        };
    };
    let values = |member: &Candidate| {
        goal.objectives.iter().zip(&member.losses).map(|(objective, loss)| objective.flip(*loss)).collect()
    };
    let assessment = model.assess(&best.design);
    let mut answer = Recommendation {
        best: Some(best.trial),
        predicted: (model.objectives() == 1).then(|| expected(&assessment, 0)),
        front: front.iter().filter(|_| model.objectives() > 1).map(|member| member.trial).collect(),
        ranking: ranked.iter().map(|member| member.trial).collect(),
        aggregates: ranked.iter().map(|member| (member.trial, values(member))).collect(),
        reliability: reliabilities(&assessment),
        ..Recommendation::default()
    };
    let draws = real_draws(model, &best.design);
    let loss_of = |runs: &Vec<&Row>| {
        let losses = runs.iter().zip(&model.service.cases).map(|(row, case)| Some((row.loss()?, case.1)));
        Some(goal.objectives[0].flip(aggregate(Aggregate::Mean, &losses.collect::<Option<Vec<_>>>()?)))
    };
    let (evidence, results) = (&mut answer.evidence, draws.iter().filter_map(loss_of).collect::<Vec<f64>>());
    (evidence.runs, evidence.failed) = (results.len(), draws.len() - results.len());
    evidence.held = draws.iter().filter(|runs| runs.iter().all(|row| row.is_candidate())).count();
    // The model is far more precise than a few draws, so their mean takes its place only where it refutes the model.
    let is_refuted = |mean: &Estimate| {
        answer.predicted.is_some_and(|predicted| predicted.high < mean.low || mean.high < predicted.low)
    };
    evidence.value = Estimate::of(&results).filter(|mean| goal.aggregate == Aggregate::Mean && is_refuted(mean));
    answer.predicted = evidence.value.or(answer.predicted);
    answer
}
