//! Counts the files and bytes under a folder, on every core: `cargo run --example walk -- FOLDER`.
//!
//! It goes depth first, so it keeps few folders pending however wide the tree is.
//! It follows symbolic links. A loop, or anything unreadable, is reported and skipped.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{env, fs, io, process::ExitCode, sync::Arc};

use pending_queue::{PendingQueue, Worker};

/// A folder, with the chain of folders through which the walk came to it.
struct Folder {
    path: PathBuf,
    real_path: PathBuf,
    parent: Option<Arc<Folder>>,
}

static FILES: AtomicU64 = AtomicU64::new(0);
static BYTES: AtomicU64 = AtomicU64::new(0);
static PROBLEMS: AtomicU64 = AtomicU64::new(0);

/// Counts a file, or queues a folder.
fn visit(path: &Path, from: Option<&Arc<Folder>>, to: &mut Worker<Arc<Folder>>) -> io::Result<()> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_dir() {
        FILES.fetch_add(1, Relaxed);
        BYTES.fetch_add(metadata.len(), Relaxed);
        return Ok(());
    }
    let real_path = fs::canonicalize(path)?;
    let mut above = std::iter::successors(from, |folder| folder.parent.as_ref());
    if above.any(|folder| folder.real_path == real_path) {
        return Err(io::Error::other("symbolic link loop"));
    }
    to.push(Arc::new(Folder {
        path: path.to_owned(),
        real_path,
        parent: from.cloned(),
    }));
    Ok(())
}

fn list(folder: &Arc<Folder>, worker: &mut Worker<Arc<Folder>>) -> io::Result<()> {
    for entry in fs::read_dir(&folder.path)? {
        let path = entry?.path();
        visit(&path, Some(folder), worker).unwrap_or_else(|error| report(&path, &error));
    }
    Ok(())
}

fn report(path: &Path, error: &io::Error) {
    eprintln!("{}: {error}", path.display());
    PROBLEMS.fetch_add(1, Relaxed);
}

fn main() -> ExitCode {
    let root = PathBuf::from(env::args_os().nth(1).unwrap_or_else(|| ".".into()));
    let queue = PendingQueue::builder().lifo().build();
    if let Err(error) = visit(&root, None, &mut queue.worker()) {
        report(&root, &error);
        return ExitCode::FAILURE;
    }
    queue.for_each(0, |folder, worker| {
        list(&folder, worker).unwrap_or_else(|error| report(&folder.path, &error));
    });
    let [files, bytes, problems] = [&FILES, &BYTES, &PROBLEMS].map(|count| count.load(Relaxed));
    println!("{files} files, {bytes} bytes, {problems} skipped");
    ExitCode::SUCCESS
}
