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
    Ok(parse(text, &space, &goal, None)?.trials.iter().map(line).collect::<Vec<_>>().join("; "))
}

#[test]
fn every_dialect_gives_the_same_trials() {
    for text in [
        "flow_rate,n,id,loss\n1500.5,3,012,0.25\n2,4,b,nan\n7,1,b,\n",
        "Pump trials, May\n;;\nFlow Rate;N;ID;Loss;Remark\n1.500,5;3,0;012;0,25;fine\n\n2;4;B ;#DIV/0!;\n;;;;\n7;1;b\n",
        "sep=|\n# flow_rate|n|id|loss\n1,500.5|3.0|012|.25\n2|4|b|failed\n7|1|b|NA",
        "loss\tid\tn\tflow_rate\n2.5E-01\t012\t3\t1500.5\ninf\tb\t4\t2\n\tb\t1\t7",
        ",number,value,params_flow_rate,params_id,params_n,state\n0,0,0.25,1500.5,012,3,COMPLETE\n1,1,,2.0,b,4,FAIL\n2,2,,7,b,1,WAITING",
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

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), cases: 300, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_choice_and_number_survive_export_and_import(
        choice in r#"[-=+@'",;\t\n <>a1.é]{0,6}"#,
        flow in 0.0..5000.0,
        loss in prop::num::f64::NORMAL,
    ) {
        let (space, goal) = study(&[&choice, "other"]);
        let values = [("flow_rate", Value::Real(flow)), ("n", Value::Int(2)), ("id", Value::Text(choice))];
        let mut trial = Trial::new(0, State::Done, values.into_iter().map(|(name, value)| (name.into(), value)).collect(), "import");
        (trial.outputs, trial.imported) = ([("loss".into(), loss), ("n".into(), 1.5)].into(), true);
        let trials = [trial];
        let (mut as_csv, mut as_json) = (Vec::new(), Vec::new());
        export::csv(&mut as_csv, &trials, &space, &goal, None).unwrap();
        export::json(&mut as_json, &trials, None).unwrap();
        for written in [as_csv, as_json] {
            prop_assert_eq!(&parse(str::from_utf8(&written).unwrap(), &space, &goal, None).unwrap().trials, &trials);
        }
    }

    #[test]
    fn whatever_is_accepted_has_a_place_in_the_space(rows in r#"([0-9.,"']{0,3}[,;][1-3][,;](b|012)[,;][0-9na#-]{0,3}\n){1,3}"#) {
        let (space, goal) = study(&["012", "b"]);
        if let Ok(imported) = parse(&format!("flow_rate,n,id,loss\n{rows}"), &space, &goal, None) {
            prop_assert!(imported.trials.iter().all(|trial| space.encode(&trial.parameters).is_some()));
        }
    }
}
