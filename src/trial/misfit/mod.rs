//! Residuals: where they come from, and how a simulated table is compared with measured data.

mod align;
mod compare;
mod fit;
mod loss;
mod notes;
mod pairing;
mod quality;

use std::sync::Arc;

pub(crate) use compare::{Match, Point};
pub(crate) use fit::{Experiment, Fit, Prior, Series, key_of};
pub(crate) use loss::Loss;
pub(crate) use quality::{OUTLIER, Part, Quality, rms};

use super::{Outputs, Trial};
use crate::text::curves::{self, Curves};

/// The output that holds the sum of the squared residuals, where bopt works it out from an array or a table.
pub(crate) const SQUARES: &str = "squares";

#[derive(Clone, Debug)]
pub(crate) enum Misfit {
    /// Each of these outputs is a residual.
    Outputs(Vec<String>),
    Array(String),
    Fit(Arc<Fit>),
}

fn curves_of(trial: &Trial) -> Result<&Curves, String> {
    trial.curves.as_deref().ok_or_else(|| "its residuals are not stored".into())
}

impl Misfit {
    pub fn fit(&self) -> Option<&Fit> {
        if let Misfit::Fit(fit) = self { Some(fit) } else { None }
    }

    /// What is valid in the data, but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        self.fit().map_or(&[], |fit| &fit.warnings)
    }

    /// What a trial's text holds of the array or the table.
    pub fn read(&self, text: &str) -> Result<Curves, String> {
        match self {
            Misfit::Outputs(_) => Ok(Curves::new()),
            Misfit::Array(name) => Ok(Curves::single(name, curves::array(text, name)?)),
            Misfit::Fit(fit) => fit.read(text),
        }
    }

    /// The residuals of the measurements alone, before any robust loss.
    pub fn raw_residuals(&self, trial: &Trial) -> Result<Vec<f64>, String> {
        let missing = |name: &String| format!("no output named `{name}`");
        match self {
            Misfit::Outputs(names) => {
                names.iter().map(|name| trial.outputs.get(name).copied().ok_or_else(|| missing(name))).collect()
            }
            Misfit::Array(name) => curves_of(trial)?.numbers.get(name).cloned().ok_or_else(|| missing(name)),
            Misfit::Fit(fit) => Ok(fit.matches(trial)?.iter().flat_map(Match::residuals).collect()),
        }
    }

    /// For each of those, the size beyond which a robust loss gives way.
    pub fn scatters(&self, trial: &Trial) -> Result<Vec<f64>, String> {
        match self {
            Misfit::Fit(fit) => {
                Ok(fit.matches(trial)?.iter().flat_map(|found| vec![found.scatter; found.points.len()]).collect())
            }
            _ => Ok(vec![1.0; self.raw_residuals(trial)?.len()]),
        }
    }

    /// The vector whose sum of squares is the trial's loss: a robust loss is folded in, and the priors follow.
    pub fn residuals(&self, trial: &Trial) -> Result<Vec<f64>, String> {
        let Misfit::Fit(fit) = self else { return self.raw_residuals(trial) };
        let mut residuals = Vec::new();
        for found in fit.matches(trial)? {
            residuals.extend(found.residuals().map(|residual| found.scatter * fit.loss.root(residual / found.scatter)));
        }
        residuals.extend(fit.priors.iter().map(|prior| prior.residual(&trial.parameters) * fit.prior_share.sqrt()));
        Ok(residuals)
    }

    /// Works out the trial's `squares` and `rms` from its curves, and gives the number of residuals.
    pub fn sum_up(&self, trial: &mut Trial) -> Result<usize, String> {
        let both = self.residuals(trial).and_then(|folded| Ok([folded, self.raw_residuals(trial)?]));
        trial.outputs.retain(|name, _| name != SQUARES && name != "rms");
        let both = both?;
        let [loss, squares] = both.each_ref().map(|residuals| residuals.iter().map(|r| r * r).sum::<f64>());
        if !(loss + squares).is_finite() {
            return Err("the sum of the squared residuals is not finite".into());
        }
        let count = both[1].len();
        trial.outputs.extend(Outputs::from([(SQUARES.into(), loss), ("rms".into(), (squares / count as f64).sqrt())]));
        Ok(count)
    }
}
