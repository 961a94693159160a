//! How the data and the program's table are read and paired.

use super::{LINE, assert_near};
use crate::harness::{Lab, Ran};

/// `check` of a program that prints `table`, against `data`.
fn check(keys: &str, data: &str, table: &str) -> Ran {
    let lab = Lab::with_sim(&format!("{LINE}[fit]\ndata = 'data.csv'\n{keys}"), "cat table.txt");
    lab.write("data.csv", data);
    lab.write("table.txt", table);
    lab.bopt("check s.toml -- ./sim")
}

#[test]
fn each_measurement_meets_its_own_place_in_the_table() {
    for (x, data, table) in [
        ("t", "t,T\n0,300\n1,310\n", "t T\n0 300\n1 312\n"),
        ("t", "t (s);y (mV)\n0,5;1,5\n", "T Y\n0 3\n1 4\n"),
        ("day", "day,q\n28.02.2021,8\n", "day,q\n2021-02-27,9\n2021-03-02,12\n"),
        ("t", "gas,t,y\nB,1,5\nA,1,0\n", "t gas y\n0 a 0\n0 b 4\n2 a 4\n2 b 6\n"),
        ("t", "t,z,y\n1,5,1\n2,5,4\n1,9,7\n2,9,8\n", "t z y\n0 5 0\n0 7 0\n0 9 6\n2 5 2\n2 7 0\n2 9 8\n"),
        ("v", "v,i\n1,1\n2,2\n1,5\n2,8\n", "v i\n0 0\n2 2\n\n0 4\n2 6\n"),
    ] {
        check(&format!("x = '{x}'"), data, table).succeeds().prints("squares = 4\n");
    }
}

#[test]
fn tables_that_could_be_compared_wrongly_are_refused_with_the_cause() {
    for (data, table, cause) in [
        ("t (s),y\n0,1\n1,2\n", "t (ms) y\n0 1\n1000 2\n", "the same unit"),
        ("t,y\n1,5\n", "t y\n0 1\n0 5\n2 1\n2 5\n", "repeats"),
        ("t,y\n2021-03-01,5\n", "t y\n0 1\n2 5\n", "plain numbers"),
        ("t,y\n1700000000,1\n1700007200,2\n", "t y\n1700000000 1\n1700003600 2\n", "the data have 1700007200"),
    ] {
        check("x = 't'", data, table).exits(1).says(cause);
    }
}

#[test]
fn codes_are_named_until_missing_lists_them_and_range_leaves_rows_out() {
    let (data, table) = ("t,y\n0,1\n1,-9999\n2,3\n3,M\n4,8\n9,0\n", "t y\n0 1\n4 5\n");
    check("x = 't'", data, table).exits(2).says("line 5, column `y`: `M`");
    check("x = 't'\nmissing = 'M'", data, table).exits(1).says("missing = [-9999]");
    check("x = 't'\nmissing = [-9999, 'M']\nrange = [0, 4]", data, table).succeeds().prints("squares = 9\n");
    check("x = 't'\nmissing = [-9999, 'M']\nrange = [5, 8]", data, table).exits(2).says("leaves no measurement");
}

#[test]
fn ngspices_pages_and_sweeps_are_read() {
    let circuit = "ladder\nV1 a 0 1\nV2 g 0 1\nR1 a b 1\nR2 b c 1\nR3 c d 1\nR4 d g 1\n\
                   .dc V1 0 1 0.01 V2 0 1 1\n.print dc v(a) v(b) v(c) v(g) v(d)\n.end\n";
    let lab = Lab::with_sim(&format!("{LINE}[fit]\ndata = 'data.csv'\nx = 'v-sweep'"), "ngspice -b ladder.cir");
    lab.write("ladder.cir", circuit);
    lab.write("data.csv", "v-sweep,V(B),V(D)\n0.2,0.15,0.05\n0.8,0.6,0.2\n0.2,0.4,0.8\n0.8,0.85,2.95\n");
    assert_near(&lab.bopt("check s.toml --json -- ./sim").json()["value"], 4.0, 1e-9);
}

#[test]
fn what_was_chosen_in_the_table_is_said() {
    let data = "t,y\n0,1\n1,2\n";
    check("x = 't'", data, "t y\n0 5\n1 5\nt y\n0 1\n1 2\n").succeeds().says("the last is compared, lines 5 to 6");
    check("x = 't'", data, "t y\n0 1\n1 2\n1 7\n2 7\n").succeeds().says("repeats t = 1");
    check("x = 't'", "t,y,m\n0,1,3 kg\n1,2,4 kg\n", "t y m\n0 1 3\n1 2 4\n").succeeds().says("`m` is not compared");
}
