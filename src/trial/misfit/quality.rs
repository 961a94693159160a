//! How well a fit's answer matches the data, and whether its residuals look as its errors assume.

use super::compare::Point;
use super::{Loss, Misfit};
use crate::math::normal;
use crate::math::order::median;
use crate::trial::Trial;

/// A residual of more than so many standard deviations is an outlier.
pub(crate) const OUTLIER: f64 = 4.0;
/// The chance of each warning where nothing is wrong.
const FALSE_ALARM: f64 = 0.01;
/// However sure it is, a scatter within this factor of `sigma` is not worth a warning.
const TOLERATED: f64 = 1.25;
/// Residuals below this share of the data are rounding, whose pattern means nothing.
const ROUNDING: f64 = 1e-5;

#[derive(Clone, Debug, Default)]
pub(crate) struct Quality {
    /// The sum of the squared residuals of the data, before any robust loss and without the priors.
    pub chi_square: f64,
    pub count: usize,
    pub freedom: usize,
    /// The share of the data's variance that the fit explains; only a table has data.
    pub r2: Option<f64>,
    pub experiments: Vec<Part>,
    /// The scatter of the residuals in units of `sigma`, if it is too far from 1 to be chance.
    pub odd_scatter: Option<f64>,
    /// The residuals that a robust loss all but ignores.
    pub outliers: usize,
    /// The columns whose neighbouring residuals are too alike.
    pub patterned: Vec<String>,
}

/// One experiment's share.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub count: usize,
    pub rms: f64,
    /// The number of measurements outside `range`, and their root mean square.
    pub check: Option<(usize, f64)>,
}

pub(crate) fn rms(residuals: impl Iterator<Item = f64>) -> f64 {
    let (count, squares) = residuals.fold((0.0, 0.0), |(count, squares), r| (count + 1.0, squares + r * r));
    (squares / count).sqrt()
}

/// The chance that χ² with so many degrees of freedom is at most `x`: by its series, or for many by Wilson and Hilferty.
fn chi_square_cdf(x: f64, freedom: usize) -> f64 {
    let (k, half) = (freedom as f64, x / 2.0);
    if freedom > 100 || x > 1000.0 {
        return normal::cdf(((x / k).cbrt() - 1.0 + 2.0 / (9.0 * k)) * (4.5 * k).sqrt());
    }
    let first = (k / 2.0 * half.ln() - half - libm::lgamma(k / 2.0 + 1.0)).exp();
    (1..2000).scan(first, |term, n| Some(std::mem::replace(term, *term * half / (k / 2.0 + f64::from(n))))).sum()
}

/// By how many standard deviations neighbours are more alike than independent values are (von Neumann's ratio).
fn likeness(residuals: &[f64]) -> f64 {
    let count = residuals.len() as f64;
    let steps: f64 = residuals.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let squares: f64 = residuals.iter().map(|r| r * r).sum();
    if count < 3.0 || !squares.is_normal() {
        return 0.0;
    }
    let variance = 4.0 * (count * count - 2.0) / (count * count * (count + 2.0));
    (2.0 * (count - 1.0) / count - steps / squares) / variance.sqrt()
}

/// The names of the curves that show a pattern alone, or of all that lean that way if they do so together.
fn patterned(curves: &[(&str, f64)]) -> Vec<String> {
    let count = curves.len().max(1) as f64;
    let [alone, together] = [count, 1.0].map(|tests| normal::quantile(1.0 - FALSE_ALARM / 2.0 / tests));
    let is_common = curves.iter().map(|(_, likeness)| likeness).sum::<f64>() / count.sqrt() > together;
    let names = curves.iter().filter(|(_, likeness)| *likeness > if is_common { 0.0 } else { alone });
    names.map(|(name, _)| (*name).to_owned()).collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The sum of the squared differences between the measurements and their mean, weighted as the residuals are.
fn variation(points: &[(Point, f64)], log: bool) -> f64 {
    let terms = || {
        points.iter().map(|(point, weight)| {
            (if log { point.measured.ln() } else { point.measured }, weight / point.sigma.powi(2))
        })
    };
    let mean = terms().map(|(y, weight)| weight * y).sum::<f64>() / terms().map(|(_, weight)| weight).sum::<f64>();
    terms().map(|(y, weight)| weight * (y - mean).powi(2)).sum()
}

impl Quality {
    /// `runs` has the answer's trial of each experiment, with its weight.
    pub fn of(misfit: &Misfit, runs: &[(&Trial, f64)], freedom: usize) -> Option<Quality> {
        let mut quality = Quality { freedom, ..Quality::default() };
        let (mut sizes, mut curves) = (Vec::new(), Vec::new());
        let mut by_series: indexmap::IndexMap<&str, Vec<(Point, f64)>> = indexmap::IndexMap::new();
        for &(trial, weight) in runs {
            let residuals = misfit.raw_residuals(trial).ok()?;
            let mut part = Part { count: residuals.len(), rms: rms(residuals.iter().copied()), check: None };
            quality.count += part.count;
            quality.chi_square += weight * residuals.iter().map(|r| r * r).sum::<f64>();
            sizes.extend(residuals.iter().map(|r| weight.sqrt() * r.abs()));
            if let Misfit::Fit(fit) = misfit {
                let matches = fit.matches(trial).ok()?;
                let checks = || matches.iter().flat_map(|found| &found.checks).map(|point| point.residual);
                part.check = checks().next().map(|_| (checks().count(), rms(checks())));
                for found in &matches {
                    let mut points = found.points.clone();
                    points.sort_by(|a, b| a.at.total_cmp(&b.at));
                    let is_outlier =
                        |point: &&Point| fit.loss != Loss::Squares && point.residual.abs() > OUTLIER * found.scatter;
                    quality.outliers += points.iter().filter(is_outlier).count();
                    let ordinary: Vec<f64> =
                        points.iter().filter(|point| !is_outlier(point)).map(|point| point.residual).collect();
                    let size = rms(points.iter().map(|point| if fit.log { 1.0 } else { point.measured } / point.sigma));
                    if rms(found.residuals()) > ROUNDING * size {
                        curves.push((found.series, likeness(&ordinary)));
                    }
                    by_series.entry(found.series).or_default().extend(points.into_iter().map(|point| (point, weight)));
                }
            }
            quality.experiments.push(part);
        }
        quality.patterned = patterned(&curves);
        if let Misfit::Fit(fit) = misfit {
            let variation: f64 = by_series.values().map(|points| variation(points, fit.log)).sum();
            quality.r2 = Some(1.0 - quality.chi_square / variation).filter(|r2| r2.is_finite());
            quality.odd_scatter = quality.scatter(&sizes).filter(|_| fit.has_sigma);
        }
        Some(quality)
    }

    /// The scatter in units of `sigma`, if it is odd. A few outliers are left out, as a robust loss expects them.
    fn scatter(&self, sizes: &[f64]) -> Option<f64> {
        let is_typical_outlier = median(sizes.iter().copied())? > OUTLIER / 2.0;
        let kept = sizes.iter().filter(|size| self.outliers == 0 || is_typical_outlier || **size <= OUTLIER);
        let freedom = self.freedom.checked_sub(sizes.len() - kept.clone().count()).filter(|freedom| *freedom > 0)?;
        let squares: f64 = kept.map(|size| size * size).sum();
        let (scatter, chance) = ((squares / freedom as f64).sqrt(), chi_square_cdf(squares, freedom));
        let is_odd = chance.min(1.0 - chance) < FALSE_ALARM / 2.0 && !(1.0 / TOLERATED..TOLERATED).contains(&scatter);
        is_odd.then_some(scatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;

    #[test]
    fn chi_square_has_the_quantiles_of_the_tables() {
        for (x, freedom, chance) in
            [(3.841, 1, 0.95), (1.571e-4, 1, 0.01), (2.558, 10, 0.01), (135.807, 100, 0.99), (249.445, 200, 0.99)]
        {
            assert!((chi_square_cdf(x, freedom) - chance).abs() < 1e-4, "{freedom}: {}", chi_square_cdf(x, freedom));
        }
        assert!(chi_square_cdf(0.0, 3) == 0.0 && chi_square_cdf(990.0, 2) > 0.9999);
    }

    #[test]
    fn a_pattern_is_seldom_seen_in_noise_and_mostly_in_a_bend_twice_its_size() {
        let mut stream = Stream::new(1, "test", 0);
        let mut share = |count: usize, bend: f64| {
            let mut curve = || {
                (0..count)
                    .map(|row| bend * (6.3 * row as f64 / count as f64).cos() + stream.normal())
                    .collect::<Vec<_>>()
            };
            (0..2000).filter(|_| !patterned(&[("y", likeness(&curve()))]).is_empty()).count() as f64 / 2000.0
        };
        for count in [6, 20, 200] {
            assert!(share(count, 0.0) <= FALSE_ALARM, "{count}");
        }
        assert!(share(30, 2.0) > 0.9);
    }
}
