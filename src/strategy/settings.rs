//! The `[strategy]` table, validated.

use super::parts::Parts;
use crate::space::Design;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Name {
    #[default]
    Auto,
    Bo,
    TrustRegion,
    Blossom,
    Random,
    Sobol,
    Grid,
    CmaEs,
    NelderMead,
    Annealing,
}

impl Name {
    /// Each strategy as the config spells it.
    pub const ALL: &[(&str, Name)] = &[
        ("auto", Name::Auto),
        ("bo", Name::Bo),
        ("trust-region", Name::TrustRegion),
        ("blossom", Name::Blossom),
        ("random", Name::Random),
        ("sobol", Name::Sobol),
        ("grid", Name::Grid),
        ("cma-es", Name::CmaEs),
        ("nelder-mead", Name::NelderMead),
        ("annealing", Name::Annealing),
    ];

    /// Whether it works without a model.
    pub fn is_baseline(self) -> bool {
        !matches!(self, Name::Auto | Name::Bo | Name::TrustRegion | Name::Blossom)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub name: Name,
    /// Left out, the centre and then Sobol points.
    pub design: Option<Design>,
    /// The number of points in the first design.
    pub initial: Option<usize>,
    /// Runs of every point; left out, one.
    pub repeats: Option<usize>,
    /// Runs at the end of the budget that are kept for the finalists.
    pub confirm: Option<usize>,
    /// The learned constraints that should hold in every trial.
    pub safe: Vec<String>,
    /// The related studies, as the config names them.
    pub like: Vec<String>,
    /// Points on each axis of the grid.
    pub grid_points: Option<usize>,
    /// CMA-ES's first population and step.
    pub population: Option<usize>,
    pub sigma: Option<f64>,
    pub parts: Parts,
}
