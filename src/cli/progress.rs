//! What a run shows: a live bar on a terminal, and a plain line for each trial in a pipe.

use std::io::IsTerminal;
use std::time::Duration;

use console::{measure_text_width, truncate_str};
use indicatif::{ProgressBar, ProgressStyle};

use super::output::{note, say};
use crate::expr::Value;
use crate::report::instances;
use crate::report::words::{misses, objective_values, value_text};
use crate::strategy::{Leader, is_fresh_run};
use crate::study::{Study, Tally, Update};
use crate::text::{duration, printable, rounded};
use crate::trial::{State, Trial};

const BAR_STEPS: u64 = 1000;
/// The columns for a trial's values where there is no terminal to fit.
const PIPE_ROOM: usize = 200;
/// On a terminal, later failures are only counted.
const FAILURES_SHOWN: usize = 5;

pub(super) struct Display {
    quiet: bool,
    verbose: bool,
    bar: Option<ProgressBar>,
    /// The share of the budget that was used, and the study's seconds, when this run began.
    start: Option<(f64, f64)>,
    failures: usize,
    /// The best trial so far, from which the next ones are shown as changes.
    best: Option<Trial>,
}

impl Display {
    pub fn new(quiet: bool, verbose: bool) -> Display {
        let is_live = !quiet && std::io::stderr().is_terminal() && !ProgressBar::new(0).is_hidden();
        let bar = is_live.then(|| {
            let style = ProgressStyle::with_template("{spinner:.cyan} {bar:20.cyan/dim} {wide_msg}")
                .map(|style| style.progress_chars("━╸─"));
            let bar = ProgressBar::new(BAR_STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.enable_steady_tick(Duration::from_millis(120));
            bar
        });
        Display { quiet, verbose, bar, start: None, failures: 0, best: None }
    }

    /// A line for each trial, where no budget gives a bar its length.
    pub fn plain(quiet: bool) -> Display {
        Display { quiet, verbose: false, bar: None, start: None, failures: 0, best: None }
    }

    pub fn show(&mut self, study: &Study, update: Update) {
        match update {
            Update::Notice(text) => self.above(|| note(&text)),
            Update::FitFailed(text) if self.verbose => self.above(|| note(&text)),
            Update::FitFailed(_) => {}
            _ if self.quiet => {}
            Update::Ended { trial, is_better } => {
                self.failures += usize::from(trial.state == State::Failed);
                if self.bar.is_none() || is_better || trial.state == State::Failed && self.failures <= FAILURES_SHOWN {
                    // In a pipe a line may be long, and is still one line.
                    let columns = self.bar.as_ref().map(|_| usize::from(console::Term::stderr().size().1));
                    self.above(|| say(&trial_line(study, trial, is_better, self.best.as_ref(), columns)));
                }
                self.best = if is_better { Some(trial.clone()) } else { self.best.take() };
            }
            Update::Leader(leader) => {
                let Leader { trial, value, run, of, .. } = *leader;
                let setting = crate::report::fit::setting(study, &study.trials()[trial].parameters);
                let values =
                    values_within(&Trial { parameters: setting, ..study.trials()[trial].clone() }, None, PIPE_ROOM);
                let result = instances::aggregate(study, value);
                self.above(|| say(&format!("new best setting: {result} on {run} of {of} instances  [{values}]")));
            }
            Update::Standing { tally, running, seconds } => self.stand(study, tally, running, seconds),
        }
    }

    fn above(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn stand(&mut self, study: &Study, tally: &Tally, running: usize, seconds: f64) {
        let Some(bar) = &self.bar else { return };
        let ended = tally.spent.saturating_sub(running);
        let mut parts =
            vec![study.config.stop.evaluations.map_or(format!("{ended} done"), |most| format!("{ended}/{most} done"))];
        for (number, what) in [(running, "running"), (tally.failed, "failed"), (tally.pruned, "pruned")] {
            parts.extend((number > 0).then(|| format!("{number} {what}")));
        }
        match (&study.config.goal.objectives[..], &tally.front[..]) {
            (_, []) => {}
            ([_], _) if study.config.space.has_instances() => parts.extend(tally.leader.map(|leader| {
                format!("{} settings · best {} on {} instances", leader.settings, rounded(leader.value, 6), leader.run)
            })),
            ([objective], [best]) => parts.push(format!("best {}", rounded(objective.flip(best.loss()), 6))),
            (_, front) => parts.push(format!("{} on the front", front.len())),
        }
        parts.extend(estimate(study));
        if let Some(share) = tally.share(&study.config.stop, seconds, running) {
            let (first_share, first_seconds) = *self.start.get_or_insert((share, seconds));
            let left = (seconds - first_seconds) * (1.0 - share) / (share - first_share);
            parts.extend(left.is_finite().then(|| format!("{} left", duration(left.ceil()))));
            bar.set_position((share * BAR_STEPS as f64) as u64);
        }
        bar.set_message(parts.join(" · "));
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// The estimate that a `regret` or `improvement` rule is waiting on.
fn estimate(study: &Study) -> Option<String> {
    let stop = &study.config.stop;
    stop.regret.or(stop.improvement)?;
    let outlook = study.optimizer.last_regret()?;
    let (name, size) =
        if stop.regret.is_some() { ("regret", outlook.regret) } else { ("improvement", outlook.improvement) };
    Some(format!("{name} ≈ {}", rounded(size, 2)))
}

pub(super) fn trial_line(
    study: &Study,
    trial: &Trial,
    is_better: bool,
    best: Option<&Trial>,
    columns: Option<usize>,
) -> String {
    let reason = trial.reason.as_deref().unwrap_or_default();
    let result = match (trial.state, study.score(trial)) {
        (State::Pruned, _) if trial.censored.is_some() => reason.into(),
        (State::Pruned, _) => format!("pruned: {reason}"),
        (_, None) => format!("failed: {reason}"),
        (_, Some(score)) => {
            let mark = match (is_better, score.feasible) {
                (_, true) if is_fresh_run(trial) => format!(" ({})", trial.source),
                (true, _) if score.losses.len() > 1 => " (on the front)".into(),
                (true, _) => " (new best)".into(),
                (_, true) => String::new(),
                (_, false) => format!(" (breaks {})", misses(study, &score)),
            };
            format!("{}{mark}", objective_values(study, trial))
        }
    };
    let result = estimate(study).map_or(result.clone(), |estimate| format!("{result}, {estimate}"));
    let head = printable(&format!("trial {}: {result}", trial.id)).into_owned();
    let room = columns.map_or(PIPE_ROOM, |columns| columns.saturating_sub(measure_text_width(&head) + "  []".len()));
    let line = format!("{head}  [{}]", values_within(trial, best, room));
    columns.map_or(line.clone(), |columns| truncate_str(&line, columns, "…").into_owned())
}

/// All values if they fit; else those that differ from the best trial, as many as fit.
fn values_within(trial: &Trial, best: Option<&Trial>, room: usize) -> String {
    let shown = |(name, value): (&String, &Value)| printable(&format!("{name}={}", value_text(value, 4))).into_owned();
    let all = trial.parameters.iter().map(shown).collect::<Vec<_>>().join(" ");
    if measure_text_width(&all) <= room {
        return all;
    }
    let differs = |(name, value): &(&String, &Value)| best.is_none_or(|best| best.parameters.get(*name) != Some(value));
    let changes: Vec<String> = trial.parameters.iter().filter(differs).map(shown).collect();
    let mut text = best
        .map_or(String::new(), |best| format!("as trial {}{}", best.id, if changes.is_empty() { "" } else { " but" }));
    for (index, change) in changes.iter().enumerate() {
        let rest = |left: usize| if left == 0 { String::new() } else { format!(" +{left} more") };
        if measure_text_width(&format!("{text} {change}{}", rest(changes.len() - index - 1))) > room {
            text += &rest(changes.len() - index);
            break;
        }
        text = format!("{text} {change}");
    }
    text.trim_start().into()
}
