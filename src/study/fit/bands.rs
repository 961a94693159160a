//! The 95% band around a fitted curve: how far the curve moves within the errors of the parameters.

use ndarray::Array1;

use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::trial::misfit::{Fit, Match};

/// A simulated curve with its band.
#[derive(Debug)]
pub(crate) struct Band {
    pub series: String,
    /// What tells it from other curves of the same column; empty if there are none.
    pub label: String,
    pub rows: Vec<BandRow>,
}

#[derive(Debug)]
pub(crate) struct BandRow {
    pub at: f64,
    pub value: f64,
    /// `None` where a nearby run has no value, or nothing is known of the scatter.
    pub ends: Option<[f64; 2]>,
}

/// The bands of a run's curves. `sd` gives a value's standard error from its changes in the runs `around`.
pub(super) fn bands(
    fit: &Fit,
    curves: &[Match],
    around: &[Vec<Match>],
    reach: Option<f64>,
    sd: &dyn Fn(&Array1<f64>) -> f64,
) -> Vec<Band> {
    let unscaled = |y: f64| if fit.log { y.exp() } else { y };
    let band = |curve: &Match| {
        let is_same = |other: &&Match| other.series == curve.series && other.label == curve.label;
        let twins: Option<Vec<&Match>> = around.iter().map(|run| run.iter().find(is_same)).collect();
        let row = |index: usize| {
            let (at, y) = (curve.xs[index], curve.ys[index]);
            // The same row is taken where there is one, since at a jump an x has two values.
            let is_shared = |twin: &Match| twin.xs.len() == curve.xs.len() && twin.xs[index] == at;
            let change = |twin: &&Match| Some(if is_shared(twin) { twin.ys[index] } else { twin.value_at(at)? } - y);
            let changes = twins.as_ref().and_then(|twins| twins.iter().map(change).collect::<Option<Array1<f64>>>());
            let half = changes.zip(reach).map(|(changes, reach)| reach * sd(&changes)).filter(|half| half.is_finite());
            BandRow { at, value: unscaled(y), ends: half.map(|half| [y - half, y + half].map(unscaled)) }
        };
        let rows = (0..curve.xs.len()).filter(|&index| curve.ys[index].is_finite()).map(row).collect();
        Band { series: curve.series.into(), label: curve.label.clone(), rows }
    };
    curves.iter().map(band).collect()
}

impl Study {
    /// The answer's curves in one of the experiments of `uncertainty`, from the stored runs.
    pub(crate) fn bands(&self, uncertainty: &Uncertainty, experiment: usize) -> Option<Vec<Band>> {
        let (fit, response) = (self.config.goal.misfit.as_ref()?.fit()?, &uncertainty.experiments[experiment]);
        let curves = |trial: &usize| fit.matches(&self.trials()[*trial]).ok();
        let around: Vec<_> = response.neighbours.iter().map(curves).collect::<Option<_>>()?;
        Some(bands(fit, &curves(&response.trial)?, &around, uncertainty.reach, &|changes| response.sd(changes)))
    }
}
