//! Test functions with known optima. Each is a config and a map from parameters to outputs.

mod catalogue;
mod drawn;
mod evaluate;
mod formulas;
mod options;
#[cfg(test)]
mod tests;

use std::fmt::Write;
use std::sync::OnceLock;

pub(crate) use catalogue::CATALOGUE;
use catalogue::{Definition, Formula, Inputs};
use drawn::Drawn;
use options::Cheap;
pub(crate) use options::Options;

use crate::math::random::Stream;
use crate::text;

/// The largest shift along an axis, as a share of the box.
const LARGEST_SHIFT: f64 = 0.2;
/// A shift leaves at least this share of the box between the optimum and an edge.
const SHIFT_MARGIN: f64 = 0.05;

pub(crate) struct Function {
    definition: &'static Definition,
    options: Options,
    /// Every input, the irrelevant ones included, but not the one that `cheap` adds.
    inputs: Vec<Input>,
    /// Which of the inputs the formula takes.
    relevant: Vec<usize>,
    /// The range of each relevant input; empty unless they are all plain reals.
    bounds: Vec<(f64, f64)>,
    /// How far the function is moved along each relevant input.
    shift: Vec<f64>,
    drawn: Option<Drawn>,
    /// Found when first needed, as for a drawn function it takes a search.
    lowest: OnceLock<f64>,
}

struct Input {
    name: String,
    /// Its entry in `[parameters]`.
    declaration: String,
    choices: Vec<String>,
    conditional: bool,
}

impl Input {
    fn real(index: usize, (low, high): (f64, f64)) -> Self {
        let declaration = format!("{{ min = {low:?}, max = {high:?} }}");
        Self { name: format!("x{index}"), declaration, choices: Vec::new(), conditional: false }
    }

    fn named(name: &str, declaration: &str) -> Self {
        let entry: toml::Table = format!("it = {declaration}").parse().unwrap_or_default();
        let key = |key: &str| entry.get("it")?.get(key);
        let choices = key("choices").and_then(toml::Value::as_array).into_iter().flatten();
        let choices = choices.filter_map(|choice| Some(choice.as_str()?.to_owned())).collect();
        Self { name: name.into(), declaration: declaration.into(), choices, conditional: key("when").is_some() }
    }
}

impl Function {
    /// `seed` picks a drawn function, and with `shifted` how far any other is moved.
    pub fn new(name: &str, options: &Options, seed: u64, shifted: bool) -> Result<Self, String> {
        let Some(definition) = CATALOGUE.iter().find(|known| known.name.eq_ignore_ascii_case(name)) else {
            let hint = text::suggestion(name, CATALOGUE.iter().map(|known| known.name));
            return Err(format!("there is no function `{}`; {hint}", text::printable(&text::shortened(name, 60))));
        };
        options.validate()?;
        let bounds = definition.bounds(options)?;
        definition.check(options)?;
        let mut inputs: Vec<Input> = match definition.inputs {
            Inputs::Named(named) => named.iter().map(|(name, declaration)| Input::named(name, declaration)).collect(),
            _ => Vec::new(),
        };
        let (own, total) = (inputs.len() + bounds.len(), inputs.len() + bounds.len() + options.irrelevant);
        // Spread out, so that a method gains nothing by favouring the first inputs.
        let place = |index: usize| if bounds.is_empty() { index } else { (2 * index + 1) * total / (2 * own) };
        let relevant: Vec<usize> = (0..own).map(place).collect();
        for index in inputs.len()..total {
            inputs.push(Input::real(index, relevant.binary_search(&index).map_or((0.0, 1.0), |own| bounds[own])));
        }
        let mut shift = vec![0.0; own];
        if shifted && definition.can_shift() {
            let mut stream = Stream::new(seed, "shift", 0);
            for (axis, &(low, high)) in bounds.iter().enumerate() {
                let at = (definition.best_along(axis) - low) / (high - low);
                let (least, most) =
                    ((SHIFT_MARGIN - at).max(-LARGEST_SHIFT), (1.0 - SHIFT_MARGIN - at).min(LARGEST_SHIFT));
                shift[axis] = (high - low) * stream.between(least, most);
            }
        }
        let drawn =
            matches!(definition.formula, Formula::Drawn).then(|| Drawn::new(own, options.length.unwrap_or(0.3), seed));
        Ok(Self {
            definition,
            options: options.clone(),
            inputs,
            relevant,
            bounds,
            shift,
            drawn,
            lowest: OnceLock::new(),
        })
    }

    /// Whether a seed changes the function at all.
    pub fn is_seeded(&self) -> bool {
        self.definition.can_shift() || self.drawn.is_some()
    }

    /// Whether every call prints the true value, so that the best result is the best point.
    pub fn is_exact(&self) -> bool {
        self.options.noise == 0.0
            && self.options.cheap.is_none()
            && !matches!(self.definition.formula, Formula::Chance(_))
    }

    /// Each input's name and its entry in `[parameters]`.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        let cheap = self.options.cheap.map(|cheap| (cheap.parameter().0, cheap.parameter().1));
        self.inputs.iter().map(|input| (input.name.as_str(), input.declaration.as_str())).chain(cheap)
    }

    /// The box in a few words.
    pub fn box_text(&self) -> String {
        let mut ranges: Vec<String> = self.bounds.iter().map(|(low, high)| format!("[{low}, {high}]")).collect();
        ranges.dedup();
        if ranges.is_empty() { "see --config".into() } else { ranges.join(" ") }
    }

    /// The tables of a config that describe the function.
    pub fn config(&self) -> String {
        let mut text = String::from("[parameters]\n");
        for (name, declaration) in self.parameters() {
            let _ = writeln!(text, "{name} = {declaration}");
        }
        let names = self.output_names();
        let (objectives, constraints) = names.split_at(self.front().map_or(1, |(reference, _)| reference.len()));
        text += &match objectives {
            [only] => format!("\n[objective]\nminimize = {only:?}\n"),
            several => format!("\n[objective]\nminimize = {several:?}\n"),
        };
        text += if self.options.gradient { "gradient = \"gradient\"\n" } else { "" };
        text += if self.options.cheap.is_some() { "cost = \"cost\"\n" } else { "" };
        text += if matches!(self.definition.formula, Formula::Chance(_)) { "noisy = true\n" } else { "" };
        text += if constraints.is_empty() { "" } else { "\n[constraints]\n" };
        for name in constraints {
            let _ = writeln!(text, "{name} = \"{name} <= 0\"");
        }
        text
    }

    /// With several objectives: a reference point, and the true front's hypervolume from it.
    pub fn front(&self) -> Option<(&'static [f64], f64)> {
        match self.definition.formula {
            Formula::Front(_, reference, volume) => Some((reference, volume)),
            _ => None,
        }
    }

    /// The least value that the function prints without noise; none with several objectives.
    pub fn optimum(&self) -> Option<f64> {
        self.front().is_none().then(|| if self.options.log { 0.0 } else { self.lowest() })
    }

    fn lowest(&self) -> f64 {
        *self.lowest.get_or_init(|| self.published(&self.minimizer()).map_or(f64::NAN, |results| results[0]))
    }

    /// Before any shift.
    fn minimizer(&self) -> Vec<f64> {
        match &self.drawn {
            Some(drawn) => drawn.minimizer(),
            None => (0..self.relevant.len()).map(|axis| self.definition.best_along(axis)).collect(),
        }
    }

    fn output_names(&self) -> Vec<String> {
        match self.definition.formula {
            Formula::Front(_, reference, _) => (1..=reference.len()).map(|index| format!("f{index}")).collect(),
            Formula::Constrained(formula) => {
                let constraints = (1..formula(self.definition.minimizer).len()).map(|index| format!("c{index}"));
                ["value".to_owned()].into_iter().chain(constraints).collect()
            }
            _ => vec!["value".into()],
        }
    }
}

impl Definition {
    fn best_along(&self, axis: usize) -> f64 {
        self.minimizer.get(axis).or(self.minimizer.last()).copied().unwrap_or(0.0)
    }

    fn can_shift(&self) -> bool {
        matches!(self.formula, Formula::Plain(_) | Formula::Crashing(..)) && !matches!(self.inputs, Inputs::Named(_))
    }

    fn bounds(&self, options: &Options) -> Result<Vec<(f64, f64)>, String> {
        let name = self.name;
        match (&self.inputs, options.dimensions) {
            (Inputs::Cube { least, .. }, Some(size)) if size < *least => {
                Err(format!("`{name}` needs {least} or more `dimensions`"))
            }
            (Inputs::Cube { low, high, usual, .. }, size) => Ok(vec![(*low, *high); size.unwrap_or(*usual)]),
            (Inputs::Box(bounds), size) if size.is_none_or(|size| size == bounds.len()) => Ok(bounds.to_vec()),
            (Inputs::Named(_), None) => Ok(Vec::new()),
            _ => Err(format!("`{name}` has a fixed size; remove `dimensions`, or add inputs with `irrelevant`")),
        }
    }

    /// Refuses the options that have no meaning for this function.
    fn check(&self, options: &Options) -> Result<(), String> {
        let drawn = matches!(self.formula, Formula::Drawn);
        let plain = drawn || (matches!(self.formula, Formula::Plain(_)) && self.can_shift());
        if drawn && options.dimensions.is_some_and(|size| size > drawn::MOST_DIMENSIONS) {
            return Err(format!("the optimum of `gp` can be found in at most {} `dimensions`", drawn::MOST_DIMENSIONS));
        }
        let misfits = [
            ("length", options.length.is_some() && !drawn),
            ("log", options.log && !plain),
            ("gradient", options.gradient && !plain),
            ("cheap", options.cheap.is_some() && !plain),
            ("noise", options.noise > 0.0 && matches!(self.formula, Formula::Chance(_))),
        ];
        match misfits.iter().find(|(_, misfit)| *misfit) {
            Some((option, _)) => Err(format!("`{option}` does not apply to `{}`; remove it", self.name)),
            None => Ok(()),
        }
    }
}
