//! From the `[fit]` table, with its data under `measured`, to a `Fit`.

use std::collections::HashSet;

use super::experiments::{self, Sorted};
use super::{LOSSES, doubts};
use crate::config::field::Field;
use crate::config::{Fault, parameters};
use crate::text::curves::moment::{self, Clock};
use crate::text::curves::{Curves, names};
use crate::text::{list, rounded, suggestion};
use crate::trial::misfit::{Fit, Loss, Prior, Series};

/// So many columns at most are tried for telling rows apart.
const MAX_KEYS: usize = 6;

pub(super) fn read(root: &Field) -> Result<Fit, Fault> {
    let table = root.get("fit");
    let missing: Vec<f64> = table.get("missing").items().filter_map(|code| code.number()).collect();
    let data = measured(&table, &missing)?;
    let find = |field: &Field| field.text().map(|name| heading(&data, field, name)).transpose();
    let x = find(&table.get("x"))?;
    let named: Vec<&str> =
        table.get("y").items().filter_map(|name| find(&name).transpose()).collect::<Result<_, _>>()?;
    let mut seen: HashSet<&str> = x.into_iter().collect();
    if let Some(name) = named.iter().find(|name| !seen.insert(name)) {
        return Err(table.get("y").fault(&format!("would count `{name}` twice; name it once, and not as `x` too")));
    }
    let sigma = table.get("sigma");
    for column in
        sigma.entries().map(|(_, column)| column).chain([sigma.clone()]).filter(|field| field.number().is_none())
    {
        seen.extend(find(&column)?);
    }
    let instances = experiments::instances(root)?;
    let sorted = experiments::sort(&data, &instances, &seen.iter().copied().collect::<Vec<_>>(), &table)?;
    let others: Vec<&str> = data
        .names()
        .into_iter()
        .filter(|name| !seen.contains(name) && !sorted.columns.iter().any(|column| column == name))
        .collect();

    let columns = table.get("columns").texts();
    let compared = if named.is_empty() { shared_columns(&data, &others, &columns) } else { named.clone() };
    if compared.is_empty() {
        return Err(table.fault("has no column to compare; give the trial's `columns` the names that the data have"));
    }
    let (clock, at) = axis(&data, x, &table.get("x"))?;
    let keys = if x.is_some() { key_columns(&data, &others, &sorted) } else { Vec::new() };
    let searched = instances.iter().map(|instance| (instance.values.len() - instance.tests) as f64);
    let mut fit = Fit {
        columns,
        x: x.map(str::to_owned),
        clock,
        series: compared.iter().map(|&name| Series { name: name.into(), scatter: 1.0 }).collect(),
        needs_all: !named.is_empty(),
        word_keys: keys.iter().filter(|name| data.labels.contains_key(*name)).count(),
        keys,
        log: table.get("log").boolean().unwrap_or(false),
        loss: table.get("loss").word(&LOSSES).unwrap_or_default(),
        has_sigma: sigma.is_given(),
        is_absolute: table.get("absolute").boolean().unwrap_or(false),
        priors: priors(&root.get("parameters"))?,
        prior_share: 1.0 / searched.product::<f64>(),
        warnings: sorted.warnings.clone(),
        missing,
        experiments: Vec::new(),
    };
    if fit.is_absolute && !fit.has_sigma {
        return Err(table.get("absolute").fault("takes the errors from `sigma`; give that too"));
    }
    fit.experiments = super::rows::experiments(&fit, &table, &data, &at, sorted)?;
    add_doubts(&mut fit, &table, &data)?;
    Ok(fit)
}

/// The columns of numbers, with NaN for an empty cell or a code, and the columns of words.
fn measured(table: &Field, missing: &[f64]) -> Result<Curves, Fault> {
    let mut data = Curves::new();
    for (name, cells) in table.get("measured").entries() {
        let number = |cell: Field| match cell.number() {
            Some(number) => Some(if missing.contains(&number) { f64::NAN } else { number }),
            None => (cell.text() == Some("")).then_some(f64::NAN),
        };
        if !data.names().is_empty() && cells.items().count() != data.rows() {
            return Err(cells.fault("must have as many cells as the other columns"));
        }
        match cells.items().map(number).collect() {
            Some(numbers) => drop(data.insert(name.into(), numbers)),
            None => {
                let texts = cells.items().filter_map(|cell| cell.value()).map(|value| value.to_string());
                data.labels.insert(name.into(), texts.collect());
            }
        }
    }
    if data.rows() == 0 {
        return Err(table.fault("needs the measurements, as in data = \"measured.csv\""));
    }
    Ok(data)
}

/// The data's own spelling of the column that a key names.
pub(super) fn heading<'a>(data: &'a Curves, field: &Field, name: &str) -> Result<&'a str, Fault> {
    let headings = data.names();
    let found = names::find(name, &headings).map(|index| headings[index]);
    found.ok_or_else(|| {
        field.fault(&format!("names `{name}`, which is no column of the data; {}", suggestion(name, headings)))
    })
}

/// The columns of numbers among `others` that the trial's table can have.
fn shared_columns<'a>(data: &Curves, others: &[&'a str], columns: &[String]) -> Vec<&'a str> {
    let (all, given): (_, Vec<&str>) = (data.names(), columns.iter().map(String::as_str).collect());
    let places = names::assign(&all, &given);
    let is_given = |name: &str| {
        columns.is_empty() || all.iter().zip(&places).any(|(other, place)| *other == name && place.is_some())
    };
    others.iter().copied().filter(|name| data.numbers.contains_key(*name) && is_given(name)).collect()
}

/// Each row's x, or without one its index.
fn axis(data: &Curves, x: Option<&str>, field: &Field) -> Result<(Clock, Vec<f64>), Fault> {
    let Some(name) = x else { return Ok((Clock::Number, vec![0.0; data.rows()])) };
    match data.labels.get(name) {
        Some(cells) => moment::seconds(cells).map_err(|why| field.fault(&format!("names `{name}`, which {why}"))),
        None => Ok((Clock::Number, data.numbers[name].clone())),
    }
}

/// The columns of words, and then those of numbers that repeat in every experiment as a depth or a dose would.
fn key_columns(data: &Curves, others: &[&str], sorted: &Sorted) -> Vec<String> {
    let repeats = |name: &&str| {
        let Some(cells) = data.numbers.get(*name) else { return false };
        sorted.experiments.iter().all(|(_, rows)| {
            let distinct: HashSet<u64> = rows.iter().map(|&row| cells[row].to_bits()).collect();
            2 * distinct.len() <= rows.len() && rows.iter().all(|&row| !cells[row].is_nan())
        })
    };
    let is_words = |name: &&str| data.labels.get(*name).is_some_and(|cells| moment::seconds(&cells[..1]).is_err());
    let (words, numbers) = (others.iter().copied().filter(is_words), others.iter().copied().filter(repeats));
    words.take(MAX_KEYS).chain(numbers.take(MAX_KEYS)).map(str::to_owned).collect()
}

/// A prior of a list, or of a parameter with `each`, is one for each of its items.
fn priors(declared: &Field) -> Result<Vec<Prior>, Fault> {
    let mut priors = Vec::new();
    for parameter in parameters::read(declared)?.iter().filter(|parameter| parameter.is_searched()) {
        let is_owner = |(name, _): &(&str, Field)| {
            let is_item = !declared.get(&parameter.name).is_given() && parameter.name.starts_with(&format!("{name}."));
            is_item || *name == parameter.name
        };
        let Some((_, field)) = declared.entries().find(is_owner) else { continue };
        let prior = field.get("prior");
        match (prior.get("mean").number(), prior.get("sd").positive()?) {
            (Some(mean), Some(sd)) => priors.push(Prior { name: parameter.name.clone(), mean, sd, scatter: 1.0 }),
            _ if prior.is_given() => return Err(prior.fault("needs both `mean` and `sd`")),
            _ => {}
        }
    }
    Ok(priors)
}

/// Warns of codes, and finds the scatter that a robust loss or a prior needs where no `sigma` gives it.
fn add_doubts(fit: &mut Fit, table: &Field, data: &Curves) -> Result<(), Fault> {
    for series in &fit.series {
        if let [code, ..] = doubts::codes(&data.numbers[&series.name])[..] {
            let (name, code) = (&series.name, crate::expr::Value::Real(code));
            fit.warnings.push(format!(
                "the data's `{name}` has {code}, far from its other values; if that stands for no measurement, write \
                 missing = [{code}] under [fit]"
            ));
        }
    }
    for (name, cells) in data.labels.iter().filter(|_| !fit.needs_all) {
        let is_quantity = |cell: &&String| {
            cell.trim_start_matches(['$', '€', '£', '<', '>', '-']).starts_with(|c: char| c.is_numeric())
        };
        let is_name =
            name.starts_with('{') || moment::seconds(cells).is_ok() || fit.experiments[0].condition.contains_key(name);
        if let Some(cell) = cells
            .iter()
            .find(is_quantity)
            .filter(|_| !is_name && 2 * cells.iter().filter(is_quantity).count() > cells.len())
        {
            let [name, cell] = [name, cell].map(|text| list([text.as_str()]));
            fit.warnings
                .push(format!("the data's {name} is not compared, since cells such as {cell} are not plain numbers"));
        }
    }
    if fit.has_sigma || fit.loss == Loss::Squares && fit.priors.is_empty() {
        return Ok(());
    }
    let user = if fit.priors.is_empty() { "`loss`" } else { "a `prior`" };
    let mut found = Vec::new();
    for (index, series) in fit.series.iter_mut().enumerate() {
        let scatter = |keys: usize| doubts::scatter(&fit.experiments, index, keys, fit.log);
        let unknown = || {
            table.fault(&format!(
                "needs `sigma`: {user} depends on how much `{}` scatters, which its values do not show",
                series.name
            ))
        };
        series.scatter = scatter(fit.word_keys).or_else(|| scatter(0)).ok_or_else(unknown)?;
        found.push(format!("{} for `{}`", rounded(series.scatter, 2), series.name));
    }
    let typical =
        (fit.series.iter().map(|series| series.scatter.powi(2)).sum::<f64>() / fit.series.len() as f64).sqrt();
    fit.priors.iter_mut().for_each(|prior| prior.scatter = typical);
    found.truncate(MAX_KEYS);
    fit.warnings.push(format!(
        "{user} depends on how much the measurements scatter; from neighbouring points bopt takes {}, unless you give `sigma`",
        found.join(", ")
    ));
    Ok(())
}
