use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn automatic() -> Wanted {
    Wanted { automatic: true, ..Wanted::default() }
}

fn read(bytes: &[u8], chunk: usize) -> Vec<(String, f64)> {
    let mut reader = Reader::new(automatic());
    bytes.chunks(chunk).for_each(|chunk| reader.feed(chunk));
    finite(&reader.finish()).into_iter().collect()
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
        (b"main() {\n7\nreturn x=2\n{\"y\": 3}", "value=7 x=2 y=3"),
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
        "1_000",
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
    assert_eq!(summary(b"9\n1,5\n"), "");
    assert_eq!(summary(b"x = 9\n{\"x\": \"NaN\"}"), "");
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
    let steps: Vec<_> = reader.steps().iter().map(|step| (step["epoch"], step["loss"])).collect();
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
