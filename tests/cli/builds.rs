//! Builds that are shared, `setup` and `teardown`, `keep`, and checkpoints: here, and in a job script.

use rustix::process::Signal;

use crate::harness::{Lab, ONE_REAL, distinct};

/// The same study twice: with local processes, and with an sbatch that runs each job script at once.
fn here_and_as_jobs(config: &str, sim: &str) -> [Lab; 2] {
    let [here, jobs] = [config.to_owned(), format!("{config}\n[slurm]")].map(|config| Lab::new(&config));
    jobs.script("bin/sbatch", "for script; do :; done; SLURM_JOB_ID=$$ sh \"$script\" > /dev/null 2>&1; true");
    jobs.script("bin/squeue", "");
    jobs.script("bin/sacct", "exit 1");
    [here, jobs].map(|lab| {
        lab.script("sim.sh", &format!("home=$(dirname \"$0\")\n{sim}"));
        lab
    })
}

#[test]
fn a_build_with_uses_is_shared_and_told_nothing_else() {
    let config = format!(
        "{ONE_REAL}cells.choices = [1, 2]\n[strategy]\nname = 'sobol'\n[command]\nargv = ['cat', 'mesh', 'deck']\n\
         templates = {{ deck = 'deck.in', plan = 'plan.in' }}\nbuild = {{ argv = ['./sim.sh'], uses = ['cells'] }}"
    );
    let sim = "echo \"$BOPT_PARAM_X$(cat parameters.json) $BOPT_PARAMETERS $(ls deck 2> /dev/null)\" >> $home/builds; cp plan mesh";
    for lab in here_and_as_jobs(&config, sim) {
        lab.write("deck.in", "{x}\n");
        lab.write("plan.in", "meshed: {cells}\n");
        lab.bopt("run s.toml --evaluations 4 --seed 1").succeeds();
        assert_eq!(lab.shell("sort builds").stdout, "{\"cells\":1} {\"cells\":1} \n{\"cells\":2} {\"cells\":2} \n");
        assert_eq!(lab.numbers("/outputs/meshed"), lab.numbers("/parameters/cells"));
        assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
        assert!(lab.read("s.bopt/trials/0004/parameters.json").contains("\"x\""));
    }
}

#[test]
fn a_reused_build_is_like_a_new_one_whatever_a_run_did() {
    let config = format!(
        "strategy.repeats = 3\n{ONE_REAL}[command]\nbuild = ['./sim.sh', 'build']\nargv = ['./sim.sh']\n\
         templates = {{ deck = 'in', scrap = 'in' }}"
    );
    let sim = "if [ \"$1\" = build ]; then echo >> $home/builds; mkdir -m 700 data; echo 5 > data/table; touch data/old\n\
        touch -t 200101010000 data/table; ln -s data/table link; echo changed > deck; rm scrap; exit; fi\n\
        { ls -d data/* scrap; ls -ld data | cut -c1-10; find data -type f -mtime +999; cat deck link; } > $home/seen$BOPT_TRIAL 2>&1\n\
        echo 6 >> link; rm data/old; echo 1";
    for lab in here_and_as_jobs(&config, sim) {
        lab.write("in", "{x}");
        lab.bopt("run s.toml --evaluations 3").succeeds();
        assert!(lab.read("seen1").ends_with("drwx------\ndata/table\nchanged\n5\n"), "{}", lab.read("seen1"));
        assert_eq!([lab.read("seen2"), lab.read("seen3")], [lab.read("seen1"), lab.read("seen1")]);
        assert_eq!(lab.read("builds"), "\n");
    }
}

#[test]
fn a_build_is_told_the_instance_only_if_it_is_built_for_each() {
    for (told, argument) in [("0", ""), ("$2", ", '{case}'")] {
        let config = format!(
            "{ONE_REAL}case = {{ role = 'instance', choices = [1, 2, 3] }}\n[command]\n\
             build = ['./sim.sh', 'build'{argument}]\nargv = ['./sim.sh', 'run', '{{case}}']\npass = 'none'"
        );
        let sim =
            format!("[ $1 = run ] || exec echo ${{BOPT_PARAM_CASE:-0}} > made; [ $(cat made) = {told} ] && echo $2");
        let [lab, _] = here_and_as_jobs(&config, &sim);
        lab.bopt("run s.toml --evaluations 6 --seed 1").succeeds();
        assert_eq!(lab.column("/state"), ["done"; 6]);
    }
}

#[test]
fn a_template_that_names_the_trials_folder_is_never_anothers() {
    let config = format!(
        "strategy.repeats = 2\n{ONE_REAL}[command]\nbuild = ['true']\nargv = ['./sim.sh']\ntemplates = {{ place = 'in' }}"
    );
    for lab in here_and_as_jobs(&config, "[ \"$(cat place)\" = \"$BOPT_TRIAL_DIR\" ] && echo 1") {
        lab.write("in", "{bopt.trial_dir}");
        lab.bopt("run s.toml --evaluations 2").succeeds();
        assert_eq!(lab.column("/state"), ["done"; 2]);
    }
}

#[test]
fn a_build_or_a_setup_that_hangs_is_ended() {
    for stage in ["build", "setup"] {
        let config =
            format!("{ONE_REAL}[command]\nargv = ['true']\n{stage} = {{ argv = ['sleep', '1000'], timeout = 0.2 }}");
        for lab in here_and_as_jobs(&config, "") {
            lab.bopt("run s.toml --evaluations 1").exits(1);
            assert_eq!(lab.column("/reason"), [format!("timeout of the {stage} after 0.2 s")]);
        }
    }
}

#[test]
fn setup_and_teardown_surround_each_run_whatever_happens() {
    let config = format!(
        "{ONE_REAL}[outputs]\nvalue.file = 'out'\n[command]\nworkdir = 'trial'\nargv = ['./sim.sh', 'run']\n\
         setup = ['./sim.sh', 'setup']\nteardown = ['./sim.sh', 'teardown']"
    );
    let sim = "printf '%s ' $1 >> $home/log\ncase $1$BOPT_TRIAL in\nsetup2) exit 4;; run3) exit 5;; run5) echo >> $home/busy; sleep 1000;;\n\
        run*) echo 7 > out;; teardown4) exit 6;; teardown*) rm -f out;; esac";
    let labs = here_and_as_jobs(&config, sim);
    for lab in &labs {
        lab.bopt("run s.toml --evaluations 4").succeeds().says("trial 4: the teardown failed with exit status 6");
        assert_eq!(lab.read("log"), "setup run teardown setup teardown setup run teardown setup run teardown ");
        assert_eq!(lab.column("/reason")[1..3], ["the setup failed with exit status 4", "exit status 5"]);
        assert_eq!([&lab.column("/outputs/value")[0], &lab.column("/outputs/value")[3]], [7.0, 7.0]);
    }
    let mut live = labs[0].start("bopt run s.toml --evaluations 5");
    labs[0].await_lines("busy", 1);
    live.signal(Signal::INT);
    live.wait();
    assert_eq!(labs[0].read("log").matches("teardown").count(), 5);
}

#[test]
fn a_result_file_that_the_setup_brings_is_no_result() {
    let command = "[command]\nworkdir = 'trial'\nargv = ['true']\nsetup = ['sh', '-c', 'echo 1 > out']";
    let lab = Lab::new(&format!("{ONE_REAL}[outputs]\nvalue.file = 'out'\n{command}"));
    lab.bopt("check s.toml").exits(1).says("out is left from before");
}

#[test]
fn keep_leaves_the_files_of_the_best_and_the_failed_and_all_logs() {
    let config =
        format!("{ONE_REAL}[command]\nkeep = 2\nbuild = ['touch', 'made']\nlink = 'inputs'\nargv = ['./sim.sh']");
    let sim = "mkdir data; touch data/big; chmod 500 data; set -- 5 1 x 2 9 0; shift $((BOPT_TRIAL - 1)); echo $1";
    for lab in here_and_as_jobs(&config, sim) {
        lab.write("inputs/mine", "mine");
        lab.bopt("run s.toml --evaluations 5").succeeds();
        lab.bopt("resume s.toml --evaluations 6").succeeds();
        let listed =
            lab.shell("cd s.bopt/trials; echo */data/big; ls */stdout | wc -l; ls built | wc -l; chmod -R u+w .");
        assert_eq!(listed.stdout.replace("\n ", "\n"), "0002/data/big 0003/data/big 0006/data/big\n6\n3\n");
        assert_eq!(lab.read("inputs/mine"), "mine");
    }
}

#[test]
fn a_longer_training_goes_on_from_a_shorter_one_and_costs_only_the_further_steps() {
    let config = "[parameters]\nx = { min = 0, max = 1 }\nepochs = { type = 'int', min = 1, max = 9, role = 'fidelity' }\n\
        [objective]\ncost = 'epochs'\n[command]\nargv = ['./sim.sh', '{bopt.checkpoint_dir}/at', '{epochs}']\npass = 'none'";
    let sim = "echo \"found: $(cat $1 2> /dev/null || echo 0)\"; echo $2 > $1; echo 1";
    for lab in here_and_as_jobs(config, sim) {
        lab.write("plan.csv", "x,epochs\n0.5,3\n0.25,5\n0.5,9\n0.5,2\n0.5,6\n");
        lab.shell("bopt import s.toml plan.csv && bopt run s.toml --evaluations 5").succeeds();
        // The fourth must not find the third's longer training, and so begins a folder from which the fifth goes on.
        assert_eq!(lab.numbers("/outputs/found"), [0.0, 0.0, 3.0, 0.0, 2.0]);
        assert_eq!(distinct(&lab.column("/checkpoint")), 3);
        // They have cost 3 + 5 + 6 + 2 + 4, so a budget of 20 is spent and one of 20.5 is not.
        for (budget, trials) in [(20.0, 5), (20.5, 6)] {
            lab.bopt(&format!("run s.toml --evaluations 6 --set stop.cost={budget}")).succeeds();
            assert_eq!(lab.trials().len(), trials);
        }
    }
}

#[test]
fn a_csv_log_is_pruned_while_it_grows() {
    let config = format!(
        "{ONE_REAL}[outputs]\nvalue = {{ file = 'log.csv', column = 'val_loss', take = 'min' }}\n\
         [prune]\nstep = 'epoch'\nrule = 'asha'\n[command]\nargv = ['./sim.sh']\nworkdir = 'trial'"
    );
    // As Lightning does, it writes the table anew when a column is added, and leaves cells empty.
    let sim = "printf 'epoch,loss\\n1,7\\n' > log.csv; sleep 0.1; loss=$((BOPT_TRIAL == 4 ? 9 : 2))\n\
        printf 'epoch,loss,val_loss\\n1,7,\\n1,,%s\\n' $loss > log.csv\n\
        [ $BOPT_TRIAL != 4 ] || sleep 1000; printf '2,,1\\n3,,3\\n4,6,\\n' >> log.csv";
    let [lab, _] = here_and_as_jobs(&config, sim);
    lab.bopt("run s.toml --evaluations 4").succeeds();
    assert_eq!(lab.column("/state"), ["done", "done", "done", "pruned"]);
    assert_eq!(
        [lab.numbers("/outputs/value"), lab.numbers("/outputs/epoch")],
        [[1.0, 1.0, 1.0, 9.0], [4.0, 4.0, 4.0, 1.0]]
    );
}

#[test]
fn a_services_log_is_bounded_while_it_runs() {
    let service = "service = { argv = ['./sim'], ready = ['test', '-e', 'up'] }";
    let argv = "argv = ['sh', '-c', 'wc -c < $BOPT_TRIAL_DIR/service.log']";
    let sim = "head -c 30000000 /dev/zero; echo end; touch up; exec sleep 1000";
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\n{argv}\n{service}"), sim);
    assert!(lab.bopt("run s.toml --evaluations 1 --json").json()["value"].as_f64().unwrap() < 1e7);
    assert!(lab.read("s.bopt/trials/0001/service.log").ends_with("end\n"));
}

#[test]
fn a_service_that_crashes_is_reported_with_its_status() {
    let config =
        format!("{ONE_REAL}[command]\nargv = ['true']\nservice = {{ argv = ['./sim.sh'], ready = ['false'] }}");
    for lab in here_and_as_jobs(&config, "exit 2") {
        lab.bopt("run s.toml --evaluations 1").exits(1).says("with exit status 2; see its service.log");
    }
}

#[test]
fn a_build_that_cannot_be_shared_as_written_is_refused() {
    for (build, cause) in [
        ("{ argv = ['make'], uses = ['y'] }", "not a parameter"),
        ("{ argv = ['make', '{x}'], uses = [] }", "lacks x"),
        ("{ argv = ['make', '{bopt.seed}'], uses = ['x'] }", "cannot take {bopt.seed}"),
        ("{ uses = ['x'] }", "needs `argv`"),
        ("[]", "is empty"),
    ] {
        let lab = Lab::new(&format!("{ONE_REAL}[command]\nargv = ['true']\nbuild = {build}"));
        lab.bopt("check s.toml").exits(2).says(cause).says("line 5");
    }
}
