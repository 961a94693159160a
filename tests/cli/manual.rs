//! The manual's examples work, and the generated help is whole.
//!
//! In the manual, a block with `title="NAME"` is a file, any other `sh` block is run, and any other
//! `toml` block is validated. The set-up commands are left to `.ci/run`.

use crate::harness::{Lab, printing, source};

/// Plays a page from top to bottom, and returns how many blocks it ran or validated.
pub fn follow(lab: &Lab, page: &str) -> usize {
    lab.script("my_sim", &printing(&["temperature", "flow"], "(temperature - 55)^2 + log(flow / 0.01)^2"));
    let text = std::fs::read_to_string(source(page)).unwrap();
    let mut played = 0;
    for block in text.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap();
        match (info, info.split('"').nth(1)) {
            (_, Some(name)) => lab.write(name, format!("{body}\n")),
            ("sh", _) => drop(lab.shell(&format!("set -e\n{body}")).succeeds()),
            ("toml", _) => {
                let parameters = "[parameters]\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }\n";
                lab.write(
                    "part.toml",
                    format!("{}{body}", if body.contains("[parameters]") { "" } else { parameters }),
                );
                lab.bopt("check part.toml --no-run").succeeds();
            }
            ("json", _) => drop(serde_json::from_str::<serde_json::Value>(body).unwrap()),
            _ => panic!("{page}: no test plays a block of `{info}`"),
        }
        played += 1;
    }
    played
}

#[test]
fn the_readme_and_the_reference_work() {
    for page in ["README.md", "docs/config.md", "docs/commands.md", "docs/studies.md"] {
        assert!(follow(&Lab::new(""), page) > 0, "{page}");
    }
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

#[test]
fn every_command_has_examples_and_a_place_in_the_manual() {
    let lab = Lab::new("");
    let [help, man, bash] = ["--help", "man", "completions bash"].map(|command| lab.bopt(command).succeeds().stdout);
    let reference = std::fs::read_to_string(source("docs/commands.md")).unwrap();
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert!(commands.len() >= 15, "{commands:?}");
    for name in commands {
        lab.bopt(&format!("{name} --help")).succeeds().prints("Examples:").prints(&format!("  bopt {name}"));
        assert!(
            man.contains(&format!("BOPT {}", name.to_uppercase()))
                && bash.contains(name)
                && reference.contains(&format!("`{name}")),
            "{name}"
        );
    }
}

#[test]
fn every_key_of_the_schema_is_in_the_manual() {
    let schema = Lab::new("").bopt("schema").json();
    let manual: String = ["config", "strategies"]
        .map(|page| std::fs::read_to_string(source(&format!("docs/{page}.md"))).unwrap_or_default())
        .concat();
    let mut waiting = vec![&schema];
    let mut keys = 0;
    while let Some(node) = waiting.pop() {
        for (key, inner) in node["properties"].as_object().into_iter().flatten() {
            assert!(
                [format!("`{key}`"), format!("{key} = "), format!("{key}]")]
                    .iter()
                    .any(|spelling| manual.contains(spelling)),
                "{key}"
            );
            waiting.push(inner);
            keys += 1;
        }
        waiting
            .extend([&node["additionalProperties"], &node["anyOf"][0]].into_iter().filter(|inner| inner.is_object()));
    }
    assert!(keys > 60, "{keys}");
}

#[test]
fn imports_point_down_the_layers_that_the_architecture_page_lists() {
    let page = std::fs::read_to_string(source("docs/architecture.md")).unwrap();
    let layer = |folder: &str| {
        let row = page.lines().find(|line| line.contains(&format!("| `{folder}/` |")));
        row.unwrap_or_else(|| panic!("{folder} is not listed")).split('|').nth(1).unwrap().trim().parse::<u8>().unwrap()
    };
    let imports = Lab::new("")
        .shell(&format!("cd '{}' && grep -roE --include='*.rs' 'crate::[a-z]+::' */", source("src")))
        .succeeds();
    for line in imports.stdout.lines() {
        let (user, used) = (line.split('/').next().unwrap(), line.split("::").nth(1).unwrap());
        assert!(user == used || layer(used) < layer(user), "{line}");
    }
}

#[test]
fn every_link_between_files_leads_somewhere() {
    let links = Lab::new("")
        .shell(&format!(r"cd '{}' && grep -oE '\]\([^)#:]+[)#]' README.md docs/*.md", source("")))
        .succeeds();
    for line in links.stdout.lines() {
        let (page, target) = line[..line.len() - 1].split_once(":](").unwrap();
        assert!(std::path::Path::new(&source(page)).with_file_name(target).exists(), "{line}");
    }
}
