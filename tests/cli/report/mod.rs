//! `report`, and the importances and advice that `status` shares with it.

mod browser;
mod firefox;
mod tasks;
mod watch;

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use serde_json::{Value as Json, json};

use crate::harness::{Lab, ONE_REAL, printing};
use browser::{Chromium, Page};

const SHOWN: &str = "[...document.querySelectorAll('section:not([hidden])')].map(section => section.id).join(' ')";

/// A study of imported results at random points of the unit cube in a, b and c.
fn sampled(count: usize, more: &str, mut result: impl FnMut([f64; 3], f64) -> f64) -> Lab {
    let declared = ["a", "b", "c"].map(|name| format!("{name} = {{ min = 0, max = 1 }}\n")).concat();
    let lab = Lab::new(&format!("[parameters]\n{declared}{more}"));
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    let row = |_| {
        let [a, b, c, chance]: [f64; 4] = random.random();
        format!("{a},{b},{c},{}\n", result([a, b, c], chance))
    };
    lab.write("all.csv", format!("a,b,c,value\n{}", (0..count).map(row).collect::<String>()));
    lab.bopt("import s.toml all.csv").succeeds();
    lab
}

#[test]
fn the_page_draws_sorts_and_hovers_offline_with_text_as_text() {
    let hostile = ["<script>", "</script><img src=x onerror=alert(1)>"];
    let config = format!("{ONE_REAL}y = {{ min = 0.01, max = 1, log = true }}\nc = {{ choices = {} }}", json!(hostile));
    let lab = Lab::with_sim(
        &config,
        &format!("test $BOPT_TRIAL = 4 && exit 9; {}", printing(&["x", "y", "c"], "(x - 0.3)^2 + y + length(c) / 50")),
    );
    let best = lab.run("--evaluations 20 --json").json();
    lab.bopt("report s.toml").succeeds().prints("s.bopt/report.html");
    let mut page = Chromium::open(&lab, "s.bopt/report.html");
    assert_eq!(page.evaluate(SHOWN), "answer convergence importance effects contour check parallel timeline trials");
    assert_eq!(page.evaluate("document.querySelector('.values tr:last-child td').textContent"), "<script>");
    assert_eq!(
        page.evaluate("[...document.querySelectorAll('#trials td')].some(cell => cell.textContent == 'exit status 9')"),
        true
    );

    let first_id = "Number(document.querySelector('#trials td').textContent)";
    assert_eq!(page.evaluate(first_id), 1);
    page.click("#trials th:nth-child(3)");
    assert_eq!(page.evaluate(first_id), best["id"]);

    let dot = format!(
        "{{ const box = document.querySelector('#convergence .chart'); box.scrollIntoView(); const r = box.getBoundingClientRect();
           const [x, y] = echarts.getInstanceByDom(box).convertToPixel({{seriesIndex: 0}}, [{}, {}]); [r.x + x, r.y + y] }}",
        best["id"], best["value"]
    );
    page.point_at(&dot, false);
    page.await_true("document.querySelector('.tip')?.textContent.includes('c = <script>')");
    assert_eq!(page.evaluate("[document.images.length, document.scripts.length]"), json!([0, 4]));
    assert_eq!(page.complaints(), Vec::<&Json>::new());

    let again = lab.shell(&format!(
        "cd /; {}",
        page.evaluate("document.querySelector('details pre').textContent").as_str().unwrap()
    ));
    assert_eq!(again.stdout.trim().parse().ok(), best["value"].as_f64());
}

#[test]
fn the_command_that_repeats_a_trial_sets_the_variables_of_a_program_without_arguments() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\npass = 'none'"), &printing(&["x"], "(x - 0.3)^2"));
    let best = lab.run("--evaluations 6 --json").json();
    lab.bopt("report s.toml").succeeds();
    let line = Chromium::open(&lab, "s.bopt/report.html").evaluate("document.getElementById('repeat').textContent");
    assert_eq!(lab.shell(line.as_str().unwrap()).stdout.trim().parse().ok(), best["value"].as_f64());
}

#[test]
fn studies_of_no_trials_one_trial_and_ten_thousand_have_clean_pages() {
    for (count, sections) in [
        (0, "answer"),
        (1, "answer trials"),
        (10_000, "answer convergence importance effects contour check parallel trials"),
    ] {
        let lab = sampled(count, "", |[a, b, c], _| a * b + c);
        lab.bopt("report s.toml -o page.html").succeeds();
        assert!(lab.read("page.html").len() < 5_000_000);
        let mut page = Chromium::open(&lab, "page.html");
        assert_eq!(page.evaluate(SHOWN), sections);
        assert_eq!(page.complaints(), Vec::<&Json>::new());
    }
}

#[test]
fn importances_are_near_the_sobol_indices_of_the_ishigami_function() {
    let lab = sampled(200, "", |x, _| {
        let [a, b, c] = x.map(|position| PI * (2.0 * position - 1.0));
        a.sin() * (1.0 + 0.1 * c.powi(4)) + 7.0 * b.sin().powi(2)
    });
    let status = lab.bopt("status s.toml --json").json();
    println!("{}", status["importances"]);
    for (name, alone, total) in [("a", 0.314, 0.558), ("b", 0.442, 0.442), ("c", 0.0, 0.244)] {
        let found = status["importances"].as_array().unwrap().iter().find(|found| found["name"] == name).unwrap();
        assert!(
            (found["alone"].as_f64().unwrap() - alone).abs() < 0.1
                && (found["total"].as_f64().unwrap() - total).abs() < 0.1,
            "{found}"
        );
    }
}

#[test]
fn advice_is_given_where_it_is_due_and_only_there() {
    let advice = |lab: Lab| lab.bopt("status s.toml --json").json()["advice"].to_string();
    let bowl = |[a, b, c]: [f64; 3]| (a - 0.5).powi(2) + (b - 0.5).powi(2) + (c - 0.5).powi(2);
    assert_eq!(advice(sampled(60, "", |x, chance| if chance < 0.2 { f64::NAN } else { bowl(x) })), "[]");
    assert!(advice(sampled(60, "", |[a, b, _], _| bowl([a, b, 0.5]))).contains("`c` has almost no effect"));
    assert!(
        advice(sampled(60, "", |x, _| if x[1] > 0.75 { f64::NAN } else { bowl(x) }))
            .contains("Failures cluster where `b ≥ 0.7")
    );
    assert!(advice(sampled(60, "[objective]\nnoisy = true", |x, chance| bowl(x) + 9.0 * chance)).contains("The noise"));

    let lab = Lab::with_sim(ONE_REAL, &printing(&["x"], "2 - x"));
    lab.run("--evaluations 16").succeeds();
    lab.bopt("status s.toml")
        .prints("Best so far, trials 1 to 16")
        .prints("upper bound in `x = 1`")
        .prints("unlikely to help");
}
