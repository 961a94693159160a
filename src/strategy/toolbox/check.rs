//! Which parts go together, and with which problems. Each refusal names the nearest thing that works.

use crate::model::forest::Variance;
use crate::model::gp::Kernel;
use crate::space::{Axis, Role};
use crate::strategy::parts::{Acquisition, Batch, Hyperparameters, Mean, Model, Named, Parts, Search};
use crate::strategy::{Problem, Refusal};

fn refuse(wrong: bool, key: &str, message: impl FnOnce() -> String) -> Result<(), Refusal> {
    if wrong { Err(Refusal::new(key, message())) } else { Ok(()) }
}

pub(super) fn check(problem: &Problem, parts: &Parts) -> Result<(), Refusal> {
    check_problem(problem, parts)?;
    check_model(problem, parts)?;
    check_acquisition(problem, parts)?;
    check_batch(problem, parts)
}

fn check_problem(problem: &Problem, parts: &Parts) -> Result<(), Refusal> {
    let for_auto = |what: &str| {
        format!("{what} does not work with a named model, acquisition or other part; remove those from [strategy]")
    };
    refuse(problem.goal.objectives.len() > 1, "objective", || for_auto("more than one objective"))?;
    refuse(problem.budget.regret.is_some(), "stop.regret", || for_auto("`regret`"))?;
    refuse(problem.budget.improvement.is_some(), "stop.improvement", || for_auto("`improvement`"))?;
    refuse(!problem.settings.safe.is_empty(), "strategy.safe", || for_auto("`safe`"))?;
    for parameter in problem.space.parameters() {
        let key = format!("parameters.{}", parameter.name);
        refuse(!parameter.likely.is_empty(), &key, || for_auto("`likely`"))?;
        refuse(matches!(parameter.role, Role::Precision | Role::Environment { .. }), &key, || for_auto("this role"))?;
        let takes_fidelity = !matches!(parts.model(), Model::EmbeddedGp | Model::Bernoulli)
            && !matches!(parts.batch(), Batch::Qei | Batch::Qkg);
        refuse(parameter.role != Role::Searched && !takes_fidelity, &key, || {
            "a fidelity needs model = \"gp\" and batch = \"believer\", with acquisition `pes`, `kg` or `mes`".into()
        })?;
    }
    let plain = parts.model() == Model::Gp && !parts.has_trend() && !parts.tuning.varying_noise;
    refuse(
        problem.goal.gradient.is_some() && !(plain && parts.hyperparameters() != Hyperparameters::Quadrature),
        "objective.gradient",
        || "derivatives need model = \"gp\" with a constant mean and equal noise, and not `quadrature`".into(),
    )?;
    refuse(
        problem.goal.gradient.is_some() && matches!(parts.kernel, Some(Kernel::Matern12 | Kernel::PowerExponential(_))),
        "strategy.kernel",
        || "this kernel's functions have no derivatives; use `matern32` or `matern52`, or remove `gradient`".into(),
    )
}

fn check_model(problem: &Problem, parts: &Parts) -> Result<(), Refusal> {
    let (model, averaging, tuning) = (parts.model(), parts.hyperparameters(), &parts.tuning);
    let lacks = |what: &str| format!("the model `{}` has no {what}; remove it, or use model = \"gp\"", model.word());
    let has_kernel = model.is_process() || model == Model::AdditiveGp;
    refuse(parts.kernel.is_some() && !has_kernel, "strategy.kernel", || lacks("`kernel`"))?;
    refuse(parts.has_trend() && !matches!(model, Model::Gp | Model::SparseGp), "strategy.mean", || {
        lacks("`mean` of this kind")
    })?;
    let fits = model.is_process() || (model == Model::AdditiveGp && averaging == Hyperparameters::Map);
    refuse(parts.hyperparameters.is_some() && !fits, "strategy.hyperparameters", || {
        lacks("`hyperparameters` of this kind")
    })?;
    refuse(parts.search == Some(Search::Lbfgs) && model.is_forest(), "strategy.search", || {
        "a forest has no gradient for `lbfgs` to follow; use search = \"local\"".into()
    })?;
    refuse(parts.warp == Some(true) && (parts.has_trend() || problem.goal.noise.is_some()), "strategy.warp", || {
        "a `mean` and a known `noise` are in the objective's own units, which a warp would bend; remove `warp`".into()
    })?;
    refuse(
        tuning.variance == Some(Variance::Jackknife) && !tuning.bootstrap.unwrap_or(model == Model::Forest),
        "strategy.model",
        || "the jackknife works from the bootstrap; set bootstrap = true, or variance = \"total\"".into(),
    )?;
    refuse(tuning.varying_noise && problem.goal.noise.is_some(), "objective.noise", || {
        "the noise is both given and to be learned; remove this or noise = \"varying\"".into()
    })?;
    refuse(
        averaging == Hyperparameters::Quadrature && (tuning.varying_noise || problem.goal.noise.is_some()),
        "strategy.hyperparameters",
        || "`quadrature` integrates over one unknown noise level; use `slice`".into(),
    )?;
    refuse(problem.goal.noise.is_some() && !matches!(model, Model::Gp | Model::EmbeddedGp), "objective.noise", || {
        format!("the model `{}` cannot use a known noise; write noisy = true, or use model = \"gp\"", model.word())
    })?;
    let is_box = problem.space.axes().iter().all(|axis| *axis == Axis::Real)
        && !problem.space.is_restricted()
        && problem.space.parameters().iter().all(|parameter| parameter.when.is_none());
    refuse(model == Model::EmbeddedGp && !is_box, "strategy.model", || {
        "an embedding ties parameters together, so it needs plain reals with no known constraints; use model = \"gp\""
            .into()
    })?;
    if let Some(Mean::Given(expr)) = &parts.mean {
        let unknown =
            expr.names().iter().find(|name| !problem.space.has_name(name) && !crate::expr::Expr::is_builtin(name));
        refuse(unknown.is_some(), "strategy.mean", || {
            let name = unknown.map_or("", String::as_str);
            format!(
                "`{name}` is not a parameter; `mean` is `constant`, `linear`, `quadratic` or an expression of parameters"
            )
        })?;
    }
    if model == Model::Bernoulli {
        let alone = parts.acquisition() == Acquisition::Thompson
            && parts.batch() == Batch::Thompson
            && parts.search.is_none()
            && parts.warp.is_none();
        refuse(!alone, "strategy.model", || {
            "`bernoulli` chooses by Thompson sampling alone; remove the other parts".into()
        })?;
        refuse(!problem.goal.constraints.is_empty() || problem.goal.noisy == Some(false), "strategy.model", || {
            "`bernoulli` is for one result that is 0 or 1 by chance; use model = \"gp\" for learned constraints or exact results".into()
        })?;
    }
    Ok(())
}

fn check_acquisition(problem: &Problem, parts: &Parts) -> Result<(), Refusal> {
    let (model, acquisition) = (parts.model(), parts.acquisition());
    let works = match acquisition {
        Acquisition::Ei | Acquisition::Pi | Acquisition::Lcb | Acquisition::AdaptiveLcb | Acquisition::Mean => true,
        Acquisition::Thompson => model != Model::AdditiveGp,
        Acquisition::Aei => !model.is_forest(),
        _ => model.is_process(),
    };
    refuse(!works, "strategy.acquisition", || {
        format!(
            "`{}` needs more than the model `{}` can tell; use model = \"gp\", or acquisition = \"ei\"",
            acquisition.word(),
            model.word()
        )
    })?;
    let smooth = parts.kernel.is_none_or(|kernel| kernel.curvature(0.0).is_some()) && !parts.has_trend();
    refuse(acquisition == Acquisition::Pes && !smooth, "strategy.acquisition", || {
        "`pes` needs second derivatives: a constant mean, and `matern52`, `rbf` or `rational-quadratic`; or use `mes`"
            .into()
    })?;
    refuse(acquisition == Acquisition::Pes && !problem.goal.constraints.is_empty(), "strategy.acquisition", || {
        "`pes` takes the gradient at the minimum for zero, which on a learned constraint it is not; use `mes`".into()
    })
}

fn check_batch(problem: &Problem, parts: &Parts) -> Result<(), Refusal> {
    let batch = parts.batch();
    refuse(batch == Batch::Thompson && parts.model() == Model::AdditiveGp, "strategy.batch", || {
        "no function can be drawn from `additive-gp`; use batch = \"believer\"".into()
    })?;
    let own = match batch {
        Batch::Qei => Acquisition::Ei,
        Batch::Qkg => Acquisition::Kg,
        _ => return Ok(()),
    };
    refuse(parts.acquisition() != own, "strategy.batch", || {
        format!(
            "`{}` is the batch form of `{}`; use that acquisition, or batch = \"believer\"",
            batch.word(),
            own.word()
        )
    })?;
    let one_process =
        parts.model().is_process() && matches!(parts.hyperparameters(), Hyperparameters::Map | Hyperparameters::Mle);
    refuse(!one_process || parts.search() != Search::Lbfgs, "strategy.batch", || {
        format!(
            "`{}` follows the gradient of one GP: it needs `map` or `mle`, and `lbfgs`; or use batch = \"believer\"",
            batch.word()
        )
    })?;
    refuse(batch == Batch::Qkg && !problem.goal.constraints.is_empty(), "strategy.batch", || {
        "`qkg` cannot keep its future minima within learned constraints; use `qei`, or `kg` with `believer`".into()
    })
}
