//! What a scientist needs of a fit: standard errors, correlations, warnings, and the curves with their bands.

mod charts;
mod errors;
mod quality;

pub(super) use charts::charts;
pub(crate) use errors::{error_cells, uncertainty_json};
pub(crate) use quality::{matching, quality_json};

use crate::space::Parameters;
use crate::strategy::Uncertainty;
use crate::study::Study;

/// The sentences that follow the values: how well they fit, how they are correlated, and what makes their errors doubtful.
pub(crate) fn remarks(study: &Study, uncertainty: &Uncertainty) -> Vec<String> {
    [quality::misfits(study, uncertainty), errors::remarks(uncertainty), quality::doubts(study, uncertainty)].concat()
}

/// The values that a user would adopt: without the instances, and without the value that `each` has in one of them.
pub(crate) fn setting(study: &Study, values: &Parameters) -> Parameters {
    let mut setting = study.config.space.split_instance(values).1;
    setting.retain(|name, _| study.config.json["parameters"][name]["each"].is_null());
    setting
}

/// What makes a band doubtful.
pub(crate) fn caveats(study: &Study, uncertainty: &Uncertainty) -> Vec<String> {
    let is_rough = !uncertainty.is_converged
        || uncertainty
            .parameters
            .iter()
            .any(|parameter| parameter.is_on_bound || parameter.is_blurred || parameter.estimate.is_none());
    let rough =
        is_rough.then(|| "the errors of the parameters are in doubt, and so is the band; `bopt best` says why".into());
    rough.into_iter().chain(quality::doubts(study, uncertainty)).collect()
}
