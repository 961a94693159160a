//! What the processes of a warm program use during one trial. It needs Linux's /proc.

use std::fs;

use rustix::process::Pid;

use super::Groups;
use crate::runner::Program;
use crate::runner::usage::Usage;

pub(super) struct Meter<'a> {
    groups: &'a Groups,
    leader: Pid,
    cpu_before: Option<f64>,
    /// Every process has forgotten its earlier peak.
    is_reset: bool,
}

impl<'a> Meter<'a> {
    /// `None` unless the study uses a measure, since finding the processes costs more than all else in a warm trial.
    pub fn start(program: &Program, groups: &'a Groups, leader: Pid) -> Option<Meter<'a>> {
        if program.is_remote() || !program.needs("cpu_seconds") && !program.needs("peak_memory") {
            return None;
        }
        let members = groups.members(leader);
        // proc(5): writing 5 sets the peak back to what the process holds now.
        let is_reset = members.iter().all(|pid| fs::write(format!("/proc/{pid}/clear_refs"), "5").is_ok());
        Some(Meter { groups, leader, cpu_before: total_cpu(&members), is_reset })
    }

    pub fn stop(self) -> Usage {
        let members = self.groups.members(self.leader);
        let cpu = total_cpu(&members).zip(self.cpu_before).map(|(after, before)| after - before);
        let peak = members.iter().filter_map(|pid| peak_memory(*pid)).reduce(f64::max);
        // The total falls if a process leaves without being waited for, and then says nothing.
        Usage { cpu_seconds: cpu.filter(|cpu| *cpu >= 0.0), peak_memory: peak.filter(|_| self.is_reset) }
    }
}

fn total_cpu(members: &[i32]) -> Option<f64> {
    members.iter().filter_map(|pid| cpu_seconds(*pid)).reduce(|sum, seconds| sum + seconds)
}

/// Of a process, to the nanosecond, and of the children that it has waited for, to the clock's tick.
#[cfg(target_os = "linux")]
fn cpu_seconds(pid: i32) -> Option<f64> {
    // SAFETY: all zeros are a valid `timespec`, and each call writes only to the live value that it is given.
    let (time, ticks_per_second) = unsafe {
        let (mut clock, mut time) = (0, std::mem::zeroed::<libc::timespec>());
        if libc::clock_getcpuclockid(pid, &mut clock) != 0 || libc::clock_gettime(clock, &mut time) != 0 {
            return None;
        }
        (time, libc::sysconf(libc::_SC_CLK_TCK))
    };
    let stat = String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/stat")).ok()?).into_owned();
    // cutime and cstime are the 14th and 15th fields after the name.
    let of_children = stat.rsplit(')').next()?.split_whitespace().skip(13).take(2);
    let ticks: f64 = of_children.map(|field| field.parse::<f64>().ok()).sum::<Option<f64>>()?;
    Some(time.tv_sec as f64 + time.tv_nsec as f64 / 1e9 + ticks / ticks_per_second as f64)
}

#[cfg(not(target_os = "linux"))]
fn cpu_seconds(_pid: i32) -> Option<f64> {
    None
}

fn peak_memory(pid: i32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0)
}
