//! What the user should do next, where the trials give a reason to say so.

use super::words::{never_changed, value_text};
use super::{Findings, failures};
use crate::math::order::median;
use crate::space::{Kind, Role};
use crate::text::{count, list, rounded};

/// A share of the variance, or of the gain, that is not worth a trial.
const NEGLIGIBLE: f64 = 0.01;
/// The share of held-out results that a model must explain before its word is passed on.
pub(super) const TRUSTED: f64 = 0.5;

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
        advice.extend(failures::cluster(&self.study.config.space, self.study.trials()));
        advice.extend(self.noise_warning());
        advice
    }

    /// Whether more trials are likely to help, in words.
    pub fn verdict(&self) -> String {
        let (study, results) = (self.study, self.ranking.len());
        let too_few = results < 2 * study.config.space.dimensions() + 5;
        if study.document.stopped.as_deref() == Some("exhausted") {
            return "More trials cannot help: every point of the space has been tried.".into();
        } else if results == 0 && study.document.stopped.as_deref() == Some("failures") {
            return "More trials will not help until the program is mended; `bopt check` shows what one trial does."
                .into();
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
        let is_full = |index: &&usize| study.counts_in_full(&study.trials()[**index]);
        let mut full = self.ranking.iter().filter(is_full).peekable();
        let best = full.peek().map_or(f64::NAN, |&&best| self.value(best));
        let earlier = full.find(|index| {
            !is_recent(index) && study.score(&study.trials()[**index]).is_some_and(|score| score.feasible)
        });
        let lately = earlier.map_or(f64::INFINITY, |&earlier| (self.value(earlier) - best).abs());
        let worthwhile = NEGLIGIBLE * self.gain();
        let left = self.outlook.map(|outlook| outlook.regret);
        let help = match lately.max(left.unwrap_or(0.0)) {
            most if most > worthwhile => "are likely to help",
            _ if lately > 0.0 => "would gain little",
            _ => "are unlikely to help",
        };
        let past = match lately {
            0.0 => format!("none of the last {recent} was better"),
            f64::INFINITY => format!("all results came in the last {recent}"),
            _ => format!("the last {recent} gained {}", rounded(lately, 2)),
        };
        // The model does not know that an error cannot fall below zero, but the reader does.
        let is_past_zero = |left: f64| !study.config.goal.objectives[0].maximize && (0.0..left).contains(&best);
        let future = match left {
            Some(left) if is_past_zero(left) && left > worthwhile => ", and the model sees much room for better".into(),
            Some(left) => format!(", and the model expects the true optimum to be about {} better", rounded(left, 2)),
            None => String::new(),
        };
        format!("More trials {help}: {past}{future}.")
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

    fn noise_warning(&self) -> Option<String> {
        let surface = self.surface.as_ref()?;
        let (noise, gain) = (surface.noise?, self.gain());
        let finding = if noise >= gain / 2.0 {
            let [noise, gain] = [noise, gain].map(|size| rounded(size, 2));
            format!("The noise (±{noise}) is about as large as the gain over a typical trial ({gain}).")
        } else if surface.skill < TRUSTED / 2.0 && self.ranking.len() >= 20 {
            "The noise hides what the parameters do: the model predicts little of a result that it has not seen.".into()
        } else {
            return None;
        };
        Some(format!("{finding} Make each trial more precise, or run many more."))
    }
}
