//! A checkpoint's folder: who may use it, and the file `saves`, which says what is saved.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;

use fs4::{FileExt, TryLockError};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::encoding::{decode, encode};
use super::error::{CheckpointError, Result, damaged, other_search};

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
pub(super) struct Locked(pub(super) File);

/// Closing would not do, as a child process may have a copy of the file's descriptor.
impl Drop for Locked {
    fn drop(&mut self) {
        let _ = FileExt::unlock(&self.0);
    }
}

pub(super) struct Saves {
    file: File,
    header: Header,
    /// Where each whole save ends.
    pub(super) marks: Vec<Mark>,
}

struct Header {
    length: usize,
    checksum: u64,
}

/// Locks a folder, and makes it a checkpoint if it is missing or empty. Any other is left as it is.
pub(super) fn open(folder: &Path, identity: &[String]) -> Result<(Locked, Saves)> {
    let is_new = is_new(folder)?;
    let saves = folder.join(SAVES);
    if !is_new {
        // First, since another version may have other files.
        Header::read(&fs::read(&saves)?, identity)?;
    }
    let mut options = File::options();
    options.read(true).write(true);
    let frames = match options.clone().create(is_new).open(folder.join(FRAMES)) {
        Err(error) if error.kind() == ErrorKind::NotFound && !is_new => {
            return Err(damaged("the file `frames` is missing"));
        }
        opened => opened?,
    };
    let frames = match FileExt::try_lock(&frames) {
        Ok(()) => Locked(frames),
        Err(TryLockError::WouldBlock) => return Err(CheckpointError::InUse),
        Err(TryLockError::Error(error)) => return Err(error.into()),
    };
    let length = frames.0.metadata()?.len();
    if !saves.try_exists()? {
        if length > 0 {
            return Err(damaged("the file `saves` is missing"));
        }
        create(folder, identity)?;
    }
    let bytes = fs::read(&saves)?;
    let header = Header::read(&bytes, identity)?;
    let marks = header.read_marks(&bytes[header.length..], length)?;
    let file = options.open(saves)?;
    let saves = Saves {
        file,
        header,
        marks,
    };
    Ok((frames, saves))
}

/// Whether the folder has no `saves` yet. It must then hold nothing of anyone else's.
fn is_new(folder: &Path) -> Result<bool> {
    if folder.as_os_str().is_empty() || folder.is_file() {
        return Err(other_search("that is not the name of a folder"));
    }
    fs::create_dir_all(folder)?;
    let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
    let names = names.collect::<io::Result<Vec<_>>>()?;
    if names.iter().any(|name| name == SAVES) {
        return Ok(false);
    }
    let harmless = [FRAMES, DRAFT, "lost+found"];
    match names.iter().find(|&n| !harmless.iter().any(|h| n == h)) {
        Some(name) => Err(other_search(format!("it holds {name:?} and no checkpoint"))),
        None => Ok(true),
    }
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
    let mut draft = File::create(folder.join(DRAFT))?;
    draft.write_all(&header)?;
    draft.sync_all()?;
    drop(draft);
    fs::rename(folder.join(DRAFT), folder.join(SAVES))?;
    // Not every system can open a folder, or flush one.
    for folder in [folder, &folder.join("..")] {
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
    }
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

    /// Only the last save can have been cut short by a crash, so only that one may be wrong.
    fn read_marks(&self, records: &[u8], frames_length: u64) -> Result<Vec<Mark>> {
        let (mut marks, count) = (Vec::new(), records.len().div_ceil(RECORD));
        for record in records.chunks(RECORD) {
            let [length, chain] = [0, 8].map(|at| field(record, at).map_or(0, u64::from_le_bytes));
            let (mark, number) = (Mark { length, chain }, marks.len() + 1);
            let fault = if record != self.record(marks.len(), mark) {
                "has a wrong record in `saves`"
            } else if length > frames_length {
                "lies beyond the end of `frames`"
            } else {
                marks.push(mark);
                continue;
            };
            if number < count {
                return Err(damaged(format!("save {number} of {count} {fault}")));
            }
        }
        Ok(marks)
    }
}

impl Saves {
    /// Where the first `count` saves end.
    pub(super) fn end_of(&self, count: usize) -> Mark {
        self.marks[..count].last().copied().unwrap_or_default()
    }

    fn length(&self) -> u64 {
        (self.header.length + RECORD * self.marks.len()) as u64
    }

    /// Keeps the first `count` saves.
    pub(super) fn truncate(&mut self, count: usize) -> io::Result<()> {
        self.marks.truncate(count);
        if self.file.metadata()?.len() > self.length() {
            self.file.set_len(self.length())?;
            self.file.sync_all()?;
        }
        Ok(())
    }

    /// The frames before `mark` must be on the disk.
    pub(super) fn add(&mut self, mark: Mark) -> io::Result<()> {
        let record = self.header.record(self.marks.len(), mark);
        self.file.seek(SeekFrom::Start(self.length()))?;
        self.file.write_all(&record)?;
        self.file.sync_data()?;
        self.marks.push(mark);
        Ok(())
    }
}
