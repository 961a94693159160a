//! A real Slurm of one node, on loopback, that lives as long as one test.

use std::net::TcpListener;

use crate::harness::{Lab, Live, wait_until};

pub struct Cluster {
    pub lab: Lab,
    controller: Option<Live>,
    _daemons: [Live; 2],
}

impl Cluster {
    pub fn around(mut lab: Lab) -> Cluster {
        let [controller, node] =
            [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()).map(|free| free.local_addr().unwrap().port());
        let home = lab.path("cluster").display().to_string();
        let settings = [
            "ClusterName=bopt SlurmUser=root SlurmctldHost=localhost(127.0.0.1) ReturnToService=2 MessageTimeout=5 KillWait=2",
            &format!(
                "SlurmctldPort={controller} SlurmdPort={node} CommunicationParameters=NoInAddrAny,NoCtldInAddrAny"
            ),
            &format!("AuthInfo=socket={home}/socket StateSaveLocation={home}/saved SlurmdSpoolDir={home}/spool"),
            &format!("SlurmctldPidFile={home}/controller.pid SlurmdPidFile={home}/node.pid"),
            "ProctrackType=proctrack/linuxproc TaskPlugin=task/none MpiDefault=none SlurmdParameters=config_overrides",
            "PreemptType=preempt/partition_prio PreemptMode=CANCEL",
            "SelectType=select/cons_tres SelectTypeParameters=CR_CPU SchedulerParameters=batch_sched_delay=0,sched_min_interval=50000",
        ];
        let layout = "NodeName=localhost NodeAddr=127.0.0.1 CPUs=8\nPartitionName=all Nodes=localhost Default=YES\n\
                      PartitionName=short Nodes=localhost MaxTime=1\n\
                      PartitionName=low Nodes=localhost PreemptMode=CANCEL GraceTime=20 PriorityTier=0";
        lab.write("cluster/slurm.conf", format!("{}\n{layout}\n", settings.join(" ").replace(' ', "\n")));
        lab.env.push(("SLURM_CONF".into(), format!("{home}/slurm.conf")));
        lab.shell("cd cluster && mkdir saved spool && umask 077 && head -c 256 /dev/urandom > key").succeeds();
        let files =
            format!("--key-file={home}/key --socket={home}/socket --pid-file={home}/munge.pid --seed-file={home}/seed");
        let munge = daemon(&lab, &format!("munged --foreground --force {files}"));
        wait_until("munge listens", || lab.path("cluster/socket").exists());
        let controller = Some(daemon(&lab, "slurmctld -D"));
        let cluster = Cluster { _daemons: [daemon(&lab, "slurmd -D -N localhost"), munge], controller, lab };
        wait_until("the node is idle", || cluster.lab.shell("sinfo --noheader --format=%t").stdout == "idle\n");
        cluster
    }

    pub fn stop_controller(&mut self) {
        if let Some(mut controller) = self.controller.take() {
            controller.signal(rustix::process::Signal::TERM);
            controller.wait();
        }
    }

    pub fn start_controller(&mut self) {
        self.controller = Some(daemon(&self.lab, "slurmctld -D"));
    }

    /// The state of every job that was ever submitted.
    pub fn jobs(&self) -> Vec<String> {
        self.lab
            .shell("squeue --noheader --states=all --format=%T")
            .succeeds()
            .stdout
            .lines()
            .map(str::to_owned)
            .collect()
    }

    pub fn await_quiet(&self) {
        wait_until("no job is active", || self.lab.shell("squeue --noheader").stdout.is_empty());
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // A job's own daemon would otherwise keep calling a controller that is gone.
        if self.controller.is_some() {
            self.lab.shell(
                "scancel --user=root; for n in $(seq 100); do test -n \"$(squeue -h)\" || break; sleep 0.2; done",
            );
        }
    }
}

fn daemon(lab: &Lab, line: &str) -> Live {
    Live(
        lab.command("sh")
            .args(["-c", &format!("PATH=$PATH:/usr/sbin; exec {line} >> cluster/log 2>&1")])
            .spawn()
            .unwrap(),
    )
}
