use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn automatic() -> Wanted {
    Wanted { automatic: true, ..Wanted::default() }
}

fn read(bytes: &[u8], chunk: usize) -> Vec<(String, f64)> {
    let mut reader = Reader::new(automatic());
    bytes.chunks(chunk).for_each(|chunk| reader.feed(chunk));
    reader.finish().into_iter().map(|(name, found)| (name, found.value)).filter(|(_, x)| x.is_finite()).collect()
}

fn summary(bytes: &[u8]) -> String {
    read(bytes, 1 << 16).iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn results_are_found_amid_other_text() {
    for (printed, expected) in [
        (&b"starting\n 3\n\t-1.5e1 \ndone"[..], "value=-15"),
        (b"\xEF\xBB\xBF1.5D+03\r\n", "value=1500"),
        (b"\xff\xfe 10%\r\x1b[2K 99%\r\x1b[1;32m.25\x1b[0m\n", "value=0.25"),
        (b"epoch=3, val/loss: 0.5 (best) took:12ms", "epoch=3 val/loss=0.5 took=12"),
        (b"time (s): 2.\nv(out) = 1e-3 at=4\nCd ....... : 7", "time=2 v(out)=0.001 at=4 Cd=7"),
        (b"{'loss': np.float64(0.5), 'n': 2}", "loss=0.5 n=2"),
        (b"INFO {\"a\": {\"b\": 1, \"s\": \"}x: 9\"}, \"c\": NaN} d=2", "a.b=1 d=2"),
        (b"{\n \"a\": [\n  4,\n  5\n ],\n \"ok\": true\n}\n", "a.0=4 a.1=5 ok=1"),
        (b"main() {\n7\nreturn x=2\n{\"y\": 3}", "value=7 x=2 return x=2 y=3"),
        (b"level: info\nat 12:30:45 see http://host\n", ""),
    ] {
        assert_eq!(summary(printed), expected, "{}", String::from_utf8_lossy(printed));
    }
}

#[test]
fn a_number_is_never_cut_short_nor_replaced_by_an_older_one() {
    for last in [
        "1,5",
        "1.2.3",
        "12:30",
        "0x1F",
        "1/3",
        "2026-12-21",
        "",
        "failed",
        "see above",
        "--",
        "1,23",
        "0.5-100",
        "\"\"",
        "[1, 2]",
        "1.5 + 2.0i",
        "9.9e-01,-6.2e-03",
        "1.5e",
        "1.#INF",
        "nan",
        "-inf",
        "1e999",
        "********",
        "None",
        "N/A",
        "1.5e−03",
        "1.5*10^-3",
        "1.5 × 10^3",
        "2^10",
    ] {
        assert_eq!(summary(format!("x = 9\nx = {last}\n").as_bytes()), "", "{last}");
    }
    for last in ["1,5", " ********", "FAILED"] {
        assert_eq!(summary(format!("9\n{last}\n").as_bytes()), "", "{last}");
    }
    assert_eq!(summary(b"*****\n9\n*****\nx: 1\nbest x: saved\nx::y\n3 files\n2 s"), "value=9 x=1");
    assert_eq!(summary(b"x = 9\n{\"x\": \"NaN\"}"), "");
}

#[test]
fn a_value_is_the_number_and_the_unit_that_the_program_meant() {
    for (printed, value, unit, is_guess) in [
        ("950.00us", 950.0, "us", false),
        ("12 ms per call", 12.0, "ms", false),
        ("1.5 MiB/s (fast)", 1.5, "MiB/s", false),
        ("1.2k req/s", 1.2, "k req/s", false),
        ("0.5 A new best", 0.5, "", false),
        ("3 s: 4", 3.0, "", false),
        ("'200.50'", 200.5, "", false),
        ("\"3 ms\"", 3.0, "ms", false),
        ("1,234,567", 1_234_567.0, "", false),
        ("-1,234.5", -1234.5, "", false),
        ("12,345 ns/iter", 12_345.0, "ns/iter", true),
        ("1 234 567", 1_234_567.0, "", true),
        ("1\u{202f}234", 1234.0, "", false),
        ("1_000", 1000.0, "", false),
        ("3 100%", 3.0, "", false),
        ("1min 5s", 65.0, "s", false),
        ("0m3.25s", 3.25, "s", false),
        ("1 hour, 2 minutes and 3 seconds", 3723.0, "s", false),
        ("01:23 min", 83.0, "s", false),
        ("900 [ms]", 900.0, "ms", false),
        ("[0.25]", 0.25, "", false),
        ("1:02:03", 3723.0, "s", false),
        ("0:01.25", 1.25, "s", false),
        ("2 days, 0:00:01", 172_801.0, "s", false),
        ("1-00:00:01", 86_401.0, "s", false),
        ("2s 3ms/step", 2.0, "s", false),
        ("0.5771964-104", 5.771964e-105, "", false),
        ("0.1500+101", 1.5e100, "", false),
        ("0.15E 03", 150.0, "", false),
        ("1.5Q+03", 1500.0, "", false),
        ("950 +/- 12 ms", 950.0, "ms", false),
        ("1.2±0.1s", 1.2, "s", false),
        ("1.2 s ± 5 ms", 1.2, "s", false),
        ("(950 ± 12) ms", 950.0, "ms", false),
        ("950 (+- 12) us", 950.0, "us", false),
        ("950(12) ns", 950.0, "ns", false),
        ("950 ± 2%", 950.0, "", false),
        ("950 (12 ms)", 950.0, "", false),
        ("tensor(0.25, device='cuda:0')", 0.25, "", false),
    ] {
        let found = &read_text(format!("x: {printed}").as_bytes(), Vec::new(), &[])["x"];
        assert_eq!((found.value, found.unit.as_str(), found.is_guess), (value, unit, is_guess), "{printed}");
    }
}

#[test]
fn a_label_of_several_words_is_a_name_and_its_last_word_still_works() {
    let printed =
        "[3]\tvalid's auc: 0.8\ttraining's auc: 0.9\nINFO Top 5 accuracy = 7\nepoch 1 loss: 4\nepoch 2 loss: 3
        \tElapsed (wall clock) time (h:mm:ss or m:ss): 0:01.50\nMaximum resident set size (kbytes): 12";
    let found = read_text(printed.as_bytes(), Vec::new(), &["Top 5 accuracy".into()]);
    for (name, value) in [("valid's auc", 0.8), ("auc", 0.9), ("Top 5 accuracy", 7.0), ("time", 1.5), ("size", 12.0)] {
        assert_eq!(found[name].value, value, "{name}");
    }
    assert_eq!(found["auc"].rival.as_ref().unwrap().0, "valid's auc");
    assert!(found["loss"].rival.is_none());
    assert_eq!(found["Maximum resident set size"].unit, "kbytes");
}

#[test]
fn a_heading_gives_the_rest_of_its_line_a_name_and_a_unit() {
    let found =
        read_text(b"clat (usec): min=52, avg=980\nlat (msec): min=1, avg= 2.5", Vec::new(), &["clat avg".into()]);
    assert_eq!((found["clat avg"].value, found["clat avg"].unit.as_str()), (980.0, "usec"));
    assert_eq!((found["avg"].unit.as_str(), found["avg"].rival.as_ref().unwrap().0.as_str()), ("msec", "clat avg"));
}

#[test]
fn a_nested_value_never_replaces_the_outer_one() {
    for object in [
        r#"{"loss": 0.3, "aux": {"loss": 9, "n": 2}, "grad": nan}"#,
        r#"{"loss": "0.3", "aux": {"loss": 9, "n": 2}, "grad": -inf,}"#,
        "{'loss': tensor(0.3, grad_fn=<Mean>),\n 'aux': {'loss': 9, 'n': 2},\n 'shape': (), 'ok': None}",
    ] {
        let found = read_text(object.as_bytes(), Vec::new(), &["loss".into(), "n".into()]);
        assert_eq!([found["loss"].value, found["aux.loss"].value, found["n"].value], [0.3, 9.0, 2.0], "{object}");
    }
}

#[test]
fn each_take_sees_all_values_in_one_unit_and_none_hides_a_failed_end() {
    let takes = [Take::Last, Take::First, Take::Min, Take::Max, Take::Mean, Take::Sum];
    let taken = |printed: &str| takes.map(|take| read_text(printed.as_bytes(), Vec::new(), &[])["t"].taken(take).value);
    assert_eq!(taken("t: 2 s\nt: 500ms\nt: 4s\nt: 1.5s"), [1.5, 2.0, 0.5, 4.0, 2.0, 8.0]);
    assert!(taken("t: 2\nt: failed").iter().all(|value| value.is_nan()));
    assert!(taken("t: 2 MB\nt: 1 ms")[1..].iter().all(|value| value.is_nan()));
}

#[test]
fn a_pattern_keeps_the_unit_after_its_group() {
    for (pattern, printed, value, unit) in
        [(r"Latency\s+([\d.]+)", "Latency  950.00us  1ms", 950.0, "us"), (r"took (\S+)", "took 1min 5s", 65.0, "s")]
    {
        let found = &read_text(printed.as_bytes(), vec![("t".into(), Regex::new(pattern).unwrap())], &[])["t"];
        assert_eq!((found.value, found.unit.as_str()), (value, unit));
    }
}

#[test]
fn a_pattern_takes_its_unit_from_the_heading_above_its_number() {
    let table = "Name (time in us)      Min     OPS (Kops/s)   Rounds\n----\nsort    950.12   1.05   12";
    for (pattern, unit) in [(r"sort\s+(\S+)", "us"), (r"sort\s+\S+\s+(\S+)", "Kops/s"), (r"sort.* (\d+)$", "")] {
        let found = read_text(table.as_bytes(), vec![("t".into(), Regex::new(pattern).unwrap())], &[]);
        assert_eq!(found["t"].unit, unit, "{pattern}");
    }
}

#[test]
fn a_row_of_another_kind_is_a_rival() {
    for (last, is_rival) in [("sort_cv  rate=2%", true), ("sort_stddev  rate=2/s", true), ("sort  rate=2k/s", false)] {
        let found = read_text(format!("sort  rate=900/s\n{last}").as_bytes(), Vec::new(), &[]);
        assert_eq!(found["rate"].rival.is_some(), is_rival, "{last}");
    }
}

fn column(text: &[u8], name: &str, chunk: usize) -> Option<Found> {
    let mut reader = Reader::new(Wanted { columns: vec![("c".into(), name.into())], ..Wanted::default() });
    text.chunks(chunk).for_each(|chunk| reader.feed(chunk));
    reader.finish().swap_remove("c")
}

#[test]
fn a_column_is_read_from_tables_as_programs_print_them() {
    for (table, name, unit) in [
        ("step,loss\n1,1.5\n2,\n3,4\n", "loss", ""),
        ("\u{feff}\"a, b\",\"Loss\"\r\n\"x, y\",1.5\r\n\r\nz,4", "loss", ""),
        ("Run 7\nstep;val loss [ms]\n1;1,5\n2;4\n", "val loss", "ms"),
        ("step\tloss\tnote\n1\t1.5\t\n2\t4\tok\n", "loss", ""),
        ("| step | loss |\n|---|---|\n| 1 | 1.5 |\n| 2 | 4 |\n", "loss", ""),
        ("# step loss\n1 1.5\nloss improved, saving\nWARNING: slow\n2 4\nLoop time of 3 on 1 procs", "loss", ""),
        ("   alpha    CL\n  ------ -----\n   4.0   1.5\n   5.0   4\n\nbeta gamma\n1 9\n", "CL", ""),
        ("epoch  train loss  valid loss\n  1  9  1.5\n  2  9  4\n", "valid loss", ""),
        ("     a  loss\n0    9   1.5\n1    9     4\n", "loss", ""),
        ("Benchmark   Time   CPU\nBM_a   1.5 ms   9 ms\nBM_b   4 ms   9 ms\n", "Time", "ms"),
        (
            " displacements (vx,vy) for set A and time 1.\n\n 1 9 1.5E+00\n 2 9 4.\n\n forces (fx,fy) at 1.\n\n 1 7 7\n",
            "vy",
            "",
        ),
        (" stresses (elem,sxx) for set A\n\n 1 1.5\n 2 4. SLOPED\n", "sxx", ""),
        ("step loss\n1 1.5 *\n2 NA\n3 4 (new best)\n", "loss", ""),
        ("name kind loss\na b 1.5\nwarning: slow\nc d 4\n", "loss", ""),
        ("title 3 4\n1 1.5\n2 4\nend", "2", ""),
    ] {
        for chunk in [1, 1000] {
            let found = column(table.as_bytes(), name, chunk).unwrap_or_else(|| panic!("nothing in {table}"));
            let taken = [Take::First, Take::Last, Take::Sum].map(|take| found.taken(take).value);
            assert_eq!((taken, found.unit.as_str()), ([1.5, 4.0, 5.5], unit), "{table}");
        }
    }
}

#[test]
fn a_broken_last_row_leaves_no_older_value_standing() {
    for table in [
        "a,loss\n1,2\n2,nan",
        "a,loss\n1,2\n2,failed",
        "a loss b\n1 2 3\n2 ***** 3",
        "a loss b\n1 2 3\n2 1.5-2.5",
        "a,b,loss\n1,2,3\n2,4",
    ] {
        assert!(column(table.as_bytes(), "loss", 1000).unwrap().value.is_nan(), "{table}");
    }
    let overflowed = column(b"node stress\n1 2\n2 *****\n3 4", "stress", 1000).unwrap();
    assert!(overflowed.value == 4.0 && overflowed.taken(Take::Max).value.is_nan());
    assert!(column(b"loss = 3\n4 5 6\n", "loss", 1000).is_none());
}

#[test]
fn an_endless_line_keeps_its_end_and_invents_nothing() {
    let mut printed = vec![b'1'; 5 << 20];
    assert_eq!(summary(&printed), "");
    printed.extend(b" loss: 2\n");
    assert_eq!(summary(&printed), "loss=2");
}

#[test]
fn a_needed_name_survives_a_flood_of_others() {
    let mut reader = Reader::new(Wanted { needed: vec!["loss".into()], ..automatic() });
    (0..2 * MAX_OUTPUTS).for_each(|n| reader.feed(format!("n{n}=1\n").as_bytes()));
    reader.feed(b"loss=4");
    let found = reader.finish();
    assert_eq!((found.len(), found["loss"].value), (MAX_OUTPUTS + 1, 4.0));
}

#[test]
fn a_step_needs_both_its_count_and_its_value() {
    let mut reader = Reader::new(Wanted { progress: vec![vec!["epoch".into(), "loss".into()]], ..automatic() });
    reader.feed(b"epoch: 1\nloss: 9\nepoch: 2\nloss: 8\nepoch: 3\n");
    let steps: Vec<_> = reader.steps().iter().map(|step| (step["epoch"].value, step["loss"].value)).collect();
    assert_eq!(steps, [(1.0, 9.0), (2.0, 8.0)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), cases: 1000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_column_is_read_after_any_noise(noise in r#"[(),;|\t"\[\] \nac1é.*-]{0,60}"#, x in prop::num::f64::NORMAL) {
        let found = column(format!("{noise}\n\nstep,c\n1,{x:e}\n").as_bytes(), "c", 7);
        prop_assert_eq!(found.map(|found| found.value), Some(x));
    }

    #[test]
    fn a_last_result_is_read_after_any_noise_in_any_pieces(
        noise in r#"[{}\[\]():=",.\\ \n\ra1eé\x1b-]{0,60}"#,
        x in prop::num::f64::NORMAL,
        chunk in 1usize..20,
    ) {
        let printed = format!("{noise}\nscore = {x:e}\n");
        let found = read(printed.as_bytes(), chunk);
        prop_assert!(found.contains(&("score".into(), x)));
        prop_assert_eq!(found, read(printed.as_bytes(), 1000));
    }
}
