//! One self-contained HTML page. The answer is plain HTML; scripts draw the charts from embedded JSON.

mod data;
mod details;
mod edition;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Findings, fit, gain, instances, words};
use crate::expr::Value;
use crate::space::Parameters;
use crate::text::{count, printable, rounded};

pub(crate) use edition::Edition;

/// More rows would push the first chart off the screen.
const MAX_UNFOLDED: usize = 6;
/// Nothing may be fetched, whatever a study's texts hold.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'unsafe-inline'";
/// Except that a page which follows a study loads a script from beside itself.
const BEACON_SOURCES: &str = " 'self' file:";
const SCRIPTS: [&str; 6] = [
    include_str!("drawing.js"),
    include_str!("detail.js"),
    include_str!("trials.js"),
    include_str!("instances.js"),
    include_str!("model.js"),
    include_str!("table.js"),
];

impl Findings<'_> {
    /// With an `edition`, the page loads itself again when there is a newer one.
    pub fn page(&self, is_running: bool, edition: Option<&Edition>) -> String {
        let study = self.study;
        let title = study.folder().file_stem().unwrap_or("study".as_ref()).to_string_lossy();
        // Without a `<`, no text can close the element that holds it.
        let data = data::collect(self).to_string().replace('<', "\\u003c");
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content={ (POLICY) @if edition.is_some() { (BEACON_SOURCES) } };
                    link rel="icon" href="data:,";
                    title { (title) " · bopt" }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    header {
                        h1 { (title) }
                        p.quiet { (words::goal(study)) ". " (words::totals(study)) ". " (words::standing(study, is_running)) }
                        p #following role="status" hidden {}
                    }
                    main { (self.answer()) (super::reliability::charts(study, &self.recommendation.reliability)) (self.figures()) }
                    footer.quiet {
                        "Written by bopt " (env!("CARGO_PKG_VERSION")) " at " (format!("{:.0}", jiff::Timestamp::now()))
                        ". Charts by Apache ECharts."
                    }
                    @if !study.trials().is_empty() {
                        script #data type="application/json" { (PreEscaped(data)) }
                        script { (PreEscaped(include_str!("echarts/echarts.min.js"))) }
                        script { @for script in SCRIPTS { (PreEscaped(script)) } }
                    }
                    script data-edition=[edition.map(|edition| edition.number)] data-beacon=[edition.map(Edition::beacon_name)] {
                        (PreEscaped(include_str!("follow.js")))
                    }
                }
            }
        };
        page.into_string()
    }

    fn answer(&self) -> Markup {
        let (study, recommendation) = (self.study, &self.recommendation);
        let trial = |index: usize| &study.trials()[index];
        html! {
            section #answer .wide {
                div {
                    @if let Some(best) = recommendation.best.map(trial) {
                        @if let Some(warning) = instances::unchecked(study, recommendation) { p.result { (prose(&warning)) } }
                        @if let Some(headline) = gain::headline(study, recommendation) { p #gain .result { (prose(&headline)) } }
                        h2 { (self.heading()) ": trial " (best.id) }
                        @if let Some(coverage) = &recommendation.evidence.instances {
                            p.result { (instances::result(study, recommendation, coverage)) }
                            @if let Some(table) = instances::table(study, coverage) { pre #cases { (table) } }
                        } @else if let Some(predicted) = &recommendation.predicted {
                            p.result { (study.config.goal.objectives[0].expr) " ≈ " (words::interval(predicted)) }
                            p.quiet { "It measured " (words::objective_values(study, best)) "." }
                        } @else {
                            p.result { (words::objective_values(study, best)) }
                        }
                        @if let Some(outputs) = words::deciding_outputs(study, best) { p.quiet { "It gave " (outputs) "." } }
                        @for line in gain::grounds(study, recommendation) { p.quiet { (prose(&line)) } }
                        (self.changes(&fit::setting(study, &best.parameters)))
                        @for account in recommendation.best.into_iter().flat_map(|best| super::catalogue::accounts(study, best)) {
                            @for line in account.lines() { p.quiet { (prose(&line)) } }
                        }
                    } @else {
                        h2 { "No answer yet" }
                        p { "So far " (prose(&words::no_answer(study, recommendation.nearest))) "." }
                        @if let Some(nearest) = recommendation.nearest.map(trial) { (values(nearest.parameters.iter())) }
                    }
                }
                div {
                    h2 { "What next" }
                    p #verdict { (prose(&self.verdict())) }
                    ul #advice {
                        @if recommendation.below_target { li { (prose(words::BELOW_TARGET)) } }
                        @if let Some(luckiest) = recommendation.luckiest.map(trial) {
                            li { "The luckiest trial, " (luckiest.id) ", measured " (words::objective_values(study, luckiest)) ", which is partly noise." }
                        }
                        @for advice in self.advice() { li { (prose(&advice)) } }
                        @for (reason, ids) in words::failures(study.trials()).iter().take(5) {
                            li {
                                (count(ids.len(), "trial")) " failed: " (prose(reason))
                                @if let Some((id, line)) = ids.last().and_then(|&id| Some((id, details::said(study, study.trial(id).ok()?)?))) {
                                    ". Trial " (id) " said: " code { (line) }
                                }
                            }
                        }
                    }
                    @if let Some([plain, exact]) = recommendation.best.and_then(|best| study.repeat_commands(trial(best))) {
                        h2 { "Repeat this trial" }
                        pre #repeat { (unbroken(&plain)) }
                        @if exact != plain {
                            details { summary { "With its seed and every variable" } pre { (unbroken(&exact)) } }
                        }
                    }
                }
            }
        }
    }

    /// The few changes that are worth most, with all else folded away.
    fn changes(&self, best: &Parameters) -> Markup {
        if let Some(uncertainty) = &self.recommendation.uncertainty {
            return html! {
                table.values {
                    @for (name, value) in best {
                        tr { th { (name) } (value_cell(&words::value_text(value, 7))) td.quiet { (fit::error_cells(uncertainty, name).join(" ")) } }
                    }
                }
                @for remark in fit::remarks(self.study, uncertainty) { p.quiet { (prose(&remark)) } }
            };
        }
        if self.worths.is_empty() && best.len() <= MAX_UNFOLDED + 4 {
            return values(best.iter());
        }
        let subject = self.study.config.goal.objectives[0].expr.subject();
        let is_weighed = self.is_model_trusted();
        let rank = |name: &String| self.importances.iter().position(|own| own.name == *name).unwrap_or(usize::MAX);
        let mut foremost: Vec<_> = best.iter().collect();
        foremost.sort_by_key(|(name, _)| rank(name));
        html! {
            @if self.worths.is_empty() { (values(foremost.into_iter().take(MAX_UNFOLDED))) } @else {
                table #changes .values {
                    @for (parameter, worth) in self.worths.iter().take(MAX_UNFOLDED) {
                        @for (name, default) in parameter.passed_names().iter().zip(&parameter.start) {
                            tr {
                                th { (name) }
                                (value_cell(&best.get(name).map(Value::to_string).unwrap_or_default()))
                                td.quiet {
                                    "from " (printable(&words::value_text(default, 6)))
                                    @if is_weighed && *worth > 0.0 { ", gains about " (words::with_unit(self.study, subject, *worth, 2)) }
                                }
                            }
                        }
                    }
                }
            }
            details {
                summary {
                    "All " (count(best.len(), "parameter"))
                    @if !self.worths.is_empty() { ", of which " (self.worths.len()) " changed" }
                }
                (values(best.iter()))
            }
        }
    }

    fn heading(&self) -> &'static str {
        match self.recommendation.predicted {
            _ if self.study.config.goal.objectives.len() > 1 => "A balanced choice from the front",
            Some(_) => "Recommended",
            None => "Best",
        }
    }

    /// Each section is shown by its script once there is something to draw.
    fn figures(&self) -> Markup {
        let first = &self.study.config.goal.objectives[0].expr;
        let skill = self.surface.as_ref().map_or(0.0, |surface| surface.skill.max(0.0));
        let doubt =
            if self.is_model_trusted() { "" } else { " The model fits poorly so far, so take this as a guess." };
        let figures = [
            (
                "fit",
                true,
                "The fit",
                "Residuals should scatter around 0. A pattern in them means that the program misses something.".into(),
            ),
            ("front", true, "Pareto front", "No other trial beats a marked one in every objective. Click one for its settings.".into()),
            (
                "instances",
                false,
                "Against the defaults",
                "A dot for each instance. On the line, the two are equal.".into(),
            ),
            ("convergence", false, "Convergence", "Every result, and the best so far.".into()),
            (
                "importance",
                false,
                "Importance",
                format!(
                    "The share of the variation in {first} that each parameter causes, over the whole space.{doubt}"
                ),
            ),
            (
                "effects",
                true,
                "Effects",
                format!(
                    "What the model expects of {first} as one parameter moves away from the chosen trial, with a 95% interval.{doubt}"
                ),
            ),
            (
                "contour",
                false,
                "The two that matter most",
                format!("The model's {first}, with the other parameters as in the chosen trial. Dots are trials."),
            ),
            (
                "check",
                false,
                "Can the model be trusted?",
                match skill > 0.0 {
                    true => format!(
                        "Each result against what the others predict of it. They explain {}% of the variation.",
                        rounded(100.0 * skill, 2)
                    ),
                    false => {
                        "Each result against what the others predict of it. They do no better than the mean of all."
                            .into()
                    }
                },
            ),
            (
                "parallel",
                true,
                "All parameters at once",
                "A line for each trial; the bold ones are the best. Drag along an axis to pick a range.".into(),
            ),
            ("timeline", true, "Workers", "When each trial ran. Long pauses between runs are left out.".into()),
            ("trials", true, "Trials", "Click a row for its exact settings and command, or a heading to sort. `bopt export` has every digit and column.".into()),
        ];
        html! {
            @for (id, wide, heading, caption) in figures {
                section id=(id) .wide[wide] hidden { h2 { (heading) } p.quiet { (prose(&caption)) } div.figures {} }
            }
            noscript { "The charts and the table need JavaScript." }
        }
    }
}

fn values<'a>(values: impl Iterator<Item = (&'a String, &'a Value)>) -> Markup {
    html! {
        table.values { @for (name, value) in values { tr { th { (name) } (value_cell(&value.to_string())) } } }
    }
}

/// A number or a word is never broken across lines. Only a text that could not fit a phone is.
fn value_cell(text: &str) -> Markup {
    html! { td.long[text.chars().count() > 30] { (printable(text)) } }
}

/// A command whose lines break at spaces, and not after a flag's dashes.
fn unbroken(command: &str) -> Markup {
    html! { @for word in command.split_inclusive(' ') { span { (word) } } }
}

/// A message, with what it has in backticks set as code.
fn prose(text: &str) -> Markup {
    html! { @for (index, part) in printable(text).split('`').enumerate() { @if index % 2 == 1 { code { (part) } } @else { (part) } } }
}
