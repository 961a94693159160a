//! Points that the known constraints allow: one to begin with, random ones, and all of them.

use super::{Kind, Parameter, Parameters, Space, simplex};
use crate::math::order::least_by;
use crate::math::random::{Stream, digest, point_key};
use crate::math::vector::squared_distance;

/// The most points that are listed to show that a space is used up.
const LARGEST_LISTED: u64 = 2_000_000;

impl Space {
    /// The point that the `start` values give, at the centre where there is none, or wherever the
    /// known constraints allow.
    pub fn start(&self) -> Option<Vec<f64>> {
        self.parameters.iter().find(|parameter| !parameter.start.is_empty())?;
        let mut x = vec![0.5; self.dimensions()];
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            let positions = match (&parameter.kind, &parameter.start[..]) {
                (_, []) => continue,
                _ if place.axes.is_empty() => continue,
                (Kind::Simplex { total, .. }, start) => {
                    let shares: Vec<f64> = start.iter().filter_map(|v| v.as_f64()).collect();
                    simplex::positions(&shares, *total)?
                }
                (Kind::Permutation(permutation), start) => permutation.positions(&start[0])?,
                (Kind::Special(special), start) => special.positions(&start[0])?,
                (kind, start) => vec![kind.position_of(&start[0])?],
            };
            x[place.axes.clone()].copy_from_slice(&positions);
        }
        let mut stream = Stream::new(0, "start", 0);
        let free: Vec<usize> = (0..x.len()).filter(|&axis| self.owner(axis).start.is_empty()).collect();
        for _ in 0..if free.is_empty() { 0 } else { 1000 } {
            let mut snapped = x.clone();
            self.snap(&mut snapped);
            if self.allows(&snapped) {
                break;
            }
            free.iter().for_each(|&axis| x[axis] = stream.uniform());
        }
        self.snap(&mut x);
        Some(x)
    }

    /// The point of the defaults, if every searched parameter that exists there has one.
    pub fn defaults(&self) -> Option<Vec<f64>> {
        let x = self.start()?;
        let is_open = |(axis, active): (usize, &bool)| {
            *active && self.owner(axis).is_searched() && self.owner(axis).start.is_empty()
        };
        (!self.active(&x).iter().enumerate().any(is_open)).then_some(x)
    }

    /// The values that are not searched, nor made from any that is.
    pub fn unsearched(&self, values: &Parameters) -> Parameters {
        let is_given = |own: &Parameter| !own.is_searched() && !matches!(own.kind, Kind::Formula(_));
        let given = self.passed().filter(|(_, parameter)| is_given(parameter));
        given.filter_map(|(name, _)| Some((name.clone(), values.get(name)?.clone()))).collect()
    }

    /// The searched parameters that have a value here other than their default.
    pub fn changed(&self, values: &Parameters) -> Vec<&Parameter> {
        let differs = |parameter: &&Parameter| {
            let mut own =
                parameter.passed_names().iter().enumerate().filter_map(|(part, name)| Some((part, values.get(name)?)));
            parameter.is_searched()
                && own.any(|(part, value)| parameter.start.get(part).is_none_or(|start| !start.same(value)))
        };
        self.parameters.iter().filter(differs).collect()
    }

    /// The values with these parameters at their defaults, if the space allows that.
    pub fn reset(&self, values: &Parameters, parameters: &[&Parameter]) -> Option<Parameters> {
        let mut kept = values.clone();
        kept.retain(|name, _| !parameters.iter().any(|parameter| parameter.passed_names().contains(name)));
        self.complete(&kept).ok().filter(|values| self.contains(values))
    }

    /// Like `decode`, but a value that is a `start` but for rounding is that start as written.
    pub fn decode_as_written(&self, x: &[f64]) -> Parameters {
        let decoded = self.decode(x);
        let mut values = decoded.clone();
        for parameter in &self.parameters {
            if !matches!(parameter.kind, Kind::Real { step: None, .. } | Kind::Simplex { .. }) {
                continue;
            }
            for (name, start) in parameter.passed_names().iter().zip(&parameter.start) {
                if let (Some(value), Some(start)) = (values.get_mut(name), start.as_f64())
                    && value.as_f64().is_some_and(|v| (v - start).abs() <= 1e-13 * start.abs().max(1e-3 * v.abs()))
                {
                    *value = crate::expr::Value::Real(start);
                }
            }
        }
        if values == decoded {
            return decoded;
        }
        self.complete(&values).ok().filter(|values| self.contains(values)).unwrap_or(decoded)
    }

    /// A random allowed point; uniform unless very little of the cube is allowed.
    pub fn sample(&self, stream: &mut Stream) -> Vec<f64> {
        for _ in 0..200 {
            let mut x = stream.point(self.dimensions());
            self.snap(&mut x);
            if self.allows(&x) {
                return x;
            }
        }
        self.thinned(&stream.point(self.dimensions())).unwrap_or_else(|| self.wander(stream))
    }

    /// The point itself, snapped, if it is allowed; or else the last allowed point on the way to it
    /// from `inside`, which must be allowed.
    pub fn pull_inside(&self, x: &[f64], inside: &[f64], halvings: usize) -> Vec<f64> {
        let mut reached = inside.to_vec();
        let (mut low, mut high, mut share) = (0.0, 1.0, 1.0);
        for _ in 0..=halvings {
            let between = |(to, from): (&f64, &f64)| from + share * (to - from);
            let mut probe: Vec<f64> =
                if share == 1.0 { x.to_vec() } else { x.iter().zip(inside).map(between).collect() };
            self.snap(&mut probe);
            if !self.allows(&probe) {
                high = share;
            } else if share == 1.0 {
                return probe;
            } else {
                (low, reached) = (share, probe);
            }
            share = (low + high) / 2.0;
        }
        // A limit on a count is no wall to slide along, so a point with fewer parts or changes may be much nearer.
        let others = self.thinned(x).into_iter().chain(self.partly(x, inside));
        let apart = |other: &Vec<f64>| squared_distance(&self.parts(other), &self.parts(x));
        least_by(std::iter::once(reached).chain(others), apart).unwrap_or_else(|| inside.to_vec())
    }

    fn simplexes(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let all = self.parameters.iter().zip(&self.places);
        all.filter(|(own, _)| matches!(own.kind, Kind::Simplex { .. })).map(|(_, place)| place.axes.clone())
    }

    /// The axes that must stay as they are at `x`, since a mixture there may have no further part.
    pub fn pinned(&self, x: &[f64]) -> Vec<usize> {
        let mut pinned = Vec::new();
        for axes in self.simplexes() {
            for axis in axes.clone().filter(|&axis| x[axis] == 0.0 || x[axis] == 1.0) {
                let mut inward = x.to_vec();
                inward[axis] = x[axis].clamp(1e-6, 1.0 - 1e-6);
                if !self.allows(&inward) {
                    // A part that takes all the rest leaves the later axes without effect.
                    pinned.extend(axis..if x[axis] == 1.0 { axes.end } else { axis + 1 });
                }
            }
        }
        pinned
    }

    /// The point with each simplex's shares in the place of its positions, of which some mean nothing.
    fn parts(&self, x: &[f64]) -> Vec<f64> {
        let mut parts = x.to_vec();
        for axes in self.simplexes() {
            parts[axes.clone()].fill(0.0);
            parts.extend(simplex::shares(&x[axes], 1.0));
        }
        parts
    }

    /// The point without the smallest parts of its mixtures, as few as makes it allowed.
    fn thinned(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (mut x, active) = (x.to_vec(), self.active(x));
        // Each round takes one part away.
        for _ in 0..x.len() {
            let smallest = |axes: std::ops::Range<usize>| Some((simplex::without_smallest(&x[axes.clone()])?, axes));
            let mixtures = self.simplexes().filter(|axes| axes.clone().any(|axis| active[axis]));
            let ((_, positions), axes) = least_by(mixtures.filter_map(smallest), |((share, _), _)| *share)?;
            x[axes].copy_from_slice(&positions);
            self.snap(&mut x);
            if self.allows(&x) {
                return Some(x);
            }
        }
        None
    }

    /// An allowed point with half of the discrete values in which `x` differs from `inside`, or a quarter, and so on.
    fn partly(&self, x: &[f64], inside: &[f64]) -> Option<Vec<f64>> {
        let mut x = x.to_vec();
        self.snap(&mut x);
        let mut changed: Vec<usize> =
            (0..x.len()).filter(|&axis| self.axes[axis].levels().is_some() && x[axis] != inside[axis]).collect();
        let key = point_key(&x);
        changed.sort_by_key(|&axis| digest([key, axis as u64]));
        while changed.len() > 1 {
            changed.split_off(changed.len() / 2).into_iter().for_each(|axis| x[axis] = inside[axis]);
            self.snap(&mut x);
            if self.allows(&x) {
                return Some(x);
            }
        }
        None
    }

    /// Every allowed point, some more than once; `None` if there are too many to list.
    pub fn listing(&self) -> Option<impl Iterator<Item = Vec<f64>> + '_> {
        let ladders: Vec<_> = self.axes.iter().map(|axis| axis.ladder()).collect::<Option<_>>()?;
        let count = ladders.iter().try_fold(1u64, |count, ladder| count.checked_mul(ladder.levels))?;
        let point = move |mut index: u64| {
            let mut x = Vec::with_capacity(ladders.len());
            for ladder in &ladders {
                x.push(ladder.position(index % ladder.levels));
                index /= ladder.levels;
            }
            self.snap(&mut x);
            x
        };
        (count <= LARGEST_LISTED).then(|| (0..count).map(point).filter(|x| self.allows(x)))
    }

    /// Slice sampling (Neal, 2003) along one axis at a time, from the anchor.
    fn wander(&self, stream: &mut Stream) -> Vec<f64> {
        let mut x = self.anchor.clone();
        for _ in 0..(6 * x.len()).clamp(20, 400).min(x.len() * 20) {
            let axis = stream.below(x.len());
            let (mut low, mut high) = (0.0, 1.0);
            for _ in 0..20 {
                let mut probe = x.clone();
                let position = stream.between(low, high);
                probe[axis] = position;
                self.snap(&mut probe);
                if self.allows(&probe) {
                    x = probe;
                    break;
                }
                *(if position < x[axis] { &mut low } else { &mut high }) = position;
            }
        }
        x
    }

    /// An allowed point, or else the one that came nearest.
    pub(super) fn find_allowed(&self) -> Result<Vec<f64>, Vec<f64>> {
        let size = self.dimensions();
        // The work for one point grows with the space, and a refusal should be quick.
        let effort = (2_000_000 / (size + self.limits.len() + 10)).min(60_000);
        let mut stream = Stream::new(0, "anchor", 0);
        let excess = |x: &[f64]| self.margins(x).iter().map(|m| m.max(0.0)).sum::<f64>();
        let mut nearest = (f64::INFINITY, vec![0.5; size]);
        let obvious = self.start().into_iter().chain([0.5, 0.0, 1.0].map(|at| vec![at; size]));
        let mut obvious = obvious.collect::<Vec<_>>().into_iter();
        for attempt in 0..effort {
            let mut x = obvious.next().unwrap_or_else(|| {
                if attempt < effort / 4 || size == 0 {
                    return stream.point(size);
                }
                let (mut x, spread) = (nearest.1.clone(), stream.between(-12.0, 0.0).exp());
                for _ in 0..=stream.below(3) {
                    x[stream.below(size)] += spread * stream.normal();
                }
                x
            });
            self.snap(&mut x);
            if self.allows(&x) {
                return Ok(x);
            }
            let excess = excess(&x);
            if excess <= nearest.0 {
                nearest = (excess, x);
            }
        }
        Err(nearest.1)
    }
}
