//! How much each parameter matters: the Sobol indices of the model over the whole space.

use std::ops::Range;

use serde::Serialize;

use crate::math::random::sobol;
use crate::space::{Role, Space};

/// Sample points times parameters times dimensions: about a twentieth of a second.
const EFFORT: usize = 400_000;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Importance {
    pub name: String,
    /// The share of the objective's variance that the parameter causes by itself: the first-order index.
    pub alone: f64,
    /// The share in which it has any part, with others too: the total index.
    pub total: f64,
    #[serde(skip)]
    pub axes: Range<usize>,
}

/// The most important first; none if `model` is flat. Parameters with a role stay as in `base`.
pub(super) fn estimate(space: &Space, base: &[f64], model: impl Fn(&[Vec<f64>]) -> Vec<f64>) -> Vec<Importance> {
    let size = space.dimensions();
    let is_searched = |axis: usize| space.owner(axis).role == Role::Searched;
    let mut all: Vec<Importance> = Vec::new();
    for axis in (0..size).filter(|&axis| is_searched(axis)) {
        match all.last_mut().filter(|last| last.name == space.owner(axis).name) {
            Some(last) => last.axes.end += 1,
            None => all.push(Importance {
                name: space.owner(axis).name.clone(),
                alone: 0.0,
                total: 0.0,
                axes: axis..axis + 1,
            }),
        }
    }
    let count = (EFFORT / (size * size).max(1)).clamp(16, 1024).next_power_of_two() as u64;
    let pairs: Vec<Vec<f64>> = (0..count).map(|index| sobol(index, 2 * size, 0)).collect();
    // The values at the first point of each pair, with these axes taken from the second.
    let values = |borrowed: &Range<usize>| {
        let point = |pair: &Vec<f64>| {
            let position = |axis: usize| {
                if is_searched(axis) { pair[axis + size * usize::from(borrowed.contains(&axis))] } else { base[axis] }
            };
            let mut x: Vec<f64> = (0..size).map(position).collect();
            space.snap(&mut x);
            x
        };
        model(&pairs.iter().map(point).collect::<Vec<_>>())
    };
    let (first, second) = (values(&(0..0)), values(&(0..size)));
    let mean = |terms: &mut dyn Iterator<Item = f64>| terms.sum::<f64>() / count as f64;
    let centre = mean(&mut first.iter().chain(&second).copied()) / 2.0;
    let scale = first.iter().chain(&second).fold(0.0, |norm: f64, value| norm.hypot(value - centre))
        / (2.0 * count as f64).sqrt();
    if !(scale.is_normal() && scale > 1e-13 * centre.abs()) {
        return Vec::new();
    }
    for importance in &mut all {
        // The estimators of Saltelli and others (2010) for the first-order index, and of Jansen (1999) for the total.
        let changes: Vec<f64> =
            values(&importance.axes).iter().zip(&first).map(|(mixed, first)| (mixed - first) / scale).collect();
        importance.total = (mean(&mut changes.iter().map(|change| change * change)) / 2.0).min(1.0);
        let alone = mean(&mut changes.iter().zip(&second).map(|(change, second)| change * (second - centre) / scale));
        importance.alone = alone.max(0.0).min(importance.total);
    }
    all.sort_by(|a, b| b.total.total_cmp(&a.total));
    all
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::space::{Kind, Parameter};

    #[test]
    fn the_indices_of_the_ishigami_function_are_the_published_ones() {
        let angle = |name| Parameter::new(name, Kind::Real { min: -PI, max: PI, log: false, step: None });
        let space = Space::new(["a", "b", "c"].map(angle).into(), Vec::new()).unwrap();
        let ishigami = |x: &Vec<f64>| {
            let [a, b, c] = [0, 1, 2].map(|axis| PI * (2.0 * x[axis] - 1.0));
            1e9 + a.sin() * (1.0 + 0.1 * c.powi(4)) + 7.0 * b.sin().powi(2)
        };
        let found = estimate(&space, &[0.5; 3], |points| points.iter().map(ishigami).collect());
        assert_eq!(found.len(), 3);
        for (found, (name, alone, total)) in
            found.iter().zip([("a", 0.314, 0.558), ("b", 0.442, 0.442), ("c", 0.0, 0.244)])
        {
            assert!(
                found.name == name && (found.alone - alone).abs() < 0.04 && (found.total - total).abs() < 0.04,
                "{found:?}"
            );
        }
    }
}
