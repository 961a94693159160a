//! Where in the space trials fail.

use super::words::value_text;
use crate::space::{Axis, Kind, Space};
use crate::trial::{State, Trial};

/// Twice the log-likelihood ratio that marks failures as clustered. It is far above the usual 3.84,
/// since the best of many splits is taken.
const CLUSTERED: f64 = 15.0;

/// The one condition on one parameter that best tells failures from successes.
pub(super) fn cluster(space: &Space, trials: &[Trial]) -> Option<String> {
    trials.iter().find(|trial| trial.state == State::Failed)?;
    let ended = trials.iter().filter(|trial| trial.state.is_settled());
    let mut points: Vec<_> = ended.filter_map(|trial| Some((space.encode(&trial.parameters)?, trial))).collect();
    let all = (points.iter().filter(|(_, trial)| trial.state == State::Failed).count(), points.len());
    let fit = |(failed, of): (usize, usize)| {
        [failed, of - failed].iter().filter(|n| **n > 0).map(|&n| n as f64 * (n as f64 / of as f64).ln()).sum::<f64>()
    };
    let mut best = (CLUSTERED, None);
    for (axis, shape) in space
        .axes()
        .iter()
        .enumerate()
        .filter(|(axis, _)| !matches!(space.owner(*axis).kind, Kind::Simplex { .. } | Kind::Permutation(_)))
    {
        let name = &space.owner(axis).name;
        points.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
        let present: Vec<_> = points.iter().filter(|(_, trial)| trial.parameters.contains_key(name)).collect();
        let groups: Vec<_> = present.chunk_by(|a, b| a.0[axis] == b.0[axis]).collect();
        let signs: &[&str] = if matches!(shape, Axis::Unordered(_)) { &["="] } else { &["≤", "≥"] };
        for &sign in signs {
            let mut inside = (0, 0);
            for step in 0..groups.len() {
                let group = groups[if sign == "≥" { groups.len() - 1 - step } else { step }];
                let own = (group.iter().filter(|(_, trial)| trial.state == State::Failed).count(), group.len());
                inside = if sign == "=" { own } else { (inside.0 + own.0, inside.1 + own.1) };
                let outside = (all.0 - inside.0, all.1 - inside.1);
                let evidence = 2.0 * (fit(inside) + fit(outside) - fit(all));
                if evidence > best.0 && inside.0 * outside.1 > outside.0 * inside.1 {
                    best = (evidence, Some((name, sign, value_text(&group[0].1.parameters[name], 3), inside, outside)));
                }
            }
        }
    }
    let (name, sign, value, inside, outside) = best.1?;
    Some(format!(
        "Failures cluster where `{name} {sign} {value}`: {} of {} there, against {} of {} elsewhere. Mend the program there, or rule it out.",
        inside.0, inside.1, outside.0, outside.1
    ))
}
