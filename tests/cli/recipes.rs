//! The configs that ship for programs which need more than flags: Octave, XFOIL, PostgreSQL and CalculiX.

use crate::harness::{Lab, source};

/// A folder with a copy of the files in configs/ that begin with `name`, and its config as s.toml.
fn example(name: &str) -> Lab {
    let lab = Lab::new("");
    lab.shell(&format!("cp '{}'* . && mv {name}.toml s.toml", source(&format!("configs/{name}")))).succeeds();
    lab
}

#[test]
fn a_warm_octave_finds_the_best_damping() {
    let lab = example("oscillator");
    let best = lab.bopt("run s.toml --seed 1 --evaluations 15 --json").json();
    // The integral is c / 2 + 1 / (2 c), which is least at c = 1.
    assert!((best["parameters"]["damping"].as_f64().unwrap() - 1.0).abs() < 0.05, "{best}");
    for (damping, error) in lab.numbers("/parameters/damping").into_iter().zip(lab.numbers("/outputs/error")) {
        assert!((error / (damping / 2.0 + 0.5 / damping) - 1.0).abs() < 0.01, "{damping}: {error}");
    }
}

#[test]
fn xfoils_polar_agrees_with_what_it_prints() {
    let lab = example("airfoil");
    lab.bopt("run s.toml --seed 1 --evaluations 1").succeeds();
    let outputs = &lab.trials()[0]["outputs"];
    assert_eq!([&outputs["lift"], &outputs["drag"]], [&outputs["CL"], &outputs["CD"]]);
    // Thin-airfoil theory gives NACA 2412 a lift of 2π (4° + 2.1°).
    assert!((outputs["lift"].as_f64().unwrap() - 0.67).abs() < 0.07, "{outputs}");
}

#[test]
fn postgresql_gets_a_fresh_database_for_each_run() {
    let lab = example("postgres");
    let user =
        if lab.shell("id -u").stdout == "0\n" { "setpriv --reuid=nobody --regid=nogroup --clear-groups" } else { "" };
    // The database's user may not be able to reach the binary where it was built.
    let copy = "chmod 777 . && cp \"$(command -v bopt)\" . && PATH=$PATH:$(echo /usr/lib/postgresql/*/bin | tr ' ' :)";
    let once = r#"command.argv=["sh", "-c", "psql -c \"create table t ()\" && pgbench -iq && pgbench -t 20"]"#;
    lab.shell(&format!("{copy} {user} ./bopt run s.toml --evaluations 3 --set '{once}'")).succeeds();
    assert_eq!(lab.column("/state"), ["done"; 3]);
    let left = lab.shell("cd s.bopt/trials; ls -d 0*/data | grep -c .; ls */build.log | grep -c .");
    assert_eq!(left.stdout, "2\n1\n");
}
