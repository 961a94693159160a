//! `style`, `{bopt.flags}`, lists, and what bopt says when a value may not arrive.

use crate::harness::{Lab, ONE_REAL};

const ONE_ARGUMENT_A_LINE: &str = r#"for word; do printf '<%s>' "$word"; done > "$(dirname "$0")/got"; echo 1"#;

#[test]
fn a_style_spells_every_parameter_and_the_flags_go_where_they_are_asked_for() {
    let parameters = "[parameters]\ns.choices = ['a {name}']\non = false\nlevel = { choices = [2], flag = '-O' }\n\
        n = { choices = [2], pass = false }\nh = { choices = [8], size = 2, separator = 'x' }";
    for (command, expected) in [
        ("argv = ['./sim']\nstyle = '{name}={value}'", "<s=a {name}><on=false><-O2><h=8x8>"),
        ("argv = ['./sim', '{bopt.flags}', 'solve']", "<--s=a {name}><-O2><--h=8x8><solve>"),
        (
            "argv = ['./sim', '{s}', '[{h}]', '{bopt.flags}', '{n}']\nstyle = '-c {name}:{value};'",
            "<a {name}><[8x8]><-c><on:false;><-O2><2>",
        ),
        (
            "argv = ['./sim', '{h.2}', '{s}', 'ALL={bopt.flags}']\nstyle = '-{name} {value}'",
            "<8><a {name}><ALL=-on false -O2>",
        ),
    ] {
        let lab = Lab::with_sim(&format!("{parameters}\n[command]\n{command}"), ONE_ARGUMENT_A_LINE);
        lab.bopt("run s.toml").succeeds();
        assert_eq!(lab.read("got"), expected);
    }
}

#[test]
fn flags_on_a_line_of_a_template_get_a_line_each_and_best_has_the_style() {
    let command = "[command]\nargv = ['cat', 'conf']\nstyle = '{name} = {value}'\ntemplates.conf = 'in'";
    let lab = Lab::new(&format!("objective.minimize = 'seconds'\n[parameters]\na = 1\nb.choices = [2]\n{command}"));
    lab.write("in", "[main]\n  {bopt.flags}\nend\n");
    lab.bopt("run s.toml").succeeds();
    assert_eq!(lab.read("s.bopt/trials/0001/stdout"), "[main]\n  a = 1\n  b = 2\nend\n");
    lab.bopt("best s.toml --args").prints("a = 1 b = 2");
}

#[test]
fn a_parameter_that_is_not_passed_is_in_no_variable() {
    let config = "[parameters]\nn = { type = 'int', min = 1, max = 3, start = 2, pass = false }\n\
        h = { type = 'int', min = 1, max = 9, size = 'n', start = [4, 5] }";
    let lab = Lab::with_sim(config, "echo \"$* $BOPT_PARAM_N$BOPT_PARAM_H_2 $BOPT_PARAMETERS\" > got; echo 1");
    assert!(!lab.run("--evaluations 1").succeeds().stderr.contains("the same for every value"));
    assert_eq!(lab.read("got"), "--h=4,5 5 {\"h.1\":4,\"h.2\":5,\"h\":\"4,5\"}\n");
}

#[test]
fn a_style_without_effect_is_refused() {
    for (keys, cause) in [
        ("style = '{name}'", "needs {value}"),
        ("style = '{key}={value}'", "remove {key}"),
        ("style = '{name}={value}'\npass = 'none'", "has no effect"),
    ] {
        Lab::new(&format!("{ONE_REAL}[command]\n{keys}")).bopt("check s.toml -- true").exits(2).says(cause);
    }
}

#[test]
fn values_that_would_vanish_with_an_inactive_one_are_pointed_out() {
    let lab = Lab::new(&format!("{ONE_REAL}y = {{ min = 0, max = 1, when = 'x > 0.5' }}"));
    lab.bopt("check s.toml -- true 'at=[{x},{y}]'").says("where `y` is inactive").says("does not get `x`");
    assert!(!lab.bopt("check s.toml -- true '{x}' 'at=[{x},{y}]'").stderr.contains("left out whole"));
}

#[test]
fn a_number_that_may_overflow_a_field_is_pointed_out() {
    let lab =
        Lab::with_sim(&format!("{ONE_REAL}[command]\ntemplates.deck = 'in'"), "[ $(wc -c < deck) -le 12 ] && cat deck");
    lab.write("in", "{x}");
    lab.run("--evaluations 3").says("write {x:.8g} in the template");
    lab.write("in", "{x:.8g}");
    lab.run("--evaluations 3 --fresh").succeeds();
}

#[test]
fn a_file_whose_name_begins_with_a_dash_is_no_option() {
    let lab = Lab::new(&format!("{ONE_REAL}case = {{ role = 'instance', files = '*.txt' }}\n[command]\npass = 'none'"));
    lab.shell("echo 1 > ./-n.txt; echo 2 > ./-e.txt; bopt run s.toml --evaluations 2 -- cat '{case}'").succeeds();
    assert_eq!(lab.column("/state"), ["done"; 2]);
}

#[test]
fn a_folder_stands_for_its_files_and_a_file_as_the_only_choice_is_pointed_out() {
    let lab =
        Lab::new(&format!("{ONE_REAL}case = {{ role = 'instance', files = 'a[1]/' }}\nsolvent.choices = 'all.txt'"));
    lab.shell("mkdir 'a[1]'; touch 'a[1]/x' 'a[1]/y'").succeeds();
    lab.bopt("ask s.toml").succeeds().prints("\"a[1]/");
    lab.bopt("check s.toml").says("solvent = { table = \"all.txt\" }");
}

#[test]
fn a_study_that_does_not_exist_yet_is_looked_for_under_the_name_given() {
    let lab = Lab::new(ONE_REAL);
    lab.bopt("status out").exits(2).says("no study at out;");
    lab.bopt("status s").exits(2).says("no study at s.bopt;");
}
