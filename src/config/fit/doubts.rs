//! What the data alone can show: codes for missing values, and how much the measurements scatter.

use indexmap::IndexMap;

use crate::math::order::{greatest, least, median};
use crate::trial::misfit::Experiment;

/// The median size of a normal deviate.
const MEDIAN_DEVIATE: f64 = 0.674_489_75;
/// A scatter is estimated from at least so many points that have two neighbours.
const LEAST_POINTS: usize = 3;

/// Whether a number is written as instruments and archives write that there is none: in nines, as the limit of an
/// integer type, or absurdly large like netCDF's fill value.
fn looks_like_code(x: f64) -> bool {
    let text = x.abs().to_string();
    let is_nines = text.starts_with("99") && text.chars().all(|c| "9.".contains(c));
    is_nines
        || x.abs() >= 1e20
        || [-9.0, -999.25, -9998.0, -8888.0, -888.0, -7777.0, -32768.0, -32767.0, 32767.0, 65535.0].contains(&x)
}

/// The values that look like such a code, and lie further from the others than those spread.
pub(super) fn codes(values: &[f64]) -> Vec<f64> {
    let (mut codes, others): (Vec<f64>, Vec<f64>) =
        values.iter().filter(|x| !x.is_nan()).partition(|x| looks_like_code(**x));
    let (low, high) = (least(others.iter().copied()), greatest(others.iter().copied()));
    let is_apart = |x: f64| x < low - (high - low) || x > high + 2.0 * (high - low) || x < 0.0 && low >= 0.0;
    codes.retain(|&x| !others.is_empty() && is_apart(x));
    codes.sort_by(f64::total_cmp);
    codes.dedup();
    codes
}

/// The standard deviation of a series, from how far each point lies off the line through its two neighbours (Gasser,
/// Sroka and Jennen-Steinmetz, 1986). The median keeps outliers from counting. `keys` columns tell its curves apart.
pub(super) fn scatter(experiments: &[Experiment], series: usize, keys: usize, log: bool) -> Option<f64> {
    let mut sizes = Vec::new();
    for experiment in experiments {
        let mut curves: IndexMap<Vec<&String>, Vec<(f64, f64)>> = IndexMap::new();
        for (row, &y) in
            experiment.values[series].iter().enumerate().filter(|(row, y)| !y.is_nan() && experiment.is_fitted[*row])
        {
            let key = experiment.keys[..keys].iter().map(|cells| &cells[row]).collect();
            curves.entry(key).or_default().push((experiment.at[row], if log { y.ln() } else { y }));
        }
        for points in curves.values_mut() {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            for three in points.windows(3) {
                let width = three[2].0 - three[0].0;
                let left = if width > 0.0 { (three[2].0 - three[1].0) / width } else { 0.5 };
                let off = left * three[0].1 + (1.0 - left) * three[2].1 - three[1].1;
                sizes.push(off.abs() / (1.0 + left * left + (1.0 - left).powi(2)).sqrt());
            }
        }
    }
    if sizes.len() < LEAST_POINTS {
        return None;
    }
    median(sizes).map(|size| size / MEDIAN_DEVIATE).filter(|scatter| scatter.is_normal())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;

    #[test]
    fn a_code_is_named_only_where_it_stands_apart() {
        assert_eq!(codes(&[10.0, 8.0, -9999.0, 5.0, f64::NAN, -9999.0, 999.9, 9.97e36]), [-9999.0, 999.9, 9.97e36]);
        assert!(codes(&[80.0, 99.0, 99.9, 120.0]).is_empty() && codes(&[-20.0, -9.0, 3.0]).is_empty());
        assert!(codes(&[1e22, 3e22]).is_empty());
    }

    #[test]
    fn the_scatter_of_a_smooth_curve_is_found_whatever_its_slope() {
        let mut stream = Stream::new(1, "test", 0);
        let at: Vec<f64> = (0..2000).map(|row| f64::from(row).powf(1.2)).collect();
        let values = vec![at.iter().map(|x| 5.0 * x + (x / 500.0).sin() + 0.3 * stream.normal()).collect()];
        let experiment = Experiment { is_fitted: vec![true; at.len()], at, values, ..Experiment::default() };
        assert!((scatter(&[experiment], 0, 0, false).unwrap() / 0.3 - 1.0).abs() < 0.1);
    }
}
