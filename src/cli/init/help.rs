//! From a program's `--help` to the draft of a config.

use std::sync::LazyLock;

use indexmap::IndexMap;
use regex::Regex;

use crate::expr::Value;
use crate::text::{printable, rounded, shortened, toml_key, toml_string};

/// Options that say nothing about how well a program does its work.
const SKIPPED: [&str; 9] = ["help", "h", "version", "V", "usage", "verbose", "quiet", "copyright", "license"];
/// Integers stay within what a config takes.
const LARGEST: f64 = 1e15;

macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: LazyLock<Regex> = LazyLock::new(|| Regex::new($text).expect("the pattern is valid"));
        &PATTERN
    }};
}

/// One option as the help lists it.
struct Entry {
    /// With its dashes.
    flag: String,
    /// What stands for its value, such as `<N>` or `{a,b}`; empty for a switch.
    value: String,
    /// What the help puts between the two.
    joint: String,
    has_negation: bool,
    text: String,
}

/// The config, and how many parameters it drafts.
pub(super) fn draft(command: &[String], help: &str) -> (String, usize) {
    let entries = entries(help);
    // argparse and clap show a space before a value, and take `=`, which is safe for a negative number too.
    let takes_equals = help.contains("show this help message") || help.contains("Print help");
    let (mut lines, mut others) = (Vec::new(), Vec::new());
    for (name, entry) in &entries {
        let is_negation = name.strip_prefix("no-").is_some_and(|on| entries.contains_key(on));
        if is_negation || SKIPPED.contains(&name.as_str()) {
            continue;
        }
        let has_negation = entry.has_negation || entries.contains_key(&format!("no-{name}"));
        match entry.keys(name, has_negation, takes_equals) {
            Some((keys, is_guess)) => {
                let remark = format!("{}{}", if is_guess { "(the range is a guess) " } else { "" }, entry.text);
                let remark = printable(&shortened(remark.trim(), 80)).into_owned();
                lines.push(format!("# {} = {{ {} }}  # {remark}\n", toml_key(name), keys.join(", ")));
            }
            None => others.push(entry.flag.as_str()),
        }
    }
    let others: String = others.chunks(6).map(|flags| format!("#   {}\n", flags.join(" "))).collect();
    let heading =
        if others.is_empty() { "" } else { "\n# The help gives no range, choices or numeric default for these:\n" };
    let argv: Vec<String> = command.iter().map(|word| toml_string(word)).collect();
    let config = format!(
        "# Drafted from the program's --help. Remove the # before each parameter to tune, and check its range.\n\n\
         [parameters]\n{}{heading}{others}\n[objective]\n\
         minimize = \"seconds\"  # or cpu_seconds, peak_memory, or a name that the program prints\n\n\
         [command]\nargv = [{}]\n\n[stop]\nevaluations = 50\n",
        lines.concat(),
        argv.join(", ")
    );
    (config, lines.len())
}

fn entries(help: &str) -> IndexMap<String, Entry> {
    let mut blocks: Vec<(usize, String)> = Vec::new();
    let mut is_open = false;
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let indent = line.len() - line.trim_start().len();
        let is_option = pattern!(r"^\s*--?[\[A-Za-z#]").is_match(line);
        match blocks.last_mut() {
            // clap sets long options without a short one four columns further in.
            Some((first, block)) if is_open && indent > *first && (!is_option || indent > *first + 4) => {
                *block += &format!("  {}", line.trim());
            }
            _ => {
                is_open = is_option;
                blocks.extend(is_option.then(|| (indent, line.trim().replace('\t', "  "))));
            }
        }
    }
    let named = blocks.iter().filter_map(|(_, block)| entry(block));
    named.map(|entry| (entry.flag.trim_start_matches('-').to_owned(), entry)).collect()
}

fn entry(block: &str) -> Option<Entry> {
    let (spec, text) = block.split_once("  ").unwrap_or((block, ""));
    let form = pattern!(r"(?:^|[\s,|])(--?)(\[no-?\])?([A-Za-z][\w.-]*)(?:(\[?=| ?)([{<\[][^\s]*|[\w.+][^\s,]*))?");
    let forms: Vec<_> = form.captures_iter(spec).collect();
    let form = forms.iter().find(|form| &form[1] == "--").or(forms.first())?;
    let name = form[3].trim_end_matches('.');
    let part = |index| form.get(index).map_or("", |part| part.as_str());
    Some(Entry {
        flag: format!("{}{name}", &form[1]),
        value: part(5).trim_end_matches(',').into(),
        joint: part(4).replace('[', ""),
        has_negation: form.get(2).is_some() || spec.contains(&format!("--no-{name}")),
        text: text.split_whitespace().collect::<Vec<_>>().join(" "),
    })
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|x: &f64| x.abs() <= LARGEST)
}

fn literal(text: &str) -> String {
    let is_plain = number(text).is_some_and(|x| Value::whole(x).to_string() == text);
    if is_plain { text.into() } else { toml_string(text) }
}

impl Entry {
    fn default(&self) -> Option<&str> {
        let named = pattern!(r#"(?i)\bdefaults?(?: value)?(?: is| to)?[:= ]\s*['"`]?([^\s'"`\])]+)"#);
        let found = named.captures(&self.text).or_else(|| pattern!(r"\[([^\s\]]+)\]$").captures(&self.text))?;
        Some(found.get(1)?.as_str().trim_end_matches(['.', ',', ';']))
    }

    fn choices(&self) -> Vec<&str> {
        if let Some((_, listed)) = self.text.split_once("Possible values:") {
            return pattern!(r"(?:^| )- ([^\s:]+)")
                .captures_iter(listed)
                .filter_map(|item| Some(item.get(1)?.as_str()))
                .collect();
        }
        let inline = pattern!(r"\[possible values: ([^\]]+)\]").captures(&self.text).and_then(|found| found.get(1));
        let own =
            Some(self.value.trim_matches(['{', '}', '<', '>', '[', ']'])).filter(|value| value.contains([',', '|']));
        let listed = inline.map(|listed| listed.as_str()).or(own).unwrap_or_default();
        listed.split([',', '|']).map(str::trim).filter(|choice| !choice.is_empty()).collect()
    }

    /// The keys of its parameter, and whether the range is a guess; `None` if there is nothing to go by.
    fn keys(&self, name: &str, has_negation: bool, takes_equals: bool) -> Option<(Vec<String>, bool)> {
        let is_long = self.flag.starts_with("--");
        let is_on = self.default().and_then(|default| default.to_lowercase().parse::<bool>().ok());
        let boolean = "type = \"bool\"".to_owned();
        let spelled = |flag: &str| format!("flag = {}", toml_string(flag));
        if self.value.is_empty() {
            let (flag, default) = match has_negation {
                true => (Some(format!("flag = [\"{}\", \"--no-{name}\"]", self.flag)), is_on),
                // Leaving a switch out is the default, whatever it stores.
                false => ((!is_long).then(|| spelled(&self.flag)), Some(false)),
            };
            return Some((
                [Some(boolean), flag, default.map(|on| format!("default = {on}"))].into_iter().flatten().collect(),
                false,
            ));
        }
        let joint = if is_long && takes_equals { "=" } else { &self.joint };
        let prefix = format!("{}{joint}", self.flag);
        if self.value.trim_matches(['<', '>']).eq_ignore_ascii_case("bool") && !joint.is_empty() {
            return Some((
                [Some(boolean), Some(spelled(&prefix)), is_on.map(|on| format!("default = {on}"))]
                    .into_iter()
                    .flatten()
                    .collect(),
                false,
            ));
        }
        let (mut keys, is_guess) = match &self.choices()[..] {
            choices @ [_, _, ..] => {
                let listed: Vec<String> = choices.iter().map(|choice| literal(choice)).collect();
                let mut keys = vec![format!("choices = [{}]", listed.join(", "))];
                keys.extend(
                    self.default().filter(|own| choices.contains(own)).map(|own| format!("default = {}", literal(own))),
                );
                (keys, false)
            }
            _ => self.range()?,
        };
        keys.extend((prefix != format!("--{name}=")).then(|| spelled(&prefix)));
        Some((keys, is_guess))
    }

    fn range(&self) -> Option<(Vec<String>, bool)> {
        let form =
            pattern!(r"(?:^|[\s\[(<])(?:between )?(-?\d[\d.e]*?)(?:\.\.=?| and | to )(-?\d+(?:\.\d+)?(?:e\d+)?)");
        let stated = form.captures(&self.value).or_else(|| form.captures(&self.text));
        let (written, default) = (self.default().unwrap_or_default(), self.default().and_then(number));
        let stated = stated.and_then(|ends| number(&ends[1]).zip(number(&ends[2])));
        let stated = stated.filter(|(low, high)| low < high && default.is_none_or(|own| (low..=high).contains(&&own)));
        let is_whole = !written.contains('.')
            && stated.into_iter().flat_map(<[f64; 2]>::from).chain(default).all(|x| x.fract() == 0.0);
        let about = |default: f64| match default {
            0.0 => (0.0, if is_whole { 10.0 } else { 1.0 }),
            ..0.0 => (2.0 * default, -2.0 * default),
            0.1..1.0 => (0.0, 1.0),
            _ if is_whole => ((default / 10.0).ceil(), 10.0 * default),
            _ => (default / 10.0, 10.0 * default),
        };
        // A limit such as 2e9 is only the largest number that the program can hold.
        let (low, high) = match (stated, default) {
            (Some((low, high)), Some(own)) if high > 1e3 * own.abs().max(1.0) => {
                (about(own).0.max(low), about(own).1.min(high))
            }
            _ => stated.or(default.map(about))?,
        };
        let shown = |x: f64| if is_whole { x.clamp(-LARGEST, LARGEST).to_string() } else { rounded(x, 12) };
        let mut keys = if is_whole { vec!["type = \"int\"".to_owned()] } else { Vec::new() };
        keys.extend([format!("min = {}", shown(low)), format!("max = {}", shown(high))]);
        keys.extend((low > 0.0 && high >= 50.0 * low).then(|| "log = true".into()));
        keys.extend(default.map(|default| format!("default = {}", shown(default))));
        Some((keys, stated != Some((low, high))))
    }
}
