//! Units, labels and hints: the number that the program meant, or a message.

use crate::harness::{Lab, ONE_REAL};

fn lab(objective: &str, more: &str, sim: &str) -> Lab {
    Lab::with_sim(&format!("{ONE_REAL}[objective]\nminimize = '{objective}'\n{more}\n"), sim)
}

/// A script that prints the next of these lines in each trial.
fn in_turn(lines: &[&str]) -> String {
    let cases: String = (1..).zip(lines).map(|(trial, line)| format!("{trial}) printf '{line}\\n';; ")).collect();
    format!("case $BOPT_TRIAL in {cases}esac")
}

#[test]
fn values_are_kept_in_the_first_unit_also_after_a_resume() {
    let lab = lab("t", "", &in_turn(&["t: 1.20ms", "t: 950.00us", "t: 1min 5s", "t: 3 MB", "t: 7"]));
    lab.run("--evaluations 1").succeeds().says("keeps it in ms");
    let ran = lab.bopt("resume s.toml --evaluations 5").succeeds().prints("t = 0.95 ms");
    ran.says("950 us is stored as 0.95 ms")
        .says("MB cannot be converted")
        .says("printed as 7, which is stored unconverted");
    assert_eq!(lab.column("/outputs/t")[..3], [1.2, 0.95, 65_000.0]);
    assert_eq!(lab.column("/state")[3], "failed");
}

#[test]
fn a_unit_in_the_config_applies_to_old_and_new_trials() {
    let lab = lab("t", "", &in_turn(&["t: 2s", "t: 250m", "t: 7"]));
    lab.run("--evaluations 1").succeeds();
    lab.run("--set outputs.t.unit=MB").exits(2).says("cannot be converted to MB");
    lab.run("--evaluations 3 --set outputs.t.unit=ms").succeeds().says("from s to ms");
    assert_eq!(lab.numbers("/outputs/t"), [2000.0, 15_000_000.0, 7.0]);
}

#[test]
fn a_study_without_units_learns_them_from_its_logs() {
    let lab = lab("t", "[constraints]\nquick = 't <= 1.5'", &in_turn(&["t: 1.20ms", "t: 950us", "t: 2000us"]));
    lab.run("--evaluations 2").succeeds();
    let mut history = lab.history();
    history.as_object_mut().unwrap().remove("units");
    history["trials"][1]["outputs"]["t"] = 950.into();
    lab.write("s.bopt/history.json", history.to_string());
    lab.bopt("resume s.toml --evaluations 3").succeeds().says("logs of 1 earlier trial").says("breaks");
    assert_eq!(lab.numbers("/outputs/t"), [1.2, 0.95, 2.0]);
}

#[test]
fn min_and_take_look_at_all_that_was_printed_even_in_earlier_trials() {
    let lab = lab("loss", "", "printf 'loss: 0.9\\nloss: 0.2\\nloss: 0.7\\n'");
    let value = |options: &str| lab.run(&format!("--evaluations 1 --json {options}")).json()["value"].clone();
    assert_eq!(value(""), 0.7);
    assert_eq!(value("--set 'objective.minimize=min(loss)'"), 0.2);
    assert_eq!(value("--set outputs.loss.take=first"), 0.9);
    assert_eq!(value("--fresh --set 'objective.minimize=max(loss) + loss' --set outputs.loss.take=min"), 1.1);
    lab.run("--evaluations 1 --set 'objective.minimize=min(2 * loss)'").says("does nothing");
}

#[test]
fn a_name_for_two_labels_is_pointed_out_once_and_each_label_is_a_name() {
    let lab = lab("Loss", "", "echo 'Validation Loss: 0.52'; echo 'Training Loss: 0.11'");
    let said = lab.run("--evaluations 3").succeeds().says("| Validation Loss: 0.52\n  | Training Loss: 0.11").stderr;
    assert_eq!(said.matches("stands for two").count(), 1);
    assert_eq!(lab.run("--evaluations 3 --set 'objective.minimize=Validation Loss' --json").json()["value"], 0.52);
}

#[test]
fn following_a_hint_makes_the_trial_succeed() {
    for (objective, sim, expected) in [
        ("val/loss", "echo 'val/loss 0.3'", 0.3),
        ("loss", "echo 'loss: 0.3' >&2", 0.3),
        ("final_loss", "echo 'step 1 of 2'; echo 'Final loss is 0.3 today' >&2", 0.3),
        ("mean", r#"echo '{"results":[{"mean":0.3,"max":2,"exit_codes":[0]}]}'"#, 0.3),
        ("vout", "echo 'v(out) = 0.3'; echo 'status: 0'", 0.3),
        ("accuracy", "echo 'Accuracy: 0.3'; echo 'seed: 4'", 0.3),
        ("acc", "echo 'top-1 accs = 0.3' >&2", 0.3),
        ("cycles", "echo '     1,234,567      cycles   # 3.1 GHz' >&2", 1_234_567.0),
        ("value", "echo \"It's trial 1, and the answer is 0.3\"", 0.3),
        ("value", "echo 0.3 >&2", 0.3),
        ("user", "echo '0.3user 0.03system 0:00.56elapsed 98%CPU' >&2", 0.3),
        ("real", "echo '0.3 real  0.52 user  0.03 sys'", 0.3),
        ("ns/op", "echo 'BenchmarkFoo-8  1000000  0.3 ns/op  128 B/op'", 0.3),
        ("MiB/sec", "echo '512.00 MiB transferred (0.3 MiB/sec)'; echo 'sum: 4'", 0.3),
        ("2 * drag", "echo 'drag 0.3'", 0.6),
    ] {
        let lab = lab(objective, "", sim);
        let said = lab.bopt("check s.toml -- ./sim").exits(1).stderr;
        let (table, line) = said.rsplit_once("write under [").and_then(|(_, hint)| hint.split_once("]:")).expect(&said);
        let kept = if table == "objective" { ONE_REAL.into() } else { lab.read("s.toml") };
        lab.write("s.toml", format!("{kept}[{table}]\n{line}"));
        assert_eq!(lab.bopt("check s.toml --json -- ./sim").json()["value"], expected, "{said}");
    }
}

#[test]
fn another_tools_word_leads_to_bopts() {
    for (config, hint) in [
        ("y = { low = 0, high = 1 }", "calls it `min`"),
        ("y = { min = 0, upper = 1 }", "calls it `max`"),
        ("y = { values = [1, 2] }", "calls it `choices`"),
        ("y = { bounds = [1, 2] }", "{ min = 0, max = 1 }"),
        ("y = { type = 'categorical' }", "choices = ["),
        ("[strategy]\nn_trials = 5", "`evaluations`, under [stop]"),
        ("[stop]\ntimeout = 5", "calls it `time`"),
        (&format!("y = {}{}", "[".repeat(81), "]".repeat(81)), "limit of 80"),
    ] {
        Lab::new(&format!("{ONE_REAL}{config}")).bopt("check s.toml").exits(2).says(hint);
    }
    for text in ["bool", "0..10", "uniform(0, 1)"] {
        Lab::new(&format!("{ONE_REAL}y = '{text}'")).bopt("check s.toml").succeeds().says("`y` is a constant");
    }
    assert_eq!(Lab::new(&format!("{ONE_REAL}y = 'mesh.dat'")).bopt("check s.toml").stderr, "");
}

#[test]
fn spices_m_is_milli_in_either_order_and_across_runs_but_wrks_is_a_minute() {
    let config = format!("{ONE_REAL}[outputs]\nt.unit = 's'\n[objective]\nminimize = 't'");
    for (printed, expected) in [
        ("950.0u 0.5m 2m", [0.00095, 0.0005, 0.002]),
        ("1.5m 950.0u 2m", [0.0015, 0.00095, 0.002]),
        ("1.5m 950.0us 2m", [90.0, 0.00095, 120.0]),
    ] {
        let lab = Lab::with_sim(&config, &format!("set -- {printed}; shift $((BOPT_TRIAL - 1)); echo t= $1"));
        lab.run("--evaluations 2").succeeds();
        lab.run("--evaluations 3").succeeds();
        assert_eq!(lab.numbers("/outputs/t"), expected);
    }
}

#[test]
fn a_table_that_is_only_continued_keeps_its_heading_and_a_missing_column_is_named() {
    let config = format!("{ONE_REAL}[outputs]\nvalue = {{ file = 'log.csv', column = 'loss', take = 'min' }}");
    let lab = Lab::with_sim(&config, "[ -f log.csv ] || echo step,loss > log.csv; echo 1,$BOPT_TRIAL >> log.csv");
    lab.run("--evaluations 3").succeeds();
    assert_eq!(lab.numbers("/outputs/value"), [1.0, 2.0, 3.0]);
    lab.script("sim", "printf 'step,error\\n1,2\\n' > log.csv");
    lab.bopt("check s.toml -- ./sim").exits(1).says("log.csv has no number in a column `loss`");
}
