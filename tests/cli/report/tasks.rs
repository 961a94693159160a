//! What a reader does with the page: on a phone and on a desk in Chromium, and in Firefox.

use serde_json::{Value as Json, json};

use super::browser::{Chromium, Page};
use super::firefox::Firefox;
use crate::harness::{Lab, ONE_REAL, printing};

const WIDTHS: [u32; 2] = [390, 1280];
const LONG: &str = "enable-tree-loop-distribute-patterns-with";
const LISTED: &str = "[...document.querySelectorAll('#trials tr.trial')].map(row => Number(row.cells[0].textContent))";

/// A front in `size` and `time`, with long names, a large integer, and a trial that fails with a message.
fn front() -> Lab {
    let parameters = format!(
        "{ONE_REAL}{LONG}-unrolling = {{ type = 'bool' }}\n{LONG}-peeling = {{ min = 0, max = 1 }}\n\
         buffer = {{ type = 'int', min = 100000001, max = 999999999 }}"
    );
    let sim = r#"test $BOPT_TRIAL = 4 && { printf 'reading\n\033[31merror: <b>mesh</b> is inverted\033[0m\nbye\n' >&2; exit 3; }
awk -v x=$BOPT_PARAM_X -v b=$BOPT_PARAM_BUFFER 'BEGIN { printf "size: %.17g\ntime: %.17g\nbytes: %.0f\n", x, (1 - x)^2 + b / 2e10, 1001 * b }'"#;
    let lab = Lab::with_sim(
        &format!("{parameters}\n[objective]\nminimize = ['size', 'time']\n[command]\npass = 'none'"),
        sim,
    );
    lab.shell("bopt run s.toml --seed 1 --strategy sobol --evaluations 24 -- ./sim && bopt report s.toml").succeeds();
    lab
}

/// Finds the failure and its cause, narrows the table, and takes a trial of the front away.
fn main_path(lab: &Lab, page: &mut dyn Page) {
    let trials = lab.trials();
    assert!(page.text("#advice").contains("Trial 4 said: error: <b>mesh</b> is inverted"));
    page.click("#only-failed");
    assert_eq!(page.evaluate(LISTED), json!([4]));
    assert_eq!(page.text("#trials .why"), "exit status 3: error: <b>mesh</b> is inverted");
    let in_view = "(() => { const box = document.getElementById('trial-list'); box.scrollLeft = 1e4; const outer = box.getBoundingClientRect();
        return [box.scrollLeft > 0, ...['#trial-4', '#trials .why span'].map(one => document.querySelector(one).getBoundingClientRect())
            .map(inner => inner.left >= outer.left && inner.right <= outer.right)] })()";
    assert_eq!(page.evaluate(in_view), json!([true, true, true]));
    page.click("#trials .why span");
    assert_eq!(page.text("#log"), "reading\nerror: <b>mesh</b> is inverted\nbye");
    page.click("#close");
    page.click("#only-failed");

    page.click("#search");
    page.type_text("x < 0.5 done");
    let is_match = |trial: &&Json| trial["parameters"]["x"].as_f64().unwrap() < 0.5 && trial["state"] == "done";
    assert_eq!(
        page.evaluate(LISTED),
        trials.iter().filter(is_match).map(|trial| trial["id"].clone()).collect::<Json>()
    );
    page.evaluate("document.getElementById('search').select()");
    page.type_text("INVERTED");
    assert_eq!((page.evaluate(LISTED), page.text("#matches")), (json!([4]), "1 of 24 trials".into()));

    let member = lab.bopt("best s.toml --json").json()["front"][0].clone();
    page.point_at(
        &format!(
            "(() => {{ const box = document.querySelector('#front .chart'); box.scrollIntoView(); const r = box.getBoundingClientRect();
               const [x, y] = echarts.getInstanceByDom(box).convertToPixel({{seriesIndex: 0}}, {}); return [r.x + x, r.y + y] }})()",
            member["values"]
        ),
        true,
    );
    page.await_true("document.getElementById('detail').open");
    let settings: Json = toml::from_str(&page.text("#settings")).unwrap();
    assert_eq!(settings, member["parameters"]);
    let bytes = format!("{:.0}", member["outputs"]["bytes"].as_f64().unwrap());
    assert!(
        page.text("#detail .values").contains(&bytes)
            && page.text("#short-list").contains(&settings["buffer"].to_string())
    );
    lab.shell(&format!("cd /; {}", page.text("#command"))).succeeds().prints(&format!("bytes: {bytes}"));
    page.click("#copy-command");
    page.await_true("document.getElementById('copy-command').textContent == 'Copied'");
}

#[test]
fn a_reader_finds_a_failure_and_copies_a_trial_on_a_phone_and_on_a_desk() {
    let lab = front();
    let mut page = Chromium::open(&lab, "s.bopt/report.html");
    for width in WIDTHS {
        page.reload_at(width);
        let names = page.evaluate("[...document.querySelectorAll('#importance .name')].map(name => name.innerText)");
        assert!(
            ["unrolling", "peeling"].iter().all(|end| names.to_string().contains(&format!("{LONG}-{end}"))),
            "{names}"
        );
        let lines = "[...document.querySelectorAll('#answer .values td')].map(cell => {
            const range = new Range(); range.selectNodeContents(cell); return range.getClientRects().length })";
        assert_eq!(page.evaluate(lines), json!([1, 1, 1, 1]), "a value is broken at {width} pixels");
        assert_eq!(
            page.evaluate("[innerWidth, document.documentElement.scrollWidth <= innerWidth]"),
            json!([width, true])
        );
        main_path(&lab, &mut page);
        assert_eq!(page.clipboard(), page.text("#command"));
    }
    assert_eq!(page.complaints(), Vec::<&Json>::new());
}

#[test]
fn a_reader_does_the_same_in_firefox() {
    let lab = front();
    main_path(&lab, &mut Firefox::open(&lab, "s.bopt/report.html"));
}

#[test]
fn wins_and_losses_are_listed_by_name() {
    let config = "[parameters]\nx = { choices = [0, 1], default = 0 }\n\
        case = { role = 'instance', choices = ['small', 'large', 'odd<i>'] }";
    let result = r#"case == "small" ? 10 - x : case == "large" ? 100 - 50 * x : 20 + 5 * x"#;
    let lab = Lab::with_sim(config, &printing(&["x", "case"], result));
    lab.shell("bopt run s.toml --seed 1 --evaluations 12 -- ./sim && bopt report s.toml").succeeds();
    let mut page = Chromium::open(&lab, "s.bopt/report.html");
    for width in WIDTHS {
        page.reload_at(width);
        let rows = |id: &str| format!("[...document.querySelectorAll('#{id} tbody tr')].map(row => row.innerText)");
        assert_eq!(page.evaluate(&rows("losses")), json!(["odd<i>\t20\t25\t+25%"]));
        assert_eq!(page.evaluate(&rows("wins")), json!(["large\t100\t50\t-50%", "small\t10\t9\t-10%"]));
        assert_eq!(page.text("#wins summary"), "Better on 2 of 3");
    }
}
