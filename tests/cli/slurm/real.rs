//! Against a real Slurm. `make test` runs these where it can; a plain `cargo test` reports them as ignored.

use rustix::process::Signal;

use super::cluster::Cluster;
use crate::harness::{Lab, ONE_REAL, distinct, source, wait_until};
use crate::measures::{HUNGRY, assert_hungry};
use crate::pruning::{LEARNER, PRUNED};
use crate::stages::{BUILDER, BUILT, SERVED, SERVER, assert_built_once, assert_served};

const WAIT_FOR_GO: &str = "echo $SLURM_JOB_ID >> started; while ! test -f go; do sleep 0.05; done; echo $BOPT_TRIAL";

fn cluster(config: &str, sim: &str) -> Cluster {
    Cluster::around(Lab::with_sim(&format!("{config}\n[slurm]\n"), sim))
}

#[test]
#[ignore = "needs root and Slurm"]
fn the_circuit_survives_a_kill_with_no_job_run_twice() {
    let cluster = Cluster::around(Lab::new(""));
    let lab = &cluster.lab;
    lab.shell(&format!(
        "cp '{0}/filter.cir.in' . && (cat '{0}/filter.toml'; echo '[slurm]') > s.toml",
        source("configs")
    ))
    .succeeds();
    let live = lab.start("bopt run s.toml --seed 1 --workers 4 --evaluations 20");
    lab.await_lines("live.log", 7);
    wait_until("bopt is frozen with a job open", || {
        live.signal(Signal::CONT);
        lab.shell("sleep 0.1");
        live.signal(Signal::STOP);
        lab.bopt("status s.toml --json").json()["states"]["running"].is_number()
    });
    drop(live);
    lab.bopt("resume s.toml").succeeds();
    assert_eq!(lab.column("/state"), ["done"; 20]);
    cluster.await_quiet();
    assert_eq!(cluster.jobs(), ["COMPLETED"; 20]);
}

#[test]
#[ignore = "needs root and Slurm"]
fn jobs_outlive_a_kill_and_are_cancelled_by_a_signal() {
    let cluster = cluster(ONE_REAL, WAIT_FOR_GO);
    let lab = &cluster.lab;
    let live = lab.start("bopt run s.toml --workers 2 --evaluations 2 -- ./sim");
    lab.await_lines("started", 2);
    drop(live);
    assert_eq!(cluster.jobs(), ["RUNNING"; 2]);
    let mut live = lab.start("bopt resume s.toml");
    wait_until("it has resumed", || {
        lab.read("s.bopt/history.json").contains("running") && lab.read("live.log").contains("Continuing")
    });
    lab.shell("sleep 1");
    live.signal(Signal::TERM);
    assert_eq!(live.wait(), Some(143));
    cluster.await_quiet();
    assert_eq!((cluster.jobs(), lab.column("/state")), (vec!["CANCELLED".into(); 2], vec!["interrupted".into(); 2]));
    lab.write("go", "");
    lab.bopt("resume s.toml --local").succeeds();
    assert_eq!((cluster.jobs().len(), lab.numbers("/outputs/value")), (2, vec![1.0, 2.0]));
}

#[test]
#[ignore = "needs root and Slurm"]
fn each_fate_of_a_job_gets_its_outcome() {
    let sim = r#"printf %s "$1" > "got$BOPT_TRIAL"
        case $BOPT_TRIAL in
            1) exit 3;;
            2) sleep 300;;
            3) trap 'echo 0; exit 0' TERM; scancel $SLURM_JOB_ID; sleep 300 & wait;;
            4) if mkdir once; then echo 99; echo $SLURM_JOB_ID > requeue; sleep 300; fi; echo 4;;
        esac"#;
    let cluster = cluster(
        "[parameters]\nc = { choices = ['a b; $(x) \"y\"'] }\nx = { min = 0, max = 1 }\n[command]\ntimeout = 8",
        sim,
    );
    let lab = &cluster.lab;
    let mut live = lab.start("bopt run s.toml --dir \"it's 100%j\" --workers 4 --evaluations 4 -- ./sim");
    let job = &lab.await_lines("requeue", 1)[0];
    lab.shell(&format!("scontrol requeue {job}")).succeeds();
    // Slurm holds a requeued job back for two minutes.
    wait_until("the job starts again", || {
        lab.shell(&format!("sleep 1; scontrol update JobId={job} StartTime=now; scontrol release {job}"));
        lab.read("live.log").contains("trial 4:")
    });
    assert_eq!(live.wait(), Some(0));
    lab.shell("mv it* s.bopt").succeeds();
    assert_eq!(lab.column("/reason")[..3], ["exit status 3", "timeout after 8 s", "the Slurm job was cancelled"]);
    assert_eq!(lab.trials()[3]["outputs"]["value"], 4.0);
    assert_eq!(lab.read("got1"), "--c=a b; $(x) \"y\"");
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_refused_submission_spends_nothing_and_a_silent_controller_is_waited_for() {
    let mut cluster = cluster(ONE_REAL, WAIT_FOR_GO);
    cluster.lab.run("--set slurm.options=--partition=absent").exits(2).says("nvalid partition");
    assert_eq!(cluster.lab.column("/state"), ["queued"]);
    let mut live = cluster.lab.start("bopt run s.toml --evaluations 2 -- ./sim");
    cluster.lab.await_lines("started", 1);
    cluster.stop_controller();
    cluster.lab.write("go", "");
    wait_until("bopt has met the silence", || cluster.lab.read("live.log").contains("bopt keeps trying"));
    cluster.start_controller();
    assert_eq!(live.wait(), Some(0));
    assert_eq!(
        (cluster.lab.numbers("/outputs/value"), cluster.lab.read("started").lines().count()),
        (vec![1.0, 2.0], 2)
    );
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_hopeless_job_is_pruned() {
    let cluster = cluster(&format!("{ONE_REAL}{PRUNED}"), LEARNER);
    cluster.lab.run("--evaluations 4").succeeds();
    assert_eq!(cluster.lab.column("/state"), ["done", "done", "done", "pruned"]);
    cluster.await_quiet();
    assert!(cluster.jobs().contains(&"CANCELLED".into()));
}

#[test]
#[ignore = "needs root and Slurm"]
fn the_manuals_page_on_clusters_works() {
    let cluster = Cluster::around(Lab::new(""));
    crate::manual::follow(&cluster.lab, "docs/cluster.md");
    assert_eq!(
        (cluster.jobs().len(), &cluster.lab.bopt("status sim.toml --json").json()["states"]["done"]),
        (7, &8.into())
    );
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_preempted_step_that_exits_well_gives_no_result() {
    let sim = "mkdir once || { echo 1; exit; }; trap 'echo 9; exit 0' TERM; echo > started; sleep 300 & wait";
    let cluster = cluster(ONE_REAL, sim);
    let lab = &cluster.lab;
    let mut live = lab.start("bopt run s.toml --evaluations 1 --set slurm.options=--partition=low -- srun ./sim");
    lab.await_lines("started", 1);
    lab.shell("sbatch --cpus-per-task=8 --output=/dev/null --wrap true").succeeds();
    assert_eq!((live.wait(), lab.numbers("/outputs/value")), (Some(0), vec![1.0]), "{}", lab.read("live.log"));
}

#[test]
#[ignore = "needs root and Slurm"]
fn bopt_works_from_inside_a_job_and_any_text_reaches_the_program() {
    let config = format!(
        "{ONE_REAL}text = \"a\\r\\n#PBS -q none\\n\\\\n\"\n[command]\ntimeout = 100\nenv = {{ PATH = '/none' }}"
    );
    let cluster = cluster(&config, "printf %s \"$BOPT_PARAM_TEXT\" > got; /usr/bin/srun /bin/echo 1");
    let lab = &cluster.lab;
    let inner = "SBATCH_WAIT=1 bopt run s.toml --evaluations 1 --set slurm.options=--mem-per-cpu=1 -- ./sim";
    let outer = lab.shell(&format!("sbatch --wait --ntasks=2 --mem=0 --output=said --wrap '{inner}'"));
    assert_eq!(outer.code, 0, "{}", lab.read("said"));
    assert_eq!(lab.read("got"), "a\r\n#PBS -q none\n\\n");
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_job_that_can_never_start_is_named_with_slurms_reason() {
    let cluster = cluster(ONE_REAL, "echo 1");
    let _live = cluster.lab.start("bopt run s.toml --set 'slurm.options=[\"-pshort\", \"--time=60\"]' -- ./sim");
    wait_until("bopt shows the reason", || cluster.lab.read("live.log").contains("PartitionTimeLimit"));
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_job_builds_once_and_knows_its_good_statuses() {
    let cluster = cluster(BUILT, BUILDER);
    cluster.lab.bopt("run s.toml --set command.exclusive=true").succeeds();
    assert_built_once(&cluster.lab);
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_job_has_its_service_and_measures_what_it_uses() {
    let cluster = cluster(&format!("{ONE_REAL}{SERVED}"), SERVER);
    let lab = &cluster.lab;
    lab.bopt("run s.toml --evaluations 2 --workers 2").succeeds();
    assert_served(lab);
    lab.script("sim", "exit 1");
    lab.bopt("run s.toml --evaluations 1 --fresh").exits(1).says("the service ended too early");
    lab.script("sim", HUNGRY);
    lab.write("s.toml", format!("objective.minimize = 'cpu_seconds'\n{ONE_REAL}[slurm]"));
    assert_hungry(&lab.run("--evaluations 1 --fresh --json").json()["outputs"]);
}

#[test]
#[ignore = "needs root and Slurm"]
fn srun_launches_the_trials_as_steps_of_one_allocation() {
    let config = format!("{ONE_REAL}[command]\nlauncher = ['srun', '--ntasks=1', '--exact']\nworkers = 2");
    let cluster = Cluster::around(Lab::with_sim(&config, "echo job: $SLURM_JOB_ID; echo $SLURM_STEP_ID"));
    cluster.lab.shell("sbatch --wait --ntasks=2 --wrap 'bopt run s.toml --evaluations 4 -- ./sim'").succeeds();
    assert_eq!(["/outputs/job", "/outputs/value"].map(|name| distinct(&cluster.lab.column(name))), [1, 4]);
}
