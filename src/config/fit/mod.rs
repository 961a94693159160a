//! The `[fit]` table, and `objective.residuals`.

mod doubts;
mod experiments;
mod files;
mod rows;
mod table;

use std::sync::Arc;

pub(super) use files::read_data;

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::expr::Expr;
use crate::text::curves::{MAX_COLUMNS, MAX_POINTS};
use crate::trial::misfit::Loss;
use crate::trial::{Misfit, SQUARES};

const LOSSES: [(&str, Loss); 4] =
    [("squares", Loss::Squares), ("huber", Loss::Huber), ("soft-l1", Loss::SoftL1), ("cauchy", Loss::Cauchy)];

pub(super) const KEYS: &[Key] = &[
    key("data", Shape::Text, "The file of measurements; with a placeholder, one for each experiment."),
    key(
        "measured",
        Shape::Names(&Shape::List(&Shape::Scalar, MAX_POINTS), MAX_COLUMNS),
        "The measurements themselves, by column; read from `data` if that is given.",
    ),
    key("file", Shape::Text, "The file with the trial's table; stdout by default."),
    key(
        "columns",
        Shape::List(&Shape::Text, MAX_COLUMNS),
        "Names for the trial's columns, where it has no header or another one.",
    ),
    key("x", Shape::Text, "The column along which the trial's rows are interpolated; without it, row by row."),
    key(
        "y",
        Shape::List(&Shape::Text, MAX_COLUMNS),
        "The columns to compare; by default every other one that both have.",
    ),
    key(
        "sigma",
        Shape::ScalarByName(MAX_COLUMNS),
        "The measurements' standard deviation: a number or a column, or one for each `y`.",
    ),
    key("log", Shape::Boolean, "Compare logarithms."),
    key("loss", Shape::Word(|| words(&LOSSES)), "How much a large residual counts; squares by default."),
    key("range", Shape::List(&Shape::Scalar, 2), "The least and the greatest x that are fitted; the rest is a check."),
    key("missing", Shape::List(&Shape::Scalar, 100), "The codes that stand for no measurement, such as -9999."),
    key("absolute", Shape::Boolean, "Take the errors from `sigma` as it is, and not from the scatter."),
];

/// The residuals, and the objective that they make.
pub(super) fn read(root: &Field) -> Result<Option<(Misfit, Expr)>, Fault> {
    let (objective, fit) = (root.get("objective"), root.get("fit"));
    let residuals = objective.get("residuals");
    let given = if fit.is_given() { &fit } else { &residuals };
    for (_, parameter) in root.get("parameters").entries() {
        let (prior, each) = (parameter.get("prior"), parameter.get("each"));
        if prior.is_given() && (!fit.is_given() || parameter.get("role").is_given()) {
            return Err(prior.fault("is for a parameter that [fit] finds; to guide another search, use `likely`"));
        } else if each.is_given() && !given.is_given() {
            return Err(each.fault("is for a fit; add [fit], or declare a parameter for each instance"));
        }
    }
    if !given.is_given() {
        return Ok(None);
    }
    let rivals = ["minimize", "maximize", "gradient", "noise"].map(|key| objective.get(key));
    if let Some(rival) = rivals.iter().chain(fit.is_given().then_some(&residuals)).find(|rival| rival.is_given()) {
        return Err(
            rival.fault("does not go with a fit, whose objective is the sum of its squared residuals; remove it")
        );
    }
    let names = residuals.texts();
    let misfit = match residuals.text() {
        _ if fit.is_given() => Misfit::Fit(Arc::new(table::read(root)?)),
        Some(name) if !name.trim().is_empty() => Misfit::Array(name.trim().into()),
        _ => {
            let squares: Vec<String> = names.iter().map(|name| format!("{}^2", Expr::spelled(name, false))).collect();
            let sum = Expr::parse(&squares.join(" + "))
                .map_err(|_| residuals.fault("must name an array, or list outputs"))?;
            return Ok(Some((Misfit::Outputs(names), sum.varying())));
        }
    };
    Ok(Some((misfit, Expr::name(SQUARES))))
}
