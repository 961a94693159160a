//! Reads the files of measurements into the config, so that a study stores the numbers that it was scored against.

use serde_json::{Value as Json, json};

use super::experiments::{self, file_column};
use crate::config::Fault;
use crate::config::field::Field;
use crate::config::tables::{self, Files};
use crate::runner::placeholder::{self, Meaning};
use crate::space::Parameters;
use crate::text::curves::{self, Curves, MAX_COLUMNS, MAX_POINTS, Wanted, names};
use crate::text::read_limited;

const MAX_DATA_MB: u64 = 256;

/// Each file that `data` names, with the experiment that it is of. A name without placeholders is of all.
fn files(root: &Field) -> Result<Vec<(String, Parameters)>, Fault> {
    let pattern = root.get("fit").get("data").text().unwrap_or_default();
    let instances = experiments::instances(root)?;
    let is_named =
        |instance: &&experiments::Instance| placeholder::names(pattern.as_bytes()).any(|name| instance.has(name));
    let named: Vec<_> = instances.iter().filter(is_named).collect();
    let file = |condition: Parameters| {
        let meaning = |name: &str| {
            let value = named.iter().find_map(|instance| instance.value(name, &condition));
            value.map_or(Meaning::Unknown, Meaning::Value)
        };
        let filled = placeholder::fill(pattern.as_bytes(), &meaning).unwrap_or_default();
        (String::from_utf8_lossy(&filled).into_owned(), condition)
    };
    Ok(experiments::conditions(&named, &root.get("fit"))?.into_iter().map(file).collect())
}

/// Puts what `data` names under `measured`, and gives the reader's notes. `config` is in plain form. A study's copy of
/// the data serves if the files are gone, unless the command line names them.
pub(in crate::config) fn read_data(
    config: &mut Json,
    place: Files,
    overridden: &[String],
) -> Result<Vec<String>, Fault> {
    let (Files::In(folder) | Files::StillIn(folder)) = place else { return Ok(Vec::new()) };
    if !config["fit"]["data"].is_string() {
        return Ok(Vec::new());
    }
    let (tables, _) = tables::read(&Field::root(config).get("parameters"))?;
    let root = Field::root(config).with_tables(&tables);
    let files = files(&root)?;
    let is_new = matches!(place, Files::In(_)) || overridden.iter().any(|key| key == "fit.data");
    if !is_new && !files.iter().any(|(file, _)| folder.join(file).exists()) {
        return Ok(Vec::new());
    }
    let fit = root.get("fit");
    let sigma = fit.get("sigma");
    let mut numbers = fit.get("y").texts();
    if !numbers.is_empty() {
        numbers.extend(sigma.entries().flat_map(|(_, column)| column.texts()).chain(sigma.texts()));
    }
    let labels: Vec<String> = experiments::instances(&root)?.into_iter().map(|instance| instance.name).collect();
    let (columns, missing) = (fit.get("columns").texts(), fit.get("missing").texts());
    let wanted =
        Wanted { x: fit.get("x").text(), numbers: &numbers, labels: &labels, columns: &columns, missing: &missing };

    let mut all = Curves::new();
    for (file, condition) in files {
        let unreadable = |why: String| {
            let is_unfilled = placeholder::names(file.as_bytes()).next().is_some();
            let hint =
                if is_unfilled { "; a placeholder here must name a parameter with role = \"instance\"" } else { "" };
            Fault::new("fit.data", format!("cannot read {file}: {why}{hint}"))
        };
        let text = read_limited(&folder.join(&file), MAX_DATA_MB).map_err(|error| unreadable(error.to_string()))?.text;
        let mut part = renamed(curves::measured(&text, &wanted).map_err(unreadable)?, &all);
        part.notes.iter_mut().for_each(|note| *note = format!("{file}: {note}"));
        for (name, value) in &condition {
            part.labels.insert(file_column(name), vec![value.to_string(); part.rows()]);
        }
        all.append(part);
        if all.rows() > MAX_POINTS || all.names().len() > MAX_COLUMNS {
            return Err(unreadable(format!(
                "with it the data have more than the limit of {MAX_POINTS} rows or {MAX_COLUMNS} columns"
            )));
        }
    }
    let cell = |x: &f64| if x.is_nan() { json!("") } else { json!(x) };
    let numbers = all.numbers.iter().map(|(name, cells)| (name.clone(), cells.iter().map(cell).collect::<Json>()));
    let measured = numbers.chain(all.labels.iter().map(|(name, cells)| (name.clone(), json!(cells)))).collect();
    config["fit"]["measured"] = measured;
    Ok(all.notes)
}

/// A file's columns under the spellings that the earlier files have.
fn renamed(part: Curves, earlier: &Curves) -> Curves {
    let known = earlier.names();
    let mut places = names::assign(&part.names(), &known).into_iter();
    let mut rename = |name: String| places.next().flatten().map_or(name, |place| known[place].to_owned());
    let numbers = part.numbers.into_iter().map(|(name, cells)| (rename(name), cells)).collect();
    let labels = part.labels.into_iter().map(|(name, cells)| (rename(name), cells)).collect();
    Curves { numbers, labels, notes: part.notes }
}
