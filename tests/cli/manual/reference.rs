//! The reference, the generated help and the source agree.

use super::read;
use crate::harness::{Lab, source};

#[test]
fn every_command_has_examples_and_a_place_in_the_manual() {
    let lab = Lab::new("");
    let [help, man, bash] = ["--help", "man", "completions bash"].map(|command| lab.bopt(command).succeeds().stdout);
    let reference = read("docs/commands.md");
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
    let manual: String = ["config", "strategies"].map(|page| read(&format!("docs/{page}.md"))).concat();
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
fn every_link_between_files_leads_somewhere() {
    let links =
        Lab::new("").shell(&format!(r"cd '{}' && grep -oE '\]\([^)#:]+[)#]' *.md docs/*.md", source(""))).succeeds();
    for line in links.stdout.lines() {
        let (page, target) = line[..line.len() - 1].split_once(":](").unwrap();
        assert!(std::path::Path::new(&source(page)).with_file_name(target).exists(), "{line}");
    }
}

#[test]
fn every_source_of_a_trial_is_in_the_manual() {
    let (origins, page) = (read("src/strategy/dataset/origin.rs"), read("docs/algorithm.md"));
    let names: Vec<&str> = origins.lines().filter_map(|line| line.split_once(" = \"")?.1.strip_suffix("\",")).collect();
    assert!(names.len() > 30);
    names.iter().for_each(|name| assert!(page.contains(&format!("`{name}`")), "{name}"));
}
