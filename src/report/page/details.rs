//! What the page shows when a trial is opened: its exact settings, its command, and the end of its log.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use serde::Serialize;

use crate::history::trial_folder;
use crate::report::Findings;
use crate::runner::{LOGS, last_lines};
use crate::study::Study;
use crate::text::{printable, shortened, toml_key, toml_string};
use crate::trial::{State, Trial};

/// The page must stay small enough to send by mail. For the trials beyond this, it names the command that shows them.
const MAX_BYTES: usize = 2_000_000;
/// Working out a command reads the program's templates, so only the trials that matter most get one.
const MAX_COMMANDS: usize = 2000;
const MAX_TEMPLATE_BYTES: usize = 200_000_000;
/// So many failures come before the good trials.
const FIRST_FAILURES: usize = 300;
const LOG_LINES: usize = 12;
const LOG_COLUMNS: usize = 240;

#[derive(Serialize)]
pub(super) struct Details {
    /// One `name = value` to a line.
    settings: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    command: Option<String>,
    /// Of a failed trial: the name of the log that is likeliest to say why, and its last lines.
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<(&'static str, Vec<String>)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    said: Option<String>,
}

/// By the trial's index.
pub(super) fn collect(findings: &Findings) -> BTreeMap<usize, Details> {
    let (study, recommendation) = (findings.study, &findings.recommendation);
    let trials = study.trials();
    let failures = (0..trials.len()).rev().filter(|&index| trials[index].state == State::Failed);
    let mut order: IndexSet<usize> = recommendation.best.iter().chain(&recommendation.front).copied().collect();
    order.extend(failures.take(FIRST_FAILURES).chain(findings.ranking.iter().copied()).chain(0..trials.len()));

    let commands = study.stored_program().map_or(0, |program| {
        let template_bytes: usize = program.templates.iter().map(|template| template.text.len()).sum();
        MAX_COMMANDS.min(MAX_TEMPLATE_BYTES / template_bytes.max(1))
    });
    let (mut all, mut bytes) = (BTreeMap::new(), 0);
    for index in order {
        let trial = &trials[index];
        let lines = if all.len() < commands { study.repeat_commands(trial) } else { None };
        let details = Details {
            settings: settings(trial),
            command: lines.map(|[plain, _]| plain),
            log: log(study, trial),
            said: said(study, trial),
        };
        bytes += serde_json::to_vec(&details).map_or(0, |text| text.len());
        all.insert(index, details);
        if bytes > MAX_BYTES {
            break;
        }
    }
    all
}

fn settings(trial: &Trial) -> String {
    let lines = trial.parameters.iter().map(|(name, value)| {
        format!("{} = {}", toml_key(name), value.as_str().map_or_else(|| value.to_string(), toml_string))
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// The line of a failed trial's log that says most, unless its reason has that already.
pub(super) fn said(study: &Study, trial: &Trial) -> Option<String> {
    let (_, lines) = log(study, trial)?;
    let is_complaint =
        |line: &&String| ["error", "exception", "fatal", "panic"].iter().any(|word| line.to_lowercase().contains(word));
    let line = lines.iter().rfind(is_complaint).or(lines.last())?.trim();
    (!trial.reason.as_deref().unwrap_or_default().contains(line)).then(|| line.to_owned())
}

fn log(study: &Study, trial: &Trial) -> Option<(&'static str, Vec<String>)> {
    if trial.state != State::Failed || trial.imported {
        return None;
    }
    let folder = trial_folder(study.folder(), trial.id);
    let mut logs = LOGS.iter().map(|&name| (name, last_lines(&folder.join(name), LOG_LINES)));
    let (name, lines) = logs.find(|(_, lines)| !lines.is_empty())?;
    let plain = |line: &String| {
        let line = console::strip_ansi_codes(line).replace('\t', "    ");
        printable(&shortened(&line, LOG_COLUMNS)).into_owned()
    };
    Some((name, lines.iter().map(plain).collect()))
}
