//! A local model of many outputs, in which each takes the form that explains it best. A weight is linear in the sizes,
//! and a stress is nearly linear once both it and the sizes are in logarithms.
//!
//! There are four kernels: on the given coordinates or on bent ones, each with the fitted curvature or with none. An
//! output may be taken as it is or in logarithms, which makes eight forms.

use ndarray::Array2;

use super::vector::{Sample, VectorGp, VectorHyper};
use crate::math::linalg::{rows, stack};
use crate::math::order::least_by;

/// One output at the sample's points.
pub(crate) struct Column {
    /// Its value at the centre.
    pub centre: f64,
    pub changes: Vec<f64>,
    /// Its sign means something, so it may be taken in logarithms where it keeps it.
    pub may_log: bool,
    /// The kernel is to be fitted to it.
    pub is_relevant: bool,
}

pub(crate) struct FormSample {
    /// Offsets from the centre.
    pub points: Array2<f64>,
    /// For each axis that is a logarithm, the b by which (e^(b z) − 1) / b is in the parameter's own units; else 0.
    pub bends: Vec<f64>,
    /// Outputs that share one variance and keep the first form, a row for each point.
    pub pooled: Array2<f64>,
    pub columns: Vec<Column>,
}

/// The changes of the pooled outputs come first in every prediction, and then those of the columns.
pub(crate) struct FormedGp {
    bends: Vec<f64>,
    /// Each kernel in use: whether it is bent, its model, and the outputs that it predicts.
    kernels: Vec<(bool, VectorGp, Vec<usize>)>,
    /// For each column, whether the predicted change is that of its logarithm.
    pub is_log: Vec<bool>,
    width: usize,
}

/// An index into `KERNELS`, and whether the output is in logarithms.
type Form = (usize, bool);
/// Whether each is bent, and whether it is linear.
const KERNELS: [(bool, bool); 4] = [(false, false), (true, false), (false, true), (true, true)];

fn bent(x: &[f64], bends: &[f64]) -> Vec<f64> {
    x.iter().zip(bends).map(|(z, bend)| if *bend == 0.0 { *z } else { (bend * z).exp_m1() / bend }).collect()
}

impl Column {
    fn logs(&self) -> Option<Vec<f64>> {
        let logs = self.changes.iter().map(|change| (change / self.centre).ln_1p());
        Some(logs.collect::<Vec<f64>>()).filter(|logs| self.may_log && logs.iter().all(|log| log.is_finite()))
    }

    /// The changes in a form, and the number by which they are divided to keep their squares finite.
    fn scaled(&self, is_log: bool) -> (Vec<f64>, f64) {
        let changes = is_log.then(|| self.logs()).flatten().unwrap_or_else(|| self.changes.clone());
        let unit =
            Some(changes.iter().fold(0.0, |most: f64, change| most.max(change.abs()))).filter(|unit| unit.is_normal());
        (changes.iter().map(|change| change / unit.unwrap_or(1.0)).collect(), unit.unwrap_or(1.0))
    }
}

impl FormSample {
    fn points_for(&self, is_bent: bool) -> Array2<f64> {
        if is_bent {
            stack(rows(&self.points).map(|x| bent(x, &self.bends)), self.bends.len())
        } else {
            self.points.clone()
        }
    }

    /// A row for each point: the pooled outputs if they are wanted, and then these columns.
    fn outputs(&self, with_pooled: bool, columns: &[(usize, bool)]) -> Array2<f64> {
        let pooled = self.pooled.columns().into_iter().filter(|_| with_pooled).map(|column| column.to_vec());
        let all = pooled.chain(columns.iter().map(|&(column, is_log)| self.columns[column].scaled(is_log).0));
        stack(all, self.points.nrows()).t().as_standard_layout().into_owned()
    }

    fn model(
        &self,
        hyper: &VectorHyper,
        kernel: usize,
        with_pooled: bool,
        columns: &[(usize, bool)],
    ) -> Option<VectorGp> {
        let (is_bent, is_linear) = KERNELS[kernel];
        let hyper = if is_linear { hyper.linear() } else { hyper.clone() };
        VectorGp::new(&hyper, &self.points_for(is_bent), &self.outputs(with_pooled, columns))
    }

    /// Each column's likeliest form. With no more points than axes all forms fit, and logarithms are the best guess.
    fn forms(&self, hyper: &VectorHyper) -> Vec<Form> {
        let has_logs: Vec<bool> = self.columns.iter().map(|column| column.logs().is_some()).collect();
        let mut best: Vec<(f64, Form)> = has_logs.iter().map(|has_logs| (f64::MAX, (0, *has_logs))).collect();
        let options: Vec<(usize, bool)> = (0..has_logs.len())
            .flat_map(|column| [(column, false), (column, true)])
            .filter(|(column, is_log)| has_logs[*column] || !is_log)
            .collect();
        let count = self.points.nrows();
        let jacobian = |&(column, is_log): &(usize, bool)| {
            let Column { centre, changes, .. } = &self.columns[column];
            let sizes = changes.iter().filter(|_| is_log).map(|change| (centre + change).abs().ln());
            count as f64 * self.columns[column].scaled(is_log).1.ln() + sizes.sum::<f64>()
        };
        let jacobians: Vec<f64> = options.iter().map(jacobian).collect();
        let has_bends = self.bends.iter().any(|bend| *bend != 0.0);
        let can_choose = count > self.bends.len() && !options.is_empty();
        for kernel in (0..KERNELS.len()).filter(|&kernel| can_choose && (has_bends || !KERNELS[kernel].0)) {
            let Some(gp) = self.model(hyper, kernel, false, &options) else { continue };
            for (at, &(column, is_log)) in options.iter().enumerate() {
                let rival = (gp.cost(at) + jacobians[at], (kernel, is_log));
                best[column] = least_by([best[column], rival], |option| option.0).unwrap_or(best[column]);
            }
        }
        best.into_iter().map(|(_, form)| form).collect()
    }

    /// Moves the hyperparameters by so many steps. An output that is linear has nothing to say about curvature.
    fn adapt(&self, hyper: &mut VectorHyper, forms: &[Form], steps: usize, is_noisy: bool) {
        let varies = |column: &Column| column.is_relevant && column.changes.iter().any(|change| *change != 0.0);
        let mut relevant: Vec<usize> = (0..forms.len()).filter(|&column| varies(&self.columns[column])).collect();
        let is_curved = |column: &usize| !KERNELS[forms[*column].0].1;
        if relevant.iter().any(is_curved) || !self.pooled.is_empty() {
            relevant.retain(is_curved);
        }
        let is_bent = self.pooled.is_empty()
            && 2 * relevant.iter().filter(|&&column| KERNELS[forms[column].0].0).count() > relevant.len();
        let columns: Vec<(usize, bool)> = relevant.into_iter().map(|column| (column, forms[column].1)).collect();
        let (points, outputs) = (self.points_for(is_bent), self.outputs(true, &columns));
        let sample = Sample { points: &points, outputs: &outputs, pooled: self.pooled.ncols() };
        for _ in (0..steps).filter(|_| points.nrows() > points.ncols() && !outputs.is_empty()) {
            *hyper = hyper.fitted(&sample, is_noisy);
        }
    }
}

impl FormedGp {
    pub fn fit(sample: &FormSample, hyper: &mut VectorHyper, steps: usize, is_noisy: bool) -> Option<Self> {
        let (forms, pooled) = (sample.forms(hyper), sample.pooled.ncols());
        sample.adapt(hyper, &forms, steps, is_noisy);
        let mut kernels = Vec::new();
        for (kernel, (is_bent, _)) in KERNELS.into_iter().enumerate() {
            let chosen = forms.iter().enumerate().filter(|(_, form)| form.0 == kernel);
            let columns: Vec<(usize, bool)> = chosen.map(|(column, form)| (column, form.1)).collect();
            let shared = if kernel == 0 { pooled } else { 0 };
            if shared + columns.len() == 0 {
                continue;
            }
            let units = columns.iter().map(|&(column, is_log)| sample.columns[column].scaled(is_log).1);
            let gp = sample
                .model(hyper, kernel, kernel == 0, &columns)?
                .rescaled(vec![1.0; shared].into_iter().chain(units).collect());
            kernels.push((is_bent, gp, (0..shared).chain(columns.iter().map(|(column, _)| pooled + column)).collect()));
        }
        let is_log = forms.iter().map(|form| form.1).collect();
        Some(Self { bends: sample.bends.clone(), kernels, is_log, width: pooled + forms.len() })
    }

    /// Puts together what each kernel says of its outputs.
    fn gather(&self, x: &[f64], of: impl Fn(&VectorGp, &[f64]) -> Vec<f64>) -> Vec<f64> {
        let mut all = vec![0.0; self.width];
        for (is_bent, gp, outputs) in &self.kernels {
            let values = if *is_bent { of(gp, &bent(x, &self.bends)) } else { of(gp, x) };
            outputs.iter().zip(values).for_each(|(&output, value)| all[output] = value);
        }
        all
    }

    pub fn means(&self, x: &[f64]) -> Vec<f64> {
        self.gather(x, VectorGp::means)
    }

    pub fn deviations(&self, x: &[f64]) -> Vec<f64> {
        self.gather(x, VectorGp::deviations)
    }

    /// The standard deviation of each output's noise.
    pub fn noise(&self) -> Vec<f64> {
        self.gather(&self.bends, |gp, _| gp.noise())
    }

    /// Each output's change, and a row of its derivatives.
    pub fn predict(&self, x: &[f64]) -> (Vec<f64>, Array2<f64>) {
        let (mut means, mut jacobian) = (vec![0.0; self.width], Array2::zeros((self.width, x.len())));
        for (is_bent, gp, outputs) in &self.kernels {
            let (values, mut slopes) = if *is_bent { gp.predict(&bent(x, &self.bends)) } else { gp.predict(x) };
            if *is_bent {
                slopes *= &ndarray::Array1::from_iter(x.iter().zip(&self.bends).map(|(z, bend)| (bend * z).exp()));
            }
            for ((&output, value), slopes) in outputs.iter().zip(values).zip(slopes.rows()) {
                means[output] = value;
                jacobian.row_mut(output).assign(&slopes);
            }
        }
        (means, jacobian)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::{assert_close, assert_gradient};

    #[test]
    fn a_sum_of_sizes_and_a_power_law_are_each_extrapolated_from_a_few_points() {
        let outputs = |z: &[f64]| {
            let [a, b] = [0, 1].map(|axis| (2.0 * z[axis]).exp());
            [3.0 * a + b, 5.0 / (a * b * b)]
        };
        let mut stream = Stream::new(1, "test", 0);
        let points = Array2::from_shape_simple_fn((6, 2), || 0.1 * stream.normal());
        let column = |output: usize| {
            let centre = outputs(&[0.0, 0.0])[output];
            let changes = rows(&points).map(|z| outputs(z)[output] - centre).collect();
            Column { centre, changes, may_log: true, is_relevant: true }
        };
        let columns = vec![column(0), column(1)];
        let sample = FormSample { points, bends: vec![2.0; 2], pooled: Array2::zeros((6, 0)), columns };
        let gp = FormedGp::fit(&sample, &mut VectorHyper::default().suited(2), 1, false).unwrap();
        let (far, truth) = ([0.5, -0.4], outputs(&[0.5, -0.4]));
        assert_eq!(gp.is_log, [false, true]);
        assert_close(4.0 + gp.means(&far)[0], truth[0], 1e-3);
        assert_close(5.0 * gp.means(&far)[1].exp(), truth[1], 1e-3);
        assert_gradient(&gp.predict(&far).1.row(0).to_vec(), &far, |z| gp.means(z)[0]);
    }
}
