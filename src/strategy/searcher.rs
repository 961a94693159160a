//! The one door to the strategies. It keeps the promises that they all make: every point is
//! allowed, none is run twice by accident, and a finite space ends.

use serde_json::{Value, json};

use super::{Context, Data, Finish, Problem, Proposal, Refusal, Step, Strategy, again};
use crate::expr::Expr;
use crate::math::random::digest;
use crate::space::{Parameter, Parameters};
use crate::trial::{State, Trial};

pub(crate) struct Suggestion {
    pub parameters: Parameters,
    pub source: &'static str,
}

pub(crate) enum Next {
    /// At least one point, and at most as many as were wanted. Each must become a trial, in order.
    Try(Vec<Suggestion>),
    /// Nothing can be chosen until an open trial ends.
    Wait,
    Stop(Finish),
}

pub(crate) struct Searcher {
    pub(super) problem: Problem,
    pub(super) data: Data,
    pub(super) strategy: Box<dyn Strategy>,
    /// Tells whether a stored memory was made for this problem.
    fingerprint: String,
}

impl Searcher {
    /// `memory` is what `memory()` gave after the last suggestion that was stored.
    pub fn new(problem: Problem, memory: Option<&Value>) -> Result<Self, Refusal> {
        again::check(&problem)?;
        let fingerprint = fingerprint(&problem);
        let fitting = memory.filter(|memory| memory["for"] == fingerprint);
        let strategy = super::build(&problem, fitting.map_or(&Value::Null, |m| &m["state"]))?;
        Ok(Self { data: Data::new(&problem.space), problem, strategy, fingerprint })
    }

    /// Something about the last suggestion that the user should be told once.
    pub fn notice(&self) -> Option<&'static str> {
        self.strategy.notice()
    }

    /// What must be stored together with the trials just suggested; null if there is nothing.
    pub fn memory(&self) -> Value {
        match self.strategy.memory() {
            Value::Null => Value::Null,
            state => json!({ "for": self.fingerprint, "state": state }),
        }
    }

    /// Chooses up to `count` points. `trials` is the whole study, open trials included: between
    /// calls it may only grow, and only unsettled trials may change.
    pub fn suggest(&mut self, trials: &[Trial], count: usize) -> Next {
        self.data.sync(&self.problem, trials);
        let mut suggestions = Vec::new();
        for wanted in (1..=count.max(1)).rev() {
            let proposal = match self.step(wanted) {
                Step::Try(proposal) => proposal,
                _ if !suggestions.is_empty() => break,
                Step::Wait => return Next::Wait,
                Step::Stop(finish) => return Next::Stop(finish),
            };
            // Decoding a stored point again could be off by a bit.
            let earlier = || self.data.rows.iter().rfind(|row| row.x == proposal.x && row.inside);
            let stored = proposal.again.then(earlier).flatten().and_then(|row| {
                let made_now = || suggestions.get(row.trial - trials.len());
                let values = trials.get(row.trial).map(|trial| &trial.parameters);
                let values = values.or_else(|| made_now().map(|s: &Suggestion| &s.parameters))?;
                self.problem.space.complete(values).ok()
            });
            let parameters = stored.unwrap_or_else(|| self.problem.space.decode_as_written(&proposal.x));
            let id = self.data.trials as u64 + 1;
            let trial = Trial::new(id, State::Queued, parameters, proposal.source);
            self.data.add(&self.problem, &trial);
            suggestions.push(Suggestion { parameters: trial.parameters, source: proposal.source });
        }
        Next::Try(suggestions)
    }

    fn step(&mut self, wanted: usize) -> Step {
        let context = Context { problem: &self.problem, data: &self.data, wanted };
        if let Some(proposal) = again::confirm(self).or_else(|| again::repeat(&context)) {
            return Step::Try(proposal);
        }
        let mut proposal = match self.strategy.propose(&context) {
            Step::Try(proposal) => proposal,
            other => return other,
        };
        let space = &self.problem.space;
        proposal.x = context.held(&proposal.x);
        let allowed = space.allows(&proposal.x);
        if allowed && (proposal.again || self.data.is_new(space, &proposal.x)) {
            return Step::Try(proposal);
        }
        match fresh_point(&context) {
            Some(x) => Step::Try(Proposal::new(x, "random")),
            None if self.problem.goal.is_declared_noisy() => {
                let tried = || self.data.rows.iter().rfind(|row| row.inside && row.at_target).map(|row| row.x.clone());
                let Some(x) = allowed.then_some(proposal.x).or_else(tried) else {
                    return Step::Stop(Finish::Exhausted);
                };
                Step::Try(Proposal { x, source: proposal.source, again: true })
            }
            None if self.data.pending().next().is_some() => Step::Wait,
            None => Step::Stop(Finish::Exhausted),
        }
    }
}

/// Any allowed point that has not been tried.
fn fresh_point(context: &Context) -> Option<Vec<f64>> {
    let space = &context.problem.space;
    let mut stream = context.stream("fresh");
    let if_fresh = |x: Vec<f64>| Some(context.held(&x)).filter(|x| context.is_fresh(x));
    let mut draw = |tries: usize| (0..tries).map(|_| space.sample(&mut stream)).find_map(if_fresh);
    draw(50).or_else(|| match space.listing() {
        Some(mut points) => points.find_map(if_fresh),
        None => draw(5000),
    })
}

fn fingerprint(problem: &Problem) -> String {
    let Problem { space, goal, settings, .. } = problem;
    let mut text = format!("{settings:?}{:?}{}", goal.noisy, space.dimensions());
    for Parameter { name, kind, role, start, when, .. } in space.parameters() {
        text += &format!("{name}{kind:?}{role:?}{start:?}{:?}", when.as_ref().map(Expr::text));
    }
    text.extend(goal.constraints.iter().map(|constraint| constraint.expr.text()));
    for objective in &goal.objectives {
        text += &format!("{}{}", objective.expr.text(), objective.maximize);
    }
    format!("{:016x}", digest(text.bytes().map(u64::from)))
}
