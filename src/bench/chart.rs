//! The convergence curves as SVG: a panel for each problem, with the median and quartiles of regret.

use std::fmt::Write;

use super::summary::{FLOOR, Outcome, Spread, Summary};
use crate::text::{printable, rounded, shortened};

const PANEL: (f64, f64) = (380.0, 270.0);
/// The plot's left, top, width and height within a panel.
const PLOT: (f64, f64, f64, f64) = (52.0, 28.0, 308.0, 196.0);
const COLUMNS: usize = 3;
const STEPS: usize = 100;
const LEGEND_ENTRY: (f64, f64) = (190.0, 20.0);
/// Okabe and Ito's palette, which people with any colour vision can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 4] = ["none", "7 3", "2 3", "9 3 2 3"];

fn escaped(text: &str, characters: usize) -> String {
    let text = printable(&shortened(text, characters)).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn stroke(index: usize) -> String {
    let (colour, dashes) = (COLOURS[index % COLOURS.len()], DASHES[index / COLOURS.len() % DASHES.len()]);
    format!(r#"fill="none" stroke="{colour}" stroke-width="1.8" stroke-dasharray="{dashes}""#)
}

pub(crate) fn chart(summary: &Summary) -> String {
    let (strategies, panels) = (summary.strategies(), summary.problems().count());
    let columns = panels.clamp(1, COLUMNS);
    let legend = LEGEND_ENTRY.1 * (strategies.len().div_ceil(2 * columns) as f64 + 0.5);
    let (width, height) = (PANEL.0 * columns as f64, legend + PANEL.1 * panels.div_ceil(columns) as f64);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="11">
<title>Regret against budget: median and quartiles</title>
<rect width="100%" height="100%" fill="white"/>
"#
    );
    for (index, name) in strategies.iter().enumerate() {
        let (x, y) = (
            12.0 + LEGEND_ENTRY.0 * (index % (2 * columns)) as f64,
            16.0 + LEGEND_ENTRY.1 * (index / (2 * columns)) as f64,
        );
        let _ = writeln!(
            svg,
            r#"<path d="M{x} {y}h24" {}/><text x="{x}" y="{y}" dx="30" dy="4">{}</text>"#,
            stroke(index),
            escaped(name, 24)
        );
    }
    for (index, outcomes) in summary.problems().enumerate() {
        let (x, y) = (PANEL.0 * (index % columns) as f64, legend + PANEL.1 * (index / columns) as f64);
        let _ = writeln!(svg, r#"<g transform="translate({x} {y})">{}</g>"#, panel(outcomes, &strategies));
    }
    svg + "</svg>\n"
}

/// The most that any of its runs spent.
fn length(outcome: &Outcome) -> f64 {
    outcome
        .runs
        .iter()
        .map(|run| if outcome.unit == "cost" { run.cost } else { run.trials as f64 })
        .fold(1e-9, f64::max)
}

fn panel(outcomes: &[Outcome], strategies: &[&str]) -> String {
    let (left, top, width, height) = PLOT;
    let curve = |outcome: &Outcome| -> Vec<Spread> {
        let spreads =
            (1..=STEPS).map(|step| Spread::of(&outcome.runs, Some(length(outcome) * step as f64 / STEPS as f64)));
        spreads.filter(|spread| spread.median.is_finite()).collect()
    };
    let curves: Vec<Vec<Spread>> = outcomes.iter().map(curve).collect();
    let digits = |regret: f64| regret.max(FLOOR).log10();
    let lowest =
        curves.iter().flatten().map(|spread| digits(spread.lower_quartile)).reduce(f64::min).unwrap_or(0.0).floor();
    let highest = curves.iter().flatten().map(|spread| digits(spread.median)).fold(lowest + 1.0, f64::max).ceil();
    let longest = outcomes.iter().map(length).fold(0.0, f64::max);
    let y = |digits: f64| top + height * (highest - digits.min(highest)) / (highest - lowest);
    let place = |spread: &Spread, regret: f64| {
        format!("{:.1},{:.1} ", left + width * spread.at.unwrap_or(0.0) / longest, y(digits(regret)))
    };

    let (middle, bottom) = (left + width / 2.0, top + height);
    let mut svg = format!(
        r#"<text x="{left}" y="18" font-size="13" font-weight="bold">{}</text>"#,
        escaped(&outcomes[0].problem, 40)
    );
    let _ = write!(svg, r#"<text x="{middle}" y="{bottom}" dy="32" text-anchor="middle">{}</text>"#, outcomes[0].unit);
    let _ = write!(
        svg,
        r#"<text transform="translate(13 {}) rotate(-90)" text-anchor="middle">regret</text>"#,
        top + height / 2.0
    );
    for power in (lowest as i32..=highest as i32).step_by(((highest - lowest) / 8.0).ceil() as usize) {
        let y = y(power.into());
        let _ = write!(svg, r##"<path d="M{left} {y:.1}h{width}" stroke="#ddd"/>"##);
        let _ = write!(svg, r#"<text x="{left}" y="{y:.1}" dx="-5" dy="4" text-anchor="end">1e{power}</text>"#);
    }
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let _ = write!(
            svg,
            r#"<text x="{}" y="{bottom}" dy="16" text-anchor="middle">{}</text>"#,
            left + width * share,
            rounded(longest * share, 4)
        );
    }
    for (outcome, curve) in outcomes.iter().zip(&curves) {
        let index = strategies.iter().position(|name| *name == outcome.strategy).unwrap_or(0);
        let upper = curve.iter().map(|spread| place(spread, spread.upper_quartile));
        let band: String = upper.chain(curve.iter().rev().map(|spread| place(spread, spread.lower_quartile))).collect();
        let line: String = curve.iter().map(|spread| place(spread, spread.median)).collect();
        let _ = write!(svg, r#"<polygon points="{band}" fill="{}" opacity="0.12"/>"#, COLOURS[index % COLOURS.len()]);
        let _ = write!(svg, r#"<polyline points="{line}" {}/>"#, stroke(index));
    }
    svg
}
