//! How each parameter reaches the program, and the keys that would have no effect on that.

use std::sync::Arc;

use super::field::Field;
use super::{Config, Fault};
use crate::runner::placeholder::{self, FLAGS};
use crate::runner::{Pass, Passing, Program, UNSHARED, VALUE};
use crate::space::{List, Offer, Parameter};
use crate::text::suggestion;

/// Gives `style` to each parameter that has no `flag` of its own.
pub(super) fn apply_style(parameters: &mut [Parameter], style: &Field) -> Result<(), Fault> {
    let Some(text) = style.text() else { return Ok(()) };
    if !text.contains(VALUE) {
        return Err(style.fault("needs {value} where the value goes, as in \"{name}={value}\""));
    } else if let Some(name) = placeholder::names(text.as_bytes()).find(|name| !["name", "value"].contains(name)) {
        return Err(style.fault(&format!("takes only {{name}} and {{value}}; remove {{{name}}}")));
    }
    for parameter in parameters {
        if let Some(list) = parameter.list.as_mut().filter(|list| list.flag.is_empty()) {
            let (name, items, separator) = (list.name.clone(), list.items.clone(), list.separator.clone());
            let (order, when) = (list.order, list.when.clone());
            *list = Arc::new(List { name, items, separator, order, when, flag: vec![text.into()] });
        } else if parameter.list.is_none() && parameter.flag.is_empty() {
            parameter.flag.push(text.into());
        }
    }
    Ok(())
}

/// The name under which the config declares it.
fn declared_name(parameter: &Parameter) -> &str {
    parameter.group.as_ref().or(parameter.list.as_ref().map(|list| &list.name)).unwrap_or(&parameter.name)
}

/// Tells the program of the parameters. `folder` is the config's.
pub(super) fn add_parameters(program: &mut Program, config: &Config, folder: &std::path::Path) -> Result<(), Fault> {
    let root = Field::root(&config.json);
    let has_flags = matches!(program.pass, Pass::Flags | Pass::Positional) || program.names(FLAGS);
    let style = root.get("command").get("style");
    if style.is_given() && (!has_flags || program.pass == Pass::Positional) {
        return Err(style.fault("has no effect, as no parameter is passed as a flag; remove it, or use {bopt.flags}"));
    }
    let offers = config.space.offers();
    for Offer { name, parameter, delivery, flag, made_from } in &offers {
        let (declared, field) = (declared_name(parameter), root.get("parameters").get(declared_name(parameter)));
        let is_spelled = flag.len() == 2 || parameter.group.is_some();
        let is_placed = || is_spelled && (program.names(declared) || program.names(name));
        if !flag.is_empty() && !has_flags && !is_placed() {
            return Err(field.get("flag").fault("has no effect with this `pass`; remove one"));
        }
        let is_file = field.get("files").is_given();
        let passing = Passing {
            delivery: *delivery,
            flag: flag.to_vec(),
            made_from: made_from.clone(),
            is_instance: parameter.is_instance(),
            is_file,
            relative_to: (is_file && (program.in_trial_folder || program.home != folder)).then(|| folder.into()),
        };
        if let Some(group) = &parameter.group {
            program.switches.entry(group.clone()).or_default().push(name.clone());
        }
        program.parameters.insert(name.clone(), passing);
    }
    program.space = Some(Arc::new(config.space.clone()));
    program.uses = uses(&root.get("command").get("build"), &offers, program)?;
    Ok(())
}

/// The names that a build with `uses` is told.
fn uses(build: &Field, offers: &[Offer], program: &Program) -> Result<Option<Vec<String>>, Fault> {
    let field = build.get("uses");
    if !field.is_given() {
        return Ok(None);
    }
    let mut used = Vec::new();
    for name in field.texts() {
        let covered = offers.iter().filter(|offer| offer.name == name || declared_name(offer.parameter) == name);
        let covered: Vec<String> = covered.map(|offer| offer.name.clone()).collect();
        if covered.is_empty() {
            let known = suggestion(&name, offers.iter().map(|offer| declared_name(offer.parameter)));
            return Err(field.fault(&format!("names {name}, which is not a parameter; {known}")));
        }
        used.extend(covered);
    }
    for name in program.build.argv.iter().flat_map(|word| placeholder::names(word.as_bytes())) {
        if name == FLAGS || UNSHARED.contains(&name) {
            return Err(
                build.fault(&format!("is shared by many trials, so it cannot take {{{name}}}; remove that, or `uses`"))
            );
        } else if program.parameters_in(name).iter().any(|part| !used.iter().any(|listed| listed == part)) {
            return Err(field.fault(&format!("lacks {name}, which the build's `argv` names; add it")));
        }
    }
    Ok(Some(used))
}

/// Refuses what a program that serves many trials cannot be given.
pub(super) fn check_warm(program: &Program, table: &Field) -> Result<(), Fault> {
    if program.warm.is_none() {
        return Ok(());
    }
    let words = program.launcher.iter().chain(&program.argv).chain(program.env.iter().map(|(_, value)| value));
    let mut named = words.flat_map(|word| placeholder::names(word.as_bytes()));
    let is_personal = |name: &&str| name.starts_with("bopt.") && !["bopt.worker", placeholder::COMMAND].contains(name);
    if let Some(name) = named.find(is_personal) {
        let remedy = "put it into the template of `stdin`";
        return Err(table
            .get("warm")
            .fault(&format!("starts one process for many trials, so its call cannot take {{{name}}}; {remedy}")));
    }
    let unreachable = ["templates", "link", "build"].map(|key| table.get(key)).into_iter().find(Field::is_given);
    match unreachable.filter(|_| !program.names("bopt.trial_dir")) {
        Some(field) => Err(field.fault(
            "puts files into each trial's folder, where a warm program does not work; name them by {bopt.trial_dir} in its `stdin`",
        )),
        None => Ok(()),
    }
}
