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

/// Runs the program once for each end of each parameter that is drafted for it, and returns the draft.
fn assert_taken(lab: &Lab, program: &str, arguments: &str) -> String {
    let draft = drafted(lab, program);
    let tables: toml::Table = draft.parse().unwrap();
    for (name, keys) in tables["parameters"].as_table().unwrap() {
        let ends = match (keys.get("choices"), keys.get("min")) {
            (Some(choices), _) => choices.as_array().unwrap().clone(),
            (_, Some(min)) => vec![min.clone(), keys["max"].clone()],
            _ => vec![true.into(), false.into()],
        };
        for end in [&ends[0], &ends[ends.len() - 1]] {
            let flag = keys.get("flag").map_or(String::new(), |flag| format!(", flag = {flag}"));
            let values = if end.is_bool() { "type = 'bool'".into() } else { format!("choices = [{end}]") };
            let parameter = format!("'{name}' = {{ {values}, default = {end}{flag} }}");
            lab.write("one.toml", format!("objective.minimize = 'seconds'\n[parameters]\n{parameter}"));
            let ran = lab.bopt(&format!("check one.toml -- {program} '{{bopt.flags}}' {arguments}"));
            assert_eq!(ran.code, 0, "{parameter}\n{}", ran.stderr);
        }
    }
    draft
}

#[test]
fn zstd_and_sqlite_take_every_flag_of_their_drafts() {
    let lab = Lab::new("some text");
    let lines = ["level = { type = \"int\", min = 1, max = 19, default = 3, flag = \"-\" }", "flag = \"-T\""];
    assert_has(&assert_taken(&lab, "zstd", "--stdout s.toml"), &lines);
    assert_has(&assert_taken(&Lab::new(""), "sqlite3", "a.db 'select 1'"), &["flag = [\"-header\", \"-noheader\"]"]);
}

#[test]
fn x264_takes_every_flag_of_its_draft() {
    let lab = Lab::new("");
    lab.write("in.y4m", [&b"YUV4MPEG2 W32 H32 F24:1 C420\nFRAME\n"[..], &[128; 1536]].concat());
    let lines = ["crf = { min = -12, max = 51, default = 23", "\"veryslow\", \"placebo\"], default = \"medium\""];
    assert_has(&assert_taken(&lab, "x264", "--bitrate 5000 -o out.264 in.y4m"), &lines);
}

#[test]
fn a_click_program_takes_every_flag_of_its_draft() {
    let lab = Lab::new("");
    lab.write(
        "t.py",
        "import click\n@click.command(context_settings={'show_default': True})\n\
         @click.option('--depth', type=click.IntRange(1, 8), default=5, help='tree depth')\n\
         @click.option('--share', type=click.FloatRange(0, 1, min_open=True), default=1)\n\
         @click.option('--seeds', type=click.IntRange(min=2), default=4)\n\
         @click.option('--kind', type=click.Choice(['a', 'b']), default='b')\n\
         @click.option('--fast/--slow', default=True)\ndef main(**values): pass\nmain()",
    );
    let lines = [
        "depth = { type = \"int\", min = 1, max = 8, default = 5 }",
        "share = { min = 0.001, max = 1, default = 1 }",
        "seeds = { type = \"int\", min = 2, max = 40, default = 4 }",
        "kind = { choices = [\"a\", \"b\"], default = \"b\" }",
        "fast = { type = \"bool\", flag = [\"--fast\", \"--slow\"], default = true }",
    ];
    // Debian's click belongs to Debian's Python, which may not be first on the PATH.
    let python = if lab.shell("python3 -c 'import click'").code == 0 { "python3" } else { "/usr/bin/python3" };
    assert_has(&assert_taken(&lab, &format!("{python} t.py"), ""), &lines);
}

#[test]
fn the_help_of_gos_flag_package_and_a_share_are_understood() {
    let lab = Lab::new("");
    let help = "Usage of p:\n  -cache\n    \tkeep results (default true)\n  -rate float\n    \tstep (default 2)\n  \
        -wait duration\n    \tpause (default 5s)\n  -keep N\n    \ta share between 0 and 1\n  -jobs int\n    \tfrom 1 to 16 (default -1)";
    lab.script("p", &format!("cat <<'END'\n{help}\nEND"));
    let lines = [
        "cache = { type = \"bool\", flag = \"-cache=\", default = true }",
        "rate = { min = 0.2, max = 20, log = true, default = 2, flag = \"-rate \" }",
        "keep = { min = 0, max = 1, flag",
        "jobs = { type = \"int\", min = 1, max = 16, special = [-1], default = -1",
        "#   -wait",
    ];
    assert_has(&drafted(&lab, "./p"), &lines);
}

#[test]
fn a_go_program_takes_every_flag_of_its_draft() {
    let lab = Lab::new("");
    lab.write("in.sh", "echo 1\n");
    let draft = drafted(&lab, "shfmt");
    assert_has(&draft, &["simplify = { type = \"bool\", default = false }", "--indent"]);
    for line in draft.lines().filter(|line| line.contains("type = \"bool\"")) {
        let name = line.split(' ').next().unwrap();
        assert!(!lab.shell(&format!("shfmt --{name} in.sh")).stderr.contains("flag"), "{name}");
    }
}
