//! From a program's `--help` to the draft of a config.

use super::entry::{Entry, entries};
use super::range::number;
use crate::expr::Value;
use crate::text::{printable, shortened, toml_key, toml_string};

/// Options that say nothing about how well a program does its work.
const SKIPPED: [&str; 8] = ["h", "version", "V", "usage", "verbose", "quiet", "copyright", "license"];
/// In `<float|rational>` these are kinds of value, and not choices.
const TYPES: [&str; 10] = ["int", "integer", "float", "rational", "string", "number", "file", "path", "name", "n"];

/// How a help writes its options.
#[derive(Clone, Copy)]
struct Habits {
    /// It shows a space before a value, but the program takes `=`, which is safe for a negative number too.
    takes_equals: bool,
    /// It shows nothing for a value, so only the text tells an option that takes one from a switch.
    hides_values: bool,
}

/// The config, and how many parameters it drafts.
pub(super) fn draft(command: &[String], help: &str) -> (String, usize) {
    let entries = entries(help);
    let habits = Habits {
        takes_equals: pattern!(r"show this help message|Print help|Show this message and exit").is_match(help),
        hides_values: entries.values().all(|entry| entry.value.is_empty())
            && entries.values().any(|entry| entry.default().and_then(number).is_some()),
    };
    let (mut lines, mut others) = (Vec::new(), Vec::new());
    for (name, entry) in entries.iter().filter(|(name, _)| !SKIPPED.contains(&name.as_str()) && !name.contains("help"))
    {
        match entry.keys(name, habits) {
            Some((keys, is_guess)) => {
                let remark = format!("{}{}", if is_guess { "(the range is a guess) " } else { "" }, entry.text);
                let remark = printable(&shortened(remark.trim(), 80)).into_owned();
                lines.push(format!("# {} = {{ {} }}  # {remark}\n", toml_key(name), keys.join(", ")));
            }
            None => others.push(entry.flag.as_str()),
        }
    }
    let others: String = others.chunks(6).map(|flags| format!("#   {}\n", flags.join(" "))).collect();
    let heading = "\n# These are actions, or the help gives them no range, choices or numeric default:\n";
    let heading = if others.is_empty() { "" } else { heading };
    let argv: Vec<String> = command.iter().map(|word| toml_string(word)).collect();
    let config = format!(
        "# Drafted from the program's --help. Remove the # before each parameter to tune, and check its range.\n\n\
         [parameters]\n{}{heading}{others}\n[objective]\n\
         minimize = \"seconds\"  # or cpu_seconds, peak_memory, or a name that the program prints\n\n\
         [command]\n# Put \"{{bopt.flags}}\" before the program's other arguments, if it takes no flags after them.\n\
         argv = [{}]\n\n[stop]\nevaluations = 50\n",
        lines.concat(),
        argv.join(", ")
    );
    (config, lines.len())
}

fn literal(text: &str) -> String {
    let is_plain = number(text).is_some_and(|x| Value::whole(x).to_string() == text);
    if is_plain { text.into() } else { toml_string(text) }
}

fn spelled(flag: &str) -> String {
    format!("flag = {}", toml_string(flag))
}

fn boolean(flag: Option<String>, default: Option<bool>) -> (Vec<String>, bool) {
    let keys = [Some("type = \"bool\"".to_owned()), flag, default.map(|is_on| format!("default = {is_on}"))];
    (keys.into_iter().flatten().collect(), false)
}

impl Entry {
    pub(super) fn default(&self) -> Option<&str> {
        let named = pattern!(r#"(?i)\bdefaults?(?: value)?(?: is| to)?[:= ]\s*['"`]?([^\s'"`\])]+)"#);
        // x264 puts a default in brackets after the first sentence.
        let bracketed = pattern!(r#"(?:^| )\["?([\w.+:-]+)"?\](?:$| )"#);
        let found = [named, bracketed].map(|shape| Some(shape.captures(&self.text)?.get(1)?.as_str()));
        let mut found = found.into_iter().flatten().map(|word| word.trim_end_matches(['.', ',', ';']));
        found.clone().find(|word| number(word).is_some()).or_else(|| found.next())
    }

    fn is_on_by_default(&self) -> Option<bool> {
        let default = self.default()?.to_lowercase();
        let is_named = |flag: &str| flag.trim_start_matches('-').eq_ignore_ascii_case(&default);
        if ["true", "on", "yes", "enabled"].contains(&default.as_str()) || is_named(&self.flag) {
            return Some(true);
        }
        let is_off = ["false", "off", "no", "disabled"].contains(&default.as_str());
        (is_off || self.negation.as_deref().is_some_and(is_named)).then_some(false)
    }

    fn choices(&self) -> Vec<&str> {
        if self.listed.len() > 1 {
            return self.listed.iter().map(String::as_str).collect();
        } else if !self.items.is_empty() {
            return self.itemized().unwrap_or_default();
        }
        let inline = pattern!(r"\[possible values: ([^\]]+)\]").captures(&self.text).and_then(|found| found.get(1));
        let shown = self.value.trim_matches(['{', '}', '<', '>', '[', ']']);
        // Commas within angle brackets join the parts of one value.
        let is_listed = shown.contains('|') || self.value.starts_with('{');
        let listed = inline.map(|listed| listed.as_str()).or(is_listed.then_some(shown)).unwrap_or_default();
        let choices: Vec<&str> = listed.split([',', '|']).map(str::trim).filter(|choice| !choice.is_empty()).collect();
        let has_type = inline.is_none()
            && !self.value.starts_with('{')
            && choices.iter().any(|choice| TYPES.contains(&&*choice.to_lowercase()));
        if has_type { Vec::new() } else { choices }
    }

    /// The choices in lines such as `- fast, slow` or `- 1: first pass`; `None` if a line is something else.
    fn itemized(&self) -> Option<Vec<&str>> {
        let mut choices = Vec::new();
        for item in &self.items {
            let listed = item.split([':', '(']).next()?.split(',').map(str::trim).filter(|choice| !choice.is_empty());
            choices.extend(listed.map(|choice| choice.trim_matches('"')));
        }
        let mut seen = std::collections::HashSet::new();
        choices.retain(|choice| seen.insert(*choice));
        choices.iter().all(|choice| pattern!(r"^[\w.+-]+$").is_match(choice)).then_some(choices)
    }

    /// The keys of a switch. One that makes the program do another job, or remove files, is not drafted.
    fn switch(&self, name: &str, habits: Habits) -> Option<(Vec<String>, bool)> {
        let is_action = pattern!(r"(?i)^(print|list|display|show|remove|delete|test|perform|create)\b|\band exit\b");
        if let Some(off) = &self.negation {
            let flags = format!("flag = [{}, {}]", toml_string(&self.flag), toml_string(off));
            return Some(boolean(Some(flags), self.is_on_by_default()));
        } else if self.text.ends_with("(default true)") {
            // Go turns such a switch off by =false alone.
            return Some(boolean(Some(spelled(&format!("{}=", self.flag))), Some(true)));
        }
        let is_switch =
            !habits.hides_values || pattern!(r"(?i)^(enable|disable|use|do not|don't)\b").is_match(&self.text);
        // Leaving a switch out is the default, whatever it stores.
        let flag = (self.flag != format!("--{name}")).then(|| spelled(&self.flag));
        (is_switch && !is_action.is_match(&self.text)).then(|| boolean(flag, Some(false)))
    }

    /// The keys of its parameter, and whether the range is a guess; `None` if there is nothing to go by.
    fn keys(&self, name: &str, habits: Habits) -> Option<(Vec<String>, bool)> {
        let has_hidden_value = habits.hides_values && self.default().and_then(number).is_some();
        if self.value.is_empty() && !has_hidden_value {
            return self.switch(name, habits);
        } else if pattern!(r"=|:| [A-Z]|>.*<|^[^{\[]*,|\.\.\.").is_match(self.value.trim_end_matches(" RANGE")) {
            // It takes several values, or one of several parts.
            return None;
        } else if pattern!(r"^(Perform|Test all) ").is_match(&self.text) {
            // It makes the program do another job.
            return None;
        }
        let joint = match self.joint.as_str() {
            _ if self.flag.starts_with("--") && habits.takes_equals => "=",
            _ if has_hidden_value => " ",
            joint => joint,
        };
        let prefix = format!("{}{joint}", self.flag);
        let kind = self.value.trim_matches(['<', '>']).to_lowercase();
        if ["bool", "boolean"].contains(&kind.as_str()) && !joint.is_empty() {
            return Some(boolean(Some(spelled(&prefix)), self.is_on_by_default()));
        }
        let (mut keys, is_guess) = match &self.choices()[..] {
            choices @ [_, _, ..] => {
                let listed: Vec<String> = choices.iter().map(|choice| literal(choice)).collect();
                let mut keys = vec![format!("choices = [{}]", listed.join(", "))];
                let default = self
                    .default()
                    .and_then(|default| choices.iter().find(|choice| choice.eq_ignore_ascii_case(default)));
                keys.extend(default.map(|default| format!("default = {}", literal(default))));
                (keys, false)
            }
            _ if ["string", "duration", "text", "path", "file"].contains(&kind.as_str()) => return None,
            _ => self.range()?,
        };
        keys.extend((prefix != format!("--{name}=")).then(|| spelled(&prefix)));
        Some((keys, is_guess))
    }
}
