//! `bopt init -- COMMAND`.

use crate::harness::Lab;

/// The draft, after it has been checked with every parameter switched on.
fn drafted(lab: &Lab, command: &str) -> String {
    lab.bopt(&format!("init d.toml -- {command}")).succeeds();
    lab.shell("sed -E 's/^# (\\S+ = \\{)/\\1/' d.toml > on.toml && bopt check on.toml --no-run").succeeds();
    lab.read("on.toml")
}

fn assert_has(draft: &str, lines: &[&str]) {
    lines.iter().for_each(|line| assert!(draft.contains(line), "no `{line}` in\n{draft}"));
}

#[test]
fn an_argparse_script_runs_from_its_draft() {
    let lab = Lab::new("");
    lab.write(
        "t.py",
        "import argparse\np = argparse.ArgumentParser(formatter_class=argparse.ArgumentDefaultsHelpFormatter)\n\
         p.add_argument('-r', '--rate', type=float, default=1e-3, help='step')\n\
         p.add_argument('--layers', type=int, default=4, help='depth')\n\
         p.add_argument('--solver', choices=['cg', 'gmres'], default='gmres', help='which')\n\
         p.add_argument('--cache', action=argparse.BooleanOptionalAction, default=True, help='keep')\n\
         p.add_argument('--fast', action='store_true', help='hurry')\n\
         p.add_argument('--out', default='x.txt', help='file')\nprint(p.parse_args().layers)",
    );
    let lines = [
        "rate = { min = 0.0001, max = 0.01, log = true, default = 0.001 }  # (the range is a guess)",
        "layers = { type = \"int\", min = 1, max = 40, default = 4 }",
        "solver = { choices = [\"cg\", \"gmres\"], default = \"gmres\" }",
        "cache = { type = \"bool\", flag = [\"--cache\", \"--no-cache\"], default = true }",
        "fast = { type = \"bool\", default = false }",
        "#   --out",
    ];
    assert_has(&drafted(&lab, "python3 t.py").replace("1e-4", "0.0001").replace("1e-3", "0.001"), &lines);
    assert_eq!(lab.bopt("check on.toml --json").json()["outputs"]["value"], 4.0);
}

#[test]
fn the_help_of_clap_and_of_cadical_gives_choices_ranges_and_defaults() {
    assert_has(&drafted(&Lab::new(""), "bopt export"), &["format = { choices = [\"csv\", \"json\"]"]);
    let lines = [
        "arena = { type = \"bool\", flag = \"--arena=\", default = true }",
        "arenatype = { type = \"int\", min = 1, max = 3, default = 3 }",
        "blockocclim = { type = \"int\", min = 10, max = 1000, log = true, default = 100 }",
    ];
    assert_has(&drafted(&Lab::new(""), "cadical"), &lines);
    Lab::new("").bopt("init -- ./gone").exits(2).says("cannot start `./gone`");
}
