//! A fitted curve with its band under a condition that was not measured. No stored run shows it, so the program is run
//! there: at the answer, and a step to either side of it along each independent error.

use ndarray::{Array1, Array2, Axis};

use super::bands::{Band, bands};
use super::condition::Condition;
use crate::math::linalg::Cholesky;
use crate::runner::{Ending, Runner};
use crate::space::{Parameters, Space};
use crate::strategy::Uncertainty;
use crate::study::{Error, Study, UnitConverter, try_once};
use crate::text::curves::Curves;
use crate::text::{count, printable};
use crate::trial::{State, Trial};

/// A step is so many standard errors long, but in the cube at least as long as six printed digits resolve, and short
/// enough for the curve to be nearly straight along it.
const STEP: f64 = 0.5;
const STEP_LENGTHS: (f64, f64) = (1e-3, 0.05);

/// The points to run, two for each fitted axis.
fn probes(space: &Space, centre: &[f64], uncertainty: &Uncertainty) -> Vec<Vec<f64>> {
    let (axes, errors) = (&uncertainty.axes, &uncertainty.errors);
    let levels = |axis: usize| space.axes()[axis].levels();
    // A slanted step would be bent by the levels of an integer, and an exact fit has no errors to follow.
    let is_slanted = axes.iter().all(|&axis| levels(axis).is_none())
        && errors.columns().into_iter().all(|error| error.dot(&error).is_normal());
    let mut points = Vec::new();
    for (index, &axis) in axes.iter().enumerate() {
        let error = if is_slanted { errors.column(index) } else { errors.row(index) };
        let size = error.dot(&error).sqrt();
        let length = (STEP * size)
            .clamp(STEP_LENGTHS.0, STEP_LENGTHS.1)
            .max(levels(axis).map_or(0.0, |levels| 1.0 / levels as f64));
        let direction = if is_slanted { &error / size } else { Array2::eye(axes.len()).row(index).to_owned() };
        for sign in [-1.0, 1.0] {
            let mut x = centre.to_vec();
            axes.iter()
                .zip(&direction)
                .for_each(|(&axis, part)| x[axis] = space.axes()[axis].snap(x[axis] + sign * length * part));
            points.push(if space.allows(&x) { x } else { centre.to_vec() });
        }
    }
    points
}

/// The matrix that takes a value's changes at the probes to its independent errors.
fn factors(probes: &[Vec<f64>], uncertainty: &Uncertainty) -> Option<Array2<f64>> {
    let (axes, size) = (&uncertainty.axes, uncertainty.axes.len());
    let steps =
        Array2::from_shape_fn((size, size), |(pair, at)| probes[2 * pair + 1][axes[at]] - probes[2 * pair][axes[at]]);
    let lengths = steps.map_axis(Axis(1), |step| step.dot(&step).sqrt());
    let steps = steps / lengths.view().insert_axis(Axis(1));
    let by_pair =
        uncertainty.errors.t().dot(&Cholesky::new(steps.t().dot(&steps))?.inverse()).dot(&steps.t()) / &lengths;
    Some(Array2::from_shape_fn((size, 2 * size), |(error, probe)| {
        by_pair[[error, probe / 2]] * if probe % 2 == 0 { -1.0 } else { 1.0 }
    }))
}

impl Study {
    /// The whole condition, and the curves under it. The runs are not stored. `tell` hears of them before they start.
    pub(crate) fn predict_curves(
        &mut self,
        uncertainty: &Uncertainty,
        condition: &Condition,
        local: bool,
        tell: &dyn Fn(&str),
    ) -> Result<(Parameters, Vec<Band>), Error> {
        let lost = || Error::Failure("the answer's runs cannot be placed in today's space; run more trials".into());
        let misfit = self.config.goal.misfit.clone().ok_or_else(lost)?;
        let (fit, space) = (misfit.fit().ok_or_else(lost)?, self.config.space.clone());
        let base = self.trials()[uncertainty.experiments[0].trial].parameters.clone();
        let centre = space.encode(&base).ok_or_else(lost)?;
        let probes = probes(&space, &centre, uncertainty);
        let cornered =
            || Error::Failure("the bounds and constraints leave no room to vary the answer, so it has no band".into());
        let factors = factors(&probes, uncertainty).ok_or_else(cornered)?;

        let (there, values) = condition.space(&self.config, &base)?;
        let point = |x: &Vec<f64>| there.space.complete(&space.decode(x).into_iter().chain(values.clone()).collect());
        let points: Result<Vec<Parameters>, String> = std::iter::once(&centre).chain(&probes).map(point).collect();
        let points = points.map_err(|name| Error::Input(format!("`{name}` has no value under this condition")))?;
        // The program is assembled for the space that has the condition in it.
        let kept = self.config.clone();
        (self.config.space, self.config.json["parameters"]) = (there.space, there.json["parameters"].clone());
        let tables = self.run_aside(points, local, tell);
        self.config = kept;

        let tables = tables?;
        let mut runs =
            tables.iter().map(|table| fit.unmeasured(table)).collect::<Result<Vec<_>, _>>().map_err(Error::Failure)?;
        let curves = runs.remove(0);
        let sd = |changes: &Array1<f64>| factors.dot(changes).pow2().sum().sqrt();
        Ok((values, bands(fit, &curves, &runs, uncertainty.reach, &sd)))
    }

    /// The tables of runs that belong to no study. Their folder is inside the study's, where a cluster's nodes see it.
    fn run_aside(&mut self, points: Vec<Parameters>, local: bool, tell: &dyn Fn(&str)) -> Result<Vec<Curves>, Error> {
        let program = self.program(local)?;
        self.notes.drain(..).for_each(|note| tell(&note));
        tell(&format!("this condition was not measured, so the program is run {}", count(points.len(), "time")));
        let trouble = |error: std::io::Error| {
            Error::Failure(format!("cannot run the program in {}: {error}", self.folder().display()))
        };
        let folder = self.folder().canonicalize().map_err(trouble)?;
        let scratch = tempfile::Builder::new().prefix("predict-").tempdir_in(folder).map_err(trouble)?;
        let mut converter = UnitConverter::new(&program, &self.document.units);
        let mut runner = Runner::new(program);
        runner.catch_signals().map_err(trouble)?;
        let mut tables = Vec::new();
        for (id, parameters) in (1..).zip(points) {
            // With one seed, the noise of a stochastic program mostly cancels between the runs.
            let mut trial = Trial { seed: Some(0), ..Trial::new(id, State::Running, parameters, "") };
            let (job, report, signal) = try_once(
                &mut runner,
                &self.config,
                &mut trial,
                scratch.path(),
                self.document.seed,
                &mut converter,
                None,
            )?;
            match trial.curves.filter(|_| report.ending == Ending::Exit(0)) {
                _ if signal.is_some() => return Err(Error::Failure("interrupted".into())),
                Some(curves) => tables.push(std::sync::Arc::unwrap_or_clone(curves)),
                None => {
                    let (why, _kept) = (trial.reason.unwrap_or_default(), scratch.keep());
                    let folder = job.folder.display();
                    return Err(Error::Failure(format!("the program failed there: {}; see {folder}", printable(&why))));
                }
            }
        }
        Ok(tables)
    }
}
