//! The axes that are not simply searched: fidelities, a precision and environments.

use crate::math::random::Stream;
use crate::model::fixed::FixedFeatures;
use crate::space::{Role, Space};

/// An average over more conditions than this is taken over a sample of them.
const MAX_CONDITIONS: usize = 16;

#[derive(Clone, Debug, Default)]
pub(in crate::strategy) struct Roles {
    /// Each fidelity's axis and target.
    pub targets: FixedFeatures,
    pub precision: Option<usize>,
    /// Each environment's axis, and its levels' positions with their weights.
    environments: Vec<(usize, Vec<(f64, f64)>)>,
}

impl Roles {
    pub fn of(space: &Space) -> Self {
        let mut roles = Self::default();
        for (axis, kind) in space.axes().iter().enumerate() {
            let parameter = space.owner(axis);
            match (&parameter.role, kind.ladder()) {
                (Role::Fidelity { target }, _) => {
                    roles.targets.extend(parameter.kind.position_of(target).map(|at| (axis, at)))
                }
                (Role::Precision, _) => roles.precision = Some(axis),
                (Role::Environment { weights }, Some(ladder)) => {
                    let level =
                        |level: u64| (ladder.position(level), weights.get(level as usize).copied().unwrap_or(1.0));
                    roles.environments.push((axis, (0..ladder.levels).map(level).collect()));
                }
                _ => {}
            }
        }
        roles
    }

    pub fn has_environment(&self) -> bool {
        !self.environments.is_empty()
    }

    pub fn is_at_target(&self, x: &[f64]) -> bool {
        self.targets.iter().all(|&(axis, target)| (x[axis] - target).abs() < 1e-9)
    }

    /// The targets, and the highest precision.
    pub fn full(&self, space: &Space) -> FixedFeatures {
        self.targets.iter().copied().chain(self.precision.map(|axis| (axis, space.axes()[axis].snap(1.0)))).collect()
    }

    /// The settings over which the goal is an average, with weights that add up to 1. Without an
    /// environment there is one, `full`.
    pub fn conditions(&self, space: &Space) -> Vec<(FixedFeatures, f64)> {
        let mut conditions = vec![(self.full(space), 1.0)];
        for (axis, levels) in &self.environments {
            let extend = |(setting, weight): &(FixedFeatures, f64)| {
                let each =
                    levels.iter().map(|&(position, own)| ([&setting[..], &[(*axis, position)]].concat(), weight * own));
                each.collect::<Vec<_>>()
            };
            conditions = conditions.iter().flat_map(extend).collect();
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
