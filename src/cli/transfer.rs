//! `bopt import` and `bopt export`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::output::{note, print_exact, print_json, say};
use super::{steer, wrong_call};
use crate::config::Config;
use crate::history::cell::Decimal;
use crate::history::{export, import, is_running};
use crate::study::{Merged, Request, Rows, Study, folder_of, is_config};
use crate::text::count;

/// Add earlier results, or points to run, from a file
#[derive(clap::Args)]
#[command(after_help = "\
Columns are the names of parameters and outputs; the tables of Optuna, Ax, Ray Tune, W&B and
Dakota work as they are. All rows are added or none.
A row without a result is queued for the next run.

Examples:
  bopt import config.toml results.csv
  bopt import config.toml old.bopt/history.json")]
pub(super) struct ImportArgs {
    /// The study's folder, config or history.json; a config starts the study if need be
    study: PathBuf,
    /// CSV, TSV, JSON Lines, or another study's history.json
    file: PathBuf,
    /// The decimal sign, where the file leaves it in doubt
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
}

/// Print all trials as CSV or JSON
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt export config.toml > trials.csv
  bopt export config.toml --format json | jq '.[].outputs'")]
pub(super) struct ExportArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// The format; `import` reads both
    #[arg(long, value_parser = ["csv", "json"], default_value = "csv")]
    format: String,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

pub(super) fn import(args: ImportArgs) -> Result<ExitCode> {
    // The file is read first, so that a bad one leaves no study behind and holds no lock.
    let folder = folder_of(&args.study);
    let config = match is_config(&args.study) {
        _ if is_running(&folder) => Study::visit(None, &folder)?.config,
        true => Config::load(&args.study)?,
        false => Study::view(&folder)?.config,
    };
    let decimal = args.decimal.map(|sign| if sign == "comma" { Decimal::Comma } else { Decimal::Point });
    let imported = import::read(&args.file, &config.space, &config.goal, decimal)
        .map_err(|why| wrong_call(format!("cannot import {}: {why}. Nothing was added.", args.file.display())))?;
    let mut study = steer::visit(&args.study)?;
    let (notes, misfits) = (imported.notes(), imported.misfits.clone());
    let merged = steer::submit(&mut study, Request::Import(Rows::of(imported)))?.merged;
    let Merged { known, told, rounded, conflicting, outside, .. } = merged;
    notes.iter().for_each(|text| note(text));
    if let Some((number, why)) = misfits {
        note(&format!("the search cannot use {}; the first is at {why}", count(number, "row")));
    }
    if outside > 0 {
        note(&format!("{} outside the space: used by the model, but never recommended", count(outside, "row")));
    }
    if rounded > 0 {
        note(&format!("the file has {} with rounded values; the exact ones are kept", count(rounded, "pending trial")));
    }
    if conflicting > 0 {
        note(&format!(
            "added {} with the id and the values of an ended trial, but another result; \
             if that was a correction, use `bopt discard` on the wrong one",
            count(conflicting, "row")
        ));
    }
    if known > 0 {
        note(&format!("left out {} that the study has already", count(known, "row")));
    }
    let added: usize = merged.added.values().sum();
    if args.json {
        let pending = merged.pending.len();
        print_json(
            &json!({"added": added, "states": merged.added, "duplicates": known, "told": told, "pending": pending}),
        )?;
        return Ok(ExitCode::SUCCESS);
    }
    let is_sheet = told > 0 || added == 0 && !merged.pending.is_empty();
    if is_sheet {
        say(&results_in(&merged));
    }
    if added > 0 || !is_sheet {
        let states: String = merged.added.iter().map(|(state, number)| format!(", {number} {state}")).collect();
        say(&format!(
            "Added {} to {}{}.",
            count(added, "trial"),
            study.folder().display(),
            states.replacen(',', ":", 1)
        ));
    }
    Ok(ExitCode::SUCCESS)
}

/// "Results came in for 6 pending trials: 5 done, 1 failed. Still pending: 2 trials (7, 8)."
fn results_in(Merged { told, failed, pending, .. }: &Merged) -> String {
    const LISTED: usize = 12;
    let arrived = match (told, failed) {
        (0, _) => "No new result came in.".into(),
        (_, 0) => format!("Results came in for {}.", count(*told, "pending trial")),
        _ => format!("Results came in for {}: {} done, {failed} failed.", count(*told, "pending trial"), told - failed),
    };
    if pending.is_empty() {
        return format!("{arrived} None is pending now.");
    }
    let ids: Vec<String> = pending.iter().take(LISTED).map(u64::to_string).collect();
    let more = if pending.len() > LISTED { ", ..." } else { "" };
    format!("{arrived} Still pending: {} ({}{more}).", count(pending.len(), "trial"), ids.join(", "))
}

pub(super) fn export(args: ExportArgs) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let front = (study.config.goal.objectives.len() > 1).then(|| study.recommend().front);
    let mut written = Vec::new();
    if args.json || args.format == "json" {
        export::json(&mut written, study.trials(), &study.document.units, front.as_deref())?;
    } else {
        let Study { config, document, .. } = &study;
        export::csv(&mut written, &document.trials, &config.space, &config.goal, &document.units, front.as_deref())?;
    }
    print_exact(String::from_utf8_lossy(&written).trim_end_matches('\n'))?;
    Ok(ExitCode::SUCCESS)
}
