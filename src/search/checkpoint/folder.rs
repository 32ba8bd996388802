//! A checkpoint's folder: who may use it, and the file `saves`, which says what is saved.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use fs4::{FileExt, TryLockError};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::encoding::{decode, encode};
use crate::search::error::checkpoint::{At, CheckpointError, Result, damaged, other_search};

const FRAMES: &str = "frames";
const SAVES: &str = "saves";
/// `saves`, until its header is whole.
const DRAFT: &str = "saves.new";

const MAGIC: &[u8; 8] = b"PQSAVES\n";
const VERSION: u32 = 1;
const RECORD: usize = 24;

/// A point in `frames`.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Mark {
    /// The bytes before it.
    pub(super) length: u64,
    /// A hash of the checksums of the frames before it.
    pub(super) chain: u64,
}

/// The file `frames`, whose lock stands for the folder's.
pub(super) struct Locked {
    pub(super) file: File,
    pub(super) path: PathBuf,
}

/// Closing would not do, as a child process may have a copy of the file's descriptor.
impl Drop for Locked {
    fn drop(&mut self) {
        let _ = FileExt::unlock(&self.file);
    }
}

pub(super) struct Saves {
    file: File,
    path: PathBuf,
    header: Header,
    /// Where each whole save ends.
    pub(super) marks: Vec<Mark>,
    /// How many of those have their record in the file.
    pub(super) recorded: usize,
}

struct Header {
    length: usize,
    checksum: u64,
}

/// Locks a folder, and makes it a checkpoint if it is missing or empty. Any other is left as it is.
pub(super) fn open(folder: &Path, identity: &[String]) -> Result<(Locked, Saves)> {
    let is_new = !check(folder, SAVES, &|name| name == FRAMES || name == DRAFT)?;
    let [saves, path] = [SAVES, FRAMES].map(|name| folder.join(name));
    if is_new {
        make(folder)?;
    } else {
        // First, since another version may have other files.
        Header::read(&fs::read(&saves).at(&saves)?, identity)?;
    }
    let mut options = File::options();
    options.read(true).write(true);
    let file = match options.clone().create(is_new).open(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound && !is_new => {
            return Err(damaged("the file `frames` is missing"));
        }
        opened => opened.at(&path)?,
    };
    let frames = match FileExt::try_lock(&file) {
        Ok(()) => Locked { file, path },
        Err(TryLockError::WouldBlock) => return Err(CheckpointError::InUse),
        Err(TryLockError::Error(error)) => return Err(error).at(&path),
    };
    let length = frames.file.metadata().at(&frames.path)?.len();
    if !saves.try_exists().at(&saves)? {
        if length > 0 {
            return Err(damaged("the file `saves` is missing"));
        }
        create(folder, identity)?;
    }
    let bytes = fs::read(&saves).at(&saves)?;
    let header = Header::read(&bytes, identity)?;
    let marks = header.read_marks(&bytes[header.length..], &frames.path, length)?;
    let saves = Saves {
        file: options.open(&saves).at(&saves)?,
        path: saves,
        header,
        recorded: marks.len(),
        marks,
    };
    Ok((frames, saves))
}

/// Whether the folder holds `ours`. If not, it must be missing, or hold nothing of anyone else's.
pub(crate) fn check(folder: &Path, ours: &str, is_harmless: &dyn Fn(&str) -> bool) -> Result<bool> {
    if folder.as_os_str().is_empty() || folder.is_file() {
        return Err(other_search("that is not the name of a folder"));
    }
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        entries => entries.at(folder)?,
    };
    let mut stranger = None;
    for entry in entries {
        match &*entry.at(folder)?.file_name().to_string_lossy() {
            name if name == ours => return Ok(true),
            name if name == "lost+found" || is_harmless(name) => {}
            name => stranger = Some(format!("it holds {name:?} and no `{ours}`")),
        }
    }
    stranger.map_or(Ok(false), |why| Err(other_search(why)))
}

/// Makes a folder and its missing parents, so that each outlives a crash.
fn make(folder: &Path) -> Result<()> {
    let missing = folder.ancestors().skip(1).take_while(|it| !it.exists());
    let missing = Vec::from_iter(missing.filter(|it| !it.as_os_str().is_empty()));
    fs::create_dir_all(folder).at(folder)?;
    (missing.into_iter().chain([folder])).for_each(|made| flush(&made.join("..")));
    Ok(())
}

/// Copies `saves`, and `frames` from byte `start` on, to files that no search reads or changes.
pub(super) fn set_aside(frames: &Locked, start: u64) -> Result<()> {
    let named = |number, what: &str| frames.path.with_file_name(format!("cut-{number}.{what}"));
    let number = (1_u64..)
        .take_while(|&it| named(it, SAVES).exists())
        .count()
        + 1;
    let copy = |mut from: &File, to: PathBuf| {
        let mut file = File::create(&to).at(&to)?;
        (io::copy(&mut from, &mut file).and_then(|_| file.sync_all())).at(&to)
    };
    (&frames.file)
        .seek(SeekFrom::Start(start))
        .at(&frames.path)?;
    copy(
        &frames.file,
        named(number as u64, &format!("frames-from-{start}")),
    )?;
    let saves = frames.path.with_file_name(SAVES);
    copy(&File::open(&saves).at(&saves)?, named(number as u64, SAVES))?;
    frames.path.parent().into_iter().for_each(flush);
    Ok(())
}

/// Not every system can open a folder, or flush one.
fn flush(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

fn create(folder: &Path, identity: &[String]) -> Result<()> {
    let mut lines = Vec::new();
    encode(&identity, &mut lines)?;
    let length = u32::try_from(lines.len()).map_err(io::Error::other)?;
    let mut header = [
        MAGIC.as_slice(),
        &VERSION.to_le_bytes(),
        &length.to_le_bytes(),
        &lines,
    ]
    .concat();
    header.extend(xxh3_64(&header).to_le_bytes());
    let path = folder.join(DRAFT);
    let mut draft = File::create(&path).at(&path)?;
    (draft.write_all(&header).and_then(|()| draft.sync_all())).at(&path)?;
    drop(draft);
    fs::rename(&path, folder.join(SAVES)).at(&path)?;
    flush(folder);
    Ok(())
}

/// The `N` bytes from `at` on.
pub(super) fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

impl Header {
    fn read(bytes: &[u8], identity: &[String]) -> Result<Self> {
        let broken = || damaged("the header of `saves` is wrong");
        if !bytes.starts_with(MAGIC) {
            return Err(broken());
        }
        match field(bytes, 8).map(u32::from_le_bytes) {
            Some(VERSION) => {}
            Some(0) | None => return Err(broken()),
            Some(later) => return Err(CheckpointError::NewerVersion(later)),
        }
        let lines = u32::from_le_bytes(field(bytes, 12).ok_or_else(broken)?);
        let end = (lines as usize).saturating_add(16);
        let checksum = u64::from_le_bytes(field(bytes, end).ok_or_else(broken)?);
        if checksum != xxh3_64(&bytes[..end]) {
            return Err(broken());
        }
        let mut saved: Vec<String> = decode(&mut &bytes[16..end])?;
        // A cluster's may end with a hash of the bytes of some states, which equal states need not share.
        saved.retain(|line| !line.starts_with("first states "));
        let most = saved.len().max(identity.len());
        if let Some(n) = (0..most).find(|&n| saved.get(n) != identity.get(n)) {
            let [theirs, ours] = [saved.get(n), identity.get(n)]
                .map(|line| line.map_or("nothing more".to_owned(), |line| format!("`{line}`")));
            let why = format!("it has {theirs} where this search has {ours}");
            return Err(other_search(why));
        }
        let length = end + 8;
        Ok(Self { length, checksum })
    }

    /// The record of the save that has `earlier` ones before it.
    fn record(&self, earlier: usize, mark: Mark) -> Vec<u8> {
        let mut record = [mark.length, mark.chain].map(u64::to_le_bytes).concat();
        let seed = self.checksum.wrapping_add(earlier as u64);
        record.extend(xxh3_64_with_seed(&record, seed).to_le_bytes());
        record
    }

    /// A crash can tear only the last record. It never leaves a whole one without its frames.
    fn read_marks(&self, records: &[u8], frames: &Path, frames_length: u64) -> Result<Vec<Mark>> {
        let (mut marks, count) = (Vec::new(), records.len().div_ceil(RECORD));
        for record in records.chunks(RECORD) {
            let [length, chain] = [0, 8].map(|at| field(record, at).map_or(0, u64::from_le_bytes));
            let (mark, number) = (Mark { length, chain }, marks.len() + 1);
            let fault = match record == self.record(marks.len(), mark) {
                true if length <= frames_length => {
                    marks.push(mark);
                    continue;
                }
                true => format!(
                    "ends at byte {length}, but {} has {frames_length}, as after a bad copy",
                    frames.display()
                ),
                false if number == count => break,
                false => "has a wrong record in `saves`".to_owned(),
            };
            return Err(damaged(format!("save {number} of {count} {fault}")));
        }
        Ok(marks)
    }
}

impl Saves {
    /// Where the first `count` saves end.
    pub(super) fn end_of(&self, count: usize) -> Mark {
        self.marks[..count].last().copied().unwrap_or_default()
    }

    /// Where the next record belongs.
    fn length(&self) -> u64 {
        (self.header.length + RECORD * self.recorded) as u64
    }

    /// Keeps the first `count` saves.
    pub(super) fn truncate(&mut self, count: usize) -> Result<()> {
        self.marks.truncate(count);
        self.recorded = self.recorded.min(count);
        shorten(&self.file, self.length()).at(&self.path)
    }

    /// [`Self::record`], which also writes the last record again, in case its flush had failed.
    pub(super) fn record_anew(&mut self) -> Result<()> {
        self.recorded = self.recorded.saturating_sub(1);
        self.record()
    }

    /// Gives each save its record. Their frames must be on the disk.
    pub(super) fn record(&mut self) -> Result<()> {
        while let Some(&mark) = self.marks.get(self.recorded) {
            let record = self.header.record(self.recorded, mark);
            (self.file.seek(SeekFrom::Start(self.length())))
                .and_then(|_| self.file.write_all(&record))
                .and_then(|()| self.file.sync_data())
                .at(&self.path)?;
            self.recorded += 1;
        }
        Ok(())
    }
}

/// Cuts off for good what follows `length`.
pub(super) fn shorten(file: &File, length: u64) -> io::Result<()> {
    if file.metadata()?.len() > length {
        file.set_len(length)?;
        file.sync_all()?;
    }
    Ok(())
}
