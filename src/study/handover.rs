//! A trial's values in the forms in which a user takes them away: as arguments, and in a file of their own.

use std::collections::HashSet;

use super::{Study, job};
use crate::expr::Value;
use crate::runner::placeholder::{self, Meaning};
use crate::runner::{Job, Pass, Program, flag};
use crate::space::{Delivery, Offer, Parameters};
use crate::trial::Trial;

#[derive(Default)]
pub(crate) struct Arguments {
    pub words: Vec<String>,
    /// The names that did not reach the program as these words, but inside a file, a variable or other text.
    pub not_as_given: Vec<String>,
}

/// How the study's program got one trial.
struct Received {
    program: Program,
    job: Job,
    /// The arguments of each of its stages.
    calls: Vec<Vec<String>>,
    placeholders: HashSet<String>,
    /// The program without its templates and its launcher, to fill in single words with.
    probe: Program,
}

impl Received {
    fn of(study: &Study, trial: &Trial) -> Option<Received> {
        let mut program = study.stored_program()?;
        program.launcher.clear();
        let job = job::of(trial, &program, &study.document.origin.study, study.document.seed, None);
        Some(Received {
            calls: job.stages(&program).into_iter().map(|(_, call)| call.argv).collect(),
            placeholders: program.placeholders().map(str::to_owned).collect(),
            probe: Program { pass: Pass::None, templates: Vec::new(), ..program.clone() },
            program,
            job,
        })
    }

    /// The words of the config that make an option of `name`: `-O{level}`, `cuts={cuts}`, or `-t {threads}`.
    fn written_option(&self, name: &str, is_setting: impl Fn(&str) -> bool) -> Option<Vec<String>> {
        let is_flag = |word: &str| word.starts_with('-') && word != "--" && !word.contains(['=', '{']);
        self.program.commands().flat_map(|words| words.windows(2)).find_map(|pair| {
            let (before, word) = (&pair[0], &pair[1]);
            let names: Vec<&str> = placeholder::names(word.as_bytes()).collect();
            if !names.contains(&name)
                || !names.iter().all(|name| is_setting(name))
                || word.contains(char::is_whitespace)
            {
                return None;
            }
            let is_keyed = word.split('{').next().is_some_and(|head| head.contains('='));
            let has_two_spellings = self.program.parameters.get(name).is_some_and(|passing| passing.flag.len() == 2);
            if word.starts_with('-') || has_two_spellings {
                Some(vec![word.clone()])
            } else if is_flag(before) {
                Some(pair.to_vec())
            } else {
                is_keyed.then(|| vec![word.clone()])
            }
        })
    }

    fn filled(&mut self, words: &[String]) -> Vec<String> {
        self.probe.argv = [&["program".into()], words].concat();
        self.job.call(&self.probe).argv.split_off(1)
    }

    /// What bopt appends for a parameter that has no placeholder.
    fn appended(&mut self, offer: &Offer, value: &Value) -> Vec<String> {
        let spellings = self.program.parameters.get(&offer.name).map_or(offer.flag, |passing| &passing.flag);
        if self.program.pass == Pass::Positional && spellings.is_empty() && !self.placeholders.contains(&offer.name) {
            return self.filled(&[format!("{{{}}}", offer.name)]);
        }
        flag(&offer.name, spellings, value)
    }

    fn has_got(&self, offer: &Offer, words: &[String]) -> bool {
        if words.is_empty() || offer.parameter.group.is_some() {
            return offer.parameter.group.is_some() || !self.placeholders.contains(&offer.name);
        }
        self.calls.iter().any(|call| call.windows(words.len()).any(|window| window == words))
    }
}

impl Study {
    /// The values that a user would adopt from a trial: all but those that name its instance.
    fn setting(&self, trial: &Trial) -> Parameters {
        let space = &self.config.space;
        let values = if trial.bare { None } else { space.complete(&trial.parameters).ok() };
        space.offered(&space.split_instance(values.as_ref().unwrap_or(&trial.parameters)).1)
    }

    /// A trial's setting, spelled as the program got it wherever that was an option. `left_out` are stored names.
    pub(crate) fn arguments(&self, trial: &Trial, left_out: &[String]) -> Arguments {
        let (values, offers) = (self.setting(trial), self.config.space.offers());
        let mut received = Received::of(self, trial);
        let (mut arguments, mut used_options) = (Arguments::default(), HashSet::new());
        for offer in &offers {
            let is_list = offer.parameter.name != offer.name && offer.parameter.list.is_some();
            let stored_names = if is_list { &offer.made_from[..] } else { std::slice::from_ref(&offer.name) };
            let is_left_out = stored_names.iter().all(|name| left_out.contains(name));
            let Some(value) = values.get(&offer.name).filter(|_| !is_left_out) else { continue };
            let is_argument = offer.delivery == Delivery::Argument;
            let Some(received) = &mut received else {
                arguments.words.extend(flag(&offer.name, offer.flag, value).into_iter().filter(|_| is_argument));
                continue;
            };
            if let Some(option) = received.written_option(&offer.name, |name| values.contains_key(name)) {
                if used_options.insert(option.clone()) {
                    arguments.words.extend(received.filled(&option));
                }
                continue;
            }
            let is_named = |name: &String| received.placeholders.contains(name);
            let is_ingredient =
                offers.iter().any(|other| other.made_from.contains(&offer.name) && is_named(&other.name));
            if !is_named(&offer.name) && (is_ingredient || !is_argument) {
                continue;
            }
            let words = received.appended(offer, value);
            if !received.has_got(offer, &words) {
                arguments.not_as_given.push(offer.name.clone());
            }
            arguments.words.extend(words);
        }
        arguments
    }

    /// A template with the trial's setting filled in, and the names in its braces that are no part of that. As in a
    /// trial's own templates, a line that names an inactive parameter is left out.
    pub(crate) fn fill(&self, trial: &Trial, template: &[u8]) -> Filled {
        let (values, offers) = (self.setting(trial), self.config.space.offers());
        let meaning = |name: &str| {
            if let Some(value) = values.get(name) {
                return Meaning::Value(value.clone());
            }
            let mut switches = offers.iter().filter(|offer| offer.parameter.group.as_deref() == Some(name)).peekable();
            if switches.peek().is_some() {
                let flags = switches.filter_map(|offer| Some(flag(&offer.name, offer.flag, values.get(&offer.name)?)));
                return Meaning::Value(Value::Text(flags.flatten().collect::<Vec<_>>().join(" ")));
            }
            let is_optional = |offer: &Offer| offer.parameter.when.is_some() || offer.parameter.list.is_some();
            match offers.iter().find(|offer| offer.name == name) {
                Some(offer) if is_optional(offer) && !offer.parameter.is_instance() => Meaning::Inactive,
                _ => Meaning::Unknown,
            }
        };
        let lines = template.split_inclusive(|&byte| byte == b'\n');
        let mut filled = Filled::default();
        filled.text.extend(lines.filter_map(|line| placeholder::fill(line, &meaning)).flatten());
        for name in placeholder::names(template).collect::<indexmap::IndexSet<_>>() {
            let known = offers.iter().map(|offer| offer.name.as_str());
            match meaning(name) {
                Meaning::Value(_) | Meaning::Inactive => filled.has_placeholder = true,
                // Braces have other uses in most languages, so only a likely slip is worth a word.
                Meaning::Unknown if name.starts_with("bopt.") || crate::text::nearest(name, known).is_some() => {
                    filled.unfilled.push(name.into())
                }
                Meaning::Unknown => {}
            }
        }
        let misformatted = placeholder::misformatted(template).filter(|(_, name)| values.contains_key(*name));
        filled.unfilled.extend(misformatted.map(|(written, _)| written.trim_matches(['{', '}']).to_owned()));
        filled
    }
}

#[derive(Default)]
pub(crate) struct Filled {
    pub text: Vec<u8>,
    pub has_placeholder: bool,
    /// What stands in braces, looks like a placeholder, and is left as it is.
    pub unfilled: Vec<String>,
}
