//! The `[strategy]` table.

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, canonical, key, words};
use crate::space::Design;
use crate::strategy::parts::{
    Acquisition, Batch, Hyperparameters, KERNELS, Lie, Mean, Model, Named, Parts, SUPPORTS, Search, Tuning, VARIANCES,
};
use crate::strategy::{Name, Settings};
use crate::trial::Goal;

/// Each replaces one slot of a strategy with a model: of `bo`, unless `name` says another.
const PARTS: [&str; 8] = ["model", "kernel", "mean", "hyperparameters", "warp", "acquisition", "batch", "search"];

pub(super) const KEYS: &[Key] = &[
    key("name", Shape::Word(|| words(Name::ALL)), "How points are chosen; auto by default."),
    key("seed", Shape::Whole(0, u64::MAX), "Makes the study repeatable. Left out, one is drawn and stored."),
    key(
        "design",
        Shape::Word(|| words(Design::ALL)),
        "Where the first trials go; by default the centre, then Sobol points.",
    ),
    key("initial", Shape::Whole(1, 1_000_000), "The number of points in the first design."),
    key("repeats", Shape::Whole(1, 1_000_000), "Runs of every point."),
    key("confirm", Shape::Whole(0, 1_000_000), "Runs at the end of the budget that are kept for the finalists."),
    key("safe", Shape::List(&Shape::Text, 1000), "Constraints that should hold in every trial; needs a safe start."),
    key(
        "like",
        Shape::List(&Shape::Text, 50),
        "Related studies to start from: their folders, or files that `import` reads.",
    ),
    key("model", Shape::Word(|| words(Model::ALL)), "What learns the objective; gp by default."),
    key("kernel", Shape::Word(|| words(KERNELS)), "How smooth the GP takes the objective to be; matern52 by default."),
    key(
        "mean",
        Shape::Text,
        "The GP's prior mean: constant, linear, quadratic, or your own rough model as an expression.",
    ),
    key(
        "hyperparameters",
        Shape::Word(|| words(Hyperparameters::ALL)),
        "How the GP's scales are fitted or averaged over; map by default.",
    ),
    key(
        "warp",
        Shape::Word(|| vec!["auto", "none"]),
        "Whether bad results are compressed before modelling; auto by default.",
    ),
    key("acquisition", Shape::Word(|| words(Acquisition::ALL)), "What makes a point worth trying; ei by default."),
    key("batch", Shape::Word(|| words(Batch::ALL)), "How points are chosen while others are running; auto by default."),
    key("search", Shape::Word(|| words(Search::ALL)), "How the acquisition is maximized; lbfgs, or for forests local."),
    key("grid", Shape::Table(GRID), "Settings of grid search."),
    key("cma-es", Shape::Table(CMA), "Settings of CMA-ES."),
    key("gp", Shape::Table(GP), "Settings of the exact GP."),
    key("sparse-gp", Shape::Table(SPARSE), "Settings of the sparse GP."),
    key("additive-gp", Shape::Table(ADDITIVE), "Settings of the additive GP."),
    key("embedded-gp", Shape::Table(EMBEDDED), "Settings of the embedded GP."),
    key("forest", Shape::Table(FOREST), "Settings of the random forest."),
    key("extra-trees", Shape::Table(FOREST), "Settings of extra trees."),
    key("slice", Shape::Table(SLICE), "Settings of slice sampling."),
    key("quadrature", Shape::Table(QUADRATURE), "Settings of adaptive quadrature."),
    key("lcb", Shape::Table(LCB), "Settings of the confidence bound."),
    key("ucb", Shape::Table(LCB), "The same as lcb."),
    key("pi", Shape::Table(PI), "Settings of the probability of improvement."),
    key("aei", Shape::Table(AEI), "Settings of the augmented expected improvement."),
    key("pes", Shape::Table(PES), "Settings of predictive entropy search."),
    key("liar", Shape::Table(LIAR), "Settings of the constant liar."),
];

const GRID: &[Key] =
    &[key("points", Shape::Whole(1, 1_000_000), "Points on each range; by default as many as the budget pays for.")];
const CMA: &[Key] = &[
    key("population", Shape::Whole(4, 10_000), "Trials in a generation; by default 4 + 3 ln(dimensions)."),
    key("sigma", Shape::Number, "The first step, as a share of each range; 1/6 by default."),
];
const GP: &[Key] = &[key(
    "noise",
    Shape::Word(|| vec!["equal", "varying"]),
    "Whether the noise differs from place to place; equal by default.",
)];
const SPARSE: &[Key] = &[key("inducing", Shape::Whole(2, 2000), "The number of inducing points; 200 by default.")];
const ADDITIVE: &[Key] = &[key("group", Shape::Whole(1, 10), "The most parameters that may interact; 3 by default.")];
const EMBEDDED: &[Key] =
    &[key("dimensions", Shape::Whole(1, 1000), "The size of the subspace; by default it starts at 4 and grows.")];
const FOREST: &[Key] = &[
    key("trees", Shape::Whole(2, 2000), "The number of trees; 32 by default, and 128 for the jackknife."),
    key("leaf", Shape::Whole(1, 1000), "The fewest results in a leaf; 1 by default, and 3 under noise."),
    key(
        "bootstrap",
        Shape::Boolean,
        "Whether each tree sees a resample; by default for forest and not for extra-trees.",
    ),
    key("variance", Shape::Word(|| words(VARIANCES)), "How uncertainty is estimated; total by default."),
];
const SLICE: &[Key] = &[key("samples", Shape::Whole(1, 1000), "Draws at each trial; 8 by default.")];
const QUADRATURE: &[Key] = &[key("splits", Shape::Whole(1, 1000), "Subdivisions at each trial; 50 by default.")];
const LCB: &[Key] = &[key("kappa", Shape::Number, "Standard deviations of optimism; 2 by default.")];
const PI: &[Key] = &[
    key("margin", Shape::Number, "The least improvement that counts, in the objective's units; 0 by default."),
    key("decay", Shape::Number, "The margin is multiplied by this after each result; 1 by default."),
];
const AEI: &[Key] =
    &[key("risk", Shape::Number, "Standard deviations by which the best trial is distrusted; 1 by default.")];
const PES: &[Key] =
    &[key("support", Shape::Word(|| words(SUPPORTS)), "How places of the minimum are drawn; wlh by default.")];
const LIAR: &[Key] = &[key(
    "value",
    Shape::Word(|| words(Lie::ALL)),
    "The result that running trials are taken to have; best by default.",
)];

/// A larger Latin hypercube would take long to draw again for each of its points.
const LARGEST_DESIGN: usize = 10_000;

pub(super) fn read(table: &Field, goal: &Goal) -> Result<Settings, Fault> {
    let safe = table.get("safe").texts();
    if let Some(name) = safe.iter().find(|name| !goal.constraints.iter().any(|learned| learned.name == **name)) {
        return Err(table
            .get("safe")
            .fault(&format!("names `{name}`, which is not a constraint on an output in [constraints]")));
    }
    let part = PARTS.into_iter().chain(["gp"]).find(|part| table.get(part).is_given());
    let name = table.get("name").word(Name::ALL).unwrap_or(if part.is_some() { Name::Bo } else { Name::Auto });
    if let Some(part) = part.filter(|_| name.is_baseline()) {
        return Err(table
            .get(part)
            .fault("is a part of the strategy `bo`, and of the others with a model; remove it, or remove `name`"));
    }
    let (design, initial) = (table.get("design").word(Design::ALL), table.get("initial").count());
    if design.is_some() && initial.is_some_and(|count| count > LARGEST_DESIGN) {
        return Err(table.get("initial").fault("is past the limit of 10,000 for a named design; use name = \"sobol\""));
    }
    let parts = Parts { is_named: part.is_some(), ..parts(table)? };
    refuse_idle_tables(table, Some(&parts).filter(|parts| parts.is_named))?;
    Ok(Settings {
        name,
        design,
        initial,
        // A default that is spelled out must not change the search.
        repeats: table.get("repeats").count().filter(|repeats| *repeats > 1),
        confirm: table.get("confirm").count().filter(|runs| *runs > 0),
        safe,
        like: table.get("like").texts(),
        grid_points: table.get("grid").get("points").count(),
        population: table.get("cma-es").get("population").count(),
        sigma: within(&table.get("cma-es").get("sigma"), 1e-9, 1.0)?,
        parts,
    })
}

fn within(field: &Field, least: f64, most: f64) -> Result<Option<f64>, Fault> {
    match field.number() {
        Some(number) if !(least..=most).contains(&number) => {
            Err(field.fault(&format!("must be from {least:e} to {most:e}")))
        }
        number => Ok(number),
    }
}

/// The settings of a method that is not in use would be ignored.
fn refuse_idle_tables(table: &Field, parts: Option<&Parts>) -> Result<(), Fault> {
    let mut in_use: Vec<&str> = table.get("name").text().into_iter().collect();
    if let Some(parts) = parts {
        in_use.extend([
            parts.model().word(),
            parts.hyperparameters().word(),
            parts.acquisition().word(),
            parts.batch().word(),
        ]);
    }
    let is_idle = |key: &&Key| {
        matches!(key.shape, Shape::Table(_)) && !in_use.contains(&if key.name == "ucb" { "lcb" } else { key.name })
    };
    match KEYS.iter().filter(is_idle).find(|key| table.get(key.name).is_given()) {
        Some(Key { name, .. }) => Err(table.get(name).fault(&format!(
            "holds settings of `{name}`, which is not in use; choose it under [strategy], or remove them"
        ))),
        None if table.get("lcb").is_given() && table.get("ucb").is_given() => {
            Err(table.get("ucb").fault("is the same table as `lcb`; keep one"))
        }
        None => Ok(()),
    }
}

fn parts(table: &Field) -> Result<Parts, Fault> {
    let mean = match table.get("mean").text().map(canonical).as_deref() {
        Some("constant") => Some(Mean::Constant),
        Some("linear") => Some(Mean::Linear),
        Some("quadratic") => Some(Mean::Quadratic),
        _ => table.get("mean").expression(&|_| false)?.map(Mean::Given),
    };
    let either = |one: &str, other: &str| table.get(if table.get(one).is_given() { one } else { other });
    let forest = either("forest", "extra-trees");
    if table.get("pi").get("decay").is_given() && !table.get("pi").get("margin").is_given() {
        return Err(table.get("pi").get("decay").fault("shrinks the `margin`, so it needs one"));
    }
    Ok(Parts {
        is_named: true,
        model: table.get("model").word(Model::ALL),
        kernel: table.get("kernel").word(KERNELS),
        mean,
        hyperparameters: table.get("hyperparameters").word(Hyperparameters::ALL),
        warp: table.get("warp").text().map(|warp| warp == "auto"),
        acquisition: table.get("acquisition").word(Acquisition::ALL),
        batch: table.get("batch").word(Batch::ALL),
        search: table.get("search").word(Search::ALL),
        tuning: Tuning {
            varying_noise: table.get("gp").get("noise").text() == Some("varying"),
            inducing: table.get("sparse-gp").get("inducing").count(),
            group: table.get("additive-gp").get("group").count(),
            embedding: table.get("embedded-gp").get("dimensions").count(),
            trees: forest.get("trees").count(),
            leaf: forest.get("leaf").count(),
            bootstrap: forest.get("bootstrap").boolean(),
            variance: forest.get("variance").word(VARIANCES),
            samples: table.get("slice").get("samples").count(),
            splits: table.get("quadrature").get("splits").count(),
            kappa: within(&either("lcb", "ucb").get("kappa"), 0.0, 1e3)?,
            margin: within(&table.get("pi").get("margin"), 0.0, 1e300)?,
            decay: within(&table.get("pi").get("decay"), 0.0, 1.0)?,
            risk: within(&table.get("aei").get("risk"), 0.0, 1e3)?,
            support: table.get("pes").get("support").word(SUPPORTS).unwrap_or_default(),
            lie: table.get("liar").get("value").word(Lie::ALL),
        },
    })
}
