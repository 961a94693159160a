//! What the user should do next, where the trials give a reason to say so.

use super::Findings;
use super::words::{never_changed, value_text};
use crate::math::order::median;
use crate::space::{Axis, Kind, Role};
use crate::text::{count, list, rounded};
use crate::trial::State;

/// A share of the variance, or of the gain, that is not worth a trial.
const NEGLIGIBLE: f64 = 0.01;
/// The share of held-out results that a model must explain before its word is passed on.
pub(super) const TRUSTED: f64 = 0.5;
/// Twice the log-likelihood ratio that marks failures as clustered. It is far above the usual 3.84,
/// since the best of many splits is taken.
const CLUSTERED: f64 = 15.0;

impl Findings<'_> {
    pub fn advice(&self) -> Vec<String> {
        if let Some(warning) = never_changed(self.study) {
            return vec![warning];
        }
        let idle = self.idle_parameters();
        let mut advice = self.on_bounds(&idle);
        if !idle.is_empty() {
            let (verb, them) = if idle.len() == 1 { ("has", "it") } else { ("have", "them") };
            advice.push(format!(
                "{} {verb} almost no effect. Fix {them} at any value, and check that the program reads {them}.",
                list(idle)
            ));
        }
        advice.extend(self.failure_cluster());
        advice.extend(self.noise_warning());
        advice
    }

    /// Whether more trials are likely to help, in words.
    pub fn verdict(&self) -> String {
        let (study, results) = (self.study, self.ranking.len());
        let too_few = results < 2 * study.config.space.dimensions() + 5;
        if study.document.stopped.as_deref() == Some("exhausted") {
            return "More trials cannot help: every point of the space has been tried.".into();
        } else if too_few || self.recommendation.best.is_none() {
            let why = if too_few {
                format!("with {} it is too early to tell what is best", count(results, "result"))
            } else {
                "none is feasible yet".into()
            };
            return format!("More trials are likely to help: {why}.");
        }
        let recent = study.trials().len() / 4;
        let is_recent = |index: &usize| *index >= study.trials().len() - recent;
        if study.config.goal.objectives.len() > 1 {
            let new = self.recommendation.front.iter().filter(|index| is_recent(index)).count();
            let help = if new > 0 { "are likely" } else { "are unlikely" };
            return format!("More trials {help} to improve the front: {new} of the last {recent} are on it.");
        }
        let earlier = self.ranking.iter().find(|index| !is_recent(index));
        let lately =
            earlier.map_or(f64::INFINITY, |&earlier| (self.value(earlier) - self.value(self.ranking[0])).abs());
        match lately {
            0.0 => format!("More trials are unlikely to help: none of the last {recent} was better."),
            _ if lately < NEGLIGIBLE * self.gain() => {
                format!("More trials would gain little: the last {recent} gained {}.", rounded(lately, 2))
            }
            _ => format!("More trials are likely to help: the last {recent} were still finding better results."),
        }
    }

    fn value(&self, index: usize) -> f64 {
        self.study.values(&self.study.trials()[index]).map_or(f64::NAN, |values| values[0])
    }

    /// How much better the recommendation is than a typical early trial.
    fn gain(&self) -> f64 {
        let mut first = self.ranking.clone();
        first.sort_unstable();
        let typical = median(first.iter().take(10).map(|&index| self.value(index)));
        let best = self
            .recommendation
            .predicted
            .map(|predicted| predicted.mean)
            .or(self.centre().map(|index| self.value(index)));
        typical.zip(best).map_or(0.0, |(typical, best)| (typical - best).abs())
    }

    /// Those that matter neither over the whole space nor at the best point, nor to a constraint.
    fn idle_parameters(&self) -> Vec<&str> {
        let goal = &self.study.config.goal;
        let is_known = self.surface.as_ref().is_some_and(|surface| surface.skill > TRUSTED)
            && self.ranking.len() >= 5 * self.importances.len();
        if !is_known || goal.objectives.len() > 1 || !goal.constraints.is_empty() {
            return Vec::new();
        }
        let is_flat = |axis: usize| {
            let values: Vec<f64> =
                self.effect(axis).iter().flat_map(|effect| effect.bands.iter().flatten()).map(|band| band[1]).collect();
            !values.is_empty() && values.iter().all(|value| (value - values[0]).abs() < NEGLIGIBLE * self.gain())
        };
        let idle = self
            .importances
            .iter()
            .filter(|importance| importance.total < NEGLIGIBLE / 10.0 && importance.axes.clone().all(is_flat));
        idle.map(|importance| importance.name.as_str()).collect()
    }

    fn on_bounds(&self, idle: &[&str]) -> Vec<String> {
        let space = &self.study.config.space;
        let Some(best) = self.recommendation.best.filter(|_| self.ranking.len() >= 2 * space.dimensions() + 5) else {
            return Vec::new();
        };
        let values = &self.study.trials()[best].parameters;
        let Some(x) = space.encode(values) else { return Vec::new() };
        let mut ends: [Vec<String>; 2] = Default::default();
        for (axis, shape) in space.axes().iter().enumerate() {
            let parameter = space.owner(axis);
            let is_range = matches!(parameter.kind, Kind::Real { .. } | Kind::Integer { .. })
                && shape.levels().is_none_or(|levels| levels > 2);
            let end = [0.0, 1.0].iter().position(|&end| (x[axis] - shape.snap(end)).abs() < 1e-3);
            if let (Some(end), Some(value)) = (end, values.get(&parameter.name))
                && is_range
                && parameter.role == Role::Searched
                && !idle.contains(&parameter.name.as_str())
            {
                ends[end].push(format!("{} = {}", parameter.name, value_text(value, 4)));
            }
        }
        let sides = ends
            .iter()
            .zip([("lower", "lower `min`"), ("upper", "raise `max`")])
            .filter(|(names, _)| !names.is_empty());
        let sentence = |(names, (side, remedy)): (&Vec<String>, _)| {
            format!(
                "The best trial is at the {side} bound in {}. If you can, {remedy} and run again; the trials are kept.",
                list(names.iter().map(String::as_str))
            )
        };
        sides.map(sentence).collect()
    }

    /// The one condition on one parameter that best tells failures from successes.
    fn failure_cluster(&self) -> Option<String> {
        let (space, trials) = (&self.study.config.space, self.study.trials());
        trials.iter().find(|trial| trial.state == State::Failed)?;
        let ended = trials.iter().filter(|trial| trial.state.is_settled());
        let mut points: Vec<_> = ended.filter_map(|trial| Some((space.encode(&trial.parameters)?, trial))).collect();
        let all = (points.iter().filter(|(_, trial)| trial.state == State::Failed).count(), points.len());
        let fit = |(failed, of): (usize, usize)| {
            [failed, of - failed]
                .iter()
                .filter(|n| **n > 0)
                .map(|&n| n as f64 * (n as f64 / of as f64).ln())
                .sum::<f64>()
        };
        let mut best = (CLUSTERED, None);
        for (axis, shape) in
            space.axes().iter().enumerate().filter(|(axis, _)| !matches!(space.owner(*axis).kind, Kind::Simplex { .. }))
        {
            let name = &space.owner(axis).name;
            points.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
            let present: Vec<_> = points.iter().filter(|(_, trial)| trial.parameters.contains_key(name)).collect();
            let groups: Vec<_> = present.chunk_by(|a, b| a.0[axis] == b.0[axis]).collect();
            let signs: &[&str] = if matches!(shape, Axis::Unordered(_)) { &["="] } else { &["≤", "≥"] };
            for &sign in signs {
                let mut inside = (0, 0);
                for step in 0..groups.len() {
                    let group = groups[if sign == "≥" { groups.len() - 1 - step } else { step }];
                    let own = (group.iter().filter(|(_, trial)| trial.state == State::Failed).count(), group.len());
                    inside = if sign == "=" { own } else { (inside.0 + own.0, inside.1 + own.1) };
                    let outside = (all.0 - inside.0, all.1 - inside.1);
                    let evidence = 2.0 * (fit(inside) + fit(outside) - fit(all));
                    if evidence > best.0 && inside.0 * outside.1 > outside.0 * inside.1 {
                        best = (
                            evidence,
                            Some((name, sign, value_text(&group[0].1.parameters[name], 3), inside, outside)),
                        );
                    }
                }
            }
        }
        let (name, sign, value, inside, outside) = best.1?;
        Some(format!(
            "Failures cluster where `{name} {sign} {value}`: {} of {} there, against {} of {} elsewhere. Mend the program there, or rule it out.",
            inside.0, inside.1, outside.0, outside.1
        ))
    }

    fn noise_warning(&self) -> Option<String> {
        let (noise, gain) = (self.surface.as_ref()?.noise?, self.gain());
        (noise >= gain / 2.0).then(|| {
            let [noise, gain] = [noise, gain].map(|size| rounded(size, 2));
            format!("The noise (±{noise}) is about as large as the gain over a typical trial ({gain}). Make each trial more precise, or run many more.")
        })
    }
}
