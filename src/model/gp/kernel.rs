//! Stationary kernels, as functions of the squared scaled distance s = r².

use serde::{Deserialize, Serialize};

use crate::math::vector::{exp_nonpositive, vectorized};

/// The rational quadratic's α, and the power-exponential's power.
const ALPHAS: (f64, f64) = (0.1, 100.0);
const POWERS: (f64, f64) = (0.5, 1.999);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kernel {
    #[default]
    Matern52,
    Matern32,
    Matern12,
    Rbf,
    /// (1 + s / 2α)^−α, with this α.
    RationalQuadratic(f64),
    /// exp(−rᵖ), with this p in (0, 2].
    PowerExponential(f64),
}

impl Kernel {
    /// k and dk/ds. Where a cusp makes the slope infinite, at s = 0, it is given as 0.
    #[inline(always)]
    pub fn at(self, s: f64) -> (f64, f64) {
        match self {
            Kernel::Matern52 => {
                let t = (5.0 * s).sqrt();
                let decay = exp_nonpositive(-t);
                ((1.0 + t + s * (5.0 / 3.0)) * decay, (-5.0 / 6.0) * (1.0 + t) * decay)
            }
            Kernel::Matern32 => {
                let t = (3.0 * s).sqrt();
                let decay = exp_nonpositive(-t);
                ((1.0 + t) * decay, -1.5 * decay)
            }
            Kernel::Matern12 => {
                let r = s.sqrt();
                let decay = exp_nonpositive(-r);
                (decay, if s > 0.0 { -0.5 * decay / r } else { 0.0 })
            }
            Kernel::Rbf => {
                let decay = exp_nonpositive(-0.5 * s);
                (decay, -0.5 * decay)
            }
            Kernel::RationalQuadratic(alpha) => {
                let base = 1.0 + s / (2.0 * alpha);
                let value = exp_nonpositive(-alpha * base.ln());
                (value, -0.5 * value / base)
            }
            Kernel::PowerExponential(power) => {
                let raised = s.powf(power / 2.0);
                let value = exp_nonpositive(-raised);
                (value, if s > 0.0 { -0.5 * power * value * raised / s } else { 0.0 })
            }
        }
    }

    /// This kernel with a somewhat other shape, either way, if it has one.
    pub fn other_shapes(self) -> Vec<Kernel> {
        let near = |factor: f64| match self {
            Kernel::RationalQuadratic(alpha) => {
                Some(Kernel::RationalQuadratic((alpha * factor).clamp(ALPHAS.0, ALPHAS.1)))
            }
            Kernel::PowerExponential(power) => {
                Some(Kernel::PowerExponential((2.0 - (2.0 - power) * factor).clamp(POWERS.0, POWERS.1)))
            }
            _ => None,
        };
        [0.6, 1.0 / 0.6].into_iter().filter_map(near).collect()
    }

    /// Whether this kernel, read from a file, is the named one with any valid shape.
    pub fn is_like(self, named: Kernel) -> bool {
        match (self, named) {
            (Kernel::RationalQuadratic(alpha), Kernel::RationalQuadratic(_)) => (ALPHAS.0..=ALPHAS.1).contains(&alpha),
            (Kernel::PowerExponential(power), Kernel::PowerExponential(_)) => (POWERS.0..=POWERS.1).contains(&power),
            _ => self == named,
        }
    }

    /// d²k/ds², for the kernels whose draws have second derivatives.
    pub fn curvature(self, s: f64) -> Option<f64> {
        match self {
            Kernel::Matern52 => Some(25.0 / 12.0 * exp_nonpositive(-(5.0 * s).sqrt())),
            Kernel::Rbf => Some(0.25 * exp_nonpositive(-0.5 * s)),
            Kernel::RationalQuadratic(alpha) => {
                Some((alpha + 1.0) / (4.0 * alpha) * (1.0 + s / (2.0 * alpha)).powf(-alpha - 2.0))
            }
            _ => None,
        }
    }
}

/// Runs a loop with the common kernels as constants, so that each gets its own vector code.
macro_rules! specialized {
    ($kernel:ident, $body:expr) => {
        match $kernel {
            Kernel::Matern52 => {
                let $kernel = Kernel::Matern52;
                $body
            }
            Kernel::Matern32 => {
                let $kernel = Kernel::Matern32;
                $body
            }
            Kernel::Rbf => {
                let $kernel = Kernel::Rbf;
                $body
            }
            _ => $body,
        }
    };
}

vectorized! {
    /// Replaces each squared distance by the kernel's value.
    pub(super) fn apply(kernel: Kernel, entries: &mut [f64]) {
        specialized!(kernel, for entry in entries {
            *entry = kernel.at(*entry).0;
        })
    }

    /// Like `apply`, and keeps the slopes.
    pub(super) fn apply_sloped(kernel: Kernel, entries: &mut [f64], slopes: &mut [f64]) {
        specialized!(kernel, for (entry, slope) in entries.iter_mut().zip(slopes) {
            (*entry, *slope) = kernel.at(*entry);
        })
    }
}
