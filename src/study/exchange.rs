//! Both ends of a request: sending it to whoever holds the study, and serving those that have come.

use std::io;
use std::time::{Duration, Instant};

use super::request::{AtWork, Reply, Request};
use super::{Error, Study, Tally};
use crate::history::{HistoryError, Inbox, Receipt, is_running};

/// How often a sender looks for its reply.
const POLL: Duration = Duration::from_millis(20);
/// After this long the user is told why the command waits.
const PATIENCE: Duration = Duration::from_secs(5);

/// The text is why the request was refused.
type Response = Result<Reply, String>;

/// What a run must take in after it has served requests.
#[derive(Default)]
pub(super) struct Served {
    /// One for each request that was carried out.
    pub notices: Vec<String>,
    pub must_stop: bool,
    /// A stored result was replaced, discarded or brought back.
    pub is_revised: bool,
}

impl Study {
    /// Has a request carried out: here if this process holds the study, and else by the run that does.
    /// `on_delay` is called once if the reply is slow to come.
    pub(crate) fn submit(&mut self, request: Request, on_delay: &dyn Fn()) -> Result<Reply, Error> {
        if self.store.is_some() {
            return self.carry_out(request, None);
        }
        let (folder, inbox) = (self.folder.clone(), Inbox::of(&self.folder));
        let failed = |what: &str, error: &dyn std::fmt::Display| {
            Error::Failure(format!("cannot {what} the bopt that is running {}: {error}", folder.display()))
        };
        let text = serde_json::to_vec(&request).map_err(|error| failed("write to", &error))?;
        let name = inbox.post(&text).map_err(|error| match error.kind() {
            // The run is of a release that takes no requests.
            io::ErrorKind::NotFound => HistoryError::Busy(folder.clone()).into(),
            _ => failed("write to", &error),
        })?;
        let mut overdue_at = Some(Instant::now() + PATIENCE);
        loop {
            if let Some(text) = inbox.collect(&name).map_err(|error| failed("read the reply of", &error))? {
                let response: Response =
                    serde_json::from_slice(&text).map_err(|error| failed("read the reply of", &error))?;
                return response.map_err(Error::Input);
            } else if self.store.is_none() && !is_running(&folder) {
                // The run has ended or died. Whoever gets the lock next serves the request, perhaps this process.
                *self = Study::visit(None, &folder)?;
                continue;
            } else if overdue_at.take_if(|time| Instant::now() > *time).is_some() {
                on_delay();
            }
            std::thread::sleep(POLL);
        }
    }

    /// Serves the requests that were waiting when this process got the lock. A `stop` among them was meant for a run
    /// that has ended, and so does nothing.
    pub(crate) fn serve_leftovers(&mut self) -> Result<(), Error> {
        let names = self.store.as_mut().map(|store| std::mem::take(&mut store.leftovers)).unwrap_or_default();
        let served = self.serve(names, None)?;
        self.notes.extend(served.notices);
        Ok(())
    }

    /// Serves the requests that have come during this run.
    pub(super) fn serve_waiting(&mut self, run: &AtWork) -> Result<Served, Error> {
        self.serve(Inbox::of(&self.document.origin.study).waiting(), Some(run))
    }

    /// A run's totals after requests have changed the trials. `active` are the ids of those that have a worker.
    pub(super) fn recount(&mut self, before: &Tally, active: &[u64]) -> Tally {
        let mut tally = Tally::of(self);
        tally.spent += active.iter().filter(|&&id| self.trial(id).is_ok_and(|trial| trial.spends_budget())).count();
        // A new count forgives the failures that ended an earlier run, but these belong to the present one.
        tally.failures_in_a_row = before.failures_in_a_row;
        tally.weigh_target(self);
        tally.follow_leader(self);
        tally
    }

    fn serve(&mut self, mut names: Vec<String>, run: Option<&AtWork>) -> Result<Served, Error> {
        let (inbox, mut served) = (Inbox::of(&self.document.origin.study), Served::default());
        // The last holder may have died between storing a change and replying.
        if let Some(receipt) = &self.document.receipt
            && names.extract_if(.., |name| *name == receipt.request).count() > 0
        {
            self.deliver_receipt(&inbox)?;
        }
        for name in names {
            let request = inbox.read(&name).and_then(|text| Ok(serde_json::from_slice::<Request>(&text)?));
            let response = match request {
                Ok(request) => self.respond(request, run, &mut served)?,
                Err(error) => {
                    Err(format!("the running bopt cannot read the request ({error}); is it another release?"))
                }
            };
            self.document.receipt = Some(Receipt { request: name, reply: serde_json::json!(response) });
            self.checkpoint()?;
            self.deliver_receipt(&inbox)?;
        }
        Ok(served)
    }

    /// Carries out a request in memory alone, so that one checkpoint can store it with its receipt.
    fn respond(&mut self, request: Request, run: Option<&AtWork>, served: &mut Served) -> Result<Response, Error> {
        let summary = request.summary();
        let is_stop = matches!(request, Request::Stop);
        let is_revision = matches!(request, Request::Discard { .. } | Request::Tell { replace: true, .. });
        self.store.iter_mut().for_each(|store| store.is_deferring = true);
        let result = self.carry_out(request, run);
        self.store.iter_mut().for_each(|store| store.is_deferring = false);
        match result {
            Ok(reply) => {
                served.must_stop |= is_stop;
                served.is_revised |= is_revision;
                match run {
                    Some(_) => served.notices.push(format!("took over {summary}")),
                    None if is_stop => {}
                    None => served.notices.push(format!("carried out {summary}, which the last run had not got to")),
                }
                Ok(Ok(reply))
            }
            // The request stays, for when the cause is mended.
            Err(failure @ Error::Failure(_)) => Err(failure),
            Err(refusal) => Ok(Err(refusal.to_string())),
        }
    }

    fn deliver_receipt(&mut self, inbox: &Inbox) -> Result<(), Error> {
        if let Some((store, receipt)) = self.store.as_ref().zip(self.document.receipt.as_ref()) {
            inbox.deliver(receipt).map_err(|source| store.failure(source))?;
        }
        self.document.receipt = None;
        Ok(())
    }
}
