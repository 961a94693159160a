//! Parameters that choose from a table, and sheets that come back from a lab.

use serde_json::json;

use crate::harness::{Lab, distinct};

const PUMPS: &str =
    "pump,head,power,maker\nP-10,12,1500.5,Acme\nP-20,30,900,Borg\nP-30,18,2200,Acme\n007,25,400,\"Cy, Inc.\"\n";
const CHOICE: &str = "[parameters]\np = { table = 'pumps.csv' }\n";

fn with_pumps(config: &str) -> Lab {
    let lab = Lab::with_sim(config, "echo \"$*\" >> calls; echo 1");
    lab.write("pumps.csv", PUMPS);
    lab
}

/// Saves a workbook with openpyxl. `sheets` is a Python dict of lists of rows.
fn save_workbook(lab: &Lab, file: &str, sheets: &str) {
    let script = format!(
        "import datetime, openpyxl\nbook = openpyxl.Workbook()\nbook.remove(book.active)\n\
         for title, rows in {sheets}.items():\n    sheet = book.create_sheet(title)\n    for row in rows: sheet.append(row)\n\
         book.save('{file}')"
    );
    lab.write("save.py", script);
    lab.shell("/usr/bin/python3 save.py").succeeds();
}

/// Each row's name with its `power`, as a formula computes it.
fn powers(lab: &Lab) -> Vec<String> {
    lab.bopt("ask s.toml -n 9").succeeds();
    let mut all: Vec<_> =
        lab.column("/parameters").iter().map(|values| format!("{} {}", values["p"], values["w"])).collect();
    all.sort();
    all
}

const POWERS: [&str; 4] = [r#""007" 400.0"#, r#""P-10" 1500.5"#, r#""P-20" 900.0"#, r#""P-30" 2200.0"#];

#[test]
fn columns_serve_in_formulas_conditions_constraints_and_the_objective() {
    let lab = with_pumps(&format!(
        "{CHOICE}spare = {{ formula = 'p.head - 15' }}\nseal = {{ choices = ['x'], when = \"p.maker == 'Acme'\" }}\n\
         [constraints]\nlifts = '15 <= p.head <= 28'\nquiet = 'value * p.head <= 20'\n[objective]\nminimize = 'value * p.power'"
    ));
    let best = lab.run("--evaluations 9 --json").says("every point of the space").json();
    assert_eq!((&best["parameters"]["p"], &best["value"]), (&json!("P-30"), &json!(2200.0)));
    assert_eq!(lab.shell("LC_ALL=C sort calls").stdout, "--p=007 --spare=10\n--p=P-30 --spare=3 --seal=x\n");
}

#[test]
fn a_placeholder_gets_the_cell_as_it_is() {
    let lab = with_pumps(&format!("{CHOICE}[constraints]\nsmall = 'p.power < 500'"));
    lab.bopt("run s.toml --evaluations 2 -- ./sim {p.maker} {p.power:.1f} {p.pump}").succeeds();
    assert_eq!(lab.read("calls"), "Cy, Inc. 400.0 007\n");
}

#[test]
fn every_way_to_save_a_table_gives_the_same_rows() {
    for text in [
        PUMPS,
        "\u{feff}Pumps, as of May;;;\r\n;;;\r\npump;head;power;maker\r\n;m;W;\r\nP-10;12;1.500,5;Acme\r\n\r\nP-20;30;900;Borg\r\nP-30 ;18;2.200;Acme\r\n007;25;400;Cy, Inc.\r\n;;;\r\n",
        "```csv\npump,power\nP-10,1500.5\nP-20,９００\nP-30,2200\n007,400\nTotal,5000.5\n```",
        ",pump,head,power\n0,P-10,12,1500.5\n1,P-20,30,900\n2,P-30,18,2200\n3,007,25,400",
        "\"\"\tpower\nP-10\t1.5005E3\nP-20\t900\nP-30\t2,200\n007\t400",
        "# From the maker's list\npump  power\nP-10  1500.5\nP-20  900\nP-30  2200\n007  400",
    ] {
        let lab = Lab::new(&format!("{CHOICE}w = {{ formula = 'p.power' }}"));
        lab.write("pumps.csv", text);
        assert_eq!(powers(&lab), POWERS, "{text}");
    }
    let lab = Lab::new(
        "[parameters]\np = { table = 'all.xlsx', sheet = 'pumps', name = 'Pump' }\nw = { formula = 'p.power' }",
    );
    let rows = "[['Pumps, as of May'], [], [None, 'power', 'pump'], [None, 1500.5, 'P-10'], [None, 900, 'P-20'], \
                [], [None, 2200, 'P-30'], [None, 400, '007']]";
    save_workbook(&lab, "all.xlsx", &format!("{{'Valves': [['valve'], ['V1']], 'Pumps': {rows}}}"));
    assert_eq!(powers(&lab), POWERS);
}

#[test]
fn bopt_says_once_what_became_of_each_column() {
    let lab = Lab::new(CHOICE);
    lab.write("pumps.csv", "pump,head,power,volts,maker\na,1,5,230,x\nb,n.d.,1,230,y\nc,3,,230,x\nd,2,9,230,x\n");
    for command in ["check", "ask"] {
        lab.bopt(&format!("{command} s.toml"))
            .says("has 4 rows, named by `pump`")
            .says("features: `head`, `power`\n")
            .says("unless `features` lists them: `maker`")
            .says("the same in all rows, so no features: `volts`")
            .says("median fills 2 cells")
            .says("\"n.d.\" under `head` for b");
    }
    assert!(!lab.bopt("ask s.toml").succeeds().stderr.contains("features"));
}

#[test]
fn the_study_keeps_its_table_and_takes_new_rows() {
    let lab = with_pumps(CHOICE);
    lab.run("--evaluations 9").succeeds().says("every point of the space");
    let first = lab.column("/parameters/p");
    lab.write("pumps.csv", PUMPS.replace("P-20,30", "P-15,14,800,Acme\nP-16,15,100,Acme\nP-20,31"));
    lab.bopt("resume s.bopt --evaluations 5").succeeds().says("the table of `p`: 2 rows added; 1 row edited");
    lab.shell("rm pumps.csv && bopt resume s.bopt --evaluations 9 && bopt report s.bopt").succeeds();
    let all = lab.column("/parameters/p");
    assert_eq!((&all[..4], all.len(), distinct(&all)), (&first[..], 6, 6));
}

#[test]
fn a_table_of_sizes_is_searched_as_ordered_choices_are() {
    let sizes: Vec<i32> = (0..40).map(|size| size * 7 % 40).collect();
    let sim = "echo $(( (${BOPT_PARAM_A_1#S} - 9) * (${BOPT_PARAM_A_1#S} - 9) + (${BOPT_PARAM_A_2#S} - 31) * (${BOPT_PARAM_A_2#S} - 31) ))";
    let table = Lab::with_sim("[parameters]\na = { table = 'sizes.csv', size = 2 }", sim);
    let rows: String = sizes.iter().map(|size| format!("S{size},{},{}\n", size * size, 100 - size / 3)).collect();
    table.write("sizes.csv", format!("size,area,slenderness\n{rows}"));
    table.run("--evaluations 25").succeeds().says("a series of sizes, from S0 to S39");
    let listed: Vec<String> = (0..40).map(|size| format!("S{size}")).collect();
    let choices =
        Lab::with_sim(&format!("[parameters]\na = {{ choices = {listed:?}, ordered = true, size = 2 }}"), sim);
    choices.run("--evaluations 25").succeeds();
    assert_eq!(table.column("/parameters"), choices.column("/parameters"));
    assert!(table.numbers("/outputs/value").iter().any(|value| *value <= 1.0));
}

#[test]
fn each_row_of_a_table_of_instances_is_a_case() {
    let config = "[parameters]\nx = { choices = [1, 2, 3, 4] }\ncase = { role = 'instance', table = 'cases.csv', test = ['rare'] }\n\
                  load = { formula = 'x * case.force' }\n[objective]\nmaximize = 'x'\n[constraints]\nholds = 'value <= case.limit'";
    let lab = Lab::with_sim(config, "echo $BOPT_PARAM_LOAD");
    lab.write("cases.csv", "case,force,limit\nwind,10,45\nrare,1,50\nsnow,20,65\n");
    assert_eq!(lab.run("--evaluations 30 --json").json()["parameters"]["x"], 3);
    let cases = lab.column("/parameters/case");
    assert!(
        cases.iter().position(|case| case == "rare") == Some(cases.len() - 1) && distinct(&cases) == 3,
        "{cases:?}"
    );
}

#[test]
fn a_wrong_table_is_refused_with_its_cause() {
    for (keys, text, cause) in [
        ("", "", "it is empty"),
        ("", "pump,head\n", "no rows below its header"),
        ("", "a,1.5\nb,2.5\n", "looks like data"),
        ("", "pump,head\na,1\nb,2\na,3\n", "lines 2 and 4 have the same name"),
        ("", "pump,head\na,1\n,2\n", "line 3: the row has no name"),
        ("", "pump,head,head\na,1,2\n", "two columns are named `head`"),
        ("", "pump,head\na,1,5\nb,2,5\nc,3,5\n", "line 2: there are 3 cells under 2 headings"),
        ("", "pump;head\na;1,500\nb;2,500\n", "may have a decimal sign or a thousands sign"),
        ("", "pump,head\na,1\nb,\"2\nc,3\n", "never closed"),
        ("", "PK\u{3}\u{4}, and no more", "cannot be read as a workbook"),
        (", name = 'pmup'", PUMPS, "did you mean `pump`?"),
        (", features = ['haed']", PUMPS, "did you mean `head`?"),
        (", sheet = 'a'", PUMPS, "it is no workbook"),
        (", default = 'P-40'", PUMPS, "not among its values"),
        (", min = 0", PUMPS, "does not go with a table"),
        (", role = 'instance', features = ['head']", PUMPS, "does not go with a table of instances"),
        (", role = 'instance', test = ['P-40']", PUMPS, "no row of the table"),
        (", when = 'p.Head > 1'", PUMPS, "did you mean p.head?"),
    ] {
        let lab = Lab::new(&format!("[parameters]\np = {{ table = 'pumps.csv'{keys} }}"));
        lab.write("pumps.csv", text);
        lab.bopt("check s.toml").exits(2).says(cause).says("s.toml, line 2");
    }
    Lab::new(CHOICE).bopt("check s.toml").exits(2).says("cannot read pumps.csv");
    let lab = Lab::new(CHOICE);
    lab.shell("seq -f 'r%.0f' 0 1000001 > pumps.csv; bopt check s.toml").exits(2).says("limit of 1000000 rows");
}

#[test]
fn a_workbook_is_imported_as_its_csv_is() {
    let config = format!("{CHOICE}x = {{ min = 0, max = 5000 }}\nlid = {{ type = 'bool' }}");
    let [book, text] = [(); 2].map(|()| with_pumps(&config));
    let rows = "[['Plate 1'], [], ['p', 'x', 'lid', 'value', 'well', 'day'], \
                ['007', 1.125, True, 0.1, 'A1', datetime.date(2024, 3, 1)], ['P-10', 1500, False, '#DIV/0!', 'A2']]";
    save_workbook(&book, "in.xlsx", &format!("{{'Read me': [['value', 'is the yield']], 'Results': {rows}}}"));
    book.bopt("import s.toml in.xlsx").succeeds().says("only `Results` is read");
    text.write("in.csv", "p,x,lid,value,well,day\n007,1.125,true,0.1,A1,2024-03-01\nP-10,1500,false,#DIV/0!,A2,");
    text.bopt("import s.toml in.csv").succeeds().says("kept as notes, but not used: `well`, `day`");
    assert_eq!(book.trials(), text.trials());
    assert_eq!(book.column("/notes"), [json!({"well": "A1", "day": "2024-03-01"}), json!({"well": "A2"})]);

    save_workbook(&book, "in.xlsx", "{'a': [['p', 'x', 'lid', 'value'], ['007', 1, True, '=B2*2']]}");
    book.bopt("import s.toml in.xlsx").exits(2).says("row 2 has a formula that was never computed");
}

#[test]
fn notes_and_wells_stay_with_their_trials() {
    let lab = with_pumps(CHOICE);
    lab.shell("bopt ask s.toml -n 3 --format csv > sheet.csv").succeeds();
    let ends = [",well,note", "0.5,A1,=cloudy", ",A2,", "0.7,A3,"];
    let filled: Vec<String> =
        lab.read("sheet.csv").lines().zip(ends).map(|(line, end)| format!("{line}{end}")).collect();
    lab.write("sheet.csv", filled.join("\n"));
    lab.bopt("import s.toml sheet.csv").succeeds().says("kept as notes, but not used: `well`, `note`");
    assert_eq!(lab.column("/state"), ["done", "pending", "done"]);
    lab.write("late.csv", format!("{}\n{}late", filled[0], filled[3]));
    lab.shell("bopt tell s.toml 2 0.6 && bopt import s.toml late.csv").succeeds();
    let notes =
        [json!({"well": "A1", "note": "=cloudy"}), json!({"well": "A2"}), json!({"well": "A3", "note": "late"})];
    assert_eq!(lab.column("/notes"), notes);
    for format in ["csv", "json"] {
        lab.shell(&format!("bopt export s.toml --format {format} > all && rm -r s.bopt && bopt import s.toml all"))
            .succeeds();
        assert_eq!(lab.column("/notes"), notes);
    }
}

#[test]
fn the_answer_shows_the_row_what_matters_and_what_is_left_to_try() {
    // Three properties that are spread evenly and have nothing to do with each other.
    let row = |at: usize| [0.618_034, 0.414_214, 0.302_776].map(|step: f64| (at as f64 * step).fract());
    let loss = |at: usize| 4.0 * (row(at)[0] - 0.5).powi(2) - row(at)[1];
    let rows: String = (0..500).map(|at| format!("<m{at}>,{},{},{}\n", row(at)[0], row(at)[1], row(at)[2])).collect();
    let config = "[parameters]\nm = { table = 'm.csv' }\nloss = { formula = '4 * (m.cone - 0.5)^2 - m.charge' }\n\
                  [constraints]\nlight = 'm.mass < 0.8'";
    let lab = Lab::with_sim(config, "echo $BOPT_PARAM_LOSS");
    lab.write("m.csv", format!("name,cone,charge,mass\n{rows}"));
    let best = lab.run("--evaluations 25 --json").json();
    let index =
        |name: &serde_json::Value| name.as_str().unwrap().trim_matches(['<', 'm', '>']).parse::<usize>().unwrap();
    let ([cone, charge, mass], account) = (row(index(&best["parameters"]["m"])), &best["rows"]["m"]);
    assert_eq!(account["properties"], json!({"cone": cone, "charge": charge, "mass": mass}));

    // The two terms of the loss have the variances 4/45 and 1/12.
    let mut features = account["features"].as_array().unwrap().clone();
    features.sort_by_key(|feature| feature["name"].to_string());
    assert_eq!(features.len(), 2, "{account}");
    for (found, (name, best, share)) in features.iter().zip([("charge", "high", 0.48), ("cone", "middling", 0.52)]) {
        assert!(found["name"] == name && found["best"] == best, "{found}");
        assert!((found["share"].as_f64().unwrap() - share).abs() < 0.15, "{found}");
    }
    let (promising, tried) = (account["promising"].as_array().unwrap(), lab.column("/parameters/m"));
    assert_eq!(promising.len(), 5);
    for (name, at) in promising.iter().map(|row| (&row["name"], index(&row["name"]))) {
        let better = (0..500).filter(|&other| loss(other) < loss(at)).count();
        assert!(!tried.contains(name) && row(at)[2] < 0.8 && better < 50, "{name}: {better}");
    }
    lab.bopt("best s.toml").succeeds().prints("middling `cone`").prints(promising[0]["name"].as_str().unwrap());
    lab.bopt("report s.toml --output page.html").succeeds();
    assert!(lab.read("page.html").contains("middling <code>cone</code>") && !lab.read("page.html").contains("<m1"));
}
