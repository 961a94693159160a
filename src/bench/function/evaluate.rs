//! Calls a built-in function: what it prints, and the truth behind that.

use std::f64::consts::TAU;

use super::{Cheap, Formula, Function, Input};
use crate::expr::Value;
use crate::math::random::{Stream, sobol};
use crate::space::Parameters;
use crate::text;
use crate::trial::Outputs;

const FOLDS: f64 = 5.0;

impl Function {
    /// What one call prints, or `None` for a crash. `stream` supplies the noise.
    pub fn evaluate(&self, parameters: &Parameters, stream: &mut Stream) -> Result<Option<Outputs>, String> {
        let (x, level) = (self.arguments(parameters)?, self.level(parameters)?);
        let unlucky = stream.uniform() < self.options.crashes;
        let Some(mut results) = self.at_level(&x, level).filter(|_| !unlucky) else { return Ok(None) };
        let noise = self.options.noise / if self.options.cheap == Some(Cheap::Precision) { level.sqrt() } else { 1.0 };
        for result in &mut results[..self.front().map_or(1, |(reference, _)| reference.len())] {
            *result = match self.definition.formula {
                Formula::Chance(_) => f64::from(stream.uniform() < *result),
                _ => *result + noise * stream.normal(),
            };
        }
        let mut outputs: Outputs = self.output_names().into_iter().zip(results).collect();
        match self.options.cheap {
            Some(Cheap::Fidelity | Cheap::Biased | Cheap::Misleading) => {
                outputs.extend([("cost".into(), 2.0 + 28.0 * level * level)])
            }
            Some(Cheap::Precision) => outputs.extend([("cost".into(), level), ("sem".into(), noise)]),
            Some(Cheap::Folds) => outputs.extend([("cost".into(), if level == 0.0 { FOLDS } else { 1.0 })]),
            None => {}
        }
        if self.options.gradient {
            for (index, input) in self.inputs.iter().enumerate() {
                let slope = self.relevant.binary_search(&index).map_or(0.0, |axis| self.slope(&x, level, axis));
                outputs.insert(format!("gradient.{}", input.name), slope);
            }
        }
        Ok(outputs.values().all(|output| output.is_finite()).then_some(outputs))
    }

    /// The outputs without noise, at the target fidelity and over all folds; `None` where it crashes.
    pub fn truth(&self, parameters: &Parameters) -> Option<Outputs> {
        let results = self.exact(&self.arguments(parameters).ok()?)?;
        Some(self.output_names().into_iter().zip(results).collect())
    }

    /// The formula's inputs.
    fn arguments(&self, parameters: &Parameters) -> Result<Vec<f64>, String> {
        let argument = |Input { name, declaration, choices, conditional }: &Input| match parameters.get(name) {
            None if *conditional => Ok(f64::NAN),
            None => Err(format!("`{name}` is missing; pass it as --{name}=VALUE")),
            Some(Value::Text(choice)) if !choices.is_empty() => {
                let index = choices.iter().position(|known| known == choice).map(|index| index as f64);
                index.ok_or_else(|| {
                    format!("for `{name}`, {}", text::suggestion(choice, choices.iter().map(String::as_str)))
                })
            }
            Some(value) => (value.as_f64().filter(|_| choices.is_empty()))
                .ok_or_else(|| format!("`{name}` has the wrong kind of value; it is declared as {declaration}")),
        };
        self.relevant.iter().map(|&index| argument(&self.inputs[index])).collect()
    }

    /// The value of the parameter that `cheap` adds.
    fn level(&self, parameters: &Parameters) -> Result<f64, String> {
        let Some((name, declaration, full)) = self.options.cheap.map(Cheap::parameter) else { return Ok(0.0) };
        let level = parameters.get(name).map_or(Some(full), Value::as_f64);
        let fits = |level: &f64| match self.options.cheap {
            Some(Cheap::Precision) => *level >= 1.0,
            Some(Cheap::Folds) => (0.0..=FOLDS).contains(level) && level.fract() == 0.0,
            _ => (0.0..=1.0).contains(level),
        };
        level.filter(fits).ok_or_else(|| format!("`{name}` is out of range; it is declared as {declaration}"))
    }

    /// The formula as published: no shift and no transform.
    pub(super) fn published(&self, x: &[f64]) -> Option<Vec<f64>> {
        match self.definition.formula {
            Formula::Plain(formula) | Formula::Chance(formula) => Some(vec![formula(x)]),
            Formula::Crashing(formula, crashes) => (!crashes(x)).then(|| vec![formula(x)]),
            Formula::Constrained(formula) | Formula::Front(formula, ..) => Some(formula(x)),
            Formula::Drawn => Some(vec![self.drawn.as_ref()?.value(x)]),
        }
    }

    pub(super) fn exact(&self, x: &[f64]) -> Option<Vec<f64>> {
        let unshifted: Vec<f64> = x.iter().zip(&self.shift).map(|(x, shift)| x - shift).collect();
        let mut results = self.published(&unshifted)?;
        if self.options.log {
            // Outside its box, where a cheap level may look, a drawn function can go lower.
            results[0] = (results[0] - self.lowest()).max(-0.5).ln_1p();
        }
        Some(results)
    }

    fn at_level(&self, x: &[f64], level: f64) -> Option<Vec<f64>> {
        let moved = |to: &dyn Fn(f64, f64, f64) -> f64| -> Vec<f64> {
            x.iter().zip(&self.bounds).map(|(&x, &(low, high))| to(x, low, high)).collect()
        };
        let along = || moved(&|x, low, high| (x - low) / (high - low)).iter().sum::<f64>() / x.len() as f64;
        match self.options.cheap {
            Some(Cheap::Biased) => {
                let value = self.exact(x)?[0];
                Some(vec![value + (1.0 - level).powi(2) * 0.3 * (self.spread() * (TAU * along()).sin() - value)])
            }
            Some(Cheap::Fidelity) => self.exact(&moved(&|x, low, high| x - 0.1 * (1.0 - level) * (high - low))),
            Some(Cheap::Misleading) => {
                let mirrored = self.exact(&moved(&|x, low, high| low + high - x))?[0];
                Some(vec![level * self.exact(x)?[0] + (1.0 - level) * mirrored])
            }
            Some(Cheap::Folds) if level > 0.0 => {
                // Waves a fifth of a turn apart cancel exactly, so the mean over folds is the function.
                Some(vec![self.exact(x)?[0] + 0.3 * self.spread() * (TAU * (level / FOLDS + along() / 2.0)).sin()])
            }
            _ => self.exact(x),
        }
    }

    /// The interquartile range of the function's values.
    fn spread(&self) -> f64 {
        let point = |index| -> Vec<f64> {
            let unit = sobol(index, self.bounds.len(), 0);
            unit.iter().zip(&self.bounds).map(|(u, (low, high))| low + u * (high - low)).collect()
        };
        let mut values: Vec<f64> =
            (0..64).map(|index| self.exact(&point(index)).map_or(0.0, |results| results[0])).collect();
        values.sort_by(f64::total_cmp);
        values[48] - values[16]
    }

    /// By the five-point stencil, whose error at this step is near 1e-11 of the function's scale.
    fn slope(&self, x: &[f64], level: f64, axis: usize) -> f64 {
        let step = 2e-5 * (self.bounds[axis].1 - self.bounds[axis].0);
        let at = |steps: f64| {
            let mut x = x.to_vec();
            x[axis] += steps * step;
            self.at_level(&x, level).map_or(f64::NAN, |results| results[0])
        };
        (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * step)
    }
}
