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

/// The forces in the top, the two bottom bars, the two diagonals and the post, by the method of joints.
fn bar_forces(tip: f64, middle: f64) -> [f64; 6] {
    let run_over_rise = 4.0 / 3.0;
    let inner_bottom = -run_over_rise * (2.0 * tip + middle);
    [run_over_rise * tip, inner_bottom, -run_over_rise * tip, (tip + middle) / 0.6, tip / 0.6, -tip]
}

const LENGTHS: [f64; 6] = [2000.0, 2000.0, 2000.0, 2500.0, 2500.0, 1500.0];

/// The greatest and the least stress, and the sag of the tip by virtual work.
fn response([top, bottom, diagonals, post]: [f64; 4], load: &str) -> [f64; 3] {
    let forces = if load == "hoist" { bar_forces(3e4, 0.0) } else { bar_forces(5e3, 8e4) };
    let areas = [top, bottom, bottom, diagonals, diagonals, post];
    let stresses: [f64; 6] = std::array::from_fn(|bar| forces[bar] / areas[bar]);
    let sag = (0..6).map(|bar| stresses[bar] * bar_forces(1.0, 0.0)[bar] * LENGTHS[bar] / 210_000.0).sum();
    [stresses.into_iter().fold(f64::MIN, f64::max), stresses.into_iter().fold(f64::MAX, f64::min), sag]
}

#[test]
fn calculix_sizes_the_truss_for_both_load_cases() {
    let lab = example("truss");
    let best = lab.bopt("run s.toml --seed 1 --json").json();
    let table = lab.read("truss-sections.csv");
    let cells = table.lines().skip(1).map(|row| row.split(',').collect::<Vec<_>>());
    let sections: Vec<(&str, f64)> = cells.map(|cells| (cells[0], cells[3].parse().unwrap())).collect();
    let areas = |values: &serde_json::Value| {
        let area = |member| sections.iter().find(|(name, _)| values[member] == *name).unwrap().1;
        ["top", "bottom", "diagonals", "post"].map(area)
    };
    for trial in lab.trials() {
        let expected = response(areas(&trial["parameters"]), trial["parameters"]["load"].as_str().unwrap());
        let read = ["tension", "compression", "lift"].map(|name| trial["outputs"][name].as_f64().unwrap());
        let ratios = [read[0] / expected[0], read[1] / expected[1], -read[2] / expected[2]];
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-3), "{trial}: {expected:?}");
    }
    let holds = |areas: &[f64; 4]| {
        let responses = ["hoist", "storage"].map(|load| response(*areas, load));
        responses.iter().all(|[tension, compression, sag]| *tension <= 235.0 && *compression >= -160.0 && *sag <= 10.0)
    };
    let mass = |[top, bottom, diagonals, post]: [f64; 4]| 2.0 * top + 4.0 * bottom + 5.0 * diagonals + 1.5 * post;
    let count = sections.len();
    let all = (0..count.pow(4)).map(|index| [0, 1, 2, 3].map(|place| sections[index / count.pow(place) % count].1));
    let least = all.filter(holds).map(mass).fold(f64::MAX, f64::min);
    let found = areas(&best["parameters"]);
    assert!(holds(&found) && mass(found) == least, "{best}: {}", mass(found) / least);
}
