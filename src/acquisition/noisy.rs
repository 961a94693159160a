//! Forms of the expected improvement for results that are noisy.

use ndarray::ArrayView2;

use super::combine::{Differenced, FINE_STEP, log_sum};
use super::{Criterion, ValueAndPartials, ei};
use crate::math::linalg::{Cholesky, product, rows};
use crate::math::order::least;
use crate::math::random::{Stream, antithetic};
use crate::math::vector::dot;
use crate::model::Gaussian;
use crate::model::process::Process;

/// The augmented expected improvement (Huang and others, 2006): a point whose value is already
/// known better than one more noisy result would tell is worth less.
pub(crate) fn augmented(belief: Gaussian, best: f64, noise_sd: f64) -> ValueAndPartials {
    let (plain, total) = (ei::log_ei(belief, best), belief.sd.hypot(noise_sd));
    // 1 − noise_sd / total, without the difference of near equals.
    let share = belief.sd * belief.sd / (total * (total + noise_sd));
    let by_sd = noise_sd * belief.sd / (total.powi(3) * share);
    ValueAndPartials { value: plain.value + share.ln(), by_sd: plain.by_sd + by_sd, ..plain }
}

/// The noisy expected improvement (Letham and others, 2019): on the least *true* value among
/// `tried`, averaged over draws of those values.
pub(crate) fn log_noisy_improvement<'a>(
    process: &'a Process,
    tried: ArrayView2<f64>,
    draws: usize,
    stream: &mut Stream,
) -> Option<impl Criterion + use<'a>> {
    let tried = process.at(tried);
    let factor = Cholesky::with_jitter(&process.covariance(&tried, &tried))?;
    let normals = antithetic(draws, tried.means.len(), stream);
    let drawn = product(normals.view(), factor.lower().t());
    let bests: Vec<f64> =
        rows(&drawn).map(|draw| least(draw.iter().zip(&tried.means).map(|(offset, mean)| offset + mean))).collect();
    let cholesky_inverse = factor.cholesky_inverse();
    Some(Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        let at = process.at(points);
        let loadings = product(process.covariance(&at, &tried).view(), cholesky_inverse.t());
        let shifts = product(loadings.view(), normals.t());
        let value = |(index, (loadings, shifts)): (usize, (&[f64], &[f64]))| {
            let sd = (at.variances[index] - dot(loadings, loadings)).max(1e-9 * at.variances[index]).sqrt();
            let given =
                |(shift, best): (&f64, &f64)| ei::log_ei(Gaussian { mean: at.means[index] + shift, sd }, *best).value;
            let gains: Vec<f64> = shifts.iter().zip(&bests).map(given).collect();
            log_sum(gains.iter().copied()) - (draws as f64).ln()
        };
        rows(&loadings).zip(rows(&shifts)).enumerate().map(value).collect()
    }))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::acquisition::support::draws;
    use crate::acquisition::{Pointwise, assert_consistent};
    use crate::math::testing::assert_close;
    use crate::model::gp::tests::example;

    #[test]
    fn the_augmented_improvement_is_huangs() {
        let belief = Gaussian { mean: 0.2, sd: 0.3 };
        assert_close(augmented(belief, 0.0, 0.4).value, ei::log_ei(belief, 0.0).value + 0.2f64.ln(), 1e-12);
        assert_consistent(
            &Pointwise { model: &example(9, 2, 0.1), formula: |belief| augmented(belief, 0.0, 0.4) },
            &[0.3, 0.6],
        );
    }

    #[test]
    fn the_noisy_improvement_matches_monte_carlo() {
        let (process, mut stream) = (Process::from(example(5, 1, 0.3)), Stream::new(1, "test", 0));
        let points = array![[0.02], [0.1], [0.5], [0.95], [0.8]];
        let joint = draws(&process, &process.at(points.view()), 200_000, &mut stream).unwrap();
        let expected = rows(&joint).map(|f| (least(f[..4].iter().copied()) - f[4]).max(0.0)).sum::<f64>() / 200_000.0;
        let criterion =
            log_noisy_improvement(&process, points.slice(ndarray::s![..4, ..]), 40_000, &mut stream).unwrap();
        assert_close(criterion.values(array![[0.8]].view())[0].exp() / expected, 1.0, 0.02);
    }
}
