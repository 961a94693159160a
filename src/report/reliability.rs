//! How reliable the answer is under tolerances and uncertain loads: in words, as JSON and as charts.

use maud::{Markup, html};
use serde_json::{Value as Json, json};

use crate::math::order::{greatest, least};
use crate::strategy::{Chance, Reliability};
use crate::study::Study;
use crate::text::{count, rounded, shortened};

const BARS: usize = 40;
const MAX_CHARTS: usize = 12;

/// With enough digits to show how often it fails.
pub(crate) fn percent(chance: f64) -> String {
    let digits = if chance < 1.0 { (1.0 - (1.0 - chance).log10()).ceil().clamp(3.0, 10.0) } else { 3.0 };
    format!("{}%", rounded(100.0 * chance, digits as usize))
}

fn with_interval(Chance { probability, low, high }: Chance) -> String {
    format!("{} (95% interval {} to {})", percent(probability), percent(low), percent(high))
}

/// The warning that comes before all else, where runs crash too often or real draws have refuted the model.
pub(crate) fn refuted(all: &[Reliability]) -> Option<String> {
    if let Some((crashes, runs)) =
        all.iter().find(|one| one.chance().probability < one.required).and_then(|one| one.chance_crashes)
    {
        return Some(format!(
            "Not reliable enough: {crashes} of {} crashed, wherever they were, so no design avoids that. If the crashes are accidents, mend the program or set `retries`.",
            count(runs, "run")
        ));
    }
    let is_refuted = |one: &&Reliability| one.measured.is_some_and(|(.., chance)| chance.high < one.required);
    let name = &all.iter().find(is_refuted)?.name;
    Some(format!(
        "Not reliable enough: real draws broke `{name}` too often. `bopt resume` with more evaluations learns from them."
    ))
}

pub(crate) fn sentences(all: &[Reliability]) -> Vec<String> {
    let sentence = |one: &Reliability| {
        let found = match one.measured {
            Some((held, draws, chance)) => {
                format!("held in {held} of {}: {}", count(draws, "real draw"), with_interval(chance))
            }
            None => format!("holds in service with a probability of {} by the model", with_interval(one.by_model)),
        };
        let wanted = if one.required < 1.0 {
            format!("{} is wanted", percent(one.required))
        } else {
            "it must hold over the whole of each range".into()
        };
        let drivers: Vec<String> =
            one.drivers.iter().take(3).map(|(name, share)| format!("{name} ({:.0}%)", 100.0 * share)).collect();
        let drivers =
            if drivers.is_empty() { String::new() } else { format!(" Its scatter comes from {}.", drivers.join(", ")) };
        format!("`{}` {found}; {wanted}.{drivers}", one.name)
    };
    let is_unmeasured = all.iter().any(|one| one.measured.is_none());
    all.iter()
        .map(sentence)
        .chain(is_unmeasured.then(|| "`bopt verify -n 200` checks that with real draws.".into()))
        .collect()
}

pub(crate) fn json(all: &[Reliability]) -> Json {
    let interval = |Chance { probability, low, high }| json!({"probability": probability, "low": low, "high": high});
    let entry = |one: &Reliability| {
        let mut entry = interval(one.chance());
        (entry["measured"], entry["required"]) = (one.measured.is_some().into(), one.required.into());
        entry["drivers"] = one.drivers.iter().map(|(name, share)| (name.clone(), json!(share))).collect();
        if let Some((held, draws, _)) = one.measured {
            (entry["held"], entry["draws"], entry["model"]) = (held.into(), draws.into(), interval(one.by_model));
        }
        (one.name.clone(), entry)
    };
    all.iter().map(entry).collect()
}

/// A histogram of values, with a line at their limit. Bars beyond it are marked.
fn histogram(title: &str, margins: &[f64], (limit, sign): (f64, f64)) -> Markup {
    let values = || margins.iter().map(|margin| limit + sign * margin);
    let (low, high) = (least(values().chain([limit])), greatest(values().chain([limit])));
    let (room, mut counts) = (0.05 * (high - low) + f64::MIN_POSITIVE, [0.0; BARS]);
    let place = |value: f64| (value - low + room) / (high - low + 2.0 * room);
    values().for_each(|value| counts[((place(value) * BARS as f64) as usize).min(BARS - 1)] += 1.0);
    let (tallest, line) = (greatest(counts), 400.0 * place(limit));
    html! {
        figure style="display:inline-block;margin:0 1em 1em 0;max-width:100%" {
            figcaption { (title) }
            svg viewBox="0 0 400 140" width="400" style="max-width:100%" role="img" aria-label=(title) font-size="12" fill="currentColor" {
                @for (bar, count) in counts.iter().enumerate() {
                    @let height = 100.0 * count / tallest;
                    @let is_beyond = sign * (10.0 * bar as f64 + 5.0 - line) > 0.0;
                    rect x=(10 * bar) y=(120.0 - height) width="9" height=(height) fill=(if is_beyond { "#d55e00" } else { "#0072b2" }) {}
                }
                line x1=(line) x2=(line) y1="16" y2="122" stroke="currentColor" stroke-dasharray="4 3" {}
                text x=(line) y="12" text-anchor=(if line > 200.0 { "end" } else { "start" }) { "limit " (rounded(limit, 4)) }
                text x="0" y="136" { (rounded(low - room, 4)) }
                text x="400" y="136" text-anchor="end" { (rounded(high + room, 4)) }
            }
        }
    }
}

/// Each limited output's distribution in service, by the model.
pub(super) fn charts(study: &Study, all: &[Reliability]) -> Markup {
    let comparisons = study
        .config
        .goal
        .constraints
        .iter()
        .zip(all)
        .flat_map(|(constraint, one)| constraint.expr.conjuncts().into_iter().zip(&one.margins));
    let chart = |(comparison, margins): (crate::expr::Expr, &Vec<f64>)| {
        let text = shortened(comparison.text(), 60).into_owned();
        match comparison.fixed_limit() {
            Some(limit) => histogram(&text, margins, limit),
            None => histogram(&format!("{text}: by how much it is broken"), margins, (0.0, 1.0)),
        }
    };
    let charts: Vec<Markup> = comparisons.take(MAX_CHARTS).map(chart).collect();
    html! {
        @if !charts.is_empty() {
            section #reliability .wide {
                h2 { "In service" }
                p.quiet { "How each limited output scatters at this design, by the model. The dashed line is its limit." }
                @for chart in charts { (chart) }
            }
        }
    }
}
