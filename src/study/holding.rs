//! A batch in which some parameters are held: at values that the user gives, or at ones that bopt chooses.

use super::{Error, Study};
use crate::expr::Value;
use crate::history::cell;
use crate::space::{Kind, Parameters};
use crate::strategy::Next;
use crate::text::suggestion;
use crate::trial::{State, Trial};

/// The same values by name, and as positions on their axes.
#[derive(Default)]
struct Held {
    values: Parameters,
    positions: Vec<(usize, f64)>,
}

fn refusal(name: &str, why: &str) -> Error {
    Error::Input(format!("cannot hold `{name}`: {why}"))
}

impl Study {
    /// Up to `count` trials that share some values: those that were `typed`, and one for each name in `same`.
    pub(super) fn ask_holding(
        &mut self,
        count: usize,
        typed: &[(String, String)],
        same: &[String],
    ) -> Result<Vec<Trial>, Error> {
        if !self.config.settings.safe.is_empty() {
            return Err(Error::Input(
                "a held value may not be safe, so `safe` holds none; remove one of the two".into(),
            ));
        }
        let mut held = Held::default();
        for (name, text) in typed {
            let kind = &self.config.space.owner(self.axis_of(name)?).kind;
            let value = cell::value(kind, text, cell::Decimal::Point).map_err(|why| refusal(name, &why))?;
            self.hold(&mut held, name, value)?;
        }
        if !same.is_empty() {
            same.iter().try_for_each(|name| self.axis_of(name).map(drop))?;
            let Some(first) = self.preview(&held)? else { return Ok(Vec::new()) };
            for name in same {
                let why =
                    "it does not exist at the chosen point; hold what its `when` names at values that make it true";
                let value = first.get(name).ok_or_else(|| refusal(name, why))?;
                self.hold(&mut held, name, value.clone())?;
            }
        }
        let first = self.trials().len();
        self.optimizer.hold(held.positions);
        let next = self.suggest_with(count, State::Pending, &held.values);
        self.optimizer.hold(Vec::new());
        next.map(|_| self.trials()[first..].to_vec())
    }

    /// The point that the search would choose next, found without disturbing it.
    fn preview(&self, held: &Held) -> Result<Option<Parameters>, Error> {
        let mut optimizer = self.config.optimizer(self.document.seed, &self.document.memory)?;
        optimizer.hold(held.positions.clone());
        match optimizer.suggest(self.trials(), 1) {
            Next::Try(points) => {
                Ok(points.first().map(|point| point.trial(0, State::Pending).design(&self.config.space).into_owned()))
            }
            Next::Wait | Next::Stop(_) => Ok(None),
        }
    }

    fn axis_of(&self, name: &str) -> Result<usize, Error> {
        let space = &self.config.space;
        let axes = (0..space.dimensions())
            .filter(|&axis| !matches!(space.owner(axis).kind, Kind::Simplex { .. } | Kind::Permutation(_)));
        axes.clone().find(|&axis| space.owner(axis).name == name).ok_or_else(|| {
            let hint = suggestion(name, axes.map(|axis| space.owner(axis).name.as_str()));
            refusal(name, &format!("there is no such number or choice among the searched parameters; {hint}"))
        })
    }

    fn hold(&self, held: &mut Held, name: &str, value: Value) -> Result<(), Error> {
        let axis = self.axis_of(name)?;
        let kind = &self.config.space.owner(axis).kind;
        let Some(position) = kind.position_of(&value).filter(|_| kind.contains(&value)) else {
            let why = format!("{value} is not among its values; see its bounds, step or choices in the config");
            return Err(refusal(name, &why));
        };
        held.positions.push((axis, position));
        match held.values.insert(name.into(), value) {
            Some(_) => Err(refusal(name, "it is given twice")),
            None => Ok(()),
        }
    }
}
