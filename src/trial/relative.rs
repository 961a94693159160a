//! What a study keeps of a related one.

use serde::{Deserialize, Serialize};

use crate::space::Parameters;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Relative {
    /// As `like` names it.
    pub name: String,
    /// Its results as losses, in its own units, each with the values that it gives to this study's parameters.
    pub results: Vec<(Parameters, f64)>,
}
