//! `bopt function`.

use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail};
use clap::{Args as _, FromArgMatches};
use serde_json::json;

use super::output::{print, print_exact, print_json};
use super::wrong_call;
use crate::bench::function::{CATALOGUE, Function, Options};
use crate::expr::Value;
use crate::math::random::Stream;
use crate::space::Parameters;
use crate::text::{columns, rounded, suggestion, typed_number};

/// A day, in seconds.
const LONGEST_DELAY: f64 = 86_400.0;

/// Run a built-in test function as an ordinary program
#[derive(clap::Args)]
#[command(after_help = "\
Noise and random crashes follow BOPT_SEED, which `bopt run` sets for each trial.

Examples:
  bopt function --list
  bopt function branin --x0=3.14 --x1=2.27
  bopt function branin --config > branin.toml
  bopt run branin.toml -- bopt function branin --noise 0.5 --shift 7")]
pub(super) struct Args {
    /// The function
    #[arg(required_unless_present = "list")]
    name: Option<String>,
    /// List the functions with their boxes and optima
    #[arg(long, conflicts_with = "name")]
    list: bool,
    /// Print the tables of a config that describe the function
    #[arg(long)]
    config: bool,
    /// Move the function within its box as a suite does for this seed; for `gp`, choose the draw
    #[arg(long, value_name = "SEED")]
    shift: Option<u64>,
    /// Take this long
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0)]
    delay: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: Options,
    /// The parameters, as --NAME=VALUE or as plain values in order
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    values: Vec<String>,
}

impl Args {
    /// clap takes all that follows the first parameter for a value; this finds the options among it.
    fn with_late_options(self) -> Self {
        let command = Args::augment_args(clap::Command::new("bopt function"));
        let own = |word: &str| {
            let (flag, joined) =
                word.strip_prefix("--")?.split_once('=').map_or((&word[2..], false), |(flag, _)| (flag, true));
            let option = command.get_arguments().find(|option| option.get_long() == Some(flag))?;
            Some(usize::from(option.get_action().takes_values() && !joined))
        };
        let words: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
        let mut early: Vec<String> =
            words[..words.len() - self.values.len()].iter().skip_while(|word| *word != "function").cloned().collect();
        let (mut late, mut values) = (self.values.iter().cloned(), Vec::new());
        while let Some(word) = late.next() {
            match own(&word) {
                Some(more) => early.extend([word].into_iter().chain(late.by_ref().take(more))),
                None => values.push(word),
            }
        }
        let parsed = command.try_get_matches_from(early).and_then(|matches| Args::from_arg_matches(&matches));
        Self { values, ..parsed.unwrap_or_else(|error| error.exit()) }
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let args = args.with_late_options();
    let Some(name) = &args.name else { return list(args.json) };
    let function =
        Function::new(name, &args.options, args.shift.unwrap_or(0), args.shift.is_some()).map_err(wrong_call)?;
    if args.shift.is_some() && !function.is_seeded() {
        return Err(wrong_call(format!("`{name}` cannot be moved without changing its optimum; remove --shift")));
    }
    if !(0.0..=LONGEST_DELAY).contains(&args.delay) {
        return Err(wrong_call("--delay must be from 0 to 86400 seconds"));
    }
    if args.config && args.json {
        print_json(&facts(&function)?)?;
        return Ok(ExitCode::SUCCESS);
    }
    if args.config {
        let optimum = function.optimum().map_or(String::new(), |optimum| format!("# The optimum is {optimum}.\n"));
        print_exact((optimum + &function.config()).trim_end())?;
        return Ok(ExitCode::SUCCESS);
    }
    let parameters = parameters(&function, &args.values).map_err(wrong_call)?;
    let clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
    let seed = std::env::var("BOPT_SEED").ok().and_then(|seed| seed.parse().ok()).unwrap_or_else(clock);
    let outputs = function.evaluate(&parameters, &mut Stream::new(seed, "noise", 0)).map_err(wrong_call)?;
    std::thread::sleep(Duration::from_secs_f64(args.delay));
    let Some(outputs) = outputs else { bail!("`{name}` has no value here") };
    match outputs.get("value") {
        Some(value) if outputs.len() == 1 && !args.json => print_exact(&Value::Real(*value).to_string())?,
        _ => print_json(&json!(outputs))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn parameters(function: &Function, words: &[String]) -> Result<Parameters, String> {
    let names: Vec<&str> = function.parameters().map(|(name, _)| name).collect();
    let (mut parameters, mut words) = (Parameters::new(), words.iter());
    while let Some(word) = words.next() {
        let (name, text) = match word.strip_prefix("--") {
            Some(flag) => {
                flag.split_once('=').or_else(|| Some((flag, words.next()?))).ok_or(format!("{word} needs a value"))?
            }
            None => (
                *names.get(parameters.len()).ok_or(format!("there are only {} parameters", names.len()))?,
                word.as_str(),
            ),
        };
        if !names.contains(&name) {
            return Err(format!("there is no parameter `{name}`; {}", suggestion(name, names.iter().copied())));
        }
        let number = typed_number(text).filter(|number: &f64| number.is_finite());
        parameters.insert(name.into(), number.map_or_else(|| Value::Text(text.into()), Value::Real));
    }
    Ok(parameters)
}

/// Its config and optimum; with several objectives, the true front's hypervolume from a reference point.
fn facts(function: &Function) -> Result<serde_json::Value> {
    let (config, (reference, hypervolume)) = (function.config().parse::<toml::Table>()?, function.front().unzip());
    Ok(json!({"optimum": function.optimum(), "reference": reference, "hypervolume": hypervolume, "config": config}))
}

fn list(as_json: bool) -> Result<ExitCode> {
    let mut rows = vec![["name", "inputs", "optimum", "box", "what it is"].map(String::from).to_vec()];
    let mut entries = Vec::new();
    for definition in CATALOGUE {
        let function = Function::new(definition.name, &Options::default(), 0, false).map_err(wrong_call)?;
        let optimum =
            function.optimum().map_or("a front".into(), |optimum| rounded((optimum * 1e12).round() / 1e12, 7));
        let size = function.parameters().count().to_string();
        rows.push(vec![definition.name.into(), size, optimum, function.box_text(), definition.about.into()]);
        let mut entry = facts(&function)?;
        (entry["name"], entry["about"]) = (definition.name.into(), definition.about.into());
        entries.push(entry);
    }
    if as_json { print_json(&entries.into()) } else { print(&columns(&rows)) }?;
    Ok(ExitCode::SUCCESS)
}
