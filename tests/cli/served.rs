//! A study of a Rust closure, run by the real binary through `bopt serve`. That is quick enough to count over many studies.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value as Json, json};

use crate::harness::{BOPT, Lab};

/// Seeded random numbers (SplitMix64; Steele, Lea and Flood, 2014).
pub struct Dice(pub u64);

impl Dice {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

pub struct Finished {
    pub lab: Lab,
    /// As `best --json` prints it.
    pub best: Json,
    /// The values of each trial.
    pub points: Vec<Json>,
}

/// A number from a JSON object of parameters; 0 if it is absent.
pub fn number(values: &Json, name: &str) -> f64 {
    values[name].as_f64().unwrap_or(0.0)
}

/// Runs a study to its budget. The program returns its outputs as a JSON object, or null for a crash.
pub fn study(config: &str, seed: u64, budget: usize, mut program: impl FnMut(&Json) -> Json) -> Finished {
    let lab = Lab::new(&format!("strategy.seed = {seed}\nstop.evaluations = {budget}\n{config}"));
    let mut server =
        lab.command(BOPT).args(["serve", "s.toml"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut requests, mut replies) =
        (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()).lines());
    replies.next().unwrap_or_else(|| panic!("refused:\n{config}")).unwrap();
    let mut ask = move |request: Json| {
        writeln!(requests, "{request}").unwrap();
        let reply: Json = serde_json::from_str(&replies.next().unwrap().unwrap()).unwrap();
        assert!(reply.get("error").is_none(), "{reply}\n{config}");
        reply
    };
    ask(json!({"op": "start"}));
    let mut points = Vec::new();
    while let Some(trial) = Some(ask(json!({"op": "next"}))["trial"].take()).filter(|trial| !trial.is_null()) {
        ask(match program(&trial["parameters"]) {
            Json::Null => json!({"op": "tell", "id": trial["id"], "failed": "it crashed"}),
            outputs => json!({"op": "tell", "id": trial["id"], "outputs": outputs}),
        });
        points.push(trial["parameters"].clone());
    }
    let best = ask(json!({"op": "best"}))["best"].take();
    drop(ask);
    assert!(server.wait().unwrap().success());
    Finished { lab, best, points }
}
