//! Trials as Slurm jobs. What a small cluster cannot be made to do is played by scripts in its commands' place.

mod cluster;
mod real;

use crate::harness::{Lab, ONE_REAL};

/// Runs the job script at once, as job number `$n`.
const RUN_JOB: &str = "SLURM_JOB_ID=$n sh \"$script\"";

/// `sbatch` has `$script`, and `$n` counting its calls; `squeue` and `sacct` have the last job's `$name`.
fn imitation(sbatch: &str, squeue: &str, sacct: &str) -> Lab {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[slurm]"), "echo >> runs; echo 5");
    let arguments =
        "for script; do case $script in --job-name=*) echo ${script#*=} >> names;; esac; done; n=$(wc -l < names)";
    lab.script("bin/sbatch", &format!("{arguments}\n{sbatch}"));
    lab.script("bin/squeue", &format!("name=$(tail -n 1 names); n=$(wc -l < names)\n{squeue}"));
    lab.script("bin/sacct", &format!("name=$(tail -n 1 names)\n{sacct}"));
    lab
}

#[test]
fn the_cause_of_an_end_comes_from_the_queue_the_accounts_or_the_log() {
    let log =
        "echo 'slurmstepd: error: *** JOB 1 ON n1 CANCELLED AT noon DUE TO TIME LIMIT ***' > \"${script%.sh}.log\"";
    for (sbatch, squeue, sacct, reason) in [
        ("", "echo \"$name|OUT_OF_MEMORY\"", "exit 1", "the Slurm job ran out of memory"),
        ("", "echo \"$name|TIMEOUT\"", "exit 1", "timeout: Slurm's time limit"),
        ("", "", "echo \"$name|CANCELLED by 1000\"", "the Slurm job was cancelled"),
        (log, "", "exit 1", "timeout: Slurm's time limit"),
    ] {
        let lab = imitation(sbatch, squeue, sacct);
        lab.run("--evaluations 1").exits(1);
        assert_eq!(lab.column("/reason"), [reason]);
    }
}

#[test]
fn a_job_lost_with_its_node_is_submitted_again() {
    let lab = imitation(&format!("test $n = 1 || {RUN_JOB}"), "echo \"$name|NODE_FAIL\"", "exit 1");
    lab.run("--evaluations 1").succeeds().says("the Slurm node failed; trying again");
    assert_eq!(lab.column("/state"), ["done"]);
}

#[test]
fn files_that_show_late_are_waited_for() {
    let late = "dir=${script%/*}; mkdir hidden; mv $dir/stdout $dir/*.exit hidden; (sleep 2; mv hidden/*.exit $dir; sleep 1; mv hidden/stdout $dir) > /dev/null 2>&1 &";
    let lab = imitation(&format!("{RUN_JOB}; {late}"), "", "exit 1");
    assert_eq!(lab.run("--evaluations 1 --json").json()["value"], 5.0);
    assert_eq!(lab.read("runs"), "\n");
}

#[test]
fn a_submission_whose_answer_is_lost_runs_once() {
    let lost = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1";
    // The first job is unseen in the queue, and starts only together with its twin.
    let lab = imitation(&format!("test $n = 1 && {{ {lost}; }}; {RUN_JOB}; n=1; {RUN_JOB}"), "", "exit 1");
    lab.run("--evaluations 1").succeeds().says("keeps trying");
    assert_eq!((lab.read("names").lines().count(), lab.read("runs").as_str()), (2, "\n"));
}

#[test]
fn a_job_of_an_earlier_study_or_attempt_gives_this_one_no_result() {
    // The first job is kept back, and starts in the folder that the second has been given.
    let lab = imitation(
        &format!("test $n = 1 && exec cp $script held; SLURM_JOB_ID=1 sh held; {RUN_JOB}"),
        "echo \"$name|PENDING\"",
        "exit 1",
    );
    lab.script("bin/scancel", "echo \"$@\" > cancelled");
    lab.script("sim", "echo $BOPT_PARAM_X");
    let live = lab.start("bopt run s.toml -- ./sim");
    lab.await_lines("held", 1);
    drop(live);
    let best = lab.run("--fresh --evaluations 1 --set parameters.x=7 --json").json();
    assert_eq!(best["value"], 7.0);
    assert!(lab.read("cancelled").contains(lab.read("names").lines().next().unwrap()));
}

#[test]
fn a_program_that_the_node_lacks_spends_nothing() {
    let lab = imitation(&format!("{RUN_JOB}; true"), "echo \"$name|FAILED\"", "exit 1");
    lab.bopt("run s.toml -- no_such_sim").exits(2).says("the node has no such program");
    assert_eq!(lab.column("/state"), ["queued"]);
}

#[test]
fn the_manuals_page_on_clusters_works_without_root_too() {
    let lab = imitation(RUN_JOB, "", "exit 1");
    crate::manual::follow(&lab, "docs/cluster.md");
    assert_eq!(lab.read("names").lines().count(), 7);
    assert_eq!(lab.bopt("status sim.toml --json").json()["states"]["done"], 8);
}
