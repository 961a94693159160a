//! The source's imports go one way.

use std::collections::{BTreeMap, BTreeSet};

use super::read;
use crate::harness::{Lab, source};

type Module = Vec<String>;

/// Each module with a module or item that it names by a path, tests aside.
fn imports() -> Vec<(Module, Module)> {
    let files = Lab::new("").shell(&format!("cd '{}' && find * -name '*.rs'", source("src"))).succeeds().stdout;
    let path = regex::Regex::new(r"\b((?:crate|super)(?:::\w+)*)(?:::\{([^;]*)\};)?").unwrap();
    let mut found = Vec::new();
    for file in files
        .lines()
        .filter(|file| !["tests.rs", "tests/", "definitions.rs", "fuzz.rs"].iter().any(|name| file.contains(name)))
    {
        let own: Module =
            file.trim_end_matches(".rs").split('/').filter(|part| *part != "mod").map(Into::into).collect();
        let text = read(&format!("src/{file}")).replace("pub(in crate::", "");
        for groups in path.captures_iter(text.split("#[cfg(test)]\nmod tests {").next().unwrap()) {
            for last in groups.get(2).map_or("", |list| list.as_str()).split(',') {
                let mut used = own.clone();
                for part in groups[1].split("::").chain(last.trim().split("::")).filter(|part| !part.is_empty()) {
                    match part {
                        "crate" => used.clear(),
                        "super" => drop(used.pop()),
                        _ => used.push(part.into()),
                    }
                }
                found.push((own.clone(), used));
            }
        }
    }
    assert!(found.len() > 1000, "{}", found.len());
    found
}

/// For each folder, which of its modules names which other.
fn edges() -> BTreeMap<Module, BTreeSet<(String, String)>> {
    let mut edges: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for (own, used) in imports() {
        let shared = own.iter().zip(&used).take_while(|(a, b)| a == b).count();
        if let Some((from, to)) = own.get(shared).zip(used.get(shared)) {
            edges.entry(own[..shared].to_vec()).or_default().insert((from.clone(), to.clone()));
        }
    }
    edges
}

#[test]
fn imports_point_down_the_layers_that_the_architecture_page_lists() {
    let (page, edges) = (read("docs/architecture.md"), edges());
    for folder in [vec![], vec!["strategy".to_owned()]] {
        let layer = |name: &str| {
            let is_listed = |line: &&str| {
                [format!("| `{name}/` |"), format!("| `{name}.rs` |")].iter().any(|cell| line.contains(cell))
            };
            let row = page.lines().find(is_listed).unwrap_or_else(|| panic!("{name} is not listed"));
            row.split('|').nth(1).unwrap().trim().parse::<u8>().unwrap()
        };
        for (from, to) in edges[&folder].iter().filter(|(from, _)| !["lib", "main", "startup"].contains(&from.as_str()))
        {
            assert!(layer(to) < layer(from), "{from} imports {to}");
        }
    }
}

#[test]
fn no_folder_has_a_cycle_of_imports() {
    for (folder, mut edges) in edges() {
        // What is left after taking away, again and again, each import of a module that imports nothing.
        while let Some(last) = edges.iter().find(|(_, to)| edges.iter().all(|(from, _)| from != to)).cloned() {
            edges.remove(&last);
        }
        assert!(edges.is_empty(), "{folder:?}: {edges:?}");
    }
}
