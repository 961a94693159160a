//! The manual's examples work.
//!
//! A block with `title="NAME"` is a file, any other `sh` block is run, and any other `toml` block is
//! run as part of a config. The set-up commands are left to `make` and `.ci/run`.

mod inline;
mod layers;
mod reference;

use crate::harness::{Lab, TWO_REALS, printing, source};

/// Gives every output that a part of a config in the manual uses.
const STAND_IN: &str = "echo 'Cd : 0.3' > forces.log; echo 'lift: 2' >&2
echo \"cutoff=$((900 + BOPT_SEED % 200)) sem=1 stress=$((150 + BOPT_TRIAL * 20)) epoch=1\"; echo $((BOPT_SEED % 100))";

fn read(page: &str) -> String {
    std::fs::read_to_string(source(page)).unwrap()
}

fn pages() -> Vec<String> {
    let names = std::fs::read_dir(source("docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let docs = names.map(|name| format!("docs/{}", name.display())).filter(|name| name.ends_with(".md"));
    docs.chain(["README.md".into(), "CONTRIBUTING.md".into()]).collect()
}

/// Runs part of a config for long enough that a model chooses some trials.
fn run_part(part: &str, sim: &str) {
    let lab = Lab::with_sim(&format!("{}{part}", if part.contains("[parameters]") { "" } else { TWO_REALS }), sim);
    lab.run("--evaluations 12").succeeds();
    assert_eq!(lab.column("/state"), ["done"; 12], "{part}");
}

/// Plays a page from top to bottom, and returns how many blocks it ran or validated.
pub fn follow(lab: &Lab, page: &str) -> usize {
    lab.script("my_sim", &printing(&["temperature", "flow"], "(temperature - 55)^2 + log(flow / 0.01)^2"));
    let text = read(page);
    let mut played = 0;
    for block in text.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap();
        match (info, info.split('"').nth(1)) {
            (_, Some(name)) => lab.write(name, format!("{body}\n")),
            ("sh", _) => drop(lab.shell(&format!("set -e\n{body}")).succeeds()),
            ("toml", _) => run_part(body, STAND_IN),
            ("text", _) => continue,
            ("json", _) => drop(serde_json::from_str::<serde_json::Value>(body).unwrap()),
            _ => panic!("{page}: no test plays a block of `{info}`"),
        }
        played += 1;
    }
    played
}

#[test]
fn every_page_without_a_test_of_its_own_works() {
    let own = ["docs/tutorial.md", "docs/recipes.md", "docs/cluster.md"];
    let pages = pages().into_iter().filter(|page| !own.contains(&page.as_str()));
    assert!(pages.map(|page| follow(&Lab::new(""), &page)).sum::<usize>() >= 20);
}

#[test]
fn the_tutorial_ends_within_its_constraint_and_near_the_optimum() {
    let lab = Lab::new("");
    // The page sets no seed, so the study is given one beforehand.
    lab.write("reactor.toml", "[parameters]\nx = { min = 0, max = 1 }");
    lab.bopt("run reactor.toml --seed 1 --evaluations 0 -- true").exits(1);
    follow(&lab, "docs/tutorial.md");
    let best = lab.bopt("best reactor.toml --json").json();
    assert!(best["outputs"]["power"].as_f64().unwrap() <= 65.0 && best["value"].as_f64().unwrap() > 75.0, "{best}");
}

#[test]
fn the_recipes_work() {
    let lab = Lab::new("");
    follow(&lab, "docs/recipes.md");
    assert_eq!(lab.bopt("best model.toml --json").json()["outputs"]["loss"], 0.377);
}
