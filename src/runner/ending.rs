//! How a trial's program ended.

use std::fmt;

use super::usage::Usage;
use super::{Collected, Job, Stage, TRY_AGAIN};
use crate::text::duration;

#[derive(Debug)]
pub(crate) struct Report {
    pub ending: Ending,
    /// The program could not be started on this worker's host, though it may on another's.
    pub is_unreachable: bool,
    /// Unknown where a job vanished.
    pub seconds: Option<f64>,
    pub usage: Usage,
    pub collected: Collected,
}

impl Report {
    pub fn bare(ending: Ending) -> Report {
        Report {
            ending,
            is_unreachable: false,
            seconds: None,
            usage: Usage::default(),
            collected: Collected::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    Exit(i32),
    Signal(i32),
    Timeout,
    /// Ended by `Runner::stop`.
    Stopped,
    /// Ended by the cluster, or failed in another stage than `argv`, for this reason.
    Failed(String),
    /// Lost through no fault of its own, and worth another attempt.
    Lost(String),
    /// The command is wrong, and no trial could run.
    CannotStart(String),
    /// bopt could not do its own part, such as writing the logs.
    Trouble(String),
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ending::Exit(status) => write!(f, "exit status {status}"),
            Ending::Signal(signal) => write!(f, "signal {signal}"),
            Ending::Timeout => f.write_str("timeout"),
            Ending::Stopped => f.write_str("stopped"),
            Ending::Failed(why) | Ending::Lost(why) | Ending::CannotStart(why) | Ending::Trouble(why) => {
                f.write_str(why)
            }
        }
    }
}

/// What went wrong in a stage other than `argv`.
#[derive(Clone, Copy)]
pub(super) enum StageFailure {
    /// With its exit status.
    Failed(Stage, i32),
    /// With its limit in seconds.
    Overran(Stage, f64),
    /// With its exit status, if that is known.
    ServiceEnded(Option<i32>),
    NotReady,
}

impl From<StageFailure> for Ending {
    fn from(failure: StageFailure) -> Ending {
        Ending::Failed(match failure {
            StageFailure::Failed(stage, TRY_AGAIN) if stage != Stage::Teardown => return Ending::Exit(TRY_AGAIN),
            StageFailure::Failed(stage, status) => format!("the {} failed with exit status {status}", stage.name()),
            StageFailure::Overran(stage, limit) => format!("timeout of the {} after {}", stage.name(), duration(limit)),
            StageFailure::ServiceEnded(Some(0) | None) => {
                "the service ended too early; it must stay in the foreground".into()
            }
            StageFailure::ServiceEnded(Some(status)) => {
                format!("the service ended too early, with exit status {status}; see its service.log")
            }
            StageFailure::NotReady => {
                "the service did not get ready in time; check `ready`, or raise its `timeout`".into()
            }
        })
    }
}

/// The notice for a teardown that went wrong.
pub(super) fn untidy(job: &Job, why: &str) -> String {
    format!("trial {}: {why}; its result stands, but see {}", job.id, job.folder.join("teardown.log").display())
}
