//! Which rule chose a trial. The history stores it as the trial's `source`.

use crate::strategy::parts::{Acquisition, Named, named};

named!(Origin {
    Start = "start",
    Design = "design",
    Likely = "likely",
    Like = "like",
    Global = "global",
    LastFit = "last-fit",
    Local = "local",
    Composite = "composite",
    Slope = "slope",
    Restart = "restart",
    Niche = "niche",
    Front = "front",
    Knowledge = "knowledge",
    Final = "final",
    BestGuess = "best-guess",
    Draw = "draw",
    Cheap = "cheap",
    Confirm = "confirm",
    Repeat = "repeat",
    Recheck = "recheck",
    Verify = "verify",
    Baseline = "baseline",
    Challenger = "challenger",
    Race = "race",
    Incumbent = "incumbent",
    Probe = "probe",
    Trim = "trim",
    NoiseTest = "noise-test",
    Safe = "safe",
    Explore = "explore",
    Forest = "forest",
    SpaceFilling = "space-filling",
    RegretReduction = "regret-reduction",
    QuasiNewton = "quasi-newton",
    Random = "random",
    Sobol = "sobol",
    Grid = "grid",
    CmaEs = "cma-es",
    NelderMead = "nelder-mead",
    Annealing = "annealing",
    Import = "import",
});

impl Origin {
    /// Whether the run measures the answer or the defaults afresh, and chooses nothing.
    pub fn is_fresh_run(self) -> bool {
        matches!(self, Origin::Verify | Origin::Baseline)
    }

    /// Whether it belongs to a descent, whose results crowd together.
    pub fn is_local(self) -> bool {
        matches!(self, Origin::Local | Origin::Composite | Origin::Slope)
    }

    /// Whether its exact result is needed even if that is no new best, so that it must not be pruned.
    pub fn needs_result(self) -> bool {
        use Origin::*;
        self.is_local()
            || self.is_fresh_run()
            || matches!(self, Start | Draw | NoiseTest | Recheck | Confirm | Race | Incumbent | Probe | QuasiNewton)
    }

    /// A global step by a named acquisition has that name for its label. An unknown label is another program's.
    pub fn of(label: &str) -> Origin {
        let known = Origin::ALL.iter().find(|(word, _)| *word == label).map(|(_, origin)| *origin);
        known.unwrap_or(if Acquisition::ALL.iter().any(|(word, _)| *word == label) {
            Origin::Global
        } else {
            Origin::Import
        })
    }

    pub fn label(self, acquisition: Option<Acquisition>) -> &'static str {
        acquisition.filter(|_| self == Origin::Global).map_or(self.word(), Named::word)
    }
}
