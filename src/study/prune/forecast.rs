//! Where a learning curve will end. The final values of the finished curves are regressed on their level and their
//! slope at the same step, from a prior by which a curve keeps half of its pace on a log-log plot.
//! A slow starter may be unlike all that have finished, so the forecast is never worse than its own curve's trend.

use ndarray::{Array1, Array2, array};

use crate::math::linalg::Cholesky;
use crate::math::order::{least, least_by};

/// Steps with their losses, in order.
pub(super) type Curve = Vec<(f64, f64)>;

/// The slope is taken over steps of this ratio.
const LOOK_BACK: f64 = 1.7;
/// The prior: the share of its slope that a curve keeps, and how sure that is; how sure it is, for each e-fold of
/// steps to come, that a gap in level stays; and the scatter, as a share of the best curve's mean slope.
const KEPT_PACE: f64 = 0.5;
const PACE_SD: f64 = 0.25;
const LEVEL_SD: f64 = 0.1;
const SCATTER: f64 = 0.15;
/// The prior on the scatter is worth so many curves.
const PRIOR_CURVES: f64 = 3.0;
/// The hopeful end lies this many standard deviations below the expected one. A curve is judged again at each
/// rung, so more would end hardly any.
const HOPE: f64 = 0.3;
/// The shares of the drop that a curve's own trend promises, for the expected and for the hopeful end.
const TREND_SHARES: (f64, f64) = (0.4, 0.55);

/// A curve needs so many points to show whether its fall speeds up.
const FEWEST_POINTS: usize = 3;
/// A curve that has fallen by less than this share of its gap to the best may still be warming up. It is spared for
/// this share of the steps.
const FLAT: f64 = 0.05;
const WARM_UP: f64 = 0.3;

pub(super) struct Forecast {
    pub expected: f64,
    pub hopeful: f64,
}

/// By straight lines over the logarithm of the step.
fn at(curve: &[(f64, f64)], step: f64) -> f64 {
    match curve.partition_point(|point| point.0 < step) {
        0 => curve[0].1,
        next if next == curve.len() => curve[next - 1].1,
        next => {
            let ((from, low), (to, high)) = (curve[next - 1], curve[next]);
            low + (high - low) * (step / from).ln() / (to / from).ln()
        }
    }
}

/// The change from the curve's last point to the step `end`, if it goes on as it has. An exponential decay grows ever
/// steeper over the logarithm of the step, so the slope may grow as a power of the step, up to the first.
fn trend(curve: &Curve, end: f64) -> f64 {
    let step = curve[curve.len() - 1].0;
    let [middle, first] = [LOOK_BACK, LOOK_BACK * LOOK_BACK].map(|ratio| (step / ratio).max(curve[0].0));
    let fall =
        |from: f64, to: f64| Some((at(curve, to) - at(curve, from)) / (to / from).ln()).filter(|slope| *slope < 0.0);
    let (Some(slope), rest) = (fall(middle, step), (end / step).ln()) else { return 0.0 };
    let power = fall(first, middle).map_or(0.0, |earlier| 2.0 * (slope / earlier).ln() / (step / first).ln()).min(1.0);
    slope * if power > 1e-6 { (power * rest).exp_m1() / power } else { rest }
}

/// `None` without two finished curves that went further than `own`, and for a curve that nothing speaks against.
pub(super) fn forecast(finished: &[&Curve], own: &Curve) -> Option<Forecast> {
    let (step, loss) = *own.last().filter(|_| own.len() >= FEWEST_POINTS)?;
    let finished: Vec<&Curve> =
        finished.iter().copied().filter(|curve| curve.last().is_some_and(|last| last.0 > step)).collect();
    let leader = *least_by(&finished, |curve| curve[curve.len() - 1].1).filter(|_| finished.len() > 1)?;
    let (end, best) = leader[leader.len() - 1];
    if step < WARM_UP * end && (own[0].1 - loss).abs() < FLAT * (loss - best) {
        return None;
    }
    // Losses fall towards 0. A score that is maximized rises towards a ceiling a little above the best.
    let lowest = least(finished.iter().chain([&own]).flat_map(|curve| curve.iter().map(|point| point.1)));
    let floor =
        if lowest > 0.0 { 0.0 } else { lowest - (0.05 * (leader[0].1 - lowest)).max(1e-3 * lowest.abs()).max(1e-300) };
    let scaled = |curve: &Curve| curve.iter().map(|&(step, loss)| (step, (loss - floor).ln())).collect::<Curve>();
    let (leader, earlier) = (scaled(leader), (step / LOOK_BACK).max(own[0].0));
    let (end, best) = leader[leader.len() - 1];
    let rest = (end / step).ln();
    let features = |curve: &Curve| {
        let slope = if earlier < step { (at(curve, step) - at(curve, earlier)) / (step / earlier).ln() } else { 0.0 };
        array![0.0, at(curve, step), slope.min(0.0) * rest]
    };
    let relative = |curve: &Curve| features(&scaled(curve)) - features(&leader) + array![1.0, 0.0, 0.0];

    let x = relative(own);
    let outdoes_leader = x[1] < 0.0 && x[2] <= 0.0;
    if outdoes_leader || finished.iter().all(|curve| at(own, step) < at(curve, step)) {
        return None;
    }
    let scatter = (SCATTER * rest * (leader[0].1 - best).abs() / (end / leader[0].0).ln().max(rest)).max(1e-4);
    let prior = array![best, 1.0, KEPT_PACE];
    let mut precision = Array2::from_diag(&array![1.0, scatter / (LEVEL_SD * rest), scatter / PACE_SD].pow2());
    let (mut pull, mut squares) = (Array1::zeros(3), 0.0);
    for curve in &finished {
        let x = relative(curve);
        let error = (curve[curve.len() - 1].1 - floor).ln() - x.dot(&prior);
        precision += &(&x * &x.view().insert_axis(ndarray::Axis(1)));
        (pull, squares) = (pull + x * error, squares + error * error);
    }
    let factor = Cholesky::new(precision)?;
    let change = Array1::from(factor.solve(&pull.to_vec()));
    let variance = (PRIOR_CURVES * scatter * scatter + (squares - change.dot(&pull)).max(0.0))
        / (PRIOR_CURVES + finished.len() as f64);
    let sd = (variance * (1.0 + x.dot(&Array1::from(factor.solve(&x.to_vec()))))).sqrt();
    let mean = x.dot(&(prior + &change));
    let own = scaled(own);
    let at_most = |value: f64, share: f64| floor + value.min(at(&own, step) + share * trend(&own, end)).exp();
    let hopeful = at_most(mean - HOPE * sd, TREND_SHARES.1);
    // The search learns from the expected end, and would stall at a jump beside the best trial. So that end is
    // taken from the leader's own, without the regression's offset.
    let expected = at_most(mean - change[0], TREND_SHARES.0).max(hopeful.min(floor + best.exp()));
    Some(Forecast { expected, hopeful }).filter(|own| own.expected.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn power_law(size: f64, power: f64, steps: u32) -> Curve {
        (1..=steps).map(|step| (f64::from(step), size * f64::from(step).powf(-power))).collect()
    }

    #[test]
    fn a_slow_decay_is_spared_although_all_finished_curves_fell_fast_and_then_overfitted() {
        let curve = |rate: f64, steps: u32| -> Curve {
            let loss = |step: f64| 3.0 + 2.0 * (-rate * step).exp() + 0.03 * rate * step;
            (1..=steps).map(|step| (f64::from(step), loss(f64::from(step)))).collect()
        };
        let finished = [curve(0.6, 40), curve(0.9, 40), curve(1.5, 40)];
        let hopeful =
            |rate: f64, steps: u32| forecast(&finished.each_ref(), &curve(rate, steps)).map(|end| end.hopeful);
        assert!(hopeful(0.08, 4).unwrap() < finished[0][39].1 && hopeful(0.005, 12).unwrap() > finished[0][39].1);
        // A curve that has hardly moved may still be warming up, and two points show no bend.
        assert_eq!((hopeful(0.005, 4), hopeful(0.08, 2)), (None, None));
    }

    #[test]
    fn a_slow_starter_that_is_falling_fast_is_expected_to_overtake() {
        let finished: Vec<Curve> =
            (0..48).map(|at| power_law(1.0 + f64::from(at % 3), 0.1 + 0.15 * f64::from(at % 4), 40)).collect();
        let finished: Vec<&Curve> = finished.iter().collect();
        let (steep, flat) = (
            forecast(&finished, &power_law(4.0, 1.0, 6)).unwrap(),
            forecast(&finished, &power_law(0.5, 0.05, 6)).unwrap(),
        );
        assert!(
            (steep.expected / 0.1).ln().abs() < 0.2 && (flat.expected / 0.416).ln().abs() < 0.1,
            "{} {}",
            steep.expected,
            flat.expected
        );
        assert!(steep.hopeful < steep.expected && forecast(&finished, &power_law(4.0, 1.0, 40)).is_none());
    }
}
