//! How much a residual counts. With z = r², the functions ρ(z) are those of SciPy's `least_squares`.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Loss {
    /// z
    #[default]
    Squares,
    /// z up to 1, and then 2 √z − 1
    Huber,
    /// 2 (√(1 + z) − 1)
    SoftL1,
    /// ln(1 + z)
    Cauchy,
}

impl Loss {
    /// sign(r) √ρ(r²), which is smooth in r, and whose square is the loss.
    pub fn root(self, r: f64) -> f64 {
        match self {
            Loss::Huber if r.abs() > 1.0 => (2.0 * r.abs() - 1.0).sqrt().copysign(r),
            Loss::Squares | Loss::Huber => r,
            // This form has no cancellation near 0.
            Loss::SoftL1 => r * (2.0 / (r.hypot(1.0) + 1.0)).sqrt(),
            Loss::Cauchy => (r * r).ln_1p().sqrt().copysign(r),
        }
    }

    /// The influence ψ, which is half the loss's derivative by r, and the derivative of ψ.
    pub fn influence(self, r: f64) -> (f64, f64) {
        let grown = 1.0 + r * r;
        match self {
            Loss::Huber if r.abs() > 1.0 => (r.signum(), 0.0),
            Loss::Squares | Loss::Huber => (r, 1.0),
            Loss::SoftL1 => (r / grown.sqrt(), grown.powf(-1.5)),
            Loss::Cauchy => (r / grown, (2.0 / grown - 1.0) / grown),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_roots_square_to_the_losses_and_the_influences_are_their_slopes() {
        let at_three = [
            (Loss::Squares, 9.0),
            (Loss::Huber, 5.0),
            (Loss::SoftL1, 4.324_555_320),
            (Loss::Cauchy, std::f64::consts::LN_10),
        ];
        for (loss, value) in at_three {
            assert!((loss.root(-3.0) + f64::sqrt(value)).abs() < 1e-8, "{loss:?}");
            assert!((loss.root(1e-12) / 1e-12 - 1.0).abs() < 1e-9, "{loss:?}");
            for r in [-4.0, -0.7, 0.2, 1.5] {
                let slope = |f: &dyn Fn(f64) -> f64| (f(r + 1e-6) - f(r - 1e-6)) / 2e-6;
                assert!((slope(&|r| loss.root(r).powi(2) / 2.0) - loss.influence(r).0).abs() < 1e-7, "{loss:?} {r}");
                assert!((slope(&|r| loss.influence(r).0) - loss.influence(r).1).abs() < 1e-7, "{loss:?} {r}");
            }
        }
    }
}
