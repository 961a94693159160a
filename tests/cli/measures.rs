//! The outputs that bopt measures itself.

use crate::harness::{Lab, ONE_REAL};

/// A child holds 100 MB and works for 0.2 s of processor time, and then its parent sleeps.
pub const HUNGRY: &str =
    "python3 -c 'import time\nheld = b\"x\" * 10**8\nwhile time.process_time() < 0.2: pass'; sleep 0.5";

pub fn assert_hungry(outputs: &serde_json::Value) {
    let [seconds, cpu, peak] = ["seconds", "cpu_seconds", "peak_memory"].map(|name| outputs[name].as_f64().unwrap());
    assert!(cpu >= 0.2 && cpu < seconds - 0.4 && (1e8..1.4e8).contains(&peak), "{outputs}");
}

#[test]
fn processor_time_and_memory_include_children_but_not_sleep_or_bopt() {
    for objective in ["cpu_seconds", "peak_memory"] {
        let lab = Lab::with_sim(&format!("{ONE_REAL}[objective]\nminimize = '{objective}'"), HUNGRY);
        assert_hungry(&lab.bopt("check s.toml --json -- ./sim").json()["outputs"]);
    }
    let lab = Lab::with_sim(&format!("{ONE_REAL}[objective]\nminimize = 'peak_memory'"), "kill -s SEGV $$");
    assert!(lab.bopt("check s.toml --json -- true").json()["value"].as_f64().unwrap() < 5e6);
    lab.bopt("check s.toml -- ./sim").exits(1).says("signal 11");
}

#[test]
fn a_measure_never_stands_in_for_the_programs_own_number() {
    let sim = "[ $BOPT_TRIAL = 2 ] || echo peak_memory: 12 MB";
    let lab = Lab::with_sim(&format!("{ONE_REAL}[objective]\nminimize = 'peak_memory'"), sim);
    lab.run("--evaluations 2").succeeds();
    assert_eq!(lab.column("/outputs/peak_memory"), [12.0.into(), serde_json::Value::Null]);
}

#[test]
fn a_size_counts_every_byte_of_a_stream_or_a_new_file() {
    let outputs = "[outputs]\nout = { measure = 'size' }\nfile = { measure = 'size', file = 'f', unit = 'kB' }\n";
    let sim = "head -c 20000000 /dev/urandom; [ -f f ] || head -c 1500 /dev/zero > f";
    let lab = Lab::with_sim(&format!("objective.minimize = 'out + file'\n{ONE_REAL}{outputs}"), sim);
    lab.run("--evaluations 2").succeeds().says("f is left from before");
    assert_eq!(
        [lab.trials()[0]["outputs"]["out"].as_f64(), lab.trials()[0]["outputs"]["file"].as_f64()],
        [Some(2e7), Some(1.5)]
    );
}

#[test]
fn the_time_of_a_client_is_never_stored_as_that_of_the_work() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[objective]\nminimize = 'cpu_seconds'"), "cd .\nexec srun true");
    lab.script("bin/srun", "");
    for command in ["srun true", "nice -n 1 srun true", "sh -c 'cd . && srun true'", "./sim"] {
        lab.bopt(&format!("check s.toml -- {command}")).exits(1).says("cannot measure `cpu_seconds`");
    }
    lab.script("sim", "# then srun it\necho srun is not used");
    lab.bopt("check s.toml -- ./sim").succeeds();
}
