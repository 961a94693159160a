//! What a user most likely meant by another tool's word, or by a range in quotes.

use std::sync::LazyLock;

use regex::Regex;

use crate::expr::Value;
use crate::space::{Kind, Space};

/// Keys of Optuna, Ax, Ray Tune, W&B, Hyperopt and scikit-optimize, and bopt's key for each.
const KEYS: [(&[&str], &str); 17] = [
    (&["low", "lower", "lb", "lo", "minimum", "min_value", "lower_bound", "from"], "min"),
    (&["high", "upper", "ub", "hi", "maximum", "max_value", "upper_bound", "to"], "max"),
    (&["values", "options", "categories", "levels", "enum", "items"], "choices"),
    (&["q", "increment", "stride"], "step"),
    (&["log_scale", "logscale", "scale", "scaling", "distribution", "prior"], "log"),
    (&["init", "initial_value", "default_value", "x0"], "start"),
    (&["dtype", "value_type", "parameter_type"], "type"),
    (&["condition", "depends_on", "if"], "when"),
    (
        &[
            "n_trials",
            "trials",
            "max_trials",
            "total_trials",
            "max_evals",
            "n_calls",
            "num_samples",
            "n_iter",
            "iterations",
            "budget",
            "run_cap",
        ],
        "evaluations",
    ),
    (&["time_budget_s", "time_limit", "max_time", "walltime", "timeout"], "time"),
    (&["n_jobs", "jobs", "parallel", "parallelism", "n_workers", "max_concurrent_trials"], "workers"),
    (&["random_state", "random_seed"], "seed"),
    (&["n_startup_trials", "n_initial_points"], "initial"),
    (&["direction", "directions", "goal", "mode", "metric"], "minimize"),
    (&["cmd", "program", "args"], "argv"),
    (&["regex", "regexp"], "pattern"),
    (&["params", "space", "search_space", "param_space", "variables"], "parameters"),
];

/// bopt's key for another tool's.
pub(super) fn own_key(foreign: &str) -> Option<&'static str> {
    KEYS.iter().find(|(words, _)| words.contains(&foreign)).map(|(_, own)| *own)
}

/// How to say what another tool says with this key, or with this word for a parameter's `type`.
pub(super) fn rephrased(foreign: &str) -> Option<&'static str> {
    Some(match foreign {
        "bounds" | "range" | "uniform" | "continuous" => "give a range by its ends alone, as in { min = 0, max = 1 }",
        "loguniform" | "log_uniform" | "log-uniform" => "write it as { min = 1e-5, max = 0.1, log = true }",
        "categorical" | "choice" | "string" | "str" => "list the values alone, as in { choices = [\"a\", \"b\"] }",
        _ => return None,
    })
}

/// Warnings about constants that look like a type, a range, or a file of choices.
pub(super) fn doubtful_constants(space: &Space) -> Vec<String> {
    static SHAPE: LazyLock<Regex> = LazyLock::new(|| {
        let kinds = "bool(ean)?|int(eger)?|float|real|categorical";
        let ranges =
            r"[-+\d.e]*\d\s*(\.\.\.?|–|to)\s*[-+.]?\d[\d.e]*|\w*(uniform|range|choice|randint)\(.*\)|[\[(].*,.*[\])]";
        Regex::new(&format!("(?i)^({kinds}|{ranges})$")).expect("the pattern is valid")
    });
    static FILE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i)\.(txt|csv|tsv|xlsx|dat|lst|list|smi)$").expect("the pattern is valid"));
    let doubt = |parameter: &crate::space::Parameter| match &parameter.kind {
        Kind::Constant(Value::Text(text)) if SHAPE.is_match(text.trim()) => {
            let name = crate::text::toml_key(&parameter.name);
            let meant = match text.to_lowercase().starts_with("bool") {
                true => "{ type = \"bool\" }",
                false => "{ min = 0, max = 1 }",
            };
            Some(format!(
                "`{name}` is a constant: the program always gets the text \"{text}\". To search it, write as in {name} = {meant}"
            ))
        }
        Kind::Choice { choices, .. } if matches!(&choices[..], [Value::Text(text)] if FILE.is_match(text)) => {
            let (name, file) =
                (crate::text::toml_key(&parameter.name), crate::text::toml_string(&choices[0].to_string()));
            Some(format!(
                "`{name}` has one choice, the text {file}. To choose among the lines of that file, \
                 give it a heading and write {name} = {{ table = {file} }}"
            ))
        }
        _ => None,
    };
    space.parameters().iter().filter_map(doubt).take(10).collect()
}
