//! What can be changed about a built-in function, by a flag or by a key of a suite.

use serde::{Deserialize, Serialize};

/// As many parameters as a study is meant for, several times over.
const MOST_INPUTS: usize = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// The number of inputs, for a function of any size
    #[arg(long, value_name = "N")]
    pub dimensions: Option<usize>,
    /// Add this many inputs that have no effect
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub irrelevant: usize,
    /// Add Gaussian noise with this standard deviation
    #[arg(long, value_name = "SD", default_value_t = 0.0)]
    pub noise: f64,
    /// Crash at random in this share of the calls
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    pub crashes: f64,
    /// Print ln(value - optimum + 1) in place of the value
    #[arg(long)]
    pub log: bool,
    /// Print the partial derivatives too
    #[arg(long)]
    pub gradient: bool,
    /// Add a parameter that makes a call cheaper and worse
    #[arg(long, value_name = "KIND")]
    pub cheap: Option<Cheap>,
    /// The length scale of `gp` [default: 0.3]
    #[arg(long, value_name = "L")]
    pub length: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Cheap {
    /// `fidelity` from 0 to 1 costs 2 to 30; at 0 the function is moved by a tenth of its box
    Fidelity,
    /// The same costs, but at 0 the function is scaled down and has a smooth error added
    Biased,
    /// The same costs, but at 0 the function is its own mirror image
    Misleading,
    /// `samples` from 1 to 100 is the cost, and divides the variance of the noise
    Precision,
    /// `fold` from 1 to 5 costs 1, and the function is their mean; fold 0 runs them all
    Folds,
}

impl Cheap {
    /// The parameter's name, its entry in `[parameters]`, and the value that gives the function itself.
    pub(super) fn parameter(self) -> (&'static str, &'static str, f64) {
        match self {
            Cheap::Fidelity | Cheap::Biased | Cheap::Misleading => {
                ("fidelity", r#"{ min = 0, max = 1, role = "fidelity", target = 1 }"#, 1.0)
            }
            Cheap::Precision => {
                ("samples", r#"{ type = "int", min = 1, max = 100, log = true, role = "precision" }"#, 100.0)
            }
            Cheap::Folds => ("fold", r#"{ choices = [1, 2, 3, 4, 5], role = "environment" }"#, 0.0),
        }
    }
}

impl Options {
    pub const KEYS: &[&str] = &["dimensions", "irrelevant", "noise", "crashes", "log", "gradient", "cheap", "length"];

    pub(super) fn validate(&self) -> Result<(), String> {
        let fault = if self.dimensions.unwrap_or(0).max(self.irrelevant) > MOST_INPUTS {
            "the limit for `dimensions` and for `irrelevant` is 1000; ask for fewer"
        } else if !(0.0..=1e100).contains(&self.noise) {
            "`noise` is a standard deviation; give a finite number that is not negative"
        } else if !(0.0..=1.0).contains(&self.crashes) {
            "`crashes` is a share; give a number from 0 to 1"
        } else if self.length.is_some_and(|length| !(0.02..=100.0).contains(&length)) {
            "`length` must be from 0.02 to 100"
        } else if self.cheap == Some(Cheap::Precision) && self.noise == 0.0 {
            "a precision needs `noise`, the standard deviation of one sample"
        } else {
            return Ok(());
        };
        Err(fault.into())
    }
}
