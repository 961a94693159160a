//! The program as it can be run: its command, with the files that the config names read and checked.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::field::Field;
use super::{Config, Fault, passing};
use crate::expr::Expr;
use crate::runner::{Pass, Program, STDIN, Source, Take, Template, placeholder};
use crate::text::suggestion;
use crate::trial::Misfit;

const MAX_TEMPLATE_MB: u64 = 64;

/// The program with its templates read. `folder` is the config's, and `home` where `argv` makes sense.
pub(super) fn assemble(config: &Config, argv: &[String], folder: &Path, home: &Path) -> Result<Program, Fault> {
    let root = Field::root(&config.json);
    let table = root.get("command");
    let mut program = Program { argv: argv.into(), home: home.into(), ..config.outline.clone() };
    for (target, field) in table.get("templates").entries() {
        program.templates.push(template(target, &field, folder)?);
    }
    if table.get("stdin").is_given() {
        if program.provides(Path::new(STDIN)) {
            return Err(table.get("templates").fault("has the name stdin, which `stdin` takes; choose another"));
        }
        program.templates.push(Template { is_stdin: true, ..template(STDIN, &table.get("stdin"), folder)? });
    }
    passing::add_parameters(&mut program, config, folder)?;
    for link in table.get("link").texts() {
        let path = folder.join(&link);
        let mut taken = program
            .templates
            .iter()
            .map(|template| template.target.iter().next())
            .chain(program.links.iter().map(|link| link.file_name()));
        if !path.exists() || path.file_name().is_none() {
            return Err(table.get("link").fault(&format!("names {}, which does not exist", path.display())));
        } else if path.file_name().is_some_and(is_reserved) || taken.any(|name| name == path.file_name()) {
            return Err(table.get("link").fault(&format!("names {link}, but a trial's folder has that name already")));
        }
        program.links.push(path);
    }
    let elsewhere = program.texts().filter(|text| !program.launcher.iter().any(|word| word.as_bytes() == *text));
    if elsewhere.flat_map(placeholder::names).any(|name| name == placeholder::COMMAND) {
        return Err(table.fault("uses {bopt.command}, which only `launcher` takes; remove it"));
    }
    program.curves = match &config.goal.misfit {
        Some(Misfit::Fit(_)) => {
            Some(root.get("fit").get("file").text().map_or(Source::Stdout, |file| Source::File(file.into())))
        }
        Some(Misfit::Array(name)) => {
            let rule = program.rules.extract_if(.., |rule| rule.name == *name).next();
            if let Some((_, stray)) =
                root.get("outputs").get(name).entries().find(|(key, _)| !["file", "stream"].contains(key))
            {
                return Err(stray.fault("does not go with an array of residuals; remove it"));
            }
            Some(rule.map_or(Source::Stdout, |rule| rule.source))
        }
        _ => None,
    };
    let files = program.files();
    let mut named = program.placeholders().chain(files.iter().flat_map(|file| placeholder::names(file.as_bytes())));
    if let Some(name) = named.find(|name| name.starts_with("bopt.") && !placeholder::RESERVED.contains(name)) {
        return Err(
            table.fault(&format!("uses {{{name}}}, which does not exist; {}", suggestion(name, placeholder::RESERVED)))
        );
    }
    drop(named);
    passing::check_warm(&program, &table)?;
    if program.has_build() && !program.in_trial_folder && !program.placeholders().any(|name| name == "bopt.trial_dir") {
        let remedy = "name what it makes by {bopt.trial_dir}, or remove `workdir`";
        return Err(table.get("build").fault(&format!("works in the trial's folder, but `argv` does not; {remedy}")));
    }
    if config.is_bare() && program.pass == Pass::Positional {
        let remedy = "give each parameter a `default` instead";
        return Err(table.get("baseline").fault(&format!("cannot leave out positional arguments; {remedy}")));
    }
    refuse_shared_files(&program, &root, config.schedule.workers)?;
    (program.needed, program.progress) = outputs_in_use(config);
    program.starts_client = program.find_client();
    program.helper = std::env::current_exe().unwrap_or_default();
    let extremes = config.goal.expressions().chain(&config.goal.cost).flat_map(Expr::extremes);
    let take = |function| if function == "min" { Take::Min } else { Take::Max };
    program.extremes = extremes.map(|(function, name)| (format!("{function}({name})"), take(function))).collect();
    Ok(program)
}

/// The names that bopt itself uses in a trial's folder.
fn is_reserved(name: &std::ffi::OsStr) -> bool {
    ["stdout", "stderr", "parameters.json"].iter().any(|own| name == *own)
        || name.as_encoded_bytes().starts_with(b"slurm.")
}

fn template(target: &str, field: &Field, folder: &Path) -> Result<Template, Fault> {
    let target: PathBuf = Path::new(target).components().filter(|part| *part != Component::CurDir).collect();
    if target.file_name().is_none()
        || is_reserved(target.as_os_str())
        || !target.components().all(|part| matches!(part, Component::Normal(_)))
    {
        return Err(field.fault(
            "must be a name inside the trial's folder, other than stdout, stderr, parameters.json and slurm.*",
        ));
    }
    let path = folder.join(field.text().unwrap_or_default());
    let unreadable =
        |error: std::io::Error| field.fault(&format!("names {}, which cannot be read: {error}", path.display()));
    let data = fs::metadata(&path).map_err(unreadable)?;
    if data.len() > MAX_TEMPLATE_MB << 20 || !data.is_file() {
        return Err(field
            .fault(&format!("must name a file within the limit of {MAX_TEMPLATE_MB} MB; `link` takes larger ones")));
    }
    let mut text = fs::read(&path).map_err(unreadable)?;
    // An editor's byte-order mark or UTF-16 is not meant for the program.
    if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(&text) {
        text = encoding.decode(&text).0.into_owned().into_bytes();
    }
    Ok(Template {
        target,
        source: field.text().unwrap_or_default().into(),
        text,
        permissions: data.permissions(),
        is_stdin: false,
    })
}

fn refuse_shared_files(program: &Program, root: &Field, workers: usize) -> Result<(), Fault> {
    for file in program.files().into_iter().filter(|_| workers > 1) {
        let path = Path::new(file);
        let in_own_folder =
            program.in_trial_folder && path.is_relative() && !file.contains("..") && !program.is_linked(path);
        if !in_own_folder && !placeholder::names(file.as_bytes()).any(|name| name.starts_with("bopt.")) {
            let remedy = "put {bopt.trial} in its name, or set workdir = \"trial\"";
            let mut fields =
                root.get("outputs").entries().map(|(_, rule)| rule.get("file")).collect::<Vec<_>>().into_iter();
            return Err(fields
                .find(|field| field.text() == Some(file))
                .unwrap_or(root.get("fit").get("file"))
                .fault(&format!("would be shared by {workers} workers; {remedy}")));
        }
    }
    Ok(())
}

/// The outputs that the study needs, and the sets of them that make a step of progress.
fn outputs_in_use(config: &Config) -> (Vec<String>, Vec<Vec<String>>) {
    let goal = &config.goal;
    let readings = |expr: &Expr| {
        let printed = |name: &&String| !config.space.has_name(name) && *name != "seconds";
        let parts: Vec<String> = expr.variables().filter(printed).cloned().collect();
        std::iter::once(parts).chain(expr.whole_name().map(|name| vec![name.to_owned()]))
    };
    let all = goal.expressions().chain(&goal.cost);
    let mut needed: Vec<String> = all.flat_map(readings).flatten().collect();
    let mut progress = Vec::new();
    if let Some(prune) = &config.prune {
        needed.push(prune.step.clone());
        progress.extend(readings(&goal.objectives[0].expr).map(|names| [names, vec![prune.step.clone()]].concat()));
    }
    (needed, progress)
}
