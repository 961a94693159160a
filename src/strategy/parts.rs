//! The parts of Bayesian optimization that a config can name, and their own settings.

use crate::acquisition::support::Support;
use crate::expr::Expr;
use crate::model::forest::Variance;
use crate::model::gp::Kernel;

pub(crate) trait Named {
    /// Its first spelling in the config.
    fn word(self) -> &'static str;
}

/// Declares a part's values together with their spellings in the config.
macro_rules! named {
    ($name:ident { $($variant:ident = $($word:literal)|+,)+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name { $($variant,)+ }

        impl $name {
            pub const ALL: &[(&str, $name)] = &[$($(($word, $name::$variant),)+)+];
        }

        impl Named for $name {
            fn word(self) -> &'static str {
                Self::ALL.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
            }
        }
    };
}

pub(super) use named;

named!(Model {
    Gp = "gp",
    SparseGp = "sparse-gp",
    AdditiveGp = "additive-gp",
    EmbeddedGp = "embedded-gp",
    Forest = "forest",
    ExtraTrees = "extra-trees",
    Bernoulli = "bernoulli",
});

named!(Hyperparameters {
    Map = "map",
    Mle = "mle",
    Slice = "slice",
    Quadrature = "quadrature",
});

named!(Acquisition {
    Ei = "ei",
    Pi = "pi",
    Lcb = "lcb" | "ucb",
    AdaptiveLcb = "adaptive-lcb",
    Mean = "mean",
    Thompson = "thompson",
    Aei = "aei",
    Reinterpolation = "reinterpolation",
    NoisyEi = "noisy-ei",
    Kg = "kg",
    Kgcp = "kgcp",
    Es = "es",
    Fabolas = "fabolas",
    Pes = "pes",
    Mes = "mes",
    Lookahead = "lookahead",
});

named!(Batch {
    Auto = "auto",
    Qei = "qei",
    Qkg = "qkg",
    Liar = "liar",
    Believer = "believer",
    Thompson = "thompson",
});

named!(Search {
    Lbfgs = "lbfgs",
    Direct = "direct",
    Evolution = "evolution",
    Local = "local",
    Random = "random",
});

named!(Lie {
    Best = "best",
    Mean = "mean",
    Worst = "worst",
});

/// A kernel's shape, where it has one, is where its fit starts.
pub(crate) const KERNELS: &[(&str, Kernel)] = &[
    ("matern52", Kernel::Matern52),
    ("matern32", Kernel::Matern32),
    ("matern12", Kernel::Matern12),
    ("rbf", Kernel::Rbf),
    ("rational-quadratic", Kernel::RationalQuadratic(2.0)),
    ("power-exponential", Kernel::PowerExponential(1.8)),
];

pub(crate) const SUPPORTS: &[(&str, Support)] = &[("wlh", Support::Wlh), ("mlqm", Support::Mlqm)];
pub(crate) const VARIANCES: &[(&str, Variance)] = &[("total", Variance::Total), ("jackknife", Variance::Jackknife)];

#[derive(Clone, Debug, Default)]
pub(crate) enum Mean {
    #[default]
    Constant,
    Linear,
    Quadratic,
    /// The user's rough model of the objective, in its units and sign.
    Given(Expr),
}

/// Each is `None` where the config leaves it out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Parts {
    /// The config names some part, if only by its default value.
    pub is_named: bool,
    pub model: Option<Model>,
    pub kernel: Option<Kernel>,
    pub mean: Option<Mean>,
    pub hyperparameters: Option<Hyperparameters>,
    pub warp: Option<bool>,
    pub acquisition: Option<Acquisition>,
    pub batch: Option<Batch>,
    pub search: Option<Search>,
    pub tuning: Tuning,
}

/// The keys of the methods' own tables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tuning {
    pub varying_noise: bool,
    pub inducing: Option<usize>,
    pub group: Option<usize>,
    pub embedding: Option<usize>,
    pub trees: Option<usize>,
    pub leaf: Option<usize>,
    pub bootstrap: Option<bool>,
    pub variance: Option<Variance>,
    pub samples: Option<usize>,
    pub splits: Option<usize>,
    pub kappa: Option<f64>,
    pub margin: Option<f64>,
    /// The factor on the margin after each result.
    pub decay: Option<f64>,
    pub risk: Option<f64>,
    pub support: Support,
    pub lie: Option<Lie>,
}

impl Model {
    pub fn is_forest(self) -> bool {
        matches!(self, Model::Forest | Model::ExtraTrees)
    }

    /// Whether it gives the covariance between any points, as the criteria that look ahead need.
    pub fn is_process(self) -> bool {
        matches!(self, Model::Gp | Model::SparseGp | Model::EmbeddedGp)
    }
}

impl Acquisition {
    /// Whether it can weigh what a cheaper fidelity would tell.
    pub fn weighs_fidelity(self) -> bool {
        matches!(self, Acquisition::Kg | Acquisition::Pes | Acquisition::Mes | Acquisition::Fabolas)
    }

    pub fn is_entropy_search(self) -> bool {
        matches!(self, Acquisition::Es | Acquisition::Fabolas | Acquisition::Pes | Acquisition::Mes)
    }

    /// Whether it works from points at which the minimum may be.
    pub fn needs_support(self) -> bool {
        self.weighs_fidelity() || matches!(self, Acquisition::Es | Acquisition::Lookahead)
    }
}

impl Parts {
    /// Whether the acquisition's model is any other than the default GP.
    pub fn has_own_model(&self) -> bool {
        self.model() != Model::Gp
            || self.kernel.is_some()
            || self.has_trend()
            || self.hyperparameters() != Hyperparameters::Map
            || self.warp == Some(false)
            || self.tuning.varying_noise
    }

    pub fn model(&self) -> Model {
        self.model.unwrap_or(Model::Gp)
    }

    pub fn acquisition(&self) -> Acquisition {
        self.acquisition.unwrap_or(match (self.model(), self.batch) {
            (Model::Bernoulli, _) | (_, Some(Batch::Thompson)) => Acquisition::Thompson,
            (_, Some(Batch::Qkg)) => Acquisition::Kg,
            _ => Acquisition::Ei,
        })
    }

    /// Never `Auto`.
    pub fn batch(&self) -> Batch {
        let usual = if self.acquisition() == Acquisition::Thompson { Batch::Thompson } else { Batch::Believer };
        self.batch.filter(|batch| *batch != Batch::Auto).unwrap_or(usual)
    }

    pub fn search(&self) -> Search {
        self.search.unwrap_or(if self.model().is_forest() { Search::Local } else { Search::Lbfgs })
    }

    pub fn hyperparameters(&self) -> Hyperparameters {
        self.hyperparameters.unwrap_or(Hyperparameters::Map)
    }

    pub fn has_trend(&self) -> bool {
        !matches!(self.mean, None | Some(Mean::Constant))
    }
}
