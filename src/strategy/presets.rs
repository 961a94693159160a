//! The named strategies, each as a tree of rules. A named part replaces one slot, and leaves the tree as it is.

use super::baselines;
use super::intensify::precision::Precision;
use super::intensify::{cases, race, replicate, verify};
use super::parts::Model;
use super::plan::{Plan, Scenarios, Unsupported};
use super::problem::Problem;
use super::propose::bandit::Bandit;
use super::propose::global::Global;
use super::propose::safe::ProjectToSafeSet;
use super::propose::stopping::Stop;
use super::propose::{FirstOf, Rule, blossom, design, fallback, fidelity, local, niche, reliable, safe, stopping};
use super::settings::Name;

/// The first of these rules that proposes something. One with a condition is left out unless that holds.
macro_rules! first_of {
    ($($rule:expr $(=> if $wanted:expr)?),+ $(,)?) => {
        FirstOf([$((true $(&& $wanted)?).then(|| Box::new($rule) as Box<dyn Rule>)),+].into_iter().flatten().collect())
    };
}

pub(super) fn build(problem: &Problem, plan: &Plan) -> Result<FirstOf, Unsupported> {
    let (settings, has_cases) = (&problem.settings, plan.has_cases());
    let search = if settings.name.is_baseline() {
        first_of![design::start, baselines::rule(problem)]
    } else if settings.parts.model() == Model::Bernoulli {
        let message =
            "`bernoulli` needs choices or steps with at most 10,000 combinations; use model = \"gp\" with noisy = true";
        let bandit =
            Bandit::new(&problem.space).ok_or(Unsupported { key: "strategy.model".into(), message: message.into() })?;
        first_of![design::start, bandit]
    } else if plan.scenarios == Scenarios::Cloud {
        first_of![design::start, reliable::propose, fallback::spread_point]
    } else if plan.is_raced() {
        first_of![race::race]
    } else {
        by_model(problem)
    };
    Ok(first_of![
        verify::bare_run,
        verify::fresh_run,
        cases::probe => if plan.is_raced(),
        verify::closing_run,
        first_of![cases::complete, cases::probe, cases::check_best] => if has_cases,
        replicate::last_noise_test,
        replicate::confirm,
        replicate::repeat,
        search
    ])
}

/// The rules that can keep to values that the user holds.
pub(super) fn holding(problem: &Problem, plan: &Plan) -> FirstOf {
    let has_model = !problem.settings.name.is_baseline() && problem.settings.parts.model() != Model::Bernoulli;
    first_of![
        cases::complete => if plan.has_cases(),
        reliable::propose => if has_model && plan.scenarios == Scenarios::Cloud,
        first_of![design::like, design::first_design, Global::default(), fallback::without_gp] => if has_model,
        fallback::spread_point
    ]
}

/// `bo` has no local steps, `auto` takes them by turns, and `trust-region` whenever it can.
fn by_model(Problem { settings, .. }: &Problem) -> FirstOf {
    let (name, is_safe) = (settings.name, !settings.safe.is_empty());
    let (is_blossom, has_local) = (name == Name::Blossom, name != Name::Bo);
    let search = first_of![
        stopping::give_up,
        safe::first_steps => if is_safe,
        blossom::descend => if is_blossom,
        first_of![design::start, design::like] => if !is_safe,
        local::on_outputs => if has_local && !is_blossom && !is_safe,
        design::first_design => if !is_safe,
        Stop(ProjectToSafeSet(first_of![local::finish => if has_local])),
        replicate::noise_test,
        replicate::recheck,
        design::fill_while_flat => if !is_safe,
        blossom::reduce_regret => if is_blossom,
        niche::visit => if name == Name::Auto && !is_safe && settings.parts.model() != Model::EmbeddedGp,
        ProjectToSafeSet(local::on_value(name == Name::TrustRegion)) => if has_local,
        ProjectToSafeSet(fidelity::cheap_trial),
        first_of![safe::explore, safe::last_resort] => if is_safe,
        stopping::reduce_regret,
        fallback::interleave => if settings.parts.model().is_forest(),
        if name == Name::TrustRegion { Global::boxed() } else { Global::default() },
        fallback::without_gp,
    ];
    // Within the safe set a precision is an axis like any other, as a jump to another level might not be safe.
    if is_safe { search } else { first_of![Precision(search)] }
}
