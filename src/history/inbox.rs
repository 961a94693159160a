//! The files through which a command asks the bopt that holds a study to change it.
//!
//! The sender writes NAME.request. The holder stores the change together with a `Receipt`, writes NAME.reply, and
//! removes the request, in that order. So after a crash at any point the next holder finds either a request that has
//! had no effect, or one whose receipt the study has, and none is carried out twice.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk;
use super::document::Receipt;

const FOLDER: &str = "requests";
const REQUEST: &str = ".request";
const REPLY: &str = ".reply";
/// A reply that has waited this long was for a command that has been killed.
const ABANDONED: Duration = Duration::from_secs(7 * 86_400);

pub(crate) struct Inbox {
    folder: PathBuf,
}

impl Inbox {
    pub fn of(study: &Path) -> Inbox {
        Inbox { folder: study.join(FOLDER) }
    }

    /// Makes the folder, whose presence tells a sender that its request will be read.
    pub(super) fn open(&self) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        for name in self.names(REPLY) {
            let path = self.path(&name, REPLY);
            let age = path.metadata().and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
            if age.is_some_and(|age| age > ABANDONED) {
                let _ = fs::remove_file(path);
            }
        }
        Ok(())
    }

    /// Stores a request, and returns its name. Names sort by time.
    pub fn post(&self, request: &[u8]) -> io::Result<String> {
        let name = format!("{:020}-{:016x}", jiff::Timestamp::now().as_nanosecond(), rand::random::<u64>());
        disk::replace(&self.folder, &format!("{name}{REQUEST}"), request)?;
        Ok(name)
    }

    /// The names of the requests that have no reply yet, the oldest first.
    pub fn waiting(&self) -> Vec<String> {
        self.names(REQUEST)
    }

    pub fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path(name, REQUEST))
    }

    pub fn deliver(&self, receipt: &Receipt) -> io::Result<()> {
        disk::replace(&self.folder, &format!("{}{REPLY}", receipt.request), receipt.reply.to_string().as_bytes())?;
        match fs::remove_file(self.path(&receipt.request, REQUEST)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => disk::sync_folder(&self.folder),
        }
    }

    /// Takes the reply to a request out of the folder; `None` while the request waits.
    pub fn collect(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        // The folder is listed, since NFS may remember for a minute that a single name did not exist.
        if self.waiting().iter().any(|waiting| waiting == name) {
            return Ok(None);
        }
        let reply = fs::read(self.path(name, REPLY))?;
        let _ = fs::remove_file(self.path(name, REPLY));
        Ok(Some(reply))
    }

    fn path(&self, name: &str, ending: &str) -> PathBuf {
        self.folder.join(format!("{name}{ending}"))
    }

    fn names(&self, ending: &str) -> Vec<String> {
        let files = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let stems = files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(ending)?.to_owned()));
        // Some systems put a hidden file of their own beside each one on a shared folder.
        let mut names: Vec<String> = stems.filter(|name| !name.starts_with('.')).collect();
        names.sort();
        names
    }
}
