//! `bopt import` and `bopt export`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::by_hand::open_for_writing;
use super::output::{note, print_exact, print_json, say};
use super::{show_notes, wrong_call};
use crate::config::Config;
use crate::history::cell::Decimal;
use crate::history::{export, import};
use crate::report::words;
use crate::study::{Merged, Study, folder_of, is_config};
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
    let config =
        if is_config(&args.study) { Config::load(&args.study)? } else { Study::view(&folder_of(&args.study))?.config };
    let decimal = args.decimal.map(|sign| if sign == "comma" { Decimal::Comma } else { Decimal::Point });
    let imported = import::read(&args.file, &config.space, &config.goal, decimal)
        .map_err(|why| wrong_call(format!("cannot import {}: {why}. Nothing was added.", args.file.display())))?;
    let mut study = open_for_writing(&args.study)?;
    let before = study.trials().len();
    let (notes, misfits) = (imported.notes(), imported.misfits.clone());
    let Merged { known, told, rounded, conflicting } = study.import(imported)?;
    notes.iter().for_each(|text| note(text));
    show_notes(&mut study);
    let added = &study.trials()[before..];
    if let Some((number, why)) = misfits {
        note(&format!("the search cannot use {}; the first is at {why}", count(number, "row")));
    }
    let outside = added
        .iter()
        .filter(|trial| study.config.space.locate(&trial.parameters).is_some_and(|(_, inside)| !inside))
        .count();
    if outside > 0 {
        note(&format!("{} outside the space: used by the model, but never recommended", count(outside, "row")));
    }
    if told > 0 {
        let rounded =
            if rounded > 0 { format!(", of which the file has {rounded} with rounded values") } else { String::new() };
        note(&format!("stored the results of {}{rounded}", count(told, "pending trial")));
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
    if args.json {
        print_json(&json!({"added": added.len(), "states": words::states(added), "duplicates": known, "told": told}))?;
    } else {
        let states: String = words::states(added).iter().map(|(state, number)| format!(", {number} {state}")).collect();
        say(&format!(
            "Added {} to {}{}.",
            count(added.len(), "trial"),
            study.folder().display(),
            states.replacen(',', ":", 1)
        ));
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn export(args: ExportArgs) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let front = (study.config.goal.objectives.len() > 1).then(|| study.recommend().front);
    let mut written = Vec::new();
    if args.json || args.format == "json" {
        export::json(&mut written, study.trials(), &study.document.units, front.as_deref())?;
    } else {
        export::csv(
            &mut written,
            study.trials(),
            &study.config.space,
            &study.config.goal,
            &study.document.units,
            front.as_deref(),
        )?;
    }
    print_exact(String::from_utf8_lossy(&written).trim_end_matches('\n'))?;
    Ok(ExitCode::SUCCESS)
}
