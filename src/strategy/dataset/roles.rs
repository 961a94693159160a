//! The axes that are not simply searched: fidelities, a precision and environments.

use std::sync::Arc;

use crate::math::normal::quantile;
use crate::math::quadrature::gauss_legendre;
use crate::math::random::Stream;
use crate::model::fixed::FixedFeatures;
use crate::space::{Parameters, Role, Space};
use crate::strategy::problem::Problem;

/// An average over more conditions than this is taken over a sample of them.
const MAX_CONDITIONS: usize = 16;
/// The nodes of the integral over a range, which is exact for polynomials up to degree 15.
const RANGE_NODES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(in crate::strategy) struct Roles {
    /// Each fidelity's axis and target.
    pub targets: FixedFeatures,
    pub precision: Option<usize>,
    /// Each environment's axis, and its levels' positions with their weights.
    environments: Vec<(usize, Vec<(f64, f64)>)>,
    /// Every combination of their levels, unless one is a range or there are too many.
    pub instances: Arc<[Instance]>,
    /// Where a row stands for all instances: the one at which every point is written.
    pub reference: FixedFeatures,
}

#[derive(Clone, Debug)]
pub(in crate::strategy) struct Instance {
    pub fixed: FixedFeatures,
    /// 0 for a test instance.
    pub weight: f64,
}

impl Roles {
    pub fn of(problem: &Problem) -> Self {
        let (mut roles, space) = (Self::default(), &problem.space);
        for (axis, kind) in space.axes().iter().enumerate() {
            let parameter = space.owner(axis);
            match (&parameter.role, kind.ladder()) {
                (Role::Fidelity { target }, _) => {
                    roles.targets.extend(parameter.kind.position_of(target).map(|at| (axis, at)))
                }
                (Role::Precision, _) => roles.precision = Some(axis),
                (Role::Environment { weights, tests }, Some(ladder)) => {
                    let weight = |level: u64| match level + (*tests as u64) < ladder.levels {
                        true => weights.get(level as usize).copied().unwrap_or(1.0),
                        false => 0.0,
                    };
                    let levels = (0..ladder.levels).map(|level| (ladder.position(level), weight(level)));
                    roles.environments.push((axis, levels.collect()));
                }
                (Role::Environment { .. }, None) if parameter.scatter.is_some() => {
                    let node = |node: usize| {
                        (parameter.drawn_position(quantile((node as f64 + 0.5) / RANGE_NODES as f64)), 1.0)
                    };
                    roles.environments.push((axis, (0..RANGE_NODES).map(node).collect()));
                }
                (Role::Environment { .. }, None) => roles.environments.push((axis, gauss_legendre(RANGE_NODES))),
                _ => {}
            }
        }
        if problem.instance_count().is_some() {
            let all = roles.environments.iter().fold(vec![(Vec::new(), 1.0)], |so_far, next| combined(&so_far, next));
            roles.instances = all.into_iter().map(|(fixed, weight)| Instance { fixed, weight }).collect();
        }
        roles
    }

    /// The roles as a search over whole configurations sees them.
    pub fn grouped(&self) -> Self {
        let reference = self.instances.first().map_or(Vec::new(), |instance| instance.fixed.clone());
        Self { targets: self.targets.clone(), precision: self.precision, reference, ..Self::default() }
    }

    pub fn is_environment(&self, axis: usize) -> bool {
        self.environments.iter().any(|environment| environment.0 == axis)
    }

    /// The index of a point's instance.
    pub fn instance_at(&self, x: &[f64]) -> Option<usize> {
        self.environments.iter().try_fold(0, |index, (axis, levels)| {
            Some(index * levels.len() + levels.binary_search_by(|level| level.0.total_cmp(&x[*axis])).ok()?)
        })
    }

    /// A point with the instance that these values name, and nothing else of them.
    pub fn locate_instance(&self, space: &Space, values: &Parameters) -> Option<Vec<f64>> {
        let mut x = vec![0.5; space.dimensions()];
        for &(axis, _) in &self.instances.first()?.fixed {
            x[axis] = space.owner(axis).kind.position_of(values.get(&space.owner(axis).name)?)?;
        }
        Some(x)
    }

    pub fn has_environment(&self) -> bool {
        !self.environments.is_empty()
    }

    pub fn is_at_target(&self, x: &[f64]) -> bool {
        self.targets.iter().all(|&(axis, target)| (x[axis] - target).abs() < 1e-9)
    }

    /// The targets, the highest precision, and any reference instance.
    pub fn full(&self, space: &Space) -> FixedFeatures {
        let precision = self.precision.map(|axis| (axis, space.axes()[axis].snap(1.0)));
        self.targets.iter().chain(&self.reference).copied().chain(precision).collect()
    }

    /// The settings over which the goal is an average, with weights that add up to 1. Without an
    /// environment there is one, `full`.
    pub fn conditions(&self, space: &Space) -> Vec<(FixedFeatures, f64)> {
        let mut conditions = vec![(self.full(space), 1.0)];
        for environment @ (axis, _) in &self.environments {
            conditions = combined(&conditions, environment);
            conditions.retain(|condition| condition.1 > 0.0);
            let total: f64 = conditions.iter().map(|condition| condition.1).sum();
            conditions.iter_mut().for_each(|condition| condition.1 /= total);
            if conditions.len() > MAX_CONDITIONS {
                conditions = resampled(&conditions, &mut Stream::new(0, "conditions", *axis as u64));
            }
        }
        conditions
    }

    /// One setting of the environments, drawn by weight.
    pub fn draw_environment(&self, stream: &mut Stream) -> FixedFeatures {
        let draw = |(axis, levels): &(usize, Vec<(f64, f64)>)| {
            (*axis, levels[stream.weighted(levels.iter().map(|level| level.1))].0)
        };
        self.environments.iter().map(draw).collect()
    }
}

/// Each condition at each level of one more environment.
fn combined(
    conditions: &[(FixedFeatures, f64)],
    (axis, levels): &(usize, Vec<(f64, f64)>),
) -> Vec<(FixedFeatures, f64)> {
    let pairs = conditions.iter().flat_map(|condition| levels.iter().map(move |level| (condition, level)));
    pairs.map(|((fixed, weight), (at, share))| ([&fixed[..], &[(*axis, *at)]].concat(), weight * share)).collect()
}

/// One condition from each equal slice of the total weight.
fn resampled(conditions: &[(FixedFeatures, f64)], stream: &mut Stream) -> Vec<(FixedFeatures, f64)> {
    let pick = |slice: usize| {
        let mut rest = (slice as f64 + stream.uniform()) / MAX_CONDITIONS as f64;
        let reached = conditions.iter().find(|condition| {
            rest -= condition.1;
            rest < 0.0
        });
        (reached.unwrap_or(&conditions[0]).0.clone(), 1.0 / MAX_CONDITIONS as f64)
    };
    (0..MAX_CONDITIONS).map(pick).collect()
}
