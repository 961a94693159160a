//! Ways in which a value reaches the program differently from what the user most likely expects.

use std::collections::HashSet;

use indexmap::IndexSet;

use crate::expr::Value;
use crate::math::random::Stream;
use crate::runner::{Program, placeholder};
use crate::space::Space;
use crate::text::{list, printable, shortened};
use crate::trial::{State, Trial};

/// So many random points are tried for a value that goes missing.
const PROBES: usize = 50;
/// Formats of fixed width seldom have room for a longer number.
const LONG_NUMBER: usize = 15;

/// An argument, a variable or a line of a template is left out whole if it names an inactive parameter.
pub(in crate::study) fn vanishing(space: &Space, program: &Program) -> Option<String> {
    let words = program.commands().flatten().chain(program.env.iter().map(|(_, value)| value)).map(String::as_bytes);
    let lines = program.templates.iter().flat_map(|template| template.text.split(|&byte| byte == b'\n'));
    let named = |text| placeholder::names(text).filter(|name| program.parameters.contains_key(*name)).collect();
    let parts: Vec<(&[u8], Vec<&str>)> = words
        .chain(lines)
        .map(|text| (text, named(text)))
        .filter(|(_, names): &(_, Vec<_>)| !names.is_empty())
        .collect();
    if parts.iter().all(|(_, names)| names.len() < 2) {
        return None;
    }
    let mut stream = Stream::new(0, "vanishing", 0);
    (0..PROBES).find_map(|_| {
        let values = space.offered(&space.decode(&space.sample(&mut stream)));
        let is_active = |name: &&str| values.contains_key(*name);
        let (whole, dropped): (Vec<_>, Vec<_>) = parts.iter().partition(|(_, names)| names.iter().all(is_active));
        let arriving: HashSet<&str> = whole.iter().flat_map(|(_, names)| names).copied().collect();
        dropped.iter().find_map(|(text, names)| {
            let lost: IndexSet<&str> = names.iter().copied().filter(|name| is_active(name) && !arriving.contains(name)).collect();
            let inactive = names.iter().find(|name| !is_active(name)).filter(|_| !lost.is_empty())?;
            Some(format!(
                "\"{}\" is left out whole where `{inactive}` is inactive, and the program then does not get {} from it; \
                 give each a place of its own, or make them one list with `size`",
                printable(&shortened(String::from_utf8_lossy(text).trim(), 60)),
                list(lost)
            ))
        })
    })
}

/// A warm program is started again whenever its call changes.
pub(in crate::study) fn restarting(space: &Space, program: &Program) -> Option<String> {
    program.warm.as_ref()?;
    let words = program.launcher.iter().chain(&program.argv).chain(program.env.iter().map(|(_, value)| value));
    let is_constant = |name: &str| {
        space.parameters().iter().any(|it| it.name == name && matches!(it.kind, crate::space::Kind::Constant(_)))
    };
    let names = words.flat_map(|word| placeholder::names(word.as_bytes())).flat_map(|name| program.parameters_in(name));
    let names: IndexSet<&str> = names.filter(|name| !is_constant(name)).collect();
    (!names.is_empty()).then(|| {
        format!("the warm program is started again whenever {} changes, since its call names that", list(names))
    })
}

/// For a trial that failed with a longer number in a template than any good trial had.
pub(in crate::study) fn overlong(failed: &Trial, all: &[Trial], program: &Program) -> Option<String> {
    let is_unformatted = |name: &str| {
        let written = format!("{{{name}}}");
        program.templates.iter().any(|template| memchr::memmem::find(&template.text, written.as_bytes()).is_some())
    };
    let names: Vec<&String> = failed.parameters.keys().filter(|name| is_unformatted(name)).collect();
    let longest = |trial: &Trial| {
        let reals = names.iter().filter_map(|name| match trial.parameters.get(*name) {
            Some(value @ Value::Real(_)) => Some((*name, value.to_string())),
            _ => None,
        });
        reals.max_by_key(|(_, text)| text.len())
    };
    let (name, text) = longest(failed).filter(|(_, text)| text.len() > LONG_NUMBER)?;
    let mut good = all.iter().filter(|trial| trial.state == State::Done && !trial.imported).filter_map(longest);
    if good.any(|(_, other)| other.len() >= text.len()) {
        return None;
    }
    Some(format!(
        "trial {} had `{name}` written as {text}, in {} characters; if the program's fields are narrower, \
         write {{{name}:.8g}} in the template",
        failed.id,
        text.len()
    ))
}
