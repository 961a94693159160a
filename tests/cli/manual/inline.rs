//! The commands and settings that the manual gives within its sentences and tables.

use std::collections::BTreeSet;
use std::path::Path;

use super::{STAND_IN, pages, read, run_part};
use crate::harness::{BOPT, Lab, source};

/// The first group of each match in the whole manual.
fn quoted(pattern: &str) -> BTreeSet<String> {
    let manual: String = pages().iter().map(|page| read(page)).collect();
    let found: BTreeSet<_> =
        regex::Regex::new(pattern).unwrap().captures_iter(&manual).map(|groups| groups[1].to_owned()).collect();
    assert!(!found.is_empty(), "{pattern}");
    found
}

fn flags(command: &str) -> impl Iterator<Item = &str> {
    command.split(' ').filter(|word| word.starts_with("--") && *word != "--")
}

#[test]
fn every_strategy_that_is_recommended_runs() {
    for setting in quoted(r#"`((?:name|model|acquisition|search) = "[a-z-]+")`"#) {
        if setting.contains("bernoulli") {
            run_part(
                &format!("[parameters]\nplan = {{ choices = [1, 2] }}\n[strategy]\n{setting}"),
                "echo $((BOPT_SEED % 2))",
            );
        } else if setting.contains("fabolas") {
            let space = "[parameters]\nx = { min = 0, max = 1 }\nsize = { min = 1, max = 9, role = 'fidelity' }";
            run_part(&format!("{space}\n[strategy]\n{setting}"), STAND_IN);
        } else {
            run_part(&format!("[strategy]\n{setting}"), STAND_IN);
        }
    }
}

#[test]
fn every_command_and_flag_that_is_named_exists() {
    let lab = Lab::new("");
    for command in quoted(r"`bopt ([a-z][^`\n]*)`") {
        let help = lab.bopt(&format!("{} --help", command.split(' ').next().unwrap())).succeeds().stdout;
        assert!(flags(&command).all(|flag| help.contains(flag)), "{command}");
    }
    for name in quoted(r"`[^`\n]*cargo test (?:--release )?(\w+)[^`\n]*`") {
        lab.shell(&format!(r"cd '{}' && grep -rqE 'fn \w*{name}' src tests", source(""))).succeeds();
    }
}

#[test]
fn every_suite_that_is_named_is_valid() {
    for name in quoted(r"(?:[ (]suite|\n\| [A-Z][^|\n]*\. \|) `([a-z/-]+)`") {
        Lab::new("").bopt(&format!("bench '{}' --check", source(&format!("benchmarks/{name}.toml")))).succeeds();
    }
}

/// Running them takes other optimizers from PyPI.
#[test]
fn the_comparisons_have_the_scripts_flags_and_suites_that_are_named() {
    for command in quoted(r"`benchmarks/peers.sh ([a-z][^`]*)`") {
        let script = read(&format!("benchmarks/peers/{}.py", command.split(' ').next().unwrap()));
        assert!(flags(&command).all(|flag| script.contains(&format!("add_argument(\"{flag}\""))), "{command}");
        assert!(
            command.split(' ').all(|word| !word.ends_with(".toml") || Path::new(&source(word)).exists()),
            "{command}"
        );
    }
}

#[test]
fn the_runners_script_measures() {
    let script = source("benchmarks/runner.py");
    Lab::new("").shell(&format!("'{script}' reading --binary '{BOPT}'")).succeeds().prints("report at 10,000 trials");
}
