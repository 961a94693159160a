//! Finds all processes of a trial. GNU `timeout` and shells with job control start groups of their own.

use std::collections::HashMap;
use std::fs;

use rustix::process::Pid;

/// One trial's processes. They share bopt's session: one that calls `setsid` means to outlive its parent.
pub(super) struct Family {
    /// The first process, and so the id of the first group. It is not reaped while this exists.
    pub leader: Pid,
    /// An entry of the environment that no other trial has.
    pub marker: Vec<u8>,
    /// The other groups, as last seen.
    pub others: Vec<Pid>,
    /// The living processes, as last seen.
    pub members: Vec<i32>,
}

/// What a look at a family found.
#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    pub living: usize,
    pub stopped: usize,
}

struct Process {
    parent: i32,
    group: i32,
    state: u8,
}

impl Family {
    pub fn groups(&self) -> impl Iterator<Item = Pid> {
        std::iter::once(self.leader).chain(self.others.iter().copied())
    }

    /// Brings `others` up to date. `strangers` are groups known to be other trials'. Without /proc it finds nothing.
    pub fn survey(&mut self, strangers: &[i32]) -> Census {
        let all = session(strangers);
        let mut groups: Vec<i32> = self.groups().map(|group| group.as_raw_nonzero().get()).collect();
        // A process whose parent has gone is known by its environment, and one that cleared that by its parent.
        let has_marker = |pid: i32| {
            let entries = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
            entries.split(|&byte| byte == 0).any(|entry| entry == self.marker)
        };
        groups.extend(
            all.iter()
                .filter(|(pid, it)| !groups.contains(&it.group) && has_marker(**pid))
                .map(|(_, it)| it.group)
                .collect::<Vec<_>>(),
        );
        let is_ours = |pid: i32, groups: &[i32]| all.get(&pid).is_some_and(|it| groups.contains(&it.group));
        while let Some(child) = all.values().find(|it| !groups.contains(&it.group) && is_ours(it.parent, &groups)) {
            groups.push(child.group);
        }
        let living = all.iter().filter(|(_, it)| groups.contains(&it.group) && it.state != b'Z');
        let members: Vec<&Process>;
        (self.members, members) = living.map(|(pid, it)| (*pid, it)).unzip();
        self.others =
            members.iter().filter_map(|it| Pid::from_raw(it.group)).filter(|group| *group != self.leader).collect();
        self.others.sort_by_key(|group| group.as_raw_nonzero());
        self.others.dedup();
        Census { living: members.len(), stopped: members.iter().filter(|it| it.state == b'T').count() }
    }
}

/// The processes of bopt's session, but for its own group and those of `strangers`.
fn session(strangers: &[i32]) -> HashMap<i32, Process> {
    // Not through rustix, which takes an id of 0 for impossible; in a container it is not.
    // SAFETY: both calls only read, and take any number.
    let ids = |pid: i32| unsafe { (libc::getsid(pid), libc::getpgid(pid)) };
    let (own_session, own_group) = ids(0);
    let pids =
        fs::read_dir("/proc").into_iter().flatten().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    let described = |pid: i32| {
        // These two calls cost far less than reading a file for each process of a login node.
        let (session, group) = ids(pid);
        if session != own_session || group == own_group || strangers.contains(&group) {
            return None;
        }
        let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
        // The name comes first, in brackets, and may hold anything.
        let mut fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?.split_whitespace();
        let state = fields.next()?.as_bytes()[0];
        Some((pid, Process { parent: fields.next()?.parse().ok()?, group, state }))
    };
    pids.filter_map(described).collect()
}
