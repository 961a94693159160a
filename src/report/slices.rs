//! The model along one parameter, or over two, with the others held at a good trial's values.

use serde::Serialize;

use super::Findings;
use crate::expr::Value;
use crate::space::{Kind, Space};

const CURVE_POINTS: u64 = 48;
const GRID_POINTS: u64 = 51;

/// The values that one axis is shown at.
#[derive(Serialize)]
pub(super) struct Sweep {
    pub name: String,
    pub values: Vec<Value>,
    /// The values are choices, with nothing in between.
    pub discrete: bool,
    pub log: bool,
    #[serde(skip)]
    positions: Vec<f64>,
}

#[derive(Serialize)]
pub(super) struct Effect {
    #[serde(flatten)]
    pub sweep: Sweep,
    /// The low end of the 95% interval, the likeliest value, and the high end; none where a constraint forbids.
    pub bands: Vec<Option<[f64; 3]>>,
}

#[derive(Serialize)]
pub(super) struct Contour {
    across: Sweep,
    up: Sweep,
    /// Row by row from the bottom.
    values: Vec<Option<f64>>,
}

fn moved(space: &Space, base: &[f64], changes: &[(usize, f64)]) -> Vec<f64> {
    let mut x = base.to_vec();
    changes.iter().for_each(|&(axis, position)| x[axis] = position);
    space.snap(&mut x);
    x
}

fn sweep(space: &Space, base: &[f64], axis: usize, most: u64) -> Option<Sweep> {
    let parameter = space.owner(axis);
    let part = (0..axis).filter(|&earlier| space.owner(earlier).name == parameter.name).count();
    if let Kind::Permutation(permutation) = &parameter.kind {
        // The item is put just before whichever has that place, or just after it when it comes from the front.
        let count = permutation.items.len();
        let beside = |at: f64| at + 1e-6f64.copysign(at - base[axis]);
        let positions = (0..count).map(|place| beside((place as f64 + 0.5) / count as f64)).collect();
        let name = format!("{}: place of {}", parameter.name, permutation.items[part]);
        let values = (1..=count as i64).map(Value::Int).collect();
        return Some(Sweep { name, values, discrete: true, log: false, positions });
    }
    let name = parameter.passed_names()[part].clone();
    let mut positions: Vec<f64> = match space.axes()[axis].ladder().filter(|ladder| ladder.levels <= most) {
        Some(ladder) => (0..ladder.levels).map(|level| ladder.position(level)).collect(),
        None => (0..most).map(|step| space.axes()[axis].snap(step as f64 / (most - 1) as f64)).collect(),
    };
    positions.dedup();
    let values =
        positions.iter().map(|&position| space.decode(&moved(space, base, &[(axis, position)])).swap_remove(&name));
    Some(Sweep {
        values: values.collect::<Option<_>>()?,
        discrete: parameter.kind.is_choice(),
        log: parameter.kind.is_log(),
        name,
        positions,
    })
}

impl Findings<'_> {
    /// The recommended trial's point, or else that of the best trial in which all these axes exist.
    fn base_with(&self, axes: &[usize]) -> Option<Vec<f64>> {
        let space = &self.study.config.space;
        let trials = self.centre().into_iter().chain(self.ranking.iter().copied());
        let mut points = trials.filter_map(|index| space.encode(&self.study.trials()[index].parameters));
        points.find(|x| {
            let active = space.active(x);
            axes.iter().all(|&axis| active[axis])
        })
    }

    pub(super) fn effect(&self, axis: usize) -> Option<Effect> {
        let (space, surface, base) = (&self.study.config.space, self.surface.as_ref()?, self.base_with(&[axis])?);
        let sweep = sweep(space, &base, axis, CURVE_POINTS)?;
        let points: Vec<_> = sweep.positions.iter().map(|&position| moved(space, &base, &[(axis, position)])).collect();
        let band = |(x, value): (&Vec<f64>, f64)| {
            let prediction = surface.predict(x);
            space.allows(x).then_some([prediction.low.min(value), value, prediction.high.max(value)])
        };
        Some(Effect { bands: points.iter().zip(surface.values(&points)).map(band).collect(), sweep })
    }

    /// Over the two most important axes.
    pub(super) fn contour(&self) -> Option<Contour> {
        // Of a simplex only the first part, as the others' values depend on it.
        let axes: Vec<usize> = self.importances.iter().map(|importance| importance.axes.start).collect();
        let (space, surface, &first) = (&self.study.config.space, self.surface.as_ref()?, axes.first()?);
        // A parameter cannot be drawn against the choice that switches it off.
        axes[1..].iter().take(5).find_map(|&second| {
            let base = self.base_with(&[first, second])?;
            let (across, up) = (sweep(space, &base, first, GRID_POINTS)?, sweep(space, &base, second, GRID_POINTS)?);
            let cells =
                up.positions.iter().flat_map(|&y| across.positions.iter().map(move |&x| [(first, x), (second, y)]));
            let points: Vec<_> = cells.map(|changes| moved(space, &base, &changes)).collect();
            points.iter().map(|x| space.active(x)).all(|active| active[first] && active[second]).then_some(())?;
            let values = points.iter().zip(surface.values(&points)).map(|(x, value)| space.allows(x).then_some(value));
            Some(Contour { values: values.collect(), across, up })
        })
    }
}
