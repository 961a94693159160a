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
