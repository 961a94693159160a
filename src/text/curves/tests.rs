use proptest::prelude::*;

use super::moment::{self, Clock};
use super::*;

const T: [f64; 4] = [0.0, 1.0, 2.0, 3.0];
const Y: [f64; 4] = [10.0, -8.5, -120.25, 5.0];

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_owned).collect()
}

/// A program's table with `t` and `y`. It suits if it covers `t` from 0 to 3 in one sweep.
fn table(text: &str, columns: &str) -> Result<Curves, String> {
    let wanted = Wanted { x: Some("t"), numbers: &words("y"), columns: &words(columns), ..Wanted::default() };
    let suits =
        |curves: &Curves| column(curves, "t").is_some_and(|t| t.is_sorted() && t[0] <= 0.0 && t[t.len() - 1] >= 3.0);
    simulated(text, &wanted, &suits)
}

fn data(text: &str, columns: &str) -> Result<Curves, String> {
    measured(text, &Wanted { x: Some("t"), columns: &words(columns), ..Wanted::default() })
}

fn is_right(read: &Result<Curves, String>) -> bool {
    read.as_ref()
        .is_ok_and(|curves| column(curves, "t") == Some(&T.to_vec()) && column(curves, "y") == Some(&Y.to_vec()))
}

type Reader = fn(&str, &str) -> Result<Curves, String>;

#[track_caller]
fn assert_read(readers: &[Reader], columns: &str, texts: &[&str]) {
    let readings = texts.iter().flat_map(|text| readers.iter().map(move |read| (text, read(text, columns))));
    let wrong: Vec<_> =
        readings.filter(|(_, read)| !is_right(read)).map(|(text, read)| format!("{text}\n=> {read:?}")).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[track_caller]
fn assert_refused(read: Reader, columns: &str, cases: &[(&str, &str)]) {
    let is_wrong = |(text, cause): &&(&str, &str)| !read(text, columns).is_err_and(|why| why.contains(cause));
    let wrong: Vec<_> =
        cases.iter().filter(is_wrong).map(|(text, _)| format!("{text}\n=> {:?}", read(text, columns))).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn the_data_and_the_table_may_have_any_separator_and_either_decimal_sign() {
    assert_read(
        &[table, data],
        "",
        &[
            "t,y\n0,10\n1,-8.5\n2,-120.25\n3,5",
            "t, y,\r\n0, 10,\r\n1, -8.5,\r\n\r\n2, -120.25,\r\n3, 5,\r\n",
            "t;y\n0;10\n1;-8,5\n2;-120,25\n3;5\n",
            "t\ty\n0\t10,0\n1\t−8,5\n2\t-1,2025E+02\n3\t5\n",
            "t y\n0,0 10,0\n1,0 -8,5\n2,0 -120,25\n3,0 5,0\n",
            "t,y\n0,\"10,0\"\n1,\"-8,5\"\n2,\"-120,25\"\n3,5\n",
            "t\ty\n0\t\t10\n1\t\t-8.5\n2\t-120.25\n3\t\t5\n",
            "| t | y |\n|--:|--:|\n| 0 | 10 |\n| 1 | -8.5 |\n| 2 | -120.25 |\n| 3 | 5 |\n",
            "t y\n0 10 # start\n# 0.5 7\n1 -8.5\n2 -120.25\n3 5\n",
        ],
    );
}

#[test]
fn headings_are_found_with_units_labels_and_other_text_around_them() {
    let headings = [
        "t (s)  y (mV)",
        "t [s] y [m / s]",
        "t/s y/mV",
        "T (s) Y (a. u.)",
        "# t y\n#------",
        "%t y",
        "t y\ns mV",
        "t y\n(s) (mV)\n--- ---",
        "\"t\" \"y\"",
        "Data:  t  y",
        "#! FIELDS t y\n#! SET min 0",
        "VARIABLES = \"t\", \"y\"\nZONE T=\"a\"",
        "A run of y\n\nt y\nWARNING: stiff",
        "Who,Mass,Oven\nAB,1.5,25\n\nt,y",
        "points 4\n3 7\nt y",
        "@ xaxis label \"t (ps)\"\n@ yaxis label \"(K)\"\n@TYPE xy\n@ s0 legend \"y\"",
    ];
    let texts = headings.map(|heading| format!("{heading}\n0 10\n1 -8.5\n2 -120.25\n3 5\n"));
    assert_read(&[table, data], "", &texts.each_ref().map(String::as_str));
    let unnamed = measured("time,volts\ns,mV\n0,1\n1,2\n", &Wanted::default()).unwrap();
    assert_eq!(unnamed.names(), ["time (s)", "volts (mV)"]);
    assert_eq!(data("\"t\n(s)\",450,500\n0,1,2\n1,3,4\n", "").unwrap().names(), ["t (s)", "450", "500"]);
}

#[test]
fn the_index_and_the_words_of_pandas_and_r_are_no_measurements() {
    assert_read(
        &[table, data],
        "",
        &[
            ",t,y\n0,0,10\n1,1,-8.5\n2,2,-120.25\n3,3,5\n",
            "   t       y\n0  0   10.00\n1  1   -8.50\n2  2 -120.25\n3  3    5.00\n\n[4 rows x 2 columns]\n",
            "        y\nt        \n0   10.00\n1   -8.50\n2 -120.25\n3    5.00\n",
            "\"t\" \"y\" \"g\"\n\"1\" 0 10 \"a\"\n\"2\" 1 -8.5 \"b c\"\n\"3\" 2 -120.25 NA\n\"4\" 3 5 \"T\"\n",
            "\"\";\"t\";\"y\"\n\"1\";0;10\n\"2\";1;-8,5\n\"3\";2;-120,25\n\"4\";3;5\n",
            "t y\n1 0 10\n2 1 -8.5\n3 2 -120.25\n4 3 5\n",
            "     t       y\n[1,] 0   10.00\n[2,] 1   -8.50\n[3,] 2 -120.25\n[4,] 3    5.00\n",
            "go\nt state y\n-----\n0 ok 10\n1 slow -8.5\n2 T -120.25\n3 ok 5\n",
            "state,t,y,z\nnot yet,0,10,\nok,1,-8.5,1\n,2,-120.25,NA\nok,3,5,1\n",
            "at t y\n2021-03-01 10:00:00 0 10\n2021-03-01 11:00:00 1 -8.5\n2021-03-01 12:00:00 2 -120.25\n2021-03-02 00:00:00 3 5\n",
        ],
    );
}

#[test]
fn fortrans_touching_fields_are_parted() {
    assert_read(
        &[table, data],
        "",
        &[
            "t y\n   0.00000  10.00000\n   1.00000  -8.50000\n   2.00000-120.25000\n   3.00000   5.00000\n",
            "t y\n 0.0000D+00 1.0000D+01\n 1.0000D+00-8.5000D+00\n 2.0000D+00-1.2025D+02\n 3.0000D+00 5.0000D+00\n",
            "t y z\n0.000E+000.10000E+02-0.1-100\n0.100E+01-.85000E+01-0.1-100\n0.200E+01-.12025E+03-0.1-100\n0.300E+010.50000E+01-0.1-100\n",
            "t y z\n  0   10.00 999.000\n  1   -8.501000.000\n  2 -120.25********\n  3    5.001000.000\n",
            "t y z\n  0   10.001000.000\n  1   -8.50 999.000\n  2 -120.25 999.000\n  3    5.00 999.000\n",
            "  t       y       z\n  0   10.001000.000\n  1   -8.501000.000\n  2 -120.251000.000\n  3    5.001000.000\n",
        ],
    );
    assert_eq!(table("t y\n1 0.5-100\n2 -1.#IND\n", "").unwrap().numbers["y"][0], 0.5e-100);
}

#[test]
fn columns_names_a_table_without_headings() {
    assert_read(
        &[table, data],
        "t y",
        &[
            "[[ 0. 10. ]\n [ 1. -8.5]\n [ 2. -120.25]\n [ 3. 5. ]]\n",
            "array([[0., 10.],\n       [1., -8.5],\n       [2., -120.25],\n       [3., 5.]])\n",
            "[[0, 10], [1, -8.5], [2, -120.25], [3, 5]]\n",
            "(0,10)\n(1,-8.5)\n(2,-120.25)\n(3,5)\n",
            "# made today\n@ title \"Energy\"\n@TYPE xy\n0 10\n1 -8.5\n2 -120.25\n3 5\n&\n",
            "     [,1]    [,2]\n[1,]    0   10.00\n[2,]    1   -8.50\n[3,]    2 -120.25\n[4,]    3    5.00\n",
            "y t\n10 0\n-8.5 1\n-120.25 2\n5 3\n",
            "Index time v(a)\n0 0 10\n1 1 -8.5\n2 2 -120.25\n3 3 5\n",
        ],
    );
    assert_read(
        &[table, data],
        "t y v w",
        &["# Probe 0 (0.1 0 0)\n# Time\n0 (10 0 0)\n1 (-8.5 0 0)\n2 (-120.25 0 0)\n3 (5 0 0)\n"],
    );
    let (log, rows) = ("step error\n0 9\n1 8\n2 7\n3 6\n4 5\n", "0 10\n1 -8.5\n2 -120.25\n3 5\n");
    assert_read(
        &[table],
        "t y",
        &[
            &format!("{log}Done.\nt y\n{rows}"),
            &format!("t y\n{rows}{log}"),
            &format!("step error\n1 9\n2 8\n3 7\n4 6\n5 5\nResult\n{rows}"),
            &format!(" 3 4\n step\n{rows}"),
            "0 10\nWARNING: stiff\n1 -8.5\n2 -120.25\n3 5\n",
        ],
    );
    assert_refused(table, "t y", &[(&format!("{log}Result\n{rows}"), "two tables"), ("1 2 3\n4 5 6\n", "3 columns")]);
    assert_refused(data, "", &[(rows, "no row names the columns")]);
    assert_refused(table, "", &[(rows, "`columns`"), (log, "`step`, `error`")]);
}

#[test]
fn a_table_goes_on_after_messages_pages_and_restarts() {
    let page = |name: &str, rows: &str| format!("\x0cCircuit 1\n-----\nIndex   t   {name}\n-----\n{rows}");
    let wide = [
        page("y", "0\t0\t10\t\n1\t1\t-8.5\t\n"),
        page("y", "2\t2\t-120.25\t\n3\t3\t5\t\n"),
        page("v(b)", "0 0 1\n1 1 2\n2 2 3\n3 3 4\n"),
    ];
    assert_read(
        &[table],
        "",
        &[
            &(wide.concat() + "Total time = 3\n12 7\n"),
            "t y\nWARNING: stiff\n0 10\nIterations: 12\n1 -8.5\nreducing t\nt = 1.5\n2 -120.25 (forced)\n3 5\n12 iterations\n0.25\n",
            "t y\n0 10\n1 -8.5\nLoop time of 0.5 on 1 procs\nPair | 0.1 | 0.2\nt y\n1 -8.5\n2 -120.25\n3 5\n",
            "t y p\n0 10 1\n1 -8.5 1\nt p y\n2 1 -120.25\n3 1 5\n",
            "t y\n0 1\n3 1\nagain\nt y\n0 10\n1 -8.5\n2 -120.25\n3 5\nThe peak\nt y\n0 10\n",
            "t y\n0 10\n1 -8.5\n...\n2 -120.25\n3 5\nstep error\n1 0.5\n2 0.1\n",
            " t y t z\n 0 10 0 1\n 1 -8.5 1 1\n 2 -120.25 2 1\n 3 5 3 1\n",
            "  t z\n1 0 1\n2 1 1\n3 2 1\n4 3 1\n        y\n1   10.00\n2   -8.50\n3 -120.25\n4    5.00\n",
        ],
    );
}

#[test]
fn a_row_that_cannot_be_read_is_named_and_never_bridged() {
    let cases = [
        ("t y\n0 10\n1 3000.0m\n3 5\n", "line 3, column `y`: `3000.0m`"),
        ("t,y\n#DIV/0!,10\n1,8\n", "line 2"),
        ("t y\n0 10\n1 diverged\n3 5\n", "`diverged`"),
        ("t y z\n0 10 1\n1 8\n3 5 1\n", "line 3, `1 8`"),
        ("t y z\n0 10 1\n1 8\n2 8\n3 5 1\n", "line 3, `1 8`"),
        ("t y\n0 10\n1 8 7\n3 5\n", "line 3"),
        ("t,y\n0,10\n1,8,7\n3,5\n", "line 3"),
        ("t y\n0 10\n1.0010.00\n3 5\n", "1.0010.00"),
        ("t y\n0 10\nstep too small 1 8\n3 5\n", "line 3"),
        ("   t  y\n0  0  1\n1  1  1\n.. .. ..\n9  9  1\n", "print the table whole"),
        ("t y\n0 10 1\n5 8 1\n", "3 cells under 2 headings"),
        ("t;y\n0;1,500\n1;2,250\n", "a decimal sign or a thousands sign"),
        ("t,y,y\n0,1,2\n1,1,2\n", "two columns are named `y`"),
    ];
    assert_refused(table, "", &cases);
    assert_refused(data, "", &cases);
    assert_refused(table, "", &[("t y\n0 1\n3 2\n\n0 3\n3 4\n", "starts again on line 5")]);
    assert_refused(
        data,
        "",
        &[
            ("t,y\n0,1\n1,2\nMean,1.5\n", "`Mean`"),
            ("t y z\n0 1 1\n1 2 1\n2 3\n", "line 4"),
            ("t y z\n0 1\n1 2 1\n", "line 2"),
        ],
    );
    for text in ["t,y\n0,10\n1,\n3,5\n", "t y\n0 10\n1 NA\n3 5\n", "t\ty\tz\n0\t10\t1\n1\t\t1\n3\t5\t1\n"] {
        for read in [table, data] {
            assert!(read(text, "").unwrap().numbers["y"][1].is_nan(), "{text}");
        }
    }
}

#[test]
fn headings_pair_by_their_closest_spelling() {
    assert_eq!(names::assign(&["t", "T", "p"], &["P (bar)", "t"]), [Some(1), None, Some(0)]);
    assert_eq!(names::assign(&["v(a)", "V(B)", "t (s)"], &["v(b)", "v(c)", "t [sec]"]), [None, Some(0), Some(2)]);
    assert_eq!(names::find("v", &["v(a)", "v(b)"]), None);
    assert_eq!(names::in_other_unit("y (mV)", &["t", "y (MV)"]), Some("y (MV)"));
    assert_eq!(names::in_other_unit("v(a)", &["v(b)"]), None);
}

#[test]
fn dates_and_times_become_seconds_unless_they_could_be_read_two_ways() {
    let read = |cells: &str| moment::seconds(&cells.split('|').map(str::to_owned).collect::<Vec<_>>());
    // `date -u -d 2021-03-01 +%s` prints this.
    let first_of_march = 1_614_556_800.0;
    for cells in [
        "2021-03-01",
        "2021/3/1 0:00",
        "01.03.2021",
        "1-Mar-2021",
        "March 1, 2021",
        "01/03/2021|25/03/2021",
        "3/1/2021 12:00 AM|3/25/2021",
        "2021-03",
    ] {
        assert_eq!(
            read(cells).map(|(clock, seconds)| (clock, seconds[0])),
            Ok((Clock::Date, first_of_march)),
            "{cells}"
        );
    }
    assert_eq!(
        read("2021-03-01T05:30:00+05:30|2021-02-28 23:00:01-0100"),
        Ok((Clock::Zoned, vec![first_of_march, first_of_march + 1.0]))
    );
    assert_eq!(read("1:30|25:00:01.5"), Ok((Clock::TimeOfDay, vec![5400.0, 90_001.5])));
    assert_eq!([Clock::Date.shown(first_of_march), Clock::TimeOfDay.shown(90_001.5)], ["2021-03-01", "25:00:01.5"]);
    for (cells, cause) in
        [("01/03/2021|02/03/2021", "either way"), ("2021-02-30", "neither"), ("2021-03-01|10:00", "mixes")]
    {
        assert!(read(cells).unwrap_err().contains(cause), "{cells}");
    }
}

fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_row_is_refused_or_keeps_its_place(
        separator in prop::sample::select(&[" ", ",", ";", "\t", " | "][..]),
        damage in "[-+.,;*eE0-9a-z \t()]{0,6}",
        (start, length) in (1..8usize, 0..4usize),
    ) {
        let row = ["2", "3.5", "4.5"].join(separator);
        let damaged = format!("{} {damage}{}", &row[..start], &row[(start + length).min(row.len())..]);
        let text = "t y z\n0 1 2\n1 2 3\nROW\n3 4 5\n".replace(' ', separator).replace("ROW", &damaged);
        for read in [table, data] {
            prop_assert!(read(&text, "").ok().is_none_or(|curves| curves.rows() == 4), "{text}");
        }
    }

    #[test]
    fn any_text_gives_an_error_or_columns_of_one_length(text in r##"(t|y|[0-9]{1,2}|NA|é|\n|\n|[-.,;:|\t "#@\[\]()*]){0,60}"##) {
        for (read, columns) in [(table as Reader, ""), (table, "t y"), (data, ""), (data, "t y")] {
            let curves = read(&text, columns).unwrap_or_default();
            prop_assert!(curves.numbers.values().all(|cells| cells.len() == curves.rows()));
        }
    }
}
