//! `report --watch`.

use serde_json::json;

use super::browser::{Chromium, Page};
use crate::harness::{Lab, Live, ONE_REAL, printing, wait_until};

const ROWS: &str = "document.querySelectorAll('#trials tr.trial').length";

/// A run of 16 trials that waits in its 13th for the file go, with a watcher and its open page.
fn watched() -> (Lab, Live, Live, Chromium) {
    let gate = "until [ $BOPT_TRIAL -le 12 ] || [ -e go ]; do echo waiting > waits; sleep 0.05; done";
    let lab = Lab::with_sim(ONE_REAL, &format!("{gate}; {}", printing(&["x"], "(x - 0.3)^2")));
    let run = lab.start("bopt run s.toml --seed 1 --strategy sobol --evaluations 16 -- ./sim");
    lab.await_lines("waits", 1);
    let watch = lab.start("bopt report s.toml --watch -o 'a & b.html'");
    wait_until("the page is there", || lab.path("a & b.html.js").exists());
    let page = Chromium::open(&lab, "a & b.html");
    (lab, run, watch, page)
}

/// Evaluates a change and its check together, again if the page loads itself in between.
fn arrange(page: &mut Chromium, script: &str) {
    page.await_true(&format!("document.readyState == 'complete' && eval({})", json!(script)));
}

#[test]
fn a_watched_page_follows_the_run_and_keeps_its_place_its_selections_and_its_focus() {
    for width in [390, 1280] {
        let (lab, _run, mut watch, mut page) = watched();
        // The page that a plain report puts in its place follows too.
        lab.bopt("report s.toml -o 'a & b.html'").succeeds();
        page.reload_at(width);
        let place = "Math.round(document.getElementById('convergence').getBoundingClientRect().top)";
        let chart = |id: &str| format!("echarts.getInstanceByDom(document.querySelector('#{id} .chart'))");
        let (convergence, parallel) = (chart("convergence"), chart("parallel"));
        arrange(
            &mut page,
            &format!(
                "document.querySelectorAll('#trials th')[2].click();
                document.getElementById('only-done').click();
                {convergence}.dispatchAction({{type: 'legendToggleSelect', name: 'best so far'}});
                {parallel}.dispatchAction({{type: 'axisAreaSelect', parallelAxisId: 'x', intervals: [[0.2, 0.4]]}});
                search.value = 'trial > 1'; search.dispatchEvent(new Event('input', {{bubbles: true}}));
                search.focus(); search.setSelectionRange(3, 3);
                scrollBy(0, {place} + 120); {ROWS} == 11 && {place} == -120"
            ),
        );

        lab.write("go", "");
        assert_eq!(watch.wait(), Some(0));
        page.await_true(&format!(
            "document.readyState == 'complete' && {ROWS} == 15 && !document.querySelector('[data-edition]')"
        ));
        // A page scrolls by whole pixels, and its sections have fractions of one.
        assert!((page.evaluate(place).as_i64().unwrap() + 120).abs() <= 1);
        assert_eq!(page.text("#trials td"), lab.bopt("best s.toml --json").json()["id"].to_string());
        let kept = format!(
            "[document.activeElement.id, search.selectionStart, document.getElementById('only-done').checked,
              {convergence}.getOption().legend[0].selected['best so far'], {parallel}.getModel().getComponent('parallelAxis').activeIntervals]"
        );
        assert_eq!(page.evaluate(&kept), json!(["search", 3, true, false, [[0.2, 0.4]]]));
        assert!(page.text("#following").contains("no longer follows"));
        lab.bopt("report s.toml -o 'a & b.html'").succeeds();
        assert!(!lab.read("a & b.html").contains("data-edition="));
    }
}

#[test]
fn a_watched_page_spares_selected_text_and_says_when_its_watcher_has_gone() {
    let (lab, _run, watch, mut page) = watched();
    let notice = |text: &str| format!("document.getElementById('following')?.textContent.includes('{text}')");
    arrange(&mut page, "openTrial(1); getSelection().selectAllChildren(document.getElementById('settings')); true");
    lab.bopt("ask s.toml").succeeds();
    page.await_true(&notice("newer results"));
    assert_eq!(page.evaluate(&format!("[{ROWS}, String(getSelection()).slice(0, 4)]")), json!([13, "x = "]));
    page.evaluate("getSelection().empty()");
    page.await_true(&format!(
        "{ROWS} == 14 && document.querySelector('dialog[open] h2')?.textContent == 'Trial 2, done'"
    ));
    page.await_true(&notice("This page follows"));

    drop(watch);
    // The page's clock runs fast, so that the test need not wait out the silence.
    page.await_true(&format!(
        "window.now ??= performance.now.bind(performance), performance.now = () => 20 * now(), {}",
        notice("no longer follows")
    ));
    lab.bopt("report s.toml --watch -o -").exits(2).says("give -o a name");
}
