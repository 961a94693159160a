//! Monotone maps of the outputs that make them look more like draws from a GP. The likelihood,
//! with each map's Jacobian, chooses among them (Snelson, Rasmussen and Ghahramani, 2004).

use crate::math::order::{greatest, least, median};

/// Keeps the squares and sums of warped values finite.
const FARTHEST: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Linear,
    /// ln(z + offset), continued as a straight line below z = 0 so that it has an inverse everywhere.
    Log(f64),
    /// A parabola with its vertex at z = −offset, likewise continued. It turns a cone into a bowl.
    Square(f64),
    Asinh,
}

/// A shape applied to z = (y − origin) / unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Warp {
    origin: f64,
    unit: f64,
    shape: Shape,
}

/// The median of some distances; failing that their largest, or 1.
fn typical(distances: impl Iterator<Item = f64> + Clone) -> f64 {
    let sizes = [median(distances.clone()).unwrap_or(0.0), greatest(distances).min(f64::MAX)];
    sizes.into_iter().find(|size| size.is_normal() && *size > 0.0).unwrap_or(1.0)
}

impl Warp {
    pub const IDENTITY: Self = Self { origin: 0.0, unit: 1.0, shape: Shape::Linear };

    /// The map that only removes the losses' offset and unit.
    pub fn linear(losses: &[f64]) -> Self {
        let origin = least(losses.iter().copied());
        Self { origin, unit: typical(losses.iter().map(|loss| loss - origin)), shape: Shape::Linear }
    }

    /// The linear map, then logarithms with these offsets, which compress the bad losses.
    pub fn for_losses(losses: &[f64], offsets: &[f64]) -> Vec<Self> {
        let linear = Self::linear(losses);
        let logs = offsets.iter().map(|&offset| Self { shape: Shape::Log(offset), ..linear });
        std::iter::once(linear).chain(logs).collect()
    }

    /// Squares with these offsets.
    pub fn for_cones(losses: &[f64], offsets: &[f64]) -> Vec<Self> {
        let linear = Self::linear(losses);
        offsets.iter().map(|&offset| Self { shape: Shape::Square(offset), ..linear }).collect()
    }

    /// Maps that keep 0 at 0, so that a constraint's boundary stays where it is.
    pub fn for_margins(margins: &[f64]) -> Vec<Self> {
        let unit = typical(margins.iter().map(|margin| margin.abs()));
        let bent = [3.0, 1.0, 0.3].map(|knee| Self { origin: 0.0, unit: knee * unit, shape: Shape::Asinh });
        std::iter::once(Self { unit, ..Self::IDENTITY }).chain(bent).collect()
    }

    fn scaled(&self, y: f64) -> f64 {
        ((y - self.origin) / self.unit).clamp(-FARTHEST, FARTHEST)
    }

    pub fn apply(&self, y: f64) -> f64 {
        let z = self.scaled(y);
        match self.shape {
            Shape::Linear => z,
            Shape::Log(offset) if z < 0.0 => z / offset,
            Shape::Log(offset) => (z / offset).ln_1p(),
            Shape::Square(offset) => z * (z.clamp(0.0, FARTHEST.sqrt()) + 2.0 * offset) / (2.0 + 2.0 * offset),
            Shape::Asinh => z.asinh(),
        }
    }

    pub fn invert(&self, warped: f64) -> f64 {
        let z = match self.shape {
            Shape::Linear => warped,
            Shape::Log(offset) if warped < 0.0 => warped * offset,
            Shape::Log(offset) => warped.exp_m1() * offset,
            Shape::Square(offset) => {
                let stretched = warped * (2.0 + 2.0 * offset);
                stretched / (offset + (offset * offset + stretched.max(0.0)).sqrt())
            }
            Shape::Asinh => warped.sinh(),
        };
        self.origin + self.unit * z.clamp(-FARTHEST, FARTHEST)
    }

    /// The derivative of `apply`.
    pub fn slope(&self, y: f64) -> f64 {
        let z = self.scaled(y);
        let slope = match self.shape {
            Shape::Linear => 1.0,
            Shape::Log(offset) => (z.max(0.0) + offset).recip(),
            Shape::Square(offset) => (z.max(0.0) + offset) / (1.0 + offset),
            Shape::Asinh => z.hypot(1.0).recip(),
        };
        slope / self.unit
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::{assert_close, assert_gradient};

    #[test]
    fn every_warp_has_its_inverse_and_its_slope() {
        let values = [-3.0, 0.5, 2.0, 40.0];
        for warp in Warp::for_losses(&values, &[1.0, 0.03])
            .into_iter()
            .chain(Warp::for_margins(&values))
            .chain(Warp::for_cones(&values, &[0.1]))
        {
            for y in [-9.0, -2.9, 0.0, 100.0] {
                assert_close(warp.invert(warp.apply(y)), y, 1e-12);
                assert_gradient(&[warp.slope(y)], &[y], |y| warp.apply(y[0]));
            }
        }
    }

    #[test]
    fn units_and_offsets_make_no_difference() {
        let warped = |unit: f64, offset: f64| {
            let losses = [1.0, 2.0, 4.0, 9.0].map(|loss| unit * (loss + offset));
            Warp::for_losses(&losses, &[0.3])[1].apply(losses[3])
        };
        for unit in [1e-100, 1e100] {
            assert_close(warped(unit, 1e6), warped(1.0, 0.0), 1e-8);
        }
    }
}
