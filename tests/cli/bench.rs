//! `bopt bench` and `bopt function`.

use rustix::process::Signal;
use serde_json::Value as Json;

use crate::harness::{Lab, ONE_REAL, printing, source};

const SUITE: &str =
    "seeds = 4\nevaluations = 30\ntarget = 0.5\n[problems.branin]\n[strategies]\nrandom = {}\ncma-es = {}\n";

/// Every run's curve, which holds no measured time.
fn curves(results: &Json) -> Vec<&Json> {
    let runs = results["results"].as_array().unwrap().iter().flat_map(|outcome| outcome["runs"].as_array().unwrap());
    runs.map(|run| &run["curve"]).collect()
}

#[test]
fn a_function_takes_flags_or_plain_values_with_options_anywhere() {
    let lab = Lab::new("");
    lab.bopt("function goldstein-price --x0=0 --x1 -1").succeeds().prints("3\n");
    lab.bopt("function sphere -1 -2").succeeds().prints("5\n");
    assert_eq!(lab.bopt("function sphere --x0=1 --dimensions 1 --gradient").json()["value"], 1.0);
    lab.bopt("function crashing-hartmann3 0.5 0.5 0.9").exits(1);
    lab.bopt("function brannin 1 2").exits(2).says("did you mean `branin`?");
    lab.bopt("function branin --x0=1").exits(2).says("`x1` is missing");
    lab.bopt("function branin 1 2 --dimensions 3").exits(2).says("fixed size");
    lab.bopt("function mixed forest none 0.1 0.1 3").exits(2).says("`linear`");
    lab.bopt("function --list").succeeds().prints("-3.322368");
}

#[test]
fn a_function_run_as_a_program_gives_what_the_suite_measures() {
    let lab = Lab::new(
        "seeds = 1\nfirst-seed = 7\nevaluations = 12\n[problems.ackley]\nirrelevant = 1\n[strategies.sobol]\n",
    );
    let measured = lab.bopt("bench s.toml --json").json()["results"][0]["runs"][0]["regret"].as_f64().unwrap();
    lab.shell("bopt function ackley --irrelevant 1 --config > a.toml").succeeds();
    let run =
        "run a.toml --seed 7 --strategy sobol --evaluations 12 --json -- bopt function ackley --irrelevant 1 --shift 7";
    assert_eq!(lab.bopt(run).json()["value"], measured);
}

#[test]
fn a_strategy_that_shares_no_problem_with_the_baseline_gets_no_lead() {
    let lab = Lab::new(
        "seeds = 1\nevaluations = 5\n[problems]\nbranin = {}\ncamel6 = {}\n[strategies]\n\
         random = { problems = ['branin'] }\nsobol = {}\ngrid = { problems = ['camel6'] }\n",
    );
    let table = lab.bopt("bench s.toml").succeeds().stdout.clone();
    let overall = table.split_once("all problems").unwrap().1;
    assert!(overall.contains("sobol") && !overall.contains("grid"), "{table}");
}

#[test]
fn a_suite_writes_its_files_and_replays_exactly_on_any_number_of_cores() {
    let lab = Lab::new(SUITE);
    lab.bopt("bench s.toml --jobs 3").succeeds().prints("regret at 10").prints("to 0.5").prints("lead on random");
    let first: Json = serde_json::from_str(&lab.read("s.bench/results.json")).unwrap();
    assert_eq!(curves(&first).len(), 8);
    assert_eq!(curves(&first), curves(&lab.bopt("bench s.toml --jobs 1 --dir again --json").json()));
    assert_eq!(lab.read("s.bench/results.csv").lines().count(), 1 + 8 * 2);
    assert_eq!(lab.read("s.bench/convergence.svg").matches("<polyline").count(), 2);
}

#[test]
fn a_killed_suite_does_only_the_runs_that_are_left() {
    let lab = Lab::new("seeds = 4\nevaluations = 3\n[problems.own]\nconfig = 'own.toml'\n[strategies.random]\n");
    lab.write("own.toml", format!("{ONE_REAL}[objective]\nmaximize = 'value'\n[command]\nargv = ['./sim']"));
    let hang = "[ $(wc -l < calls) -eq 8 ] && exec sleep 100";
    lab.script("sim", &format!("echo >> calls\n{hang}\n{}", printing(&["x"], "x")));
    let mut live = lab.start("bopt bench s.toml --jobs 1");
    lab.await_lines("calls", 8);
    lab.bopt("bench s.toml").exits(2).says("another bench");
    live.signal(Signal::KILL);
    live.wait();
    lab.write("s.bench/runs.jsonl", lab.read("s.bench/runs.jsonl") + "{\"build\": \"cut sh");
    let resumed = lab.bopt("bench s.toml --json").json();
    assert_eq!(lab.read("calls").lines().count(), 8 + 2 * 3);
    assert_eq!(curves(&resumed), curves(&lab.bopt("bench s.toml --fresh --json").json()));
    let regrets: Vec<f64> = (0..4).map(|run| resumed["results"][0]["runs"][run]["regret"].as_f64().unwrap()).collect();
    assert!(regrets.contains(&0.0) && regrets.iter().any(|regret| *regret > 0.0), "{regrets:?}");
}

#[test]
fn a_fresh_suite_that_is_killed_goes_on_without_the_stale_runs() {
    let lab =
        Lab::new("seeds = 3\nevaluations = 1\n[problems.own]\nconfig = 'own.toml'\noptimum = 0\n[strategies.random]\n");
    lab.write("own.toml", format!("{ONE_REAL}[command]\nargv = ['./sim']"));
    lab.script("sim", "echo 9");
    lab.bopt("bench s.toml").succeeds();
    lab.script("sim", "echo >> calls; [ $(wc -l < calls) = 2 ] && kill -9 $PPID; echo 1");
    lab.bopt("bench s.toml --fresh --jobs 1").exits(-1);
    assert_eq!(lab.bopt("bench s.toml --json").json()["results"][0]["mean_regret"], 1.0);
    assert_eq!(lab.read("calls").lines().count(), 4);
}

#[test]
fn one_lucky_result_does_not_end_a_run_of_a_suite_either() {
    let lab = Lab::new("seeds = 1\nevaluations = 8\n[problems.own]\nconfig = 'own.toml'\n[strategies.sobol]\n");
    lab.write("own.toml", format!("{ONE_REAL}[objective]\nnoise = 3\n[stop]\ntarget = 0\n[command]\nargv = ['./sim']"));
    lab.script("sim", "test $BOPT_TRIAL = 3 && echo -0.5 || echo 5");
    assert_eq!(lab.bopt("bench s.toml --json").json()["results"][0]["runs"][0]["stopped"], "evaluations");
}

#[test]
fn a_missed_expectation_fails_the_suite() {
    let expecting =
        |what: &str| Lab::new(&format!("{SUITE}[[expect]]\nstrategy = 'random'\n{what}")).bopt("bench s.toml");
    expecting("regret = 100").succeeds().prints("met:");
    expecting("regret = 1e-6").exits(1).prints("MISSED: random on branin");
    expecting("ahead-of = 'cma-es'\ndigits = 2").exits(1);
    expecting("ahead-of = 'cma'").exits(2).says("`cma-es`");
}

#[test]
fn mistakes_in_a_suite_are_named_before_anything_runs() {
    let mistakes = [
        (
            "[problems.branin]\nnoize = 1\n[strategies.random]",
            "line 2: unknown key `problems.branin.noize`; did you mean `noise`?",
        ),
        ("[problems.branin]\n[strategies.randon]", "did you mean `random`?"),
        ("[problems.hartman3]\n[strategies.random]", "did you mean `hartmann3`?"),
        ("[problems.zdt1]\n[strategies.cma-es]", "one objective"),
        ("[problems.branin]\nstop.cost = 5\n[strategies.random]", "takes no time"),
        ("[problems.branin]\nobjective.minimize = 'x0'\n[strategies.random]", "its own objective"),
        ("[problems.branin]", "a suite needs strategies"),
        ("seeds = 1e9", "from 1 to 10000"),
    ];
    for (suite, message) in mistakes {
        let lab = Lab::new(suite);
        lab.bopt("bench s.toml").exits(2).says(message);
        assert!(!lab.path("s.bench").exists());
    }
}

#[test]
fn names_stay_text_in_the_chart_and_the_csv() {
    let lab = Lab::new(
        "seeds = 1\n[problems.'=<b>&']\nfunction = 'sphere'\n[strategies.'<script>']\nstrategy.name = 'sobol'",
    );
    lab.bopt("bench s.toml").succeeds();
    let chart = lab.read("s.bench/convergence.svg");
    assert!(chart.contains("=&lt;b&gt;&amp;") && !chart.contains("<script"));
    assert!(lab.read("s.bench/results.csv").contains("\n'=<b>&,"));
}

#[test]
fn costs_fronts_and_violations_are_measured() {
    let suite = "seeds = 2\nevaluations = 40\n[strategies.sobol]\n[problems]\nzdt1 = {}\nsafe-band = {}\n\
                 branin = { cheap = 'fidelity', stop.cost = 300, at = [90] }";
    let results = &Lab::new(suite).bopt("bench s.toml --json").json()["results"];
    let number = |index: usize, pointer: &str| results[index].pointer(pointer).unwrap().as_f64().unwrap();
    assert!((number(0, "/hypervolume") + number(0, "/mean_regret") - (0.21 + 2.0 / 3.0)).abs() < 1e-12);
    assert!((0.5..0.75).contains(&number(1, "/violated")));
    assert_eq!((number(2, "/mean_trials"), number(2, "/runs/0/cost")), (10.0, 300.0));
    assert!(number(2, "/regret/0/median") >= number(2, "/regret/1/median"));
}

#[test]
fn every_suite_in_the_repository_is_valid_and_runs_when_cut_down() {
    let suites = std::fs::read_dir(source("benchmarks")).unwrap().map(|entry| entry.unwrap().path());
    let suites: Vec<_> = suites.filter(|path| path.extension().is_some_and(|extension| extension == "toml")).collect();
    assert!(suites.len() > 2);
    for suite in suites {
        Lab::new("").bopt(&format!("bench '{}' --check", suite.display())).succeeds().prints("runs");
        let mut short: toml::Table = std::fs::read_to_string(&suite).unwrap().parse().unwrap();
        short.remove("expect");
        for (_, strategy) in short["strategies"].as_table_mut().unwrap().iter_mut() {
            strategy.as_table_mut().unwrap().insert("evaluations".into(), 8.into());
        }
        let summary = Lab::new(&short.to_string()).bopt("bench s.toml --seeds 1 --jobs 1 --json").json();
        let outcomes = summary["results"].as_array().unwrap();
        assert!(outcomes.iter().all(|outcome| outcome["mean_trials"].as_f64() >= Some(1.0)), "{suite:?}");
    }
}
