//! How a value scatters in service. Each scatter is a function of one standard normal number, its draw.

use super::{Kind, Parameter, Parameters, Space};
use crate::expr::Value;
use crate::math::normal::cdf;

/// A normal environment's axis reaches so many standard deviations to each side.
pub(crate) const NORMAL_REACH: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scatter {
    /// A part is made anywhere within this distance of its nominal value.
    Tolerance(Amount),
    /// A part is made with this standard deviation.
    Sd(Amount),
    /// An environment that is normal along its axis. On a logarithmic axis it is lognormal.
    Normal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Amount {
    Absolute(f64),
    /// Of the nominal value.
    Share(f64),
}

impl Parameter {
    pub fn has_tolerance(&self) -> bool {
        matches!(self.scatter, Some(Scatter::Tolerance(_) | Scatter::Sd(_)))
    }

    /// Whether it is an environment with no list of values.
    pub fn is_range_environment(&self) -> bool {
        self.is_instance() && matches!(self.kind, Kind::Real { step: None, .. })
    }

    /// The value of a part that is made to this nominal one.
    pub fn as_made(&self, nominal: f64, draw: f64) -> f64 {
        let (amount, deviation) = match self.scatter {
            Some(Scatter::Tolerance(amount)) => (amount, 2.0 * cdf(draw) - 1.0),
            Some(Scatter::Sd(amount)) => (amount, draw.clamp(-NORMAL_REACH, NORMAL_REACH)),
            _ => return nominal,
        };
        match amount {
            Amount::Absolute(size) => nominal + size * deviation,
            Amount::Share(share) => nominal + share * nominal.abs() * deviation,
        }
    }

    /// Where on its axis a draw puts an environment.
    pub fn drawn_position(&self, draw: f64) -> f64 {
        match self.scatter {
            Some(Scatter::Normal) => (0.5 + draw / (2.0 * NORMAL_REACH)).clamp(0.0, 1.0),
            _ => cdf(draw),
        }
    }

    /// The number at a position on its axis.
    pub fn number_at(&self, position: f64) -> f64 {
        self.kind.value_at(position).and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
    }
}

impl Space {
    /// The parameters with a tolerance, each with its axis unless it has only one value.
    pub fn tolerances(&self) -> impl Iterator<Item = (&Parameter, Option<usize>)> {
        let placed = self.parameters.iter().zip(&self.places).filter(|(parameter, _)| parameter.has_tolerance());
        placed.map(|(parameter, place)| (parameter, place.axes.clone().next()))
    }

    pub fn has_tolerances(&self) -> bool {
        self.tolerances().next().is_some()
    }

    /// A parameter with a tolerance that an equality computes from the others.
    pub fn tied_tolerance(&self) -> Option<&Parameter> {
        let mut placed = self.parameters.iter().zip(&self.places);
        Some(placed.find(|(parameter, place)| parameter.has_tolerance() && place.solution.is_some())?.0)
    }

    /// A design's values with its parts as they were made, one number for each of `tolerances`.
    pub fn with_made(&self, design: &Parameters, made: &[f64]) -> Parameters {
        let mut values = design.clone();
        values.extend(self.tolerances().zip(made).map(|((part, _), made)| (part.name.clone(), Value::Real(*made))));
        self.complete(&values).unwrap_or(values)
    }

    /// The reverse. Where an edit has removed a tolerance, the value as it was made stands.
    pub fn with_nominal(&self, values: &Parameters, nominal: &Parameters) -> Parameters {
        let mut design = values.clone();
        design.extend(
            self.tolerances().filter_map(|(part, _)| Some((part.name.clone(), nominal.get(&part.name)?.clone()))),
        );
        design
    }
}
