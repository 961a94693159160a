//! `serve`, and the Python package that is built on it.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, ONE_REAL, source};

/// The replies to these lines, after the greeting.
fn replies(lab: &Lab, arguments: &str, lines: &str) -> Vec<Json> {
    lab.write("input", lines);
    let output = lab.bopt(&format!("serve {arguments} < input")).succeeds().stdout;
    output.lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_line_gets_one_reply_and_a_wrong_one_changes_nothing() {
    let lab = Lab::new(&format!("{ONE_REAL}[objective]\nmaximize = 'gain'"));
    let wrong = [
        ("ask", "not a JSON object"),
        (r#"{"op": "tell", "id": 1, "value": NaN}"#, "null for a number"),
        (r#"{"op": "asc"}"#, "unknown variant `asc`"),
        (r#"{"op": "best", "top": 3}"#, "unknown field `top`"),
        (r#"{"op": "ask", "n": 0}"#, "from 1 to"),
        (r#"{"op": "tell", "id": 1}"#, "give either"),
        (r#"{"op": "tell", "id": 1, "value": "7"}"#, "must be a number"),
        (r#"{"op": "tell", "id": 1, "value": [1, 2]}"#, "one number for each objective"),
        (r#"{"op": "tell", "id": 1, "value": 1, "outputs": {"gain": 2}}"#, "given twice"),
        (r#"{"op": "tell", "id": 1, "outputs": {"loss": 2}}"#, "needs the output `gain`"),
        (r#"{"op": "progress", "id": 9, "value": 1}"#, "no trial 9"),
        (r#"{"op": "next"}"#, "send `start`"),
    ];
    let lines = [
        "\u{feff}{\"op\": \"best\", \"tag\": [7]}\r\n\r",
        r#"{"op": "ask", "n": 2}"#,
        &wrong.map(|(line, _)| line).join("\n"),
        r#"{"op": "tell", "id": 1, "value": 0.5, "outputs": {"mass": {"dry": 3}, "by": "Kim"}}"#,
        r#"{"op": "tell", "id": 2, "value": null}"#,
        r#"{"op": "best"}"#,
    ];
    let replies = replies(&lab, "s.toml", &lines.join("\n"));
    assert_eq!(replies[0], json!({"best": null, "tag": [7]}));
    for (reply, (line, complaint)) in replies[2..].iter().zip(wrong) {
        assert!(reply["error"].as_str().unwrap().contains(complaint) && reply["kind"] == "input", "{line}: {reply}");
    }
    let [told, failed, best] = &replies[2 + wrong.len()..] else { panic!("{replies:?}") };
    assert_eq!(told["trial"]["outputs"], json!({"gain": 0.5, "mass.dry": 3.0}));
    assert!(told["notes"][0].as_str().unwrap().contains("`by`"));
    assert_eq!(failed["trial"]["reason"], "`gain` is not finite");
    assert_eq!(best["best"], lab.bopt("best s.toml --json").json());
    assert_eq!(lab.column("/state"), ["done", "failed"]);
}

#[test]
fn a_trial_whose_caller_has_gone_is_run_again_by_the_command_line() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    let given = replies(&lab, "s.toml", "{\"op\": \"start\"}\n{\"op\": \"next\"}");
    assert_eq!(lab.column("/state"), ["interrupted"]);
    lab.bopt("run s.toml --evaluations 1 -- ./sim").succeeds();
    assert_eq!(lab.column("/parameters"), [given[1]["trial"]["parameters"].clone()]);
}

#[test]
fn a_wrong_config_is_refused_in_json_too_and_leaves_no_folder() {
    let lab = Lab::new("");
    let served = lab.shell(r#"echo '{"parameters": {"x": {"min": 0, "maxx": 1}}}' | bopt serve - --dir a"#);
    served.exits(2).says("did you mean").prints(r#""kind":"input""#);
    assert!(!lab.path("a").exists());
}

#[test]
fn the_python_package_passes_its_tests() {
    Lab::new("")
        .shell(&format!("python3 -m unittest discover -s '{}'", source("python/tests")))
        .succeeds()
        .says("\nOK");
}
