//! The options that a program's `--help` lists.

use indexmap::IndexMap;

/// One option as the help lists it.
pub(super) struct Entry {
    /// With its dashes.
    pub flag: String,
    /// What stands for its value, such as `<N>`, `#` or `{a,b}`; empty for a switch.
    pub value: String,
    /// What the help puts between the two.
    pub joint: String,
    /// The value may be left out, as in `--fast[=#]`.
    pub is_optional: bool,
    /// The flag that turns a switch off.
    pub negation: Option<String>,
    pub text: String,
    /// The lines of the text that begin with a dash, without it.
    pub items: Vec<String>,
    /// The values of an option that is listed once for each, as in `--format=gzip` and `--format=xz`.
    pub listed: Vec<String>,
}

/// By the name that each parameter would have.
pub(super) fn entries(help: &str) -> IndexMap<String, Entry> {
    let mut entries: IndexMap<String, Entry> = IndexMap::new();
    for mut entry in blocks(help).iter().filter_map(|lines| entry(lines)) {
        // zstd and gzip take their level as `-#`.
        let name = Some(entry.flag.trim_start_matches('-')).filter(|name| !name.is_empty()).unwrap_or("level");
        let is_literal = entry.joint == "=" && pattern!(r"^[a-z][a-z0-9_-]*$").is_match(&entry.value);
        entry.listed.extend(is_literal.then(|| entry.value.clone()));
        match entries.get_mut(name) {
            Some(first) => first.listed.append(&mut entry.listed),
            None => drop(entries.insert(name.to_owned(), entry)),
        }
    }
    let pairs: Vec<(String, String)> =
        entries.keys().filter_map(|off| Some((off.strip_prefix("no-")?.to_owned(), off.clone()))).collect();
    for (on, off) in pairs {
        let off = entries.contains_key(&on).then(|| entries.shift_remove(&off)).flatten();
        if let Some((on, off)) = entries.get_mut(&on).zip(off) {
            on.negation = Some(off.flag);
        }
    }
    entries
}

/// The lines of each option.
fn blocks(help: &str) -> Vec<Vec<&str>> {
    let mut blocks: Vec<Vec<&str>> = Vec::new();
    let mut open_at = None;
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let indent = line.len() - line.trim_start().len();
        let is_option = pattern!(r"^\s*--?[\[A-Za-z#]").is_match(line);
        match (blocks.last_mut(), open_at) {
            // clap sets long options without a short one four columns further in.
            (Some(block), Some(first)) if indent > first && (!is_option || indent > first + 4) => {
                block.push(line.trim())
            }
            _ => {
                open_at = is_option.then_some(indent);
                blocks.extend(is_option.then(|| vec![line.trim()]));
            }
        }
    }
    blocks
}

/// One spelling of an option.
struct Form<'a> {
    dashes: &'a str,
    /// The `no-` of `--[no-]check`.
    optional: &'a str,
    name: &'a str,
    joint: &'a str,
    value: &'a str,
    /// It stands behind the slash of `--fast / --slow`.
    is_opposite: bool,
}

/// The spellings that a line begins with, and the text after them.
fn forms(line: &str) -> (Vec<Form<'_>>, &str) {
    let shape = pattern!(
        r"(?x)^ (--?) (?:\[(no-?)\])? ([A-Za-z][\w.-]*)?
          (?: (\[?=|\x20?) ( <[^>]*>[^\s,]* | [{\[]\S* | \#\]?
                           | (?:[\w.+][^\s,]*) (?:\x20(?:RANGE|[A-Z]+\b(?:\.\.\.)?(?:\x20\x20|$)))? ) )?"
    );
    let (mut forms, mut rest, mut is_opposite) = (Vec::new(), line, false);
    while let Some(groups) = shape.captures(rest) {
        let part = |index| groups.get(index).map_or("", |part| part.as_str());
        let (name, value) = (part(3).trim_end_matches('.'), part(5).trim_end().trim_end_matches(','));
        let mut form = Form { dashes: part(1), optional: part(2), name, joint: part(4), value, is_opposite };
        let mut length = part(0).trim_end_matches(',').len();
        // In `-h2 Enable HTTP/2`, a single space leads to the text.
        if form.joint == " " && pattern!(r"^[A-Z][a-z]+ [^ ]").is_match(&rest[length - value.len()..]) {
            (form.joint, form.value, length) = ("", "", length - value.len());
        }
        forms.push(form);
        rest = &rest[length..];
        let Some(joint) = pattern!(r"^(?:, *| ?[|/] ?| or | )-").find(rest) else { break };
        is_opposite |= joint.as_str().contains('/');
        rest = &rest[joint.len() - 1..];
    }
    (forms, rest)
}

fn entry(lines: &[&str]) -> Option<Entry> {
    let (forms, text) = forms(lines[0]);
    let longest = |is_opposite: bool| {
        let side = || forms.iter().filter(move |form| form.is_opposite == is_opposite);
        side().find(|form| form.dashes == "--" && !form.name.is_empty()).or(side().next())
    };
    let form = longest(false).filter(|form| !form.name.is_empty() || form.dashes == "-" && form.value == "#")?;
    // argparse shows the value once, behind the last spelling.
    let valued = Some(form).filter(|form| !form.value.is_empty()).or(forms.last()).unwrap_or(form);
    let spelled = |form: &Form| format!("{}{}", form.dashes, form.name);
    let denial = format!("no-{}", form.name);
    let negation = match form.optional {
        "" => longest(true).or(forms.iter().find(|other| other.name == denial)).map(spelled),
        no => Some(format!("{}{no}{}", form.dashes, form.name)),
    };
    let words = std::iter::once(text).chain(lines[1..].iter().copied()).flat_map(str::split_whitespace);
    let value = if valued.joint == "[=" { valued.value.trim_end_matches(']') } else { valued.value };
    Some(Entry {
        flag: spelled(form),
        value: value.into(),
        joint: valued.joint.replace('[', ""),
        is_optional: valued.joint == "[=",
        negation,
        text: words.collect::<Vec<_>>().join(" "),
        items: lines[1..].iter().filter_map(|line| Some(line.strip_prefix("- ")?.to_owned())).collect(),
        listed: Vec::new(),
    })
}
