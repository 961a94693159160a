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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_roots_square_to_the_losses() {
        let at_three = [
            (Loss::Squares, 9.0),
            (Loss::Huber, 5.0),
            (Loss::SoftL1, 4.324_555_320),
            (Loss::Cauchy, std::f64::consts::LN_10),
        ];
        for (loss, value) in at_three {
            assert!((loss.root(-3.0) + f64::sqrt(value)).abs() < 1e-8, "{loss:?}");
            assert!((loss.root(1e-12) / 1e-12 - 1.0).abs() < 1e-9, "{loss:?}");
        }
    }
}
