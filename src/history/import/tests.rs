use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::expr::{Expr, Value};
use crate::history::export;
use crate::space::{Kind, Parameter};
use crate::trial::Objective;

fn study(choices: &[&str]) -> (Space, Goal) {
    let choices = choices.iter().map(|&choice| Value::Text(choice.into())).collect();
    let parameters = vec![
        Parameter::new("flow_rate", Kind::Real { min: 0.0, max: 5000.0, log: false, step: None }),
        Parameter::new("n", Kind::Integer { min: 1, max: 9, log: false, step: 1 }),
        Parameter::new("id", Kind::Choice { choices, ordered: false }),
    ];
    let objectives = vec![Objective { expr: Expr::parse("loss").unwrap(), maximize: false }];
    (Space::new(parameters, Vec::new()).unwrap(), Goal { objectives, ..Goal::default() })
}

fn summary(text: &str) -> Result<String, String> {
    let (space, goal) = study(&["012", "b"]);
    let line = |trial: &Trial| {
        let values: Vec<_> = trial.parameters.values().map(Value::to_string).collect();
        format!("{} {} {:?}", trial.state, values.join(" "), trial.outputs.get("loss"))
    };
    Ok(parse(text, &space, &goal, None)?
        .records
        .iter()
        .map(|record| line(&record.trial))
        .collect::<Vec<_>>()
        .join("; "))
}

#[test]
fn every_dialect_gives_the_same_trials() {
    for text in [
        "flow_rate,n,id,loss\n1500.5,3,012,0.25\n2,4,b,nan\n7,1,b,\n",
        "Pump trials, May\n;;\nFlow Rate;N;ID;Loss;Remark\n1.500,5;3,0;012;0,25;fine\n\n2;4;B ;#DIV/0!;\n;;;;\n7;1;b\n",
        "sep=|\n# flow_rate|n|id|loss\n1,500.5|3.0|012|.25\n2|4|b|failed\n7|1|b|NA",
        "loss\tid\tn\tflow_rate\n2.5E-01\t012\t3\t1500.5\ninf\tb\t4\t2\n\tb\t1\t7",
        ",number,value,params_flow_rate,params_id,params_n,state\n0,0,0.25,1500.5,012,3,COMPLETE\n1,1,,2.0,b,4,FAIL\n2,2,,7,b,1,WAITING",
        ",number,value_loss,params_flow_rate,params_id,params_n,state\n0,0,0.25,1500.5,012,3,COMPLETE\n1,1,,2,b,4,FAIL\n2,2,,7,b,1,RUNNING",
        "trial_index,arm_name,trial_status,loss,flow_rate,n,id\n0,0_0,COMPLETED,0.25,1500.5,3,012\n1,1_0,ABANDONED,,2,4,b\n2,2_0,CANDIDATE,,7,1,b",
        "status,loss,n,config/pump/flow_rate,config/n,config/id\nTERMINATED,0.25,8,1500.5,3,012\nERROR,,8,2,4,b\nPENDING,,,7,1,b",
        "Name,State,flow_rate,n,id,loss\nred-1,finished,1500.5,3,012,0.25\nred-2,crashed,2,4,b,-\nred-3,pending,7,1,b,-",
        ",summary,config,name\n0,{'loss': 0.25},\"{'flow_rate': 1500.5, 'n': 3, 'id': '012'}\",a\n\
         1,{'loss': 'NaN'},\"{'flow_rate': 2, 'n': 4, 'id': 'b'}\",b\n2,{},\"{'flow_rate': 7, 'n': 1, 'id': 'b'}\",c",
        "%eval_id interface  flow_rate  n  id  obj_fn \n1  NO_ID  1500.5  3  012  0.25 \n2  NO_ID  2  4  b  nan \n3  NO_ID  7  1  b  N/A ",
        r#"{"loss": 0.25, "config": {"flow_rate": 1500.5, "n": 3, "id": "012"}}
           {"loss": NaN, "config": {"flow_rate": 2, "n": 4, "id": "b"}} {"config": {"flow_rate": 7, "n": 1, "id": "b"}}"#,
        r#"{"flow_rate": 1500.5, "n": 3, "id": "012", "loss": 0.25}
           {"flow_rate": 2, "n": 4.0, "id": "b", "loss": NaN}
           {"id": 9, "parameters": {"flow_rate": 7, "n": 1, "id": "b"}}"#,
    ] {
        assert_eq!(
            summary(text).as_deref(),
            Ok("done 1500.5 3 012 Some(0.25); failed 2 4 b None; queued 7 1 b None"),
            "{text}"
        );
    }
}

#[test]
fn what_is_wrong_or_in_doubt_is_named_with_its_line() {
    for (text, complaint) in [
        ("flow_rate;n;id;loss\n1,500;3;b;2", "line 2: `1,500` may have a decimal sign"),
        ("flow_rate,n,id,loss\n\n1,5,3,b,2", "line 3: there are 5 cells"),
        ("flow_rate,n,id,loss\n1,3.5,b,2", "`3.5` is not a whole number"),
        ("flow_rate,n,id,loss\n1,3,12,2", "`12` is not one of the choices"),
        ("flow_rate,n,id,loss\n1,3,b,2 kg", "`2 kg` is not a number"),
        ("flow_rate,id,loss\n1,b,2", "no value for `n`"),
        ("flow_rate,n,id,cost\n1,3,b,2", "no column `loss`, only `cost`"),
        ("flow_rate,n,id,loss,note\n1,3,b,2,\"open\n2,3,b,2,x\n", "line 2: a quote opens"),
        ("flow_rate,n,id,loss\n9999,3,b,", "outside the space"),
        ("flow_rate;n;id;loss\n1,5;3;b;0.25", "`0.25` is not a number among this file's decimal commas"),
        ("flow_rate,n,id,loss\n1,3,b,92%", "may mean 50 or 0.5"),
        ("flow_rate;n;id;loss;mass\n1;3;b;2;1,250", "`1,250` may have a decimal sign"),
        (r#"{"flow_rate": 1, "n": 3, "id": "b", "cost": 2}"#, "no column `loss`, only `cost`"),
        ("1,3,b,2", "there is no header"),
    ] {
        let error = summary(text).unwrap_err();
        assert!(error.contains(complaint), "{text}: {error}");
    }
}

#[test]
fn a_trial_that_had_not_ended_has_no_final_result() {
    assert_eq!(summary("State,flow_rate,n,id,loss\nrunning,2,4,b,0.1").as_deref(), Ok("pruned 2 4 b Some(0.1)"));
}

#[test]
fn a_rounded_value_lands_on_its_own_and_a_different_one_stays() {
    let grid = |step| Kind::Real { min: 0.0, max: 1.0, log: false, step: Some(step) };
    let range = Kind::Real { min: 1e-4, max: 2.0 / 3.0, log: true, step: None };
    let thirds = Kind::Choice { choices: vec![Value::Real(1.0 / 3.0), Value::Real(1e-4)], ordered: true };
    for (kind, written, expected) in [
        (&grid(0.1), 0.1 + 0.2, Some(0.3)),
        (&grid(0.1), f64::from(0.7f32), Some(0.7)),
        (&grid(0.1), 5e-17, Some(0.0)),
        (&grid(0.125), 0.13, Some(0.125)),
        (&grid(0.25), 0.3, None),
        (&grid(0.1), 0.301, None),
        (&range, 0.667, Some(2.0 / 3.0)),
        (&range, 0.7, None),
        (&range, f64::from(1e-4f32), Some(1e-4)),
        (&thirds, 0.333, Some(1.0 / 3.0)),
        (&thirds, 0.3, None),
    ] {
        assert_eq!(rounding::restored(kind, written), expected.map(Value::Real), "{written}");
    }
}

#[test]
fn rows_past_the_limit_are_refused_before_any_is_read() {
    // The first row is wrong, so only counting can give this message.
    let [table, lines, array] = [("flow_rate,n,id,loss\n", "x\n", ""), ("", "{}\n", ""), ("[{}", ",{}", "]")]
        .map(|(start, row, end)| summary(&format!("{start}{}{end}", row.repeat(MAX_ROWS + 1))));
    assert!([table, lines, array].iter().all(|read| read.as_ref().unwrap_err().contains("limit of 1000000 rows")));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), cases: 300, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_choice_and_number_survive_export_and_import(
        choice in r#"[-=+@'",;\t\n\r <>a1.é]{0,6}"#,
        flow in 0.0..5000.0,
        loss in prop::num::f64::NORMAL,
    ) {
        let (space, goal) = study(&[&choice, "other"]);
        let values = [("flow_rate", Value::Real(flow)), ("n", Value::Int(2)), ("id", Value::Text(choice))];
        let mut trial = Trial::new(0, State::Done, values.into_iter().map(|(name, value)| (name.into(), value)).collect(), "import");
        (trial.outputs, trial.imported) = ([("loss".into(), loss), ("n".into(), 1.5)].into(), true);
        let trials = [trial];
        let (mut as_csv, mut as_json) = (Vec::new(), Vec::new());
        export::csv(&mut as_csv, &trials, &space, &goal, &Units::new(), None).unwrap();
        export::json(&mut as_json, &trials, &Units::new(), None).unwrap();
        for written in [as_csv, as_json] {
            prop_assert_eq!(&parse(str::from_utf8(&written).unwrap(), &space, &goal, None).unwrap().records[0].trial, &trials[0]);
        }
    }

    #[test]
    fn whatever_is_accepted_has_a_place_in_the_space(rows in r#"([0-9.,"']{0,3}[,;][1-3][,;](b|012)[,;][0-9na#-]{0,3}\n){1,3}"#) {
        let (space, goal) = study(&["012", "b"]);
        if let Ok(imported) = parse(&format!("flow_rate,n,id,loss\n{rows}"), &space, &goal, None) {
            prop_assert!(imported.records.iter().all(|record| space.encode(&record.trial.parameters).is_some()));
        }
    }
}
