//! The manual's ssh launcher, with a real sshd on loopback.

use std::net::TcpListener;

use crate::harness::{Lab, Live, ONE_REAL, wait_until};

const LAUNCHER: &str = "launcher = ['ssh', '-F', 'ssh.conf', 'node{bopt.worker}', '{bopt.command}']";

/// node0 is an sshd whose login shell is `shell`. node1 is a port of this test's that hangs up on every caller.
fn hosts(lab: &Lab, shell: &str) -> Live {
    let [free, dead] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [port, dead_port] = [&free, &dead].map(|listener| listener.local_addr().unwrap().port());
    std::thread::spawn(move || dead.incoming().for_each(drop));
    drop(free);
    let home = lab.path("").display().to_string();
    // sshd wants the folder when root starts it.
    lab.shell("for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done; mkdir -p /run/sshd; true")
        .succeeds();
    lab.write(
        "sshd.conf",
        format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey {home}host\nAuthorizedKeysFile {home}user.pub\nStrictModes no\n\
             PasswordAuthentication no\nPidFile none\nForceCommand exec {shell} -c \"$SSH_ORIGINAL_COMMAND\"\n"
        ),
    );
    lab.write("known", format!("[127.0.0.1]:{port} {}", lab.read("host.pub")));
    lab.write(
        "ssh.conf",
        format!(
            "Host node0\nPort {port}\nHost node1\nPort {dead_port}\nHost *\nHostName 127.0.0.1\nBatchMode yes\n\
             IdentityFile {home}user\nIdentitiesOnly yes\nIdentityAgent none\nUserKnownHostsFile {home}known\n"
        ),
    );
    let server = lab.start(&format!("/usr/sbin/sshd -D -e -f {home}sshd.conf"));
    wait_until("sshd listens", || lab.read("live.log").contains("Server listening"));
    server
}

#[test]
fn any_text_reaches_the_program_through_bash_and_tcsh() {
    let words = r#"["a b; $(touch hurt) `id` \\", "it's !1 \"so\"!", "two\nlines"]"#;
    let config = format!("parameters.word.choices = {words}\n[command]\nargv = ['./sim', '{{word}}']\n{LAUNCHER}");
    for shell in ["bash", "tcsh"] {
        let lab =
            Lab::with_sim(&config, r#"printf '%s|%s' "$1" "$BOPT_PARAM_WORD" > got$BOPT_TRIAL; echo $BOPT_TRIAL"#);
        let _server = hosts(&lab, shell);
        lab.bopt("run s.toml").succeeds();
        assert_eq!(lab.column("/state"), ["done"; 3]);
        for (index, word) in lab.column("/parameters/word").iter().map(|word| word.as_str().unwrap()).enumerate() {
            assert_eq!(lab.read(&format!("got{}", index + 1)), format!("{word}|{word}"), "{shell}");
        }
    }
}

#[test]
fn a_host_that_cannot_be_reached_costs_nothing_but_a_program_that_exits_255_fails() {
    let config = format!("{ONE_REAL}[command]\nargv = ['./sim']\nworkers = 2\nretries = 0\n{LAUNCHER}");
    let lab = Lab::with_sim(&config, "[ $BOPT_TRIAL != 3 ] || exit 255; echo $BOPT_PARAM_X");
    let server = hosts(&lab, "bash");
    lab.bopt("run s.toml --evaluations 4").succeeds().says("worker 1 is set aside").says("127.0.0.1");
    assert_eq!(lab.column("/state"), ["done", "done", "failed", "done"]);
    assert_eq!(lab.numbers("/worker"), [0.0; 4]);
    lab.write("ssh.conf", lab.read("ssh.conf").replace("Host node0", "Host gone").replace("node1", "node*"));
    drop(server);
    lab.bopt("resume s.toml --evaluations 6").exits(2).says("no worker can run a trial");
    assert_eq!(lab.column("/state")[4..], ["queued"; 2]);
}

#[test]
fn a_warm_program_works_at_the_other_end() {
    let config = format!("{ONE_REAL}[command]\nargv = ['./sim']\nwarm = true\nstdin = 'in'\nworkers = 2\n{LAUNCHER}");
    let lab = Lab::with_sim(&config, "echo >> starts; exec cat");
    lab.write("in", "{x}\ndone\n");
    let _server = hosts(&lab, "tcsh");
    lab.bopt("run s.toml --evaluations 4").succeeds();
    assert_eq!((lab.numbers("/outputs/value"), lab.read("starts")), (lab.numbers("/parameters/x"), "\n".into()));
}

#[test]
fn a_host_that_stays_silent_or_a_connection_that_breaks_is_no_verdict() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}[command]\nargv = ['./sim']\nworkers = 2\ntimeout = 5\n{LAUNCHER}"),
        "echo 1",
    );
    let broken = "echo 'Connection to node0 closed by remote host.' >&2; exit 255";
    lab.script(
        "bin/ssh",
        &format!("[ $3 = node0 ] || exec sleep 1000\nsh -c \"$4\"\n! mkdir once 2> /dev/null || {{ {broken}; }}"),
    );
    lab.bopt("run s.toml --evaluations 2").succeeds().says("worker 1 is set aside").says("the connection was lost");
    assert_eq!(lab.column("/state"), ["done"; 2]);
}
