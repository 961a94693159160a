//! What the user should do next, where the trials give a reason to say so.

use super::words::{never_changed, value_text};
use super::{Findings, NEGLIGIBLE, failures};
use crate::space::{Kind, Role};
use crate::strategy::SourceTaskWeight;
use crate::study::OFF_SPELLING;
use crate::text::{list, rounded};

/// The share of held-out results that a model must explain before its word is passed on.
pub(super) const TRUSTED: f64 = 0.5;

fn likeness(SourceTaskWeight { name, agreement, pairs, weight }: &SourceTaskWeight) -> String {
    let Some(agreement) = agreement.filter(|_| *pairs >= 6) else {
        return format!("It is too early to tell how alike the related study {name} is.");
    };
    let verdict = match weight {
        0.5.. => "much alike",
        0.2.. => "somewhat alike",
        _ => "unlike this one, and counts for little",
    };
    format!(
        "The related study {name} has proved {verdict}: it orders {:.0}% of the pairs of results rightly, where chance gives 50%.",
        100.0 * agreement
    )
}

impl Findings<'_> {
    pub fn advice(&self) -> Vec<String> {
        if let Some(warning) = never_changed(self.study) {
            return vec![format!("So far {warning}")];
        }
        let idle = self.idle_parameters();
        let mut advice = self.on_bounds(&idle);
        let unseen = self.study.stored_program().map_or(Vec::new(), |program| self.study.unseen(&program));
        advice.extend(
            unseen.iter().chain(&self.study.unheeded(self.study.trials())).map(|note| format!("Note that {note}.")),
        );
        let mut parameters = self.study.config.space.parameters().iter();
        let one_way = parameters.any(|own| own.is_one_way() && idle.contains(&own.name.as_str()));
        let spelling = if one_way { format!(" For a boolean, {OFF_SPELLING}.") } else { String::new() };
        if !idle.is_empty() {
            let (verb, them) = if idle.len() == 1 { ("has", "it") } else { ("have", "them") };
            advice.push(format!(
                "{} {verb} almost no effect. Fix {them} at any value, and check that the program reads {them}.{spelling}",
                list(idle)
            ));
        }
        advice.extend(failures::cluster(&self.study.config.space, self.study.trials()));
        advice.extend(self.noise_warning());
        advice.extend(self.hidden_maximum());
        advice.extend(self.source_weights.iter().map(likeness));
        advice
    }

    /// Those that matter neither over the whole space nor at the best point, nor to a constraint.
    fn idle_parameters(&self) -> Vec<&str> {
        let goal = &self.study.config.goal;
        let is_known = self.surface.as_ref().is_some_and(|surface| surface.skill > TRUSTED)
            && self.ranking.len() >= 5 * self.importances.len();
        let space = &self.study.config.space;
        let is_tied = space.is_restricted() || space.has_equalities() || !goal.constraints.is_empty();
        if !is_known || goal.objectives.len() > 1 || is_tied {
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
        let Some(best) = self.recommendation.best.filter(|_| !self.is_early()) else {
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
                && self.is_pressing(&x, axis)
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

    /// Whether the model gets clearly worse away from the bound that this axis is on.
    fn is_pressing(&self, x: &[f64], axis: usize) -> bool {
        let (Some(surface), goal) = (&self.surface, &self.study.config.goal) else { return false };
        let mut inward = x.to_vec();
        inward[axis] += 0.3f64.copysign(0.5 - x[axis]);
        let values = surface.values(&[x.to_vec(), inward]);
        // The model is of the first objective alone, and a bound may matter to another.
        goal.objectives.len() > 1 || goal.objectives[0].flip(values[1] - values[0]) > NEGLIGIBLE * self.gain()
    }

    /// The greatest of several results has a kink where the search must end, and no smooth model follows that.
    fn hidden_maximum(&self) -> Option<String> {
        let (goal, best) = (&self.study.config.goal, &self.study.trials()[self.recommendation.best?]);
        let is_extreme = |name: &&String| {
            name.to_lowercase().split(['_', '.']).any(|word| matches!(word, "max" | "maximum" | "worst" | "peak"))
        };
        let limited = goal.constraints.iter().flat_map(|constraint| constraint.expr.names());
        let name =
            limited.filter(is_extreme).find(|name| best.outputs.contains_key(*name) && *name != "peak_memory")?;
        (self.study.config.space.dimensions() > 2).then(|| {
            format!("If `{name}` is the greatest of several values, print each and give each its own constraint. The search then needs far fewer runs.")
        })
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
