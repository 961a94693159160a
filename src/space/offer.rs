//! What the space hands to a program.
//!
//! A trial stores only the values that make it what it is. A program can be given more, such as a list as one
//! text or the columns of a table's row, and is not given all of them unasked. `Space::offers` says which names there are and how each reaches the
//! program, and `Space::offered` gives their values in one trial.

use super::{Kind, Parameter, Parameters, Space};

/// How far a value goes without being asked for. A placeholder can ask for any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Delivery {
    /// Nowhere: a parameter with `pass = false`, or a column of a table.
    OnRequest,
    /// Into the trial's JSON and its variables, but not among the arguments: an item of a list.
    Data,
    /// Into those, and among the arguments unless a placeholder carries it.
    #[default]
    Argument,
}

/// One name under which a program can get a value.
#[derive(Clone, Debug)]
pub(crate) struct Offer<'a> {
    pub name: String,
    /// The parameter that it comes from; for a whole list, the first item.
    pub parameter: &'a Parameter,
    pub delivery: Delivery,
    /// What replaces `--name=` in front of the value; or a boolean's two spellings.
    pub flag: &'a [String],
    /// The other names that a placeholder for this one carries to the program. An item names its list, and the list
    /// its items, so these may form a cycle.
    pub made_from: Vec<String>,
}

impl Space {
    /// Every name that a program can be given, in the order of the arguments.
    pub fn offers(&self) -> Vec<Offer<'_>> {
        let mut offers = Vec::new();
        for parameter in &self.parameters {
            let offer = |name: &str, delivery: Delivery, made_from: &[String]| Offer {
                name: name.into(),
                parameter,
                delivery: if parameter.is_passed { delivery } else { Delivery::OnRequest },
                flag: &parameter.flag,
                made_from: made_from.into(),
            };
            if let Some(list) = parameter.heads() {
                offers.push(Offer { flag: &list.flag, ..offer(&list.name, Delivery::Argument, &list.items) });
            }
            let (delivery, made_from) = match (&parameter.list, &parameter.kind) {
                (Some(list), _) => (Delivery::Data, std::slice::from_ref(&list.name)),
                (None, Kind::Formula(formula)) => (Delivery::Argument, formula.names()),
                (None, _) => (Delivery::Argument, &[][..]),
            };
            offers.extend(parameter.passed_names().iter().map(|name| offer(name, delivery, made_from)));
            for heading in parameter.kind.table().into_iter().flat_map(|table| table.rows.columns.keys()) {
                let name = format!("{}.{heading}", parameter.name);
                let column = offer(&name, Delivery::OnRequest, std::slice::from_ref(&parameter.name));
                offers.extend((!self.has_name(&name)).then_some(Offer { flag: &[], ..column }));
            }
        }
        offers
    }

    /// A trial's values, followed by those of all other offers. An inactive offer is absent.
    pub fn offered(&self, values: &Parameters) -> Parameters {
        let mut offered = values.clone();
        for list in self.parameters.iter().filter_map(Parameter::heads) {
            offered.extend(list.joined(values).map(|joined| (list.name.clone(), joined)));
        }
        for (parameter, table) in self.tables() {
            let Some(row) = values.get(&parameter.name).and_then(|name| table.rows.find(name)) else { continue };
            let cells = table.rows.cells(row).map(|(heading, cell)| (format!("{}.{heading}", parameter.name), cell));
            offered.extend(cells.filter(|(name, _)| !self.has_name(name)));
        }
        offered
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn a_list_is_offered_whole_and_its_counter_only_on_request() {
        let config = "[parameters]\nn = { type = 'int', min = 0, max = 2, pass = false }\n\
                      h = { type = 'int', min = 1, max = 9, size = 'n', separator = 'x', flag = '-H' }";
        let space = Config::parse(config).unwrap().space;
        let offers = space.offers();
        let listed: Vec<_> =
            offers.iter().map(|offer| (offer.name.as_str(), offer.delivery, offer.flag.len())).collect();
        use Delivery::{Argument, Data, OnRequest};
        assert_eq!(listed, [("n", OnRequest, 0), ("h", Argument, 1), ("h.1", Data, 0), ("h.2", Data, 0)]);
        for (count, joined) in [(0.0, ""), (0.5, "1"), (1.0, "1x9")] {
            assert_eq!(space.offered(&space.decode(&[count, 0.0, 1.0]))["h"].to_string(), joined);
        }
    }
}
