//! The model of a design in service. A run with scattered values is just a point of a larger space, so one model of
//! the outputs serves every design and every draw. This is close to Echard, Gayton and Lemaire (2011).

mod assessment;
mod crashes;
mod service;

use super::features::Features;
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest, least_by};
use crate::math::vector::squared_distance;
use crate::model::forms::{Column, FormSample, FormedGp};
use crate::model::vector::VectorHyper;
use crate::space::Parameters;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::goal::Terms;
use crate::strategy::tuning::{CLOUD_NEIGHBOURS, CRASH_EDGE_SD, SAME_RUN};
use crate::trial::aggregate;
pub(in crate::strategy) use assessment::{Assessment, Tail};
use crashes::Crashes;
pub(in crate::strategy) use service::{Scenario, Service};

/// How a term of the goal comes from the model's columns.
enum Source {
    /// It is `factor` × (column − `shift`).
    Column { column: usize, shift: f64, factor: f64 },
    /// It is this one of `Terms`, from these outputs. A formula of the parameters needs none.
    Formula { term: usize, columns: Vec<usize> },
}

/// Its terms are the losses, then the margins of all comparisons, and last a margin that is above 0 where runs crash.
pub(in crate::strategy) struct CloudModel<'a> {
    pub context: StepContext<'a>,
    pub service: Service<'a>,
    pub features: Features<'a>,
    /// For each term, how much it has differed among the runs.
    pub units: Vec<f64>,
    terms: &'a Terms,
    sources: Vec<Source>,
    needs_parameters: bool,
    origin: Vec<f64>,
    gp: FormedGp,
    bases: Vec<f64>,
    pub crashes: Crashes,
}

fn first_check(context: &StepContext) -> usize {
    context.data.fresh_runs.first().map_or(usize::MAX, |run| run.trial)
}

/// The runs that the model learns from. Those of `verify` test it, so they count only once the search has gone on,
/// and then only where they show a failure.
fn lessons<'a>(context: &StepContext<'a>) -> impl DoubleEndedIterator<Item = &'a Row> {
    let end = first_check(context);
    context.data.rows.iter().filter(move |row| row.trial < end && (row.origin != Origin::Verify || !row.is_candidate()))
}

fn layout(terms: &Terms, centre: &Row, neighbours: &[&Row]) -> Option<(Vec<Source>, Vec<Column>)> {
    let mut columns = Vec::new();
    let mut add = |of: &dyn Fn(&Row) -> f64| {
        let changes = neighbours.iter().map(|row| of(row) - of(centre)).collect();
        columns.push(Column { centre: of(centre), changes, may_log: true, is_relevant: true });
        columns.len() - 1
    };
    let readings = || neighbours.iter().copied().chain([centre]).map(|row| &*row.readings[0]);
    let mut sources = Vec::new();
    for (term, formula) in terms.all.iter().enumerate() {
        let limit = centre.readings[0].limits[term];
        sources.push(if formula.is_known || terms.is_folded(term, readings()) {
            let columns = formula.inputs.iter().map(|&input| add(&|row| row.readings[0].outputs[input])).collect();
            Source::Formula { term, columns }
        } else if readings().all(|reading| reading.limits[term] * limit > 0.0) {
            let column = add(&|row| 1.0 + row.readings[0].values[term] / row.readings[0].limits[term]);
            Source::Column { column, shift: 1.0, factor: limit }
        } else {
            // A margin is often written as a ratio less 1, and the model may then take that ratio's logarithm.
            let shift = f64::from(term > 0 && readings().any(|reading| reading.values[term].abs() > 1e-3));
            Source::Column { column: add(&|row| shift + row.readings[0].values[term]), shift, factor: 1.0 }
        });
    }
    let further = (1..centre.score()?.losses.len()).map(|objective| {
        let column = add(&|row| row.score().map_or(0.0, |score| score.losses[objective]));
        Source::Column { column, shift: 0.0, factor: 1.0 }
    });
    sources.splice(1..1, further.collect::<Vec<_>>());
    Some((sources, columns))
}

impl<'a> CloudModel<'a> {
    /// The model around a design, or else around the latest result; `None` until there are more results than features.
    pub fn fit(
        context: &StepContext<'a>,
        design: Option<&[f64]>,
        hyper: &mut VectorHyper,
        steps: usize,
    ) -> Option<Self> {
        let (terms, features) = (context.data.terms.as_deref()?, Features::new(&context.problem.space));
        let (service, place) = (Service::of(context.problem), |row: &Row| features.of(&row.x, &row.made));
        let results: Vec<&Row> = lessons(context).filter(|row| !row.readings.is_empty()).collect();
        let near = design.map_or(Some(place(results.last()?)), |design| Some(features.of(design, &[])))?;
        let centre = *least_by(&results, |row| squared_distance(&place(row), &near))?;
        let origin = place(centre);
        let distances: Vec<f64> = results.iter().map(|row| squared_distance(&place(row), &origin)).collect();
        // Runs that all but coincide tell no more than one does, and would make the kernel's matrix singular.
        let (mut neighbours, mut kept) = (Vec::new(), vec![origin.clone()]);
        for row in ascending(&distances).into_iter().map(|at| results[at]) {
            let is_apart = |other: &Vec<f64>| squared_distance(other, &place(row)) > SAME_RUN * SAME_RUN;
            if neighbours.len() < CLOUD_NEIGHBOURS.max(2 * origin.len()) && kept.iter().all(is_apart) {
                neighbours.push(row);
                kept.push(place(row));
            }
        }
        if neighbours.len() <= origin.len() {
            return None;
        }
        let (sources, columns) = layout(terms, centre, &neighbours)?;
        let offset = |row: &&Row| place(row).iter().zip(&origin).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (points, pooled) =
            (stack(neighbours.iter().map(offset), origin.len()), ndarray::Array2::zeros((neighbours.len(), 0)));
        let sample = FormSample { points, bends: features.bends(), pooled, columns };
        *hyper = std::mem::take(hyper).suited(origin.len());
        let gp = FormedGp::fit(&sample, hyper, steps, context.is_noisy()).or_else(|| {
            *hyper = VectorHyper::default().suited(origin.len());
            FormedGp::fit(&sample, hyper, 0, context.is_noisy())
        })?;
        let measured: Vec<Vec<f64>> = results
            .iter()
            .filter_map(|row| row.score())
            .map(|score| [&score.losses[..], &score.constraint_values].concat())
            .collect();
        let unit = |term: usize| {
            let middle = crate::math::order::median(measured.iter().map(|values| values[term]))?;
            crate::math::order::median(
                measured.iter().map(|values| (values[term] - middle).abs()).filter(|gap| gap.is_normal()),
            )
        };
        let needs_parameters = sources
            .iter()
            .any(|source| matches!(source, Source::Formula { term, .. } if terms.all[*term].uses_parameters));
        Some(Self {
            units: (0..sources.len()).map(|term| unit(term).unwrap_or(1.0)).chain([0.1]).collect(),
            bases: sample.columns.iter().map(|column| column.centre).collect(),
            crashes: Crashes::of(context, &features, first_check(context)),
            context: *context,
            service,
            features,
            terms,
            sources,
            needs_parameters,
            origin,
            gp,
        })
    }

    pub fn objectives(&self) -> usize {
        self.context.problem.goal.objectives.len()
    }

    /// The term that tells where runs crash, if they do so in a region.
    pub fn crash_term(&self) -> Option<usize> {
        self.crashes.have_region().then_some(self.sources.len())
    }

    fn offset(&self, features: &[f64]) -> Vec<f64> {
        features.iter().zip(&self.origin).map(|(a, b)| a - b).collect()
    }

    fn parameters(&self, run: &Scenario) -> Parameters {
        let space = &self.context.problem.space;
        if self.needs_parameters { space.with_made(&space.decode(&run.x), &run.made) } else { Parameters::new() }
    }

    fn term(&self, source: &Source, changes: &[f64], parameters: &Parameters) -> f64 {
        let natural = |&column: &usize| match self.gp.is_log[column] {
            true => self.bases[column] * changes[column].min(100.0).exp(),
            false => self.bases[column] + changes[column],
        };
        let value = match source {
            Source::Column { column, shift, factor } => factor * (natural(column) - shift),
            Source::Formula { term, columns } => self.terms.evaluate(
                &self.terms.all[*term],
                &columns.iter().map(natural).collect::<Vec<_>>(),
                parameters,
            ),
        };
        if value.is_nan() { f64::MAX.sqrt() } else { value }
    }

    /// All terms in one run.
    pub fn terms_in(&self, run: &Scenario) -> Vec<f64> {
        let (features, parameters) = (self.features.of(&run.x, &run.made), self.parameters(run));
        let changes = self.gp.means(&self.offset(&features));
        let crash = self.crashes.margin(&features).0;
        self.sources.iter().map(|source| self.term(source, &changes, &parameters)).chain([crash]).collect()
    }

    /// The standard deviation of each of those, without the noise of a single run.
    pub fn errors_in(&self, run: &Scenario) -> Vec<f64> {
        let (features, parameters) = (self.features.of(&run.x, &run.made), self.parameters(run));
        let offset = self.offset(&features);
        let (changes, deviations, noise) = (self.gp.means(&offset), self.gp.deviations(&offset), self.gp.noise());
        let error = |source: &Source| {
            let columns = match source {
                Source::Column { column, .. } => std::slice::from_ref(column),
                Source::Formula { columns, .. } => columns,
            };
            let shift = |&column: &usize| {
                let mut moved = changes.clone();
                moved[column] += (deviations[column].powi(2) - noise[column].powi(2)).max(0.0).sqrt();
                self.term(source, &moved, &parameters) - self.term(source, &changes, &parameters)
            };
            columns.iter().map(shift).fold(0.0, f64::hypot)
        };
        let gap = self.crashes.margin(&features).1;
        self.sources.iter().map(error).chain([CRASH_EDGE_SD * gap]).collect()
    }

    /// The terms of one draw, which must face every listed case: the losses' aggregates, and each margin at its worst.
    pub fn terms_of(&self, design: &[f64], draw: &[f64]) -> Vec<f64> {
        let mut all: Vec<(Vec<f64>, f64)> =
            self.service.scenarios(design, draw).map(|(run, weight)| (self.terms_in(&run), weight)).collect();
        if all.len() == 1 {
            return all.remove(0).0;
        }
        let combined = |term: usize| match term < self.objectives() {
            true => aggregate(
                self.context.problem.goal.aggregate_of(term),
                &all.iter().map(|(terms, weight)| (terms[term], *weight)).collect::<Vec<_>>(),
            ),
            false => greatest(all.iter().map(|(terms, _)| terms[term])),
        };
        (0..self.units.len()).map(combined).collect()
    }

    /// The error of the greatest of these terms in one draw, in its unit.
    pub fn error_of(&self, design: &[f64], draw: &[f64], terms: &[usize]) -> f64 {
        let cases = self.service.scenarios(design, draw).map(|(run, _)| (self.terms_in(&run), run));
        let Some((values, run)) = least_by(cases, |(values, _)| -self.greatest(values, terms)) else { return 0.0 };
        least_by(terms, |&&term| -values[term] / self.units[term])
            .map_or(0.0, |&term| self.errors_in(&run)[term] / self.units[term])
    }

    /// The greatest of these terms, each in its unit.
    pub fn greatest(&self, values: &[f64], terms: &[usize]) -> f64 {
        greatest(terms.iter().map(|&term| values[term] / self.units[term]))
    }
}
