//! How to mend a config that names an output which bopt does not find.

use std::path::Path;

use regex::Regex;

use super::verdict::lack;
use crate::expr::{Expr, Value};
use crate::runner::{Findings, read_text};
use crate::text::units::is_unit;
use crate::text::{folded, list, nearest, printable, toml_key, toml_string};
use crate::trial::{Goal, Trial, Unscored};

/// A number as a pattern's group takes it. The reader decides what it means, with any unit after it.
const NUMBER: &str = r"([-+]?[.\d]\S*|(?i:nan|inf))";
/// Only so many last lines of a log are searched for a line to make a pattern from.
const LINES_SEARCHED: usize = 2000;

/// One of a trial's two logs.
struct Log {
    stream: &'static str,
    text: String,
    found: Findings,
}

/// For a trial that ran well but lacks a needed output: what it did print, and the line that would mend it.
/// `folder` has its logs.
pub(crate) fn missing_output_hint(trial: &Trial, goal: &Goal, folder: &Path) -> Option<String> {
    let status = trial.reason.as_deref().and_then(|reason| reason.strip_prefix("exit status ")?.parse::<u8>().ok());
    let uses_output = goal.expressions().flat_map(Expr::names).any(|name| trial.outputs.contains_key(name));
    if let Some(status) =
        status.filter(|status| (2..126).contains(status) && uses_output && lack(trial, goal).is_none())
    {
        return Some(format!("if exit status {status} means success, write under [command]:  success = [0, {status}]"));
    }
    let Some(Unscored::Missing(name)) = lack(trial, goal) else { return None };
    if !trial.unscored || trial.reason != Some(Unscored::Missing(name.clone()).to_string()) {
        return None;
    }
    let [stdout, stderr] = ["stdout", "stderr"].map(|stream| {
        let bytes = std::fs::read(folder.join(stream)).unwrap_or_default();
        let mut found = read_text(&bytes, Vec::new(), std::slice::from_ref(&name));
        found.retain(|name, found| found.value.is_finite() && !trial.parameters.contains_key(name));
        Log { stream, text: console::strip_ansi_codes(&String::from_utf8_lossy(&bytes)).into_owned(), found }
    });
    let logs = [&stdout, &stderr];
    let use_alike = |log: &Log| Some(rename(&name, alike(&name, &log.found)?, log, goal));
    let hint = (stderr.found.contains_key(&name))
        .then(|| format!("`{name}` is printed on stderr; {}", outputs_line(&name, None, stderr.stream)))
        .or_else(|| logs.iter().find_map(|log| labelled_line(&name, log)))
        .or_else(|| logs.into_iter().find_map(use_alike))
        .or_else(|| {
            let meant = nearest(&name, trial.parameters.keys().map(String::as_str)).filter(|_| name != "value")?;
            Some(format!("`{name}` is neither a parameter nor printed; did you mean `{meant}`?"))
        })
        .or_else(|| logs.iter().find_map(|log| Some(rename(&name, usual(&log.found)?, log, goal))))
        .or_else(|| logs.iter().filter(|_| name == "value").find_map(|log| last_number(&name, log)))
        .unwrap_or_else(|| {
            format!("bopt finds no number for `{name}`; print it as `{name}: 1.5`, or give it a `pattern` or a `file` in [outputs]")
        });
    Some(printable(&hint).into_owned())
}

/// The printed name that `name` most likely stands for.
fn alike<'a>(name: &str, found: &'a Findings) -> Option<&'a str> {
    let words = |name: &str| folded(name).split(|c: char| !c.is_alphanumeric()).map(str::to_owned).collect::<Vec<_>>();
    let (wanted, printed) = (words(name), || found.keys().map(String::as_str));
    printed()
        .find(|other| words(other) == wanted)
        .or_else(|| printed().find(|other| words(other).ends_with(&wanted)))
        .or_else(|| nearest(name, printed()))
        .or_else(|| printed().find(|other| wanted.iter().all(|word| words(other).contains(word))))
}

/// The output that looks most like a result.
fn usual(found: &Findings) -> Option<&str> {
    let has = |name: &str, words: &[&str]| words.iter().any(|word| name.to_lowercase().contains(word));
    let names = || found.keys().map(String::as_str);
    let result = names().rfind(|name| has(name, &["loss", "err", "score", "acc", "obj", "mean"]));
    result.or(names().rfind(|name| !has(name, &["exit", "status", "code", "seed", "pid"]))).or(names().next_back())
}

fn rename(name: &str, printed: &str, log: &Log, goal: &Goal) -> String {
    let names = list(log.found.keys().map(String::as_str));
    let remedy = match &goal.objectives[..] {
        _ if log.stream == "stderr" => {
            let label = regex::escape(printed.rsplit('.').next().unwrap_or(printed));
            let pattern = format!(r"(?:^|\W){label}[^:=]*[:=]\W*?{NUMBER}");
            let pattern = if printed == "value" { format!(r"^\s*{NUMBER}$") } else { pattern };
            format!("to use `{printed}` from stderr, {}", outputs_line(name, Some(&pattern), log.stream))
        }
        [only] if only.expr.text() == name => {
            let key = if only.maximize { "maximize" } else { "minimize" };
            format!(
                "to use `{printed}`, write under [objective]:  {key} = {}",
                toml_string(&Expr::spelled(printed, true))
            )
        }
        _ => format!("to use `{printed}`, write {} in its place", Expr::spelled(printed, false)),
    };
    format!("the program printed {names}, but not `{name}`; {remedy}")
}

/// A pattern for a line that has the name and then a number, with no `:` or `=` to join them.
fn labelled_line(name: &str, log: &Log) -> Option<String> {
    let label = regex::escape(name).replace('_', "[ _]");
    let after = tried(name, &format!(r"(?i)(?:^|[^\w./]){label}(?:[^\w:=\d][^:=\d#(]*?)?\s{NUMBER}"), log);
    let before =
        tried(name, &format!(r"(?i)(?:^|[\s(])([-+]?[.\d][\d.,]*)\s*(?:[a-z]{{1,4}}\s+)?{label}(?:[\s),]|$)"), log);
    // In `0.56 real 0.52 user` and `12 ns/op 128 B/op`, each name follows its number.
    let follows = |(line, _): &(String, String)| is_unit(name) || line.starts_with(|c: char| c.is_ascii_digit());
    before.clone().filter(follows).or(after).or(before).filter(|_| name != "value").map(|(_, hint)| hint)
}

/// A pattern made from the words around the last number in a log.
fn last_number(name: &str, log: &Log) -> Option<String> {
    let is_number = |word: &str| word.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
    log.text.lines().rev().take(LINES_SEARCHED).filter(|line| line.len() < 500).find_map(|line| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let at = words.iter().rposition(|word| is_number(word))?;
        let spelled = |word: &&str| if word.contains(char::is_numeric) { r"\S+".into() } else { regex::escape(word) };
        let mut parts: Vec<String> = words[at.saturating_sub(3)..at].iter().map(spelled).collect();
        parts.push(NUMBER.into());
        parts.extend(words.get(at + 1).filter(|_| at == 0).map(spelled));
        Some(tried(name, &parts.join(r"\s+"), log)?.1)
    })
}

/// The line in which a pattern finds a number, if it does, and the hint for it.
fn tried(name: &str, pattern: &str, log: &Log) -> Option<(String, String)> {
    let found = read_text(log.text.as_bytes(), vec![(name.into(), Regex::new(pattern).ok()?)], &[]);
    let found = found.get(name).filter(|found| found.value.is_finite())?;
    let remedy = outputs_line(name, Some(pattern), log.stream);
    let (stream, line, value) = (log.stream, &found.line, Value::Real(found.value));
    Some((
        line.clone(),
        format!("bopt finds no `{name}`, but {stream} has the line \"{line}\"; to read {value} from it, {remedy}"),
    ))
}

fn outputs_line(name: &str, pattern: Option<&str>, stream: &str) -> String {
    let pattern = pattern.map(|pattern| format!("pattern = {}", toml_string(pattern)));
    let keys: Vec<_> = pattern.into_iter().chain((stream == "stderr").then(|| "stream = \"stderr\"".into())).collect();
    format!("write under [outputs]:  {} = {{ {} }}", toml_key(name), keys.join(", "))
}
