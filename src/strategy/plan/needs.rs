//! What cannot be combined. Each part declares what it needs of the model, and each model what it offers.

use crate::expr::Expr;
use crate::model::forest::Variance;
use crate::model::gp::Kernel;
use crate::space::{Axis, Parameter, Role};
use crate::strategy::parts::{Acquisition, Batch, Hyperparameters, Mean, Model, Named, Parts, Search};
use crate::strategy::problem::{MAX_CLOUD_CASES, Problem};
use crate::strategy::settings::Name;
use crate::trial::Aggregate;

/// A config that the strategy cannot serve.
#[derive(Debug)]
pub(crate) struct Unsupported {
    /// The key to point at, with its table: `strategy.name`, `stop.regret`, `parameters.x`.
    pub key: String,
    /// The reason, and the nearest thing that works.
    pub message: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// A mean and a variance at any point.
    Prediction,
    Kernel,
    /// The covariance between any two points, as the criteria that look ahead need.
    Covariance,
    Draws,
    NoiseLevel,
    Trend,
    KnownNoise,
    Derivatives,
}

/// What a model offers; a strategy without one offers nothing.
fn offers(problem: &Problem, need: Need) -> bool {
    let (parts, model) = (&problem.settings.parts, problem.settings.parts.model());
    let is_exact = parts.hyperparameters() != Hyperparameters::Quadrature && !parts.tuning.varying_noise;
    match need {
        _ if problem.settings.name.is_baseline() || model == Model::Bernoulli => false,
        Need::Prediction => true,
        Need::Kernel | Need::NoiseLevel => !model.is_forest(),
        Need::Covariance => model.is_process(),
        Need::Draws => model != Model::AdditiveGp,
        Need::Trend => matches!(model, Model::Gp | Model::SparseGp),
        Need::KnownNoise => matches!(model, Model::Gp | Model::EmbeddedGp) && is_exact,
        Need::Derivatives => {
            let is_rough = matches!(parts.kernel, Some(Kernel::Matern12 | Kernel::PowerExponential(_)));
            model == Model::Gp && is_exact && !parts.has_trend() && !is_rough
        }
    }
}

/// For each setting in use: its key, and what it needs.
fn needs(Problem { space, goal, settings, budget, .. }: &Problem) -> Vec<(String, Need)> {
    let parts = &settings.parts;
    let is_bandit = parts.model() == Model::Bernoulli;
    let acquisition = match parts.acquisition() {
        Acquisition::Ei | Acquisition::Pi | Acquisition::Lcb | Acquisition::AdaptiveLcb | Acquisition::Mean => {
            Need::Prediction
        }
        Acquisition::Thompson => Need::Draws,
        Acquisition::Aei => Need::NoiseLevel,
        _ => Need::Covariance,
    };
    let is_joint = matches!(parts.batch(), Batch::Qei | Batch::Qkg);
    let fixed = [
        ("stop.regret", budget.regret.is_some(), Need::Prediction),
        ("stop.improvement", budget.improvement.is_some(), Need::Prediction),
        ("strategy.safe", !settings.safe.is_empty(), Need::Prediction),
        ("strategy.like", !settings.like.is_empty(), Need::Prediction),
        ("objective.gradient", goal.gradient.is_some(), Need::Derivatives),
        ("objective.noise", goal.noise.is_some() && parts.is_named, Need::KnownNoise),
        ("strategy.kernel", parts.kernel.is_some(), Need::Kernel),
        ("strategy.mean", parts.has_trend(), Need::Trend),
        ("strategy.warp", parts.warp.is_some(), Need::Prediction),
        (
            "strategy.search",
            parts.search.is_some(),
            if parts.search == Some(Search::Lbfgs) { Need::Kernel } else { Need::Prediction },
        ),
        (
            "strategy.hyperparameters",
            parts.hyperparameters.is_some(),
            if parts.hyperparameters() == Hyperparameters::Map { Need::Kernel } else { Need::Covariance },
        ),
        ("strategy.acquisition", parts.is_named && !(is_bandit && acquisition == Need::Draws), acquisition),
        ("strategy.batch", is_joint, Need::Covariance),
        ("strategy.batch", parts.batch() == Batch::Thompson && !is_bandit, Need::Draws),
        ("strategy.batch", parts.batch() != Batch::Thompson && is_bandit, Need::Prediction),
    ];
    let likely = space.parameters().iter().filter(|parameter| !parameter.likely.is_empty());
    let likely = likely.map(|parameter| (format!("parameters.{}.likely", parameter.name), Need::Prediction));
    fixed
        .into_iter()
        .filter(|(_, is_used, _)| *is_used)
        .map(|(key, _, need)| (key.into(), need))
        .chain(likely)
        .collect()
}

/// Each row is a case that has no meaning: whether it applies, its key, and what to say.
fn contradictions(problem: &Problem) -> Vec<(bool, &'static str, &'static str)> {
    let Problem { space, goal, settings, budget, .. } = problem;
    let (Parts { tuning, .. }, parts, name) = (&settings.parts, &settings.parts, settings.name);
    let roles =
        |wanted: fn(&Role) -> bool| space.parameters().iter().filter(|parameter| wanted(&parameter.role)).count();
    let is_box = space.axes().iter().all(|axis| *axis == Axis::Real)
        && !space.is_restricted()
        && space.parameters().iter().all(|parameter| parameter.when.is_none() && parameter.role == Role::Searched);
    let is_plain =
        goal.objectives.len() == 1 && goal.constraints.is_empty() && roles(|role| *role != Role::Searched) == 0;
    let in_its_units = budget.tolerance().is_some()
        || goal.gradient.is_some()
        || goal.noise.is_some()
        || tuning.margin.is_some()
        || matches!(parts.mean, Some(Mean::Given(_)));
    let is_listed = problem.instance_count().is_some();
    let ranks = matches!(name, Name::CmaEs | Name::NelderMead | Name::Annealing);
    let joint = [(Batch::Qei, Acquisition::Ei), (Batch::Qkg, Acquisition::Kg)]
        .into_iter()
        .find(|(batch, _)| *batch == parts.batch());
    let is_one_gp = matches!(parts.hyperparameters(), Hyperparameters::Map | Hyperparameters::Mle)
        && parts.search() == Search::Lbfgs;
    let is_smooth = parts.kernel.is_none_or(|kernel| kernel.curvature(0.0).is_some()) && !parts.has_trend();
    vec![
        (
            budget.information.is_some()
                && !(parts.acquisition().is_entropy_search()
                    && parts.batch() != Batch::Thompson
                    && goal.cost.is_none()
                    && roles(|role| *role != Role::Searched) == 0),
            "stop.information",
            "`information` is what an entropy search expects of one trial; use acquisition = \"pes\", \"es\" or \"mes\", with no `cost` or role",
        ),
        (
            parts.acquisition() == Acquisition::Fabolas && roles(|role| matches!(role, Role::Fidelity { .. })) == 0,
            "strategy.acquisition",
            "`fabolas` is entropy search over a fidelity; give a parameter role = \"fidelity\", or use `es`",
        ),
        (
            settings.confirm.is_some_and(|runs| runs > 0 && budget.evaluations.is_none_or(|most| most <= runs)),
            "strategy.confirm",
            "`confirm` keeps the last evaluations of the budget; set `[stop] evaluations` above it",
        ),
        (
            goal.objectives.len() > 1 && in_its_units,
            "objective",
            "`regret`, `improvement`, `gradient`, a known `noise`, a `margin` and your own `mean` are about one objective; combine the objectives in one expression, or turn all but one into constraints",
        ),
        (
            (problem.has_tests() || goal.penalty.is_some()) && (goal.objectives.len() > 1 || !is_listed)
                || goal.aggregate != Aggregate::Mean && !is_listed && !problem.is_scattered(),
            "parameters",
            "`test`, `aggregate` and `penalty` need listed instances; `test` and `penalty` also need one objective, and no range or tolerance",
        ),
        (
            roles(|role| *role == Role::Precision) > 1,
            "parameters",
            "only one parameter can be the precision; make the other a formula of it",
        ),
        (
            ranks && (goal.objectives.len() > 1 || problem.has_environment() && !is_listed),
            "strategy.name",
            "this strategy follows one objective, and cannot average over a range; use `auto` or `sobol`",
        ),
        (
            !settings.safe.is_empty()
                && (settings.initial.is_some() || settings.design.is_some() || parts.model() == Model::EmbeddedGp),
            "strategy.safe",
            "`safe` grows outward from the `start`, so it has no first design and no embedding; remove `initial`, `design` and `embedded-gp`",
        ),
        (
            name == Name::Blossom
                && !(is_box
                    && is_plain
                    && space.dimensions() <= 20
                    && !goal.is_declared_noisy()
                    && settings.repeats.unwrap_or(1) == 1),
            "strategy.name",
            "`blossom` needs a Hessian at one exact minimum: up to 20 plain real ranges, one objective, no constraints, and results without noise; `auto` has no such limit, and also stops on `regret`",
        ),
        (
            parts.model() == Model::EmbeddedGp && !is_box,
            "strategy.model",
            "an embedding ties parameters together, so it needs plain reals with no known constraints; use model = \"gp\"",
        ),
        (
            parts.model() == Model::Bernoulli && (!is_plain || goal.noisy == Some(false) || name != Name::Bo),
            "strategy.model",
            "`bernoulli` is for one result that is 0 or 1 by chance, with no role, learned constraint or other `name`; use model = \"gp\"",
        ),
        (
            parts.acquisition() == Acquisition::Pes && !is_smooth,
            "strategy.acquisition",
            "`pes` needs second derivatives: a constant mean, and `matern52`, `rbf` or `rational-quadratic`; or use `mes`",
        ),
        (
            joint.is_some_and(|(_, acquisition)| parts.acquisition() != acquisition || !is_one_gp),
            "strategy.batch",
            "`qei` and `qkg` follow the gradient of their own acquisition on one GP, by `map` or `mle` and `lbfgs`; or use batch = \"believer\"",
        ),
        (
            parts.warp == Some(true) && (parts.has_trend() || goal.noise.is_some()),
            "strategy.warp",
            "a `mean` and a known `noise` are in the objective's own units, which a warp would bend; remove `warp`",
        ),
        (
            tuning.varying_noise && parts.hyperparameters() == Hyperparameters::Quadrature,
            "strategy.hyperparameters",
            "`quadrature` integrates over one unknown noise level; use `slice`",
        ),
        (
            tuning.variance == Some(Variance::Jackknife) && !tuning.bootstrap.unwrap_or(parts.model() == Model::Forest),
            "strategy.model",
            "the jackknife works from the bootstrap; set bootstrap = true, or variance = \"total\"",
        ),
    ]
}

/// The first setting that the search on a cloud of draws cannot heed, by its key.
pub(super) fn obstacle_to_cloud(problem: &Problem) -> Option<&'static str> {
    let Problem { space, goal, settings, budget, .. } = problem;
    let has_role =
        space.parameters().iter().any(|parameter| matches!(parameter.role, Role::Fidelity { .. } | Role::Precision));
    let obstacles = [
        (settings.parts.is_named, "strategy"),
        (!matches!(settings.name, Name::Auto | Name::Random | Name::Sobol | Name::Grid), "strategy.name"),
        (!settings.safe.is_empty(), "strategy.safe"),
        (!settings.like.is_empty(), "strategy.like"),
        (settings.design.is_some(), "strategy.design"),
        (settings.repeats.is_some(), "strategy.repeats"),
        (settings.confirm.is_some(), "strategy.confirm"),
        (budget.regret.is_some(), "stop.regret"),
        (budget.improvement.is_some(), "stop.improvement"),
        (goal.gradient.is_some(), "objective.gradient"),
        (goal.noise.is_some(), "objective.noise"),
        (goal.misfit.is_some(), "fit"),
        (problem.is_bare, "command.baseline"),
        (has_role, "parameters.role"),
        (space.parameters().iter().any(|parameter| !parameter.likely.is_empty()), "parameters.likely"),
    ];
    obstacles.into_iter().find(|(applies, _)| *applies).map(|(_, key)| key)
}

/// Over plain ranges the global model can take the cloud's place. Anything else that scatters needs it.
fn check_scatter(problem: &Problem) -> Result<(), Unsupported> {
    let Problem { space, goal, .. } = problem;
    let refuse = |key: &str, message: String| Err(Unsupported { key: key.into(), message });
    let has_scatter = space.parameters().iter().any(|parameter| parameter.scatter.is_some());
    if !problem.is_scattered() || !has_scatter && goal.probabilities.is_empty() && goal.aggregate == Aggregate::Mean {
        return Ok(());
    }
    if let Some(Parameter { name, .. }) = space.tied_tolerance() {
        return refuse(
            &format!("parameters.{name}"),
            format!("an equality computes `{name}`, so it can have no tolerance; write it as a `formula`"),
        );
    }
    if !problem.has_cloud() {
        return refuse(
            "parameters",
            format!(
                "beside tolerances and uncertain loads, the limit is {MAX_CLOUD_CASES} listed cases; keep those that govern"
            ),
        );
    }
    obstacle_to_cloud(problem).map_or(Ok(()), |key| {
        refuse(key, format!("this use of `{key}` does not go with tolerances and uncertain loads; remove it"))
    })
}

pub(super) fn check(problem: &Problem) -> Result<(), Unsupported> {
    let Problem { space, settings, .. } = problem;
    let refuse = |key: &str, message: String| Err(Unsupported { key: key.into(), message });
    if let Some((key, _)) = needs(problem).into_iter().find(|(_, need)| !offers(problem, *need)) {
        let (word, model) = (key.rsplit('.').next().unwrap_or_default(), settings.parts.model().word());
        return refuse(
            &key,
            match word {
                _ if settings.name.is_baseline() => {
                    format!("`{word}` needs a strategy with a model; remove it, or use `auto`")
                }
                "acquisition" => format!(
                    "this acquisition needs more than the model `{model}` can tell; use model = \"gp\", or acquisition = \"ei\""
                ),
                _ => format!(
                    "the model `{model}`, as it is set up, has no `{word}` of this kind; remove it, or use a plain model = \"gp\""
                ),
            },
        );
    }
    if let Some((_, key, message)) = contradictions(problem).into_iter().find(|(applies, ..)| *applies) {
        return refuse(key, message.into());
    }
    check_scatter(problem)?;
    let lacks_start = |parameter: &&Parameter| !settings.safe.is_empty() && parameter.start.is_empty();
    if let Some(Parameter { name, .. }) = (0..space.dimensions()).map(|axis| space.owner(axis)).find(lacks_start) {
        return refuse(
            &format!("parameters.{name}"),
            format!("`safe` grows outward from a safe point; give `{name}` a `start`"),
        );
    }
    let Some(Mean::Given(mean)) = &settings.parts.mean else { return Ok(()) };
    mean.names().iter().find(|name| !space.has_name(name) && !Expr::is_builtin(name)).map_or(Ok(()), |name| {
        let choices = "`mean` is `constant`, `linear`, `quadratic` or an expression of parameters";
        refuse("strategy.mean", format!("`{name}` is not a parameter; {choices}"))
    })
}
