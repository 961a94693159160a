//! `stop`, `set`, and the requests that a running bopt takes over.

use std::process::Stdio;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value as Json, json};

use crate::harness::{Lab, Live, ONE_REAL, wait_until};

/// Each trial from the third on says that it has begun, and waits for the file go.
const GATED: &str = "if [ $BOPT_TRIAL -ge 3 ]; then echo $BOPT_TRIAL >> begun; until [ -e go ]; do sleep 0.02; done; fi
echo $BOPT_PARAM_X";

fn gated_run(options: &str, workers: usize) -> (Lab, Live) {
    let lab = Lab::with_sim(ONE_REAL, GATED);
    let run = lab.start(&format!("bopt run s.toml --strategy random --workers {workers} {options} -- ./sim"));
    lab.await_lines("begun", workers);
    (lab, run)
}

fn requests(lab: &Lab) -> String {
    lab.shell("cd s.bopt/requests && ls | grep '[.]request$'").stdout
}

#[test]
fn stop_lets_the_running_trials_end_and_resume_goes_on() {
    let (lab, mut run) = gated_run("--evaluations 9", 2);
    lab.bopt("stop s.toml").succeeds().says("after the 2 trials");
    let mut waiter = lab.start("bopt stop s.toml --wait");
    lab.write("go", "");
    assert_eq!(waiter.wait(), Some(0));
    assert_eq!(lab.column("/state"), ["done"; 4]);
    assert_eq!((run.wait(), &lab.history()["stopped"]), (Some(0), &json!("requested")));
    assert!(lab.read("live.log").contains("To go on:    bopt resume"));
    assert_eq!(lab.bopt("stop s.toml --json").json()["running"], false);
    lab.bopt("resume s.toml").succeeds();
    assert_eq!(lab.column("/state"), ["done"; 9]);
}

#[test]
fn set_changes_the_workers_and_the_budget_of_a_run_and_of_a_resume() {
    let (lab, mut run) = gated_run("--evaluations 4", 1);
    lab.bopt("set s.toml command.workers=3 stop.evaluations=7").succeeds().says("The run goes on with");
    assert_eq!(lab.await_lines("begun", 3).len(), 3);
    for (wrong, complaint) in [
        ("strategy.name=bo", "edit the config"),
        ("command.workers=0", "whole number"),
        ("stop.evaluatons=9", "did you mean `evaluations`"),
        ("stop.evaluations=5 stop.time=soon", "time"),
    ] {
        lab.bopt(&format!("set s.toml {wrong}")).exits(2).says(complaint);
    }
    lab.write("go", "");
    assert_eq!((run.wait(), lab.trials().len()), (Some(0), 7));
    lab.bopt("set s.bopt stop.evaluations=8").succeeds().says("`bopt resume` will go on");
    lab.bopt("resume s.bopt").succeeds();
    assert_eq!((lab.trials().len(), &lab.history()["config"]["command"]["workers"]), (8, &json!(3)));
}

#[test]
fn more_workers_are_refused_where_they_would_share_a_file() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[outputs]\nvalue = {{ file = 'out' }}"), "echo 1 > out");
    lab.run("--evaluations 1").succeeds();
    lab.bopt("set s.toml command.workers=2").exits(2).says("shared by 2 workers");
}

#[test]
fn a_run_takes_over_ask_tell_import_and_discard() {
    let (lab, mut run) = gated_run("--evaluations 6", 1);
    assert_eq!(lab.bopt("ask s.toml").json()["id"], 4);
    lab.bopt("tell s.toml 4 -1").succeeds().says("value = -1");
    lab.bopt("tell s.toml 4 -2").exits(2).says("--replace");
    lab.bopt("tell s.toml 3 -2").exits(2).says("running trial 3");
    lab.bopt("discard s.toml 1 3").exits(2).says("running trial 3");
    lab.bopt("discard s.toml 4").succeeds().says("Trial 4 is discarded");
    // The run cannot see this command's file, nor the study under the same name, as on another host.
    let import = r"ln -s . mounted; printf 'x,value\n0.125,\n0.5,7\n' | bopt import mounted/s.bopt /dev/stdin";
    lab.shell(import).succeeds().says("1 done, 1 queued");
    lab.write("s.toml", "[parameters]\ny = { min = 0, max = 1 }");
    lab.bopt("ask s.toml x=0.75").succeeds().says("running with another config");
    lab.write("go", "");
    assert_eq!(run.wait(), Some(0));
    assert_eq!(lab.column("/state"), ["done", "done", "done", "discarded", "done", "done", "pending"]);
    assert_eq!(lab.trials()[4]["outputs"]["value"], 0.125);
    assert!(
        lab.read("live.log").contains("took over `bopt discard`") && !lab.read("live.log").contains("trial 4, value")
    );
}

#[test]
fn a_result_that_is_told_during_a_run_can_meet_its_target() {
    let (lab, mut run) = gated_run("--set stop.target=-1", 1);
    lab.shell("bopt ask s.toml && bopt tell s.toml 4 -3 && touch go").succeeds();
    assert_eq!((run.wait(), lab.trials().len(), &lab.history()["stopped"]), (Some(0), 4, &json!("target")));
}

#[test]
fn verify_can_be_stopped_and_takes_no_trial_in_between() {
    let lab = Lab::with_sim(ONE_REAL, GATED);
    lab.run("--evaluations 2").succeeds();
    let mut verify = lab.start("bopt verify s.toml -n 5");
    lab.await_lines("begun", 1);
    lab.bopt("ask s.toml").exits(2).says("`verify` or `trim`");
    lab.shell("bopt stop s.toml && touch go").succeeds();
    assert_eq!((verify.wait(), lab.await_lines("begun", 1).len()), (Some(0), 1));
}

#[test]
fn a_request_outlives_its_run_and_its_sender_and_is_carried_out_once() {
    let (lab, mut run) = gated_run("--evaluations 6", 1);
    let post = |command: &str, count: usize| {
        let sender = lab.start(command);
        wait_until("the request is written", || requests(&lab).lines().count() == count);
        sender
    };
    // The run dies after it has stored a change, and before it has removed the request.
    run.signal(Signal::STOP);
    let mut sender = post("bopt ask s.toml", 1);
    lab.shell("cp -R s.bopt/requests kept").succeeds();
    run.signal(Signal::CONT);
    assert_eq!(sender.wait(), Some(0));
    run.signal(Signal::STOP);
    lab.shell("cp kept/* s.bopt/requests").succeeds();
    // Of three more senders, only the last lives to see the run die.
    drop(post("bopt stop s.toml", 2));
    drop(post("bopt tell s.toml 4 -1", 3));
    let mut survivor = post("bopt discard s.toml 1", 4);
    run.signal(Signal::KILL);
    assert_eq!((run.wait(), survivor.wait()), (None, Some(0)));
    assert_eq!(lab.column("/state"), ["discarded", "done", "running", "done"]);
    assert_eq!(requests(&lab), "");

    // A `stop` that no run has read does not end the next one.
    let run = lab.start("bopt resume s.toml");
    lab.await_lines("begun", 2);
    run.signal(Signal::STOP);
    drop(post("bopt stop s.toml", 1));
    drop(post("bopt set s.toml stop.evaluations=8", 2));
    drop(run);
    lab.write("s.bopt/requests/0-torn.request", "{\"ask\":");
    lab.shell("touch go; bopt resume s.toml").succeeds().says("carried out `bopt set stop.evaluations=8`");
    assert_eq!(lab.trials().len(), 8);
}

#[test]
fn a_hundred_kills_lose_no_acknowledged_request_and_double_none() {
    let lab = Lab::with_sim(ONE_REAL, "sleep 0.05; echo $BOPT_PARAM_X");
    lab.run("--strategy random --evaluations 1").succeeds();
    let resume = || {
        let run = lab.start("bopt resume s.toml --evaluations 100000 --quiet");
        wait_until("it runs", || !lab.shell("flock -ns s.bopt/.running true || echo held").stdout.is_empty());
        run
    };
    let (mut run, mut random) = (resume(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let began = Instant::now();
    (0..4).for_each(|_| drop(lab.bopt("set s.toml command.workers=1").succeeds()));
    // The moments are spread over the life of a request, however slow this machine is.
    let lifetime = began.elapsed() / 4;

    let (mut acknowledged, mut asked) = (Vec::new(), Vec::new());
    for round in 0..100 {
        lab.write("row.csv", format!("x,value,round\n0.5,{round},{round}\n"));
        let command =
            [format!("tell s.toml 1 round={round} --replace"), "import s.toml row.csv".into(), "ask s.toml".into()];
        let mut sender = lab.command(crate::harness::BOPT);
        sender.args(command[round % 3].split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut sender = sender.spawn().unwrap();
        std::thread::sleep(lifetime.mul_f64(1.2 * random.random::<f64>()));
        let is_run_killed = random.random::<bool>();
        if is_run_killed { run.0.kill() } else { sender.kill() }.unwrap();
        let sent = sender.wait_with_output().unwrap();
        assert!(sent.status.success() || !is_run_killed, "round {round}: {}", String::from_utf8_lossy(&sent.stderr));
        match (sent.status.success(), round % 3) {
            (true, 2) => asked.push(serde_json::from_slice::<Json>(&sent.stdout).unwrap()),
            (true, _) => acknowledged.push(round),
            (false, _) => {}
        }
        if is_run_killed {
            drop(run);
            run = resume();
        }
    }
    lab.bopt("stop s.toml").succeeds();
    assert_eq!(run.wait(), Some(0));

    let trials = lab.trials();
    let results = trials.iter().chain(trials[0]["replaced"].as_array().unwrap());
    let rounds: Vec<f64> = results.filter_map(|result| result["outputs"]["round"].as_f64()).collect();
    for round in 0..100 {
        let stored = rounds.iter().filter(|&&stored| stored == round as f64).count();
        assert!(
            stored <= 1 && (stored == 1 || !acknowledged.contains(&round)),
            "round {round} is stored {stored} times"
        );
    }
    for point in &asked {
        let trial = &trials[point["id"].as_u64().unwrap() as usize - 1];
        assert_eq!((&trial["state"], &trial["parameters"]), (&json!("pending"), &point["parameters"]));
    }
    assert!(trials.iter().filter(|trial| trial["state"] == "pending").count() <= 33);
    assert!(acknowledged.len() + asked.len() >= 40, "{acknowledged:?}");
}
