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

#[test]
fn a_result_counts_only_if_the_job_ended_of_its_own_accord() {
    let step_ended = "echo 'slurmstepd: error: *** STEP 1.0 ON n1 CANCELLED AT noon ***' >&2";
    for (last_words, state) in [("", "PREEMPTED"), (step_ended, "COMPLETED"), ("kill $(cat shell)", "FAILED")] {
        let sbatch = "SLURM_JOB_ID=$n sh -c 'echo $$ > shell; exec sh $0' $script; true";
        let lab =
            imitation(sbatch, &format!("test $n = 1 && echo \"$name|{state}\" || echo \"$name|COMPLETED\""), "exit 1");
        lab.script("sim", &format!("mkdir once || {{ echo 1; exit; }}; echo 9; {last_words}"));
        assert_eq!(lab.run("--evaluations 1 --json").says("trying again").json()["value"], 1.0, "{state}");
    }
}

#[test]
fn slurms_commands_see_no_variable_that_would_mislead_them() {
    let seen = "env | grep -E '^S(LURM|BATCH|QUEUE)_' | sort | xargs >";
    let mut lab = imitation(&format!("{seen} by_sbatch; {RUN_JOB}"), &format!("{seen} by_squeue"), "exit 1");
    let set = "SLURM_JOB_ID=7 SLURM_CPU_BIND=mask SLURM_CONF=/c SBATCH_WAIT=1 SBATCH_CLUSTERS=far SQUEUE_STATES=PD";
    lab.env.extend(
        set.split(' ').filter_map(|pair| pair.split_once('=')).map(|(name, value)| (name.into(), value.into())),
    );
    lab.run("--evaluations 1").succeeds().says("ignoring SBATCH_WAIT");
    assert_eq!(lab.read("by_sbatch"), "SBATCH_CLUSTERS=far SLURM_CLUSTERS=far SLURM_CONF=/c SQUEUE_STATES=PD\n");
    assert_eq!(lab.read("by_squeue"), "SBATCH_CLUSTERS=far SLURM_CLUSTERS=far SLURM_CONF=/c\n");
}

#[test]
fn a_complaint_that_passes_is_waited_out() {
    for complaint in ["RPC rate limit exceeded", "Protocol authentication error", "System submissions disabled"] {
        let lab = imitation(&format!("test $n = 1 && {{ echo '{complaint}' >&2; exit 1; }}; {RUN_JOB}"), "", "exit 1");
        lab.run("--evaluations 1").succeeds().says("keeps trying");
    }
}

#[test]
fn a_program_that_a_node_cannot_start_spends_nothing() {
    for (contents, mode, cause) in [("#!/bin/sh\n", "644", "chmod +x"), ("#!/bin/sh\r\n", "755", "CRLF")] {
        let lab = imitation(&format!("{RUN_JOB}; true"), "echo \"$name|FAILED\"", "exit 1");
        lab.executable("odd", contents);
        lab.shell(&format!("chmod {mode} odd; bopt run s.toml -- $PWD/odd")).exits(2).says(cause);
        assert_eq!(lab.column("/state"), ["queued"]);
    }
}
