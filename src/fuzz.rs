//! What the targets in fuzz/ call. Each takes any bytes, and panics only on a fault of bopt's.

use std::path::Path;

use crate::expr::{Expr, Value};
use crate::history::{Document, import as importer};
use crate::runner::placeholder::{self, Meaning};
use crate::runner::{Take, read_text};
use crate::text::curves::{self, Curves, Wanted};
use crate::{Config, Study};

const CONFIG: &str = "[parameters]
x = { min = 0, max = 1, step = 0.1 }
n = { type = 'int', min = 1, max = 9, start = 2 }
c = { choices = ['a', 0.5], start = 'a' }
on = { type = 'bool', start = true }
mix = { type = 'simplex', parts = ['a', 'b'], start = [0.5, 0.5] }
[objective]
minimize = 'loss'";

thread_local! {
    static PARSED: Config = Config::parse(CONFIG).expect("the config is valid");
}

/// Whatever comes before it, a plain last line is read as it stands.
pub fn output(bytes: &[u8]) {
    let pattern = regex::Regex::new(r"is (\S*)").expect("the pattern is valid");
    let found =
        read_text(&[bytes, b"\nloss = 0.25\n"].concat(), vec![("p".into(), pattern)], &["loss".into(), "a b".into()]);
    assert_eq!(found["loss"].value, 0.25);
    found.values().for_each(|found| drop(found.taken(Take::Mean)));
}

/// A condition holds exactly when its parts do.
pub fn expression(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let lookup = |name: &str| match name {
        "x" => Some(Value::Real(1.5)),
        "n" => Some(Value::Int(i64::MIN)),
        "c" => Some(Value::Text("a".into())),
        _ => None,
    };
    match Expr::parse(&text) {
        Err(error) => assert!(text.is_char_boundary(error.at)),
        Ok(expr) => {
            let _ = (expr.eval(&lookup), expr.equality(), expr.extremes());
            if expr.holds(&lookup) == Ok(true) {
                assert!(expr.conjuncts().iter().all(|part| part.holds(&lookup) != Ok(false)));
            }
        }
    }
}

/// Text without a known name stays as it is.
pub fn template(bytes: &[u8]) {
    assert_eq!(placeholder::fill(bytes, &|_| Meaning::Unknown).as_deref(), Some(bytes));
    placeholder::misformatted(bytes).for_each(drop);
    placeholder::fill(bytes, &|name| match name {
        "x" => Meaning::Value(Value::Real(-1.5e300)),
        "n" => Meaning::Value(Value::Int(i64::MIN)),
        _ => Meaning::Value(Value::Text("é".into())),
    });
}

/// What is accepted can be stored, and importing it twice adds nothing.
pub fn import(bytes: &[u8]) {
    let mut study = Study::new(PARSED.with(Config::clone)).expect("the study is valid");
    let mut counts = Vec::new();
    for _ in 0..2 {
        let (text, config) = (String::from_utf8_lossy(bytes), &study.config);
        let Ok(imported) = importer::parse(&text, &config.space, &config.goal, None) else { return };
        imported.notes();
        counts.extend(study.import(imported).ok().map(|_| study.trials().len()));
    }
    assert!(counts.windows(2).all(|pair| pair[0] == pair[1]));
}

/// A journal that is accepted leaves each trial under its own id.
pub fn journal(bytes: &[u8]) {
    let mut document = Document::new(1);
    if document.replay(bytes, Path::new("journal")).is_ok() {
        assert!((1..).zip(&document.trials).all(|(id, trial)| trial.id == id));
    }
}

/// Any text, as the data or as the program's table, gives an error or columns of one length.
pub fn table(bytes: &[u8]) {
    let (text, names) = (String::from_utf8_lossy(bytes), ["t".to_owned(), "y".to_owned()]);
    for (x, columns) in [(None, &[][..]), (Some("t"), &[][..]), (Some("t"), &names[..])] {
        let wanted = Wanted { x, numbers: &names[1..], columns, ..Wanted::default() };
        let suits = |table: &Curves| table.rows() > 3;
        for table in [curves::measured(&text, &wanted), curves::simulated(&text, &wanted, &suits)].iter().flatten() {
            assert!(table.numbers.values().all(|cells| cells.len() == table.rows()));
            assert!(table.labels.values().all(|cells| cells.len() == table.rows()));
            table.labels.values().for_each(|cells| drop(curves::moment::seconds(cells)));
        }
    }
}
