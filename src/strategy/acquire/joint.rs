//! A batch chosen as one, by `qei` or `qkg`: its points are first chosen one after another, and
//! then all moved together along the Monte Carlo gradient. Running trials take part and stay put.

use ndarray::ArrayView2;

use super::Acquirer;
use crate::acquisition::batch::{Worth, batch_knowledge, future_best, log_batch_improvement};
use crate::math::linalg::stack;
use crate::math::minimize::{Effort, minimize};
use crate::math::order::least;
use crate::math::random::antithetic;
use crate::model::fixed::with_fixed;
use crate::model::{Posterior, single};
use crate::space::Axis;
use crate::strategy::parts::Batch;

/// More points than this are chosen in several batches.
const LARGEST_BATCH: usize = 128;
const IMPROVEMENT_DRAWS: usize = 512;
/// Each draw brings a point of its own into the optimization.
const KNOWLEDGE_DRAWS: usize = 48;
const EFFORT: Effort = Effort { evaluations: 50, gain: 0.0 };

/// `None` unless a joint method is named and there is more than one point to think of.
pub(super) fn choose(acquirer: &Acquirer, pending: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let (context, batch, size) =
        (&acquirer.surrogates.context, acquirer.parts.batch(), acquirer.search_region.space.dimensions());
    let wanted = context.wanted.div_ceil(context.problem.settings.repeats.unwrap_or(1)).min(LARGEST_BATCH);
    if !matches!(batch, Batch::Qei | Batch::Qkg) || pending.len() + wanted < 2 || acquirer.incumbents(&[]).is_empty() {
        return None;
    }
    let mut stream = context.stream("joint");
    let (mut members, mut points, mut anchors) = (acquirer.members(pending, &mut stream), pending.to_vec(), Vec::new());
    for _ in 0..wanted {
        let Some(x) = acquirer.choose_with(&mut members, &points, &mut stream).filter(|x| !points.contains(x)) else {
            break;
        };
        anchors.append(&mut members[0].support);
        members[0].member.condition_on(&[(x.clone(), None)], &mut stream);
        points.push(x);
    }
    let (first, count) = (pending.len(), points.len());
    if count <= first {
        return None;
    }

    let unaware = acquirer.members(&[], &mut stream);
    let process = unaware[0].member.process()?;
    let moved = if batch == Batch::Qei {
        let best =
            least(process.predict(stack(acquirer.incumbents(&[]), size).view()).iter().map(|belief| belief.mean));
        let normals = antithetic(IMPROVEMENT_DRAWS, count, &mut stream);
        ascend(acquirer, &points, first..count, |points| {
            log_batch_improvement(process, points, &normals, best, &*acquirer.log_weight)
        })
    } else {
        let (normals, candidates) = (
            antithetic(KNOWLEDGE_DRAWS, count, &mut stream),
            points.iter().map(|x| with_fixed(x, &acquirer.search_region.fixed)).chain(anchors).collect::<Vec<_>>(),
        );
        // The ascent knows no constraint, so where there is one the future minima stay on their feasible anchors.
        let end = if context.problem.goal.constraints.is_empty() { usize::MAX } else { count };
        let minima = future_best(process, stack(&candidates, size).view(), &normals)?
            .into_iter()
            .map(|index| candidates[index].clone());
        ascend(acquirer, &points.iter().cloned().chain(minima).collect::<Vec<_>>(), first..end, |points| {
            batch_knowledge(process, points, &normals)
        })
    };
    let mut chosen: Vec<Vec<f64>> = Vec::new();
    for (moved, start) in moved[first..count].iter().zip(&points[first..]) {
        let x = acquirer.search_region.space.pull_inside(moved, start, 30);
        // The ascent of `qkg` knows no weight, so no point may move to where that is much worse.
        let loss = acquirer.log_weight.values(single(start))[0] - acquirer.log_weight.values(single(&x))[0];
        let is_sound = acquirer.is_new(&x) && !chosen.contains(&x) && (batch == Batch::Qei || loss < 1.0);
        chosen.push(if is_sound { x } else { start.clone() });
    }
    Some(chosen)
}

/// Moves the real coordinates of the `moving` points uphill.
fn ascend(
    acquirer: &Acquirer,
    points: &[Vec<f64>],
    moving: std::ops::Range<usize>,
    worth: impl Fn(ArrayView2<f64>) -> Option<Worth>,
) -> Vec<Vec<f64>> {
    let space = acquirer.search_region.space;
    let mut free = Vec::new();
    for (index, x) in points.iter().enumerate().take(moving.end).skip(moving.start) {
        let active = space.active(x);
        let moves = (0..x.len()).filter(|&axis| {
            active[axis]
                && space.axes()[axis] == Axis::Real
                && acquirer.search_region.fixed.iter().all(|fixed| fixed.0 != axis)
        });
        free.extend(moves.map(|axis| (index, axis, acquirer.model.length_scales[axis].min(3.0))));
    }
    if free.is_empty() {
        return points.to_vec();
    }
    let place = |scaled: &[f64]| {
        let mut points = points.to_vec();
        free.iter()
            .zip(scaled)
            .for_each(|(&(index, axis, unit), scaled)| points[index][axis] = (scaled * unit).min(1.0));
        points
    };
    let (start, bounds): (Vec<f64>, Vec<_>) =
        free.iter().map(|&(index, axis, unit)| (points[index][axis] / unit, (0.0, unit.recip()))).unzip();
    let top = minimize(&start, &bounds, 0.05, EFFORT, |scaled, gradient| {
        let Some((value, slopes)) = worth(stack(place(scaled), space.dimensions()).view()) else { return f64::NAN };
        gradient.iter_mut().zip(&free).for_each(|(slope, &(index, axis, unit))| *slope = -slopes[index][axis] * unit);
        -value
    });
    place(&top.x)
}
