//! The keys of `[command]` for what runs around `argv`, and for a program that stays alive.

use serde_json::{Value as Json, json};

use super::Fault;
use super::field::Field;
use super::outputs::pattern;
use super::shape::{Key, Shape, canonical, key};
use crate::runner::{Service, Step, Warm};

pub(super) const WORDS: Shape = Shape::List(&Shape::Text, 10_000);
/// Each is a table, or only the list of words that is its `argv`.
const STEPS: [&str; 3] = ["build", "setup", "teardown"];
/// Seconds for a service to get ready.
const DEFAULT_PATIENCE: f64 = 60.0;
const DEFAULT_UNTIL: &str = "^done$";

pub(super) const BUILD_KEYS: &[Key] = &[
    key("argv", WORDS, "The command and its arguments."),
    key("uses", WORDS, "The only parameters that it is told. Points that agree in them share one build."),
    key("timeout", Shape::Text, "How long it may take; there is no limit by default."),
];

pub(super) const STEP_KEYS: &[Key] = &[
    key("argv", WORDS, "The command and its arguments."),
    key("timeout", Shape::Text, "How long it may take; there is no limit by default."),
];

pub(super) const SERVICE_KEYS: &[Key] = &[
    key("argv", WORDS, "The server and its arguments. It must stay in the foreground."),
    key("ready", WORDS, "A command that is repeated until it succeeds; then the trial's argv starts."),
    key("timeout", Shape::Text, "How long the server may take to get ready; 60 s by default."),
];

pub(super) const WARM_KEYS: &[Key] = &[
    key("until", Shape::Text, "A regular expression for the line that ends a trial; ^done$ by default."),
    key("timeout", Shape::Text, "How long the program may take to start; as long as a trial by default."),
];

fn steps_in(config: &mut Json) -> impl Iterator<Item = &mut Json> {
    let tables = config.as_object_mut().into_iter().flatten().filter(|(key, _)| canonical(key) == "command");
    let keys = tables.flat_map(|(_, table)| table.as_object_mut().into_iter().flatten());
    keys.filter(|(key, _)| STEPS.contains(&&*canonical(key))).map(|(_, step)| step)
}

/// The config with each step as a table.
pub(super) fn spelled_out(config: &Json) -> Json {
    let mut config = config.clone();
    for step in steps_in(&mut config).filter(|step| !step.is_object()) {
        *step = json!({"argv": step.take()});
    }
    config
}

/// The config with each step that has only words as a list, which is its plain form.
pub(super) fn abridged(mut config: Json) -> Json {
    for step in steps_in(&mut config) {
        if let Some(table) = step.as_object_mut().filter(|table| table.len() == 1)
            && let Some(words) = table.remove("argv")
        {
            *step = words;
        }
    }
    config
}

/// Lets the schema take each step as a list too.
pub(super) fn widen_schema(schema: &mut Json) {
    for name in STEPS {
        let step = &mut schema["properties"]["command"]["properties"][name];
        *step = json!({"description": step["description"].clone(), "anyOf": [step.take(), WORDS.schema()]});
    }
}

pub(super) fn step(field: &Field) -> Result<Step, Fault> {
    let argv = [field.texts(), field.get("argv").texts()].concat();
    if field.is_given() && argv.is_empty() {
        let is_table = field.entries().next().is_some();
        return Err(field.fault(if is_table {
            "needs `argv`, its command"
        } else {
            "is empty; fill it in, or remove it"
        }));
    }
    Ok(Step { argv, timeout: field.get("timeout").duration()? })
}

pub(super) fn service(field: &Field) -> Result<Option<Service>, Fault> {
    if !field.is_given() {
        return Ok(None);
    }
    let (argv, ready) = (field.get("argv").texts(), field.get("ready").texts());
    if argv.is_empty() || ready.is_empty() {
        let example = "{ argv = [\"my_server\"], ready = [\"my_client\", \"ping\"] }";
        return Err(field.fault(&format!("needs `argv`, and `ready` to tell when it is up, as in {example}")));
    }
    Ok(Some(Service { argv, ready, patience: field.get("timeout").duration()?.unwrap_or(DEFAULT_PATIENCE) }))
}

/// `timeout` is that of a trial, if it is a fixed one.
pub(super) fn warm(root: &Field, timeout: Option<f64>) -> Result<Option<Warm>, Fault> {
    let (table, field) = (root.get("command"), root.get("command").get("warm"));
    let switch = field.boolean().or(field.text().and_then(|text| canonical(text).parse().ok()));
    if !field.is_given() || switch == Some(false) {
        return Ok(None);
    } else if switch.is_none() && field.value().is_some() {
        return Err(field.fault("must be true, or name the line that ends a trial, as in { until = \"^done$\" }"));
    } else if root.get("slurm").is_given() {
        let remedy = "run bopt inside an allocation with launcher = [\"srun\", \"--ntasks=1\", \"--exact\"] instead";
        return Err(field.fault(&format!("does not go with [slurm], where each trial is a job of its own; {remedy}")));
    } else if table.get("workdir").text() == Some("trial") {
        let remedy = "give it {bopt.trial_dir} in its `stdin`";
        return Err(table.get("workdir").fault(&format!("cannot follow the trials of a warm program; {remedy}")));
    } else if table.get("pass").text().is_some_and(|pass| ["flags", "positional"].contains(&pass)) {
        return Err(table.get("pass").fault("does not go with `warm`, which passes each trial on stdin; remove it"));
    } else if table.get("pass").text() == Some("none") && !table.get("stdin").is_given() {
        return Err(table.get("pass").fault("leaves a warm program no way to get its trials; remove it"));
    }
    let until = field.get("until");
    let until = pattern(until.text().unwrap_or(DEFAULT_UNTIL), &until)?;
    Ok(Some(Warm { until, patience: field.get("timeout").duration()?.or(timeout) }))
}
