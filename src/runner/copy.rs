//! Copies and removes whole trees of files.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};

/// Copies the entries of `from` that are `wanted` into the folder `to`, with their times, owners and modes. Where the
/// file system can clone a file, the standard library does so.
pub(super) fn contents(from: &Path, to: &Path, wanted: impl Fn(&Path) -> bool) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let name = PathBuf::from(entry?.file_name());
        if wanted(&name) {
            copy_entry(from, to, &name)?;
        }
    }
    Ok(())
}

fn copy_entry(from: &Path, to: &Path, name: &Path) -> io::Result<()> {
    let (source, target) = (from.join(name), to.join(name));
    let data = source.symlink_metadata()?;
    if data.is_symlink() {
        return std::os::unix::fs::symlink(relocated(fs::read_link(&source)?, from, name), target);
    } else if data.is_dir() {
        fs::create_dir(&target)?;
        for entry in fs::read_dir(&source)? {
            copy_entry(from, to, &name.join(entry?.file_name()))?;
        }
    } else if data.is_file() {
        fs::copy(&source, &target)?;
    } else {
        return Err(io::Error::other(format!("{} is a socket, a pipe or a device", source.display())));
    }
    take_attributes(&target, &data)
}

/// A link that leads into its own tree by an absolute path must lead into the copy.
fn relocated(destination: PathBuf, root: &Path, link: &Path) -> PathBuf {
    let Ok(inside) = destination.strip_prefix(root) else { return destination };
    let up = link.components().skip(1).map(|_| Component::ParentDir);
    std::iter::once(Component::CurDir).chain(up).chain(inside.components()).collect()
}

/// make goes by a file's time, and a database refuses a folder with another owner or mode.
fn take_attributes(target: &Path, data: &Metadata) -> io::Result<()> {
    File::open(target)?.set_modified(data.modified()?)?;
    // Only root may give a file away, and only then can the owners differ.
    let _ = std::os::unix::fs::chown(target, Some(data.uid()), Some(data.gid()));
    fs::set_permissions(target, data.permissions())
}

/// Removes a file, a link or a tree, even one with read-only folders.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    if !path.symlink_metadata()?.is_dir() {
        return fs::remove_file(path);
    }
    fs::remove_dir_all(path).or_else(|_| {
        fs::set_permissions(path, fs::Permissions::from_mode(0o700))?;
        fs::read_dir(path)?.try_for_each(|entry| remove(&entry?.path()))?;
        fs::remove_dir(path)
    })
}
