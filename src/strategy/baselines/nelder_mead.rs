//! The simplex method of Nelder and Mead (1965), with the coefficients of Gao and Han (2012) and a
//! restart whenever it has converged. Spare workers run the points that the next step may need,
//! and after those, simplexes of their own.

use std::collections::HashMap;

use super::{Merit, Method, Origin, Step, StepContext, origin};
use crate::math::random::{Stream, digest};

/// The edge of a new simplex, as a share of each range.
const FIRST_EDGE: f64 = 0.2;
/// A simplex this small has converged.
const LAST_EDGE: f64 = 1e-10;
/// So many steps in a row that meet no new trial mean that a simplex has collapsed onto levels.
const IDLE_STEPS: usize = 30;

type Point = Vec<f64>;

#[derive(Default)]
pub(super) struct NelderMead {
    simplexes: Vec<Simplex>,
    /// For each point that was tried, its first row.
    rows: HashMap<u64, usize>,
    indexed: usize,
}

struct Simplex {
    vertices: Vec<Point>,
    stream: Stream,
    /// The latest row that it has used, and its steps since.
    latest: usize,
    idle: usize,
    restarts: usize,
}

fn key(x: &[f64]) -> u64 {
    digest(x.iter().map(|position| (position + 0.0).to_bits()))
}

/// What is known of the points that a simplex asks about.
struct Results<'a> {
    context: &'a StepContext<'a>,
    rows: &'a HashMap<u64, usize>,
}

impl Results<'_> {
    /// The merit at a point, if it is known, and the row that tells.
    fn at(&self, x: &[f64]) -> Option<(Merit, usize)> {
        let space = &self.context.problem.space;
        let x = self.context.at_target(x);
        if !space.allows(&x) {
            return Some((Merit::Forbidden(space.margins(&x).iter().map(|margin| margin.max(0.0)).sum()), 0));
        }
        let Some(stored) = space.encode(&space.decode_as_written(&x)) else { return Some((Merit::Failed, 0)) };
        let row = *self.rows.get(&key(&stored))?;
        Some((Merit::of(self.context.data.rows.get(row)?)?, row))
    }
}

fn corner(at: Point) -> Vec<Point> {
    let along = |axis: usize| {
        let mut vertex = at.clone();
        vertex[axis] += if at[axis] + FIRST_EDGE <= 1.0 { FIRST_EDGE } else { -FIRST_EDGE };
        vertex
    };
    std::iter::once(at.clone()).chain((0..at.len()).map(along)).collect()
}

/// The point that is `share` of the way from one to another, within the cube.
fn toward(from: &[f64], to: &[f64], share: f64) -> Point {
    from.iter().zip(to).map(|(from, to)| (from + share * (to - from)).clamp(0.0, 1.0)).collect()
}

impl Simplex {
    /// Takes one step; or else gives the points whose results it may need, the surest first.
    fn step(&mut self, results: &Results) -> Result<(), Vec<Point>> {
        let known: Option<Vec<_>> = self.vertices.iter().map(|vertex| results.at(vertex)).collect();
        let mut ranked: Vec<_> =
            known.ok_or_else(|| self.vertices.clone())?.into_iter().zip(self.vertices.clone()).collect();
        ranked.sort_by(|a, b| a.0.0.order(&b.0.0));
        let latest = ranked.iter().map(|((_, row), _)| *row).max().unwrap_or(0);
        let idle = if latest > self.latest { 0 } else { self.idle + 1 };
        let (merits, mut vertices): (Vec<Merit>, Vec<Point>) =
            ranked.into_iter().map(|((merit, _), x)| (merit, x)).unzip();
        let last = vertices.len() - 1;
        let tiny = vertices.iter().all(|x| x.iter().zip(&vertices[0]).all(|(a, b)| (a - b).abs() < LAST_EDGE));
        if tiny || idle > IDLE_STEPS {
            (self.vertices, self.idle, self.latest) = (corner(self.stream.point(last)), 0, 0);
            self.restarts += 1;
            return Ok(());
        }
        let size = last.max(2) as f64;
        let centroid: Point =
            (0..last).map(|axis| vertices[..last].iter().map(|x| x[axis]).sum::<f64>() / last as f64).collect();
        let contraction = 0.75 - 0.5 / size;
        let [reflected, inner, expanded, outer] =
            [-1.0, contraction, -1.0 - 2.0 / size, -contraction].map(|share| toward(&centroid, &vertices[last], share));
        let merit = |x: &Point| results.at(x).map(|(merit, _)| merit).ok_or_else(|| vec![x.clone()]);
        let all = |_| vec![reflected.clone(), inner.clone(), expanded.clone(), outer.clone()];
        let replacement = match merit(&reflected).map_err(all)? {
            found if found < merits[0] => Some(if merit(&expanded)? < found { expanded } else { reflected }),
            found if found < merits[last - 1] => Some(reflected),
            found if found < merits[last] => (merit(&outer)? <= found).then_some(outer),
            _ => (merit(&inner)? < merits[last]).then_some(inner),
        };
        match replacement {
            Some(vertex) => vertices[last] = vertex,
            None => vertices = vertices.iter().map(|x| toward(&vertices[0], x, 1.0 - 1.0 / size)).collect(),
        }
        (self.vertices, self.idle, self.latest) = (vertices, idle, self.latest.max(latest));
        Ok(())
    }
}

impl Method for NelderMead {
    fn propose(&mut self, context: &StepContext) -> Step {
        let (space, rows) = (&context.problem.space, &context.data.rows);
        for (index, row) in rows.iter().enumerate().skip(self.indexed) {
            self.rows.entry(key(&row.x)).or_insert(index);
        }
        self.indexed = rows.len();
        let results = Results { context, rows: &self.rows };
        for index in 0..=context.data.pending().count() {
            if index == self.simplexes.len() {
                let mut stream = Stream::new(context.problem.seed, "simplex", index as u64);
                let at = if index == 0 { origin(space) } else { stream.point(space.dimensions()) };
                self.simplexes.push(Simplex { vertices: corner(at), stream, latest: 0, idle: 0, restarts: 0 });
            }
            let simplex = &mut self.simplexes[index];
            // In a space that is nearly used up, restarts could go on for ever without a new point.
            while simplex.restarts <= rows.len() + 10 {
                let Err(needed) = simplex.step(&results) else { continue };
                match needed.into_iter().map(|x| context.at_target(&x)).find(|x| context.is_untried(x)) {
                    Some(x) => return Step::new(x, Origin::NelderMead),
                    None => break,
                }
            }
        }
        Step::new(space.sample(&mut context.stream("simplex")), Origin::Random)
    }
}
