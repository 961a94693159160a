//! The `[strategy]` table, validated.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Name {
    #[default]
    Auto,
    Bo,
    TrustRegion,
    Blossom,
    Random,
}

impl Name {
    /// Each strategy as the config spells it.
    pub const ALL: &[(&str, Name)] = &[
        ("auto", Name::Auto),
        ("bo", Name::Bo),
        ("trust-region", Name::TrustRegion),
        ("blossom", Name::Blossom),
        ("random", Name::Random),
    ];
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub name: Name,
    /// The number of points in the first design.
    pub initial: Option<usize>,
    /// Runs of every point; left out, one.
    pub repeats: Option<usize>,
    /// Runs at the end of the budget that are kept for the finalists.
    pub confirm: Option<usize>,
    /// The learned constraints that should hold in every trial.
    pub safe: Vec<String>,
}
