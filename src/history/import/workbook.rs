//! The sheets of an .xlsx workbook as CSV, so that one reader serves both.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::MAX_IMPORT_MB;
use crate::expr::Value;

pub(super) struct Workbook(Xlsx<BufReader<File>>);

fn unreadable(error: XlsxError) -> String {
    format!("it cannot be read as a workbook ({error}); save it as .xlsx without a password, or as \"CSV UTF-8\"")
}

impl Workbook {
    /// `None` unless the file is a zip archive, as a workbook is.
    pub fn open(path: &Path) -> Result<Option<Workbook>, String> {
        // A pipe must not lose its first bytes.
        let Some(mut file) = path.is_file().then(|| File::open(path).ok()).flatten() else { return Ok(None) };
        let mut magic = [0; 4];
        if file.read_exact(&mut magic).is_err() || magic != *b"PK\x03\x04" {
            return Ok(None);
        } else if file.metadata().is_ok_and(|data| data.len() > MAX_IMPORT_MB << 20) {
            return Err(format!("it is larger than the limit of {MAX_IMPORT_MB} MB"));
        }
        Xlsx::new(BufReader::new(file)).map(|book| Some(Workbook(book))).map_err(unreadable)
    }

    /// The names of the sheets that show, in the order of their tabs.
    pub fn sheets(&self) -> Vec<String> {
        let all = self.0.sheets_metadata().iter();
        let shown = all.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
        shown.map(|sheet| sheet.name.clone()).collect()
    }

    /// A line for each row, empty ones too, so that a message can name the row. Numbers have a decimal point.
    pub fn text(&mut self, sheet: &str) -> Result<String, String> {
        let mut cells = self.0.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let (mut text, mut reached) = (String::new(), None);
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
            let (row, column) = cell.pos;
            let Some(written) = written(&cell.value) else {
                // A library that writes formulas does not compute them.
                if cell.formula.is_some() && cell.value == DataRef::Empty {
                    let remedy = "open the file in a spreadsheet program, and save it";
                    return Err(format!("row {} has a formula that was never computed; {remedy}", u64::from(row) + 1));
                }
                continue;
            };
            let (last_row, last_column) = reached.unwrap_or_default();
            if reached >= Some(cell.pos) {
                return Err("its cells are out of order; open it in a spreadsheet program, and save it".into());
            }
            let (lines, commas) =
                ((row - last_row) as usize, (column - if row > last_row { 0 } else { last_column }) as usize);
            if (text.len() + lines + commas + written.len()) as u64 > MAX_IMPORT_MB << 20 {
                return Err(format!("as text, the sheet is larger than the limit of {MAX_IMPORT_MB} MB"));
            }
            text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n(',', commas)));
            text.push_str(&written);
            reached = Some(cell.pos);
        }
        Ok(text)
    }
}

/// A cell as CSV has it; `None` if it is empty.
fn written(value: &DataRef) -> Option<String> {
    let quoted = |text: &str| (!text.is_empty()).then(|| format!("\"{}\"", text.replace('"', "\"\"")));
    match value {
        DataRef::Empty => None,
        DataRef::Int(whole) => Some(whole.to_string()),
        DataRef::Float(number) => Some(Value::Real(*number).to_string()),
        DataRef::Bool(is_on) => Some(is_on.to_string()),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::Error(error) => Some(error.to_string()),
        // The number behind a date or a time counts days, which nobody who typed one would expect.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            Some(format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60))
        }
        DataRef::DateTime(date) => Some(match date.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        }),
    }
}
