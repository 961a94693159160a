//! The variables that Slurm's commands may see. Each reads its own as if they were options.

use std::process::Command;

/// Each stands for an option that would hide a job from bopt, or make it something other than one trial.
const REFUSED: [&str; 6] =
    ["SBATCH_WAIT", "SBATCH_ARRAY_INX", "SBATCH_JOB_NAME", "SBATCH_OUTPUT", "SBATCH_ERROR", "SBATCH_TEST_ONLY"];

/// These say where Slurm is and what the user prefers. Inside a job, every other `SLURM_*` describes that job, and
/// srun would apply it to a trial's.
const PREFERENCES: [&str; 10] = [
    "SLURM_CONF",
    "SLURM_CONF_SERVER",
    "SLURM_JWT",
    "SLURM_CLUSTERS",
    "SLURM_MPI_TYPE",
    "SLURM_HINT",
    "SLURM_ACCOUNT",
    "SLURM_PARTITION",
    "SLURM_QOS",
    "SLURM_TIME_FORMAT",
];

/// What only a job's own allocation may set, even where bopt is in no job.
const ALLOCATED: [&str; 6] =
    ["SLURM_MEM_PER_", "SLURM_NTASKS", "SLURM_NPROCS", "SLURM_NNODES", "SLURM_JOB_", "SLURM_STEP"];

fn is_in_job() -> bool {
    ["SLURM_JOB_ID", "SLURM_JOBID"].iter().any(|name| std::env::var_os(name).is_some())
}

/// One of Slurm's commands, without the variables that would mislead it or the job that it submits.
pub(super) fn command(program: &str) -> Command {
    let (mut command, is_in_job) = (Command::new(program), is_in_job());
    let starts = |name: &str, prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        let is_outer_jobs =
            is_in_job && starts(&name, &["SLURM_", "SRUN_", "PMI_", "PMIX_"]) && !PREFERENCES.contains(&&*name);
        // A user's own defaults for these could hide jobs, or make scancel ask a question.
        let is_filter = program != "sbatch" && starts(&name, &["SQUEUE_", "SCANCEL_", "SACCT_"]);
        if is_outer_jobs || is_filter || starts(&name, &ALLOCATED) || REFUSED.contains(&&*name) {
            command.env_remove(name);
        }
    }
    // The other commands must look where sbatch sends the jobs.
    command.envs(clusters().map(|clusters| ("SLURM_CLUSTERS", clusters)));
    command
}

/// The clusters that the user's variables send jobs to, if they name any.
pub(super) fn clusters() -> Option<String> {
    ["SLURM_CLUSTERS", "SBATCH_CLUSTERS"]
        .iter()
        .find_map(|name| std::env::var(name).ok().filter(|list| !list.is_empty()))
}

/// What the user should know about their options and variables.
pub(super) fn notices(options: &[String]) -> Vec<String> {
    let refused: Vec<&str> = REFUSED.into_iter().filter(|name| std::env::var_os(name).is_some()).collect();
    let ignored = (!refused.is_empty())
        .then(|| format!("ignoring {}: bopt names, logs and follows each job itself", refused.join(" and ")));
    let signal = options
        .iter()
        .position(|option| option.starts_with("--signal"))
        .map(|at| options[at..].iter().take(2).cloned().collect());
    let reaches_program = signal.or(std::env::var("SBATCH_SIGNAL").ok()).is_some_and(|signal| !signal.contains("B:"));
    let warning =
        "a program that exits with status 0 on Slurm's --signal looks finished; make it exit with 75 to be run again";
    ignored.into_iter().chain(reaches_program.then(|| warning.into())).collect()
}
