//! Where the minimum may be: a few hundred points that stand for the whole space, and joint draws
//! of the function on them.

use ndarray::{Array1, Array2, s};

use super::search::{Found, Region, best_first, probable, ranked};
use super::{Criterion, Pointwise, ValueAndPartials};
use crate::math::linalg::{Cholesky, eigen, product, rows, stack};
use crate::math::minimize::{Effort, minimize};
use crate::math::normal::cdf;
use crate::math::order::{ascending, least_by};
use crate::math::random::{Stream, antithetic, point_key};
use crate::math::vector::squared_distance;
use crate::model::gp::{Expansion, Gp};
use crate::model::process::{JointPosterior, Process};
use crate::model::{Gaussian, Posterior, single};
use crate::space::Axis;

/// A Hessian has d² entries, so only this many axes, those with the shortest lengths, enter one.
const MAX_CURVED: usize = 12;
/// Descents of the mean from scattered points, besides those from the best trials.
const DESCENTS: usize = 5;
/// Minima nearer to each other than this many lengths are one.
const SAME_MINIMUM: f64 = 0.05;

/// How places of the minimum are drawn around the minima of the mean (McLeod, 2018, section 4.3).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Support {
    /// Weighted local Hessians.
    #[default]
    Wlh,
    /// The minimum of local quadratic models.
    Mlqm,
}

/// The mean's negative, magnified so that a climb goes on to a ten-millionth of the values' unit.
pub(crate) fn descent(model: &dyn Posterior) -> impl Criterion + '_ {
    Pointwise {
        model,
        formula: |belief: Gaussian| ValueAndPartials { value: -1e4 * belief.mean, by_mean: -1e4, by_sd: 0.0 },
    }
}

/// The top of the climb from a point.
fn climb_from(region: &Region, criterion: &dyn Criterion, x: Vec<f64>) -> Found {
    region.climb(criterion, Found { value: criterion.values(single(&x))[0], x }, &|_| true)
}

/// The real axes along which the function can be expanded at `x`.
pub(crate) fn curved_axes(region: &Region, x: &[f64]) -> Vec<usize> {
    let active = region.space.active(x);
    let free = |&axis: &usize| {
        active[axis] && region.space.axes()[axis] == Axis::Real && region.fixed.iter().all(|held| held.0 != axis)
    };
    ascending(region.length_scales).into_iter().filter(free).take(MAX_CURVED).collect()
}

/// The distinct local minima of the posterior mean, the lowest first.
pub(crate) fn mean_minima(process: &Process, region: &Region, stream: &mut Stream) -> Vec<Vec<f64>> {
    let descent = descent(process);
    let scattered = ranked(&descent, Region { candidates: 30 * DESCENTS, ..region.clone() }.scatter(stream));
    // Every third, as the very lowest tend to share a basin.
    let scattered = scattered.into_iter().step_by(3).take(DESCENTS).map(|found| found.x);
    let starts =
        region.centres.iter().filter_map(|centre| region.admit(centre.to_vec(), None)).take(2).chain(scattered);
    let tops = best_first(starts.map(|x| climb_from(region, &descent, x)).collect());
    let (covariance, mut minima) = (&process.gp.covariance, Vec::<Vec<f64>>::new());
    for top in tops {
        let apart = |other: &Vec<f64>| {
            squared_distance(&covariance.scale_one(other), &covariance.scale_one(&top.x)) > SAME_MINIMUM.powi(2)
        };
        if minima.iter().all(apart) {
            minima.push(top.x);
        }
    }
    minima
}

/// A matrix that turns standard normals into the offset of the true minimum from the mean's, at
/// `x`: H⁻¹ times a root of the gradient's covariance. No curvature counts as less than the share
/// `flattest` of the greatest.
pub(crate) fn offset_map(gp: &Gp, x: &[f64], axes: &[usize], flattest: f64) -> Option<Array2<f64>> {
    let expansion = gp.expansion(x, axes)?;
    let (curvatures, directions) = eigen(&expansion.mean_hessian())?;
    let root = Cholesky::with_jitter(&expansion.covariance.slice(s![1..=axes.len(), 1..=axes.len()]).to_owned())?;
    // On a bound the mean need not be convex.
    let floor = (flattest * curvatures.last()?.abs()).max(1e-9);
    Some(
        (&directions / &curvatures.mapv(|curvature| curvature.abs().max(floor))).dot(&directions.t()).dot(root.lower()),
    )
}

/// The weighted local Hessian method (McLeod, 2018, section 4.3): a Gaussian around each minimum
/// of the mean, weighted by its chance of being below the lowest.
pub(crate) fn around_minima(
    process: &Process,
    region: &Region,
    minima: &[Vec<f64>],
    count: usize,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let beliefs: Vec<Gaussian> = minima.iter().map(|x| process.predict(single(x))[0]).collect();
    let chances: Vec<f64> =
        beliefs.iter().map(|own| cdf((beliefs[0].mean - own.mean) / own.sd.hypot(beliefs[0].sd))).collect();
    let mut points = Vec::new();
    for (minimum, chance) in minima.iter().zip(&chances) {
        let share = (count as f64 * chance / chances.iter().sum::<f64>()).round() as usize;
        let axes = curved_axes(region, minimum);
        let Some(map) = offset_map(&process.gp, minimum, &axes, 0.0).filter(|_| share > 0 && process.trend.is_none())
        else {
            // With no Hessian to go by, points at all distances.
            points.extend(Region { centres: vec![minimum], candidates: share, ..region.clone() }.perturb(stream));
            continue;
        };
        for _ in 0..share {
            let mut x = minimum.clone();
            axes.iter()
                .zip(map.dot(&Array1::from(stream.normals(axes.len()))))
                .for_each(|(&axis, offset)| x[axis] += offset);
            points.extend(region.admit(x, Some(minimum)));
        }
    }
    points
}

/// The axes of an expansion, a root of its covariance, and its mean.
type Quadratics = (Vec<usize>, Array2<f64>, Array1<f64>);

/// For each point, a whole quadratic is drawn at each minimum of the mean, and the lowest of their minima is kept.
/// `None` where the model has no Hessian.
pub(crate) fn by_quadratics(
    process: &Process,
    region: &Region,
    minima: &[Vec<f64>],
    count: usize,
    stream: &mut Stream,
) -> Option<Vec<Vec<f64>>> {
    let expand = |x: &Vec<f64>| {
        let axes = curved_axes(region, x);
        let expansion = process.gp.expansion(x, &axes).filter(|_| process.trend.is_none() && !axes.is_empty())?;
        // The entries differ in size by many orders, so the jitter goes by each one's own.
        let sds = expansion.covariance.diag().mapv(|variance| variance.max(1e-300).sqrt());
        let column = sds.view().insert_axis(ndarray::Axis(1));
        Some((axes, Cholesky::with_jitter(&(&expansion.covariance / &sds / column))?.lower() * &column, expansion.mean))
    };
    let expansions: Vec<_> = minima.iter().map(expand).collect::<Option<_>>()?;
    let mut draw = |(centre, (axes, root, mean)): (&Vec<f64>, &Quadratics)| {
        let drawn = root.dot(&Array1::from(stream.normals(mean.len()))) + mean;
        let (slopes, hessian) = (
            drawn.slice(s![1..=axes.len()]),
            Expansion::unpack(axes.len(), drawn.iter().skip(1 + axes.len()).copied()),
        );
        let height = |step: &[f64], gradient: &mut [f64]| {
            let (step, bend) = (ndarray::aview1(step), hessian.dot(&ndarray::aview1(step)));
            gradient.copy_from_slice(&(&slopes + &bend).to_vec());
            drawn[0] + step.dot(&slopes) + 0.5 * step.dot(&bend)
        };
        // A quadratic stands for the function only within about a length scale.
        let side = |&axis: &usize| {
            (
                -centre[axis].min(region.length_scales[axis] / 2.0),
                (1.0 - centre[axis]).min(region.length_scales[axis] / 2.0),
            )
        };
        let bounds: Vec<(f64, f64)> = axes.iter().map(side).collect();
        let newton = Cholesky::new(hessian.clone()).map(|factor| factor.solve(&(-&slopes).to_vec()));
        let step =
            newton.filter(|step| step.iter().zip(&bounds).all(|(step, (low, high))| (low..=high).contains(&step)));
        let step = step.unwrap_or_else(|| {
            minimize(&vec![0.0; axes.len()], &bounds, 0.05, Effort { evaluations: 15, gain: 1e-6 }, height).x
        });
        let mut x = centre.clone();
        axes.iter().zip(&step).for_each(|(&axis, step)| x[axis] += step);
        (height(&step, &mut vec![0.0; axes.len()]), region.admit(x, Some(centre)))
    };
    Some((0..count).filter_map(|_| least_by(minima.iter().zip(&expansions).map(&mut draw), |own| own.0)?.1).collect())
}

/// About `count` distinct points: the mean's minima, draws around them, and, since a minimum may
/// also hide where the mean has none, the likeliest of many others. `guard` is the log probability
/// that a point is usable.
pub(crate) fn support_points(
    process: &Process,
    region: &Region,
    guard: &dyn Criterion,
    count: usize,
    method: Support,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let minima = mean_minima(process, region, stream);
    let usable = |points| probable(guard, points);
    let mut points: Vec<Vec<f64>> =
        region.centres.iter().filter_map(|centre| region.admit(centre.to_vec(), None)).collect();
    let drawn =
        (method == Support::Mlqm).then(|| by_quadratics(process, region, &minima, count * 3 / 5, stream)).flatten();
    let drawn = drawn.unwrap_or_else(|| around_minima(process, region, &minima, count * 3 / 5, stream));
    points.extend(usable([drawn, minima].concat()));
    let lowest = crate::math::order::least(points.iter().map(|x| process.mean_with_gradient(x).0));
    let hope = super::probability::log_probability_below(process, lowest.min(f64::MAX));
    let wide = Region { candidates: 2 * count, ..region.clone() };
    let wanted = count.saturating_sub(points.len()).div_ceil(2);
    for others in [wide.scatter(stream), wide.perturb(stream)] {
        points.extend(ranked(&hope, usable(others)).into_iter().take(wanted).map(|found| found.x));
    }
    let mut seen = std::collections::HashSet::new();
    points.retain(|x| seen.insert(point_key(x)));
    points
}

/// Joint draws of the function: a row for each draw, a column for each point.
pub(crate) fn draws(process: &Process, at: &JointPosterior, count: usize, stream: &mut Stream) -> Option<Array2<f64>> {
    let factor = Cholesky::with_jitter(&process.covariance(at, at))?;
    Some(product(antithetic(count, at.means.len(), stream).view(), factor.lower().t()) + ndarray::aview1(&at.means))
}

/// Each draw's lowest point and its value there.
pub(crate) fn minima_of(draws: &Array2<f64>) -> Vec<(usize, f64)> {
    rows(draws).filter_map(|draw| least_by(draw.iter().copied().enumerate(), |(_, value)| *value)).collect()
}

/// For each of `count` joint draws of the function on the support, its lowest point's index and its value there.
pub(crate) fn drawn_minima(
    process: &Process,
    support: &[Vec<f64>],
    count: usize,
    stream: &mut Stream,
) -> Option<Vec<(usize, f64)>> {
    let at = process.at(stack(support, process.gp.covariance.length_scales.len()).view());
    Some(minima_of(&draws(process, &at, count, stream)?))
}

/// Draws of the minimum's place, each with the axes along which the function can be expanded there.
pub(crate) fn drawn_minimizers(
    process: &Process,
    region: &Region,
    support: &[Vec<f64>],
    count: usize,
    stream: &mut Stream,
) -> Option<Vec<(Vec<f64>, Vec<usize>)>> {
    let place = |(index, _): (usize, f64)| (support[index].clone(), curved_axes(region, &support[index]));
    Some(drawn_minima(process, support, count, stream)?.into_iter().map(place).collect())
}
