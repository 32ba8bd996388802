//! A list of frames on disk that only grows, and saves that say how much of it counts.
//!
//! A save flushes the frames to the disk, and only then adds its record. So whenever the process or
//! the machine stops, each whole record has all its frames. A save's last frame is a *seal*, by which it
//! is found again if only its record is lost.
//!
//! After a flush has failed, Linux takes the pages for clean: they can be read, and the next flush
//! succeeds without them. So what the last process may have failed to flush is written again before
//! anything rests on it. That is the frames of the saves that have no record, and the last record.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::folder::{self, Locked, Mark, Saves};
use crate::search::error::checkpoint::{At, CheckpointError, Result, damaged};
use crate::search::limits::lock;

/// A frame starts with its checksum and its length.
const HEAD: u64 = 12;
/// The bytes that are gathered for one write.
const BUFFER: usize = 256 << 10;

/// After an error, nothing more may be saved: a flush that failed once can seem to succeed.
pub(crate) struct Journal(Mutex<Files>);

struct Files {
    frames: Locked,
    saves: Saves,
    /// The end of the frames, once `rewind` has chosen it.
    end: Option<Mark>,
    /// The last frames, which are still to be written.
    buffer: Vec<u8>,
}

impl Mark {
    fn pass(&mut self, frame: &[u8], checksum: u64) {
        self.length += HEAD + frame.len() as u64;
        self.chain = xxh3_64_with_seed(&checksum.to_le_bytes(), self.chain);
    }
}

impl Journal {
    /// Locks the folder, which must be new or have this identity. No save is changed.
    pub(crate) fn open(
        folder: &Path,
        identity: &[String],
        is_seal: fn(&[u8]) -> bool,
    ) -> Result<Self> {
        let (frames, saves) = folder::open(folder, identity)?;
        let mut files = Files {
            frames,
            saves,
            end: None,
            buffer: Vec::new(),
        };
        let unrecorded = files.find_seals(is_seal).at(&files.frames.path)?;
        files.saves.marks.extend(unrecorded);
        // Before the other processes of a cluster hear of those saves, and record them.
        files.rewrite_unrecorded()?;
        Ok(Self(Mutex::new(files)))
    }

    fn files(&self) -> MutexGuard<'_, Files> {
        lock(&self.0)
    }

    /// How many whole saves there are.
    pub(crate) fn saves(&self) -> u64 {
        self.files().saves.marks.len() as u64
    }

    /// How many of those have their record.
    pub(crate) fn recorded(&self) -> u64 {
        self.files().saves.recorded as u64
    }

    /// Gives `each` the offset and the contents of every frame in the first `saves` saves. They
    /// can be trusted only once this has returned. `each` must not call the journal.
    pub(crate) fn replay(
        &self,
        saves: u64,
        mut each: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let files = self.files();
        let path = &files.frames.path;
        let mut reader = BufReader::with_capacity(BUFFER, files.frames_at(0).at(path)?);
        let (mut at, mut frame) = (Mark::default(), Vec::new());
        for (number, &end) in (1..).zip(&files.saves.marks[..saves as usize]) {
            let wrong = |what| damaged(format!("save {number} of {saves} has {what}"));
            while at.length < end.length {
                let rest = (&mut reader).take(end.length - at.length);
                let Some(checksum) = read_sound_frame(rest, &mut frame).at(path)? else {
                    return Err(wrong(format!("a wrong frame at byte {}", at.length)));
                };
                each(at.length, &frame)?;
                at.pass(&frame, checksum);
            }
            if at != end {
                return Err(wrong("frames that are not its own".to_owned()));
            }
        }
        Ok(())
    }

    /// Drops all that follows the first `saves` saves, and keeps a copy if that has a whole one. It
    /// must come before the first `append`.
    pub(crate) fn rewind(&self, saves: u64) -> Result<()> {
        let mut files = self.files();
        let end = files.saves.end_of(saves as usize);
        if files.saves.marks.len() > saves as usize {
            folder::set_aside(&files.frames, end.length)?;
        }
        files.saves.truncate(saves as usize)?;
        let Locked { file, path } = &files.frames;
        folder::shorten(file, end.length).at(path)?;
        files.saves.record_anew()?;
        files.buffer.clear();
        files.end = Some(end);
        Ok(())
    }

    /// Adds a frame, and returns its offset.
    pub(crate) fn append(&self, frame: &[u8]) -> Result<u64> {
        let checksum = xxh3_64(frame);
        let mut files = self.files();
        write_frame(&mut files.buffer, frame, checksum)?;
        let end = files.end.as_mut().expect("the journal has been rewound");
        let offset = end.length;
        end.pass(frame, checksum);
        if files.buffer.len() >= BUFFER {
            files.write()?;
        }
        Ok(offset)
    }

    /// Replaces `frame` with the one at `offset`.
    pub(crate) fn read(&self, offset: u64, frame: &mut Vec<u8>) -> Result<()> {
        let files = self.files();
        let checksum = match files.buffer_start().and_then(|at| offset.checked_sub(at)) {
            Some(at) => read_frame(&files.buffer[at as usize..], frame),
            None => (files.frames_at(offset)).and_then(|file| read_frame(file, frame)),
        };
        let checksum = checksum.at(&files.frames.path)?;
        drop(files);
        match checksum == Some(xxh3_64(frame)) {
            true => Ok(()),
            false => Err(changed(offset)),
        }
    }

    /// Adds a seal, and makes all the frames so far outlive a crash.
    pub(crate) fn seal(&self, seal: &[u8]) -> Result<()> {
        self.append(seal)?;
        let mut files = self.files();
        files.write()?;
        files.frames.file.sync_data().at(&files.frames.path)?;
        let end = files.end.expect("the journal has been rewound");
        files.saves.marks.push(end);
        Ok(())
    }

    /// Adds the record of the save that has been sealed.
    pub(crate) fn record(&self) -> Result<()> {
        self.files().saves.record()
    }
}

impl Files {
    /// The ends of the seals among the whole frames that follow the last record.
    fn find_seals(&self, is_seal: fn(&[u8]) -> bool) -> io::Result<Vec<Mark>> {
        let mut at = self.saves.end_of(self.saves.recorded);
        let mut reader = BufReader::new(self.frames_at(at.length)?);
        let (mut seals, mut frame) = (Vec::new(), Vec::new());
        while let Some(checksum) = read_sound_frame(&mut reader, &mut frame)? {
            at.pass(&frame, checksum);
            seals.extend(is_seal(&frame).then_some(at));
        }
        Ok(seals)
    }

    /// Puts the frames of the saves that have no record on the disk, with the same bytes.
    fn rewrite_unrecorded(&self) -> Result<()> {
        let Locked { file, path } = &self.frames;
        let mut at = self.saves.end_of(self.saves.recorded);
        let end = self.saves.end_of(self.saves.marks.len());
        if at == end {
            return Ok(());
        }
        let mut frame = Vec::new();
        let mut bytes = Vec::new();
        while at.length < end.length {
            let start = at.length;
            let mut reader = BufReader::new(self.frames_at(start).at(path)?);
            while at.length < end.length && bytes.len() < BUFFER {
                // The system may have dropped a page since it was last read, so it is checked again.
                let Some(checksum) = read_sound_frame(&mut reader, &mut frame).at(path)? else {
                    return Err(changed(at.length));
                };
                at.pass(&frame, checksum);
                write_frame(&mut bytes, &frame, checksum)?;
            }
            (self.frames_at(start))
                .and_then(|mut file| file.write_all(&bytes))
                .at(path)?;
            bytes.clear();
        }
        file.sync_data().at(path)
    }

    fn buffer_start(&self) -> Option<u64> {
        Some(self.end?.length - self.buffer.len() as u64)
    }

    fn frames_at(&self, offset: u64) -> io::Result<&File> {
        let mut file = &self.frames.file;
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }

    fn write(&mut self) -> Result<()> {
        if let Some(start) = self.buffer_start() {
            (self.frames_at(start))
                .and_then(|mut file| file.write_all(&self.buffer))
                .at(&self.frames.path)?;
            self.buffer.clear();
        }
        Ok(())
    }
}

fn changed(offset: u64) -> CheckpointError {
    damaged(format!("the frame at byte {offset} has changed"))
}

fn write_frame(bytes: &mut Vec<u8>, frame: &[u8], checksum: u64) -> io::Result<()> {
    let length = u32::try_from(frame.len()).map_err(io::Error::other)?;
    bytes.extend(checksum.to_le_bytes());
    bytes.extend(length.to_le_bytes());
    bytes.extend(frame);
    Ok(())
}

/// Returns the frame's checksum, or `None` if that is wrong or `source` ends too soon.
fn read_sound_frame(source: impl Read, frame: &mut Vec<u8>) -> io::Result<Option<u64>> {
    Ok(read_frame(source, frame)?.filter(|&checksum| checksum == xxh3_64(frame)))
}

/// Returns the checksum that the frame claims, or `None` if `source` ends too soon.
fn read_frame(mut source: impl Read, frame: &mut Vec<u8>) -> io::Result<Option<u64>> {
    let mut head = [0; HEAD as usize];
    match source.read_exact(&mut head) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(None),
        result => result?,
    }
    let [checksum @ .., a, b, c, d] = head;
    let length = u32::from_le_bytes([a, b, c, d]);
    frame.clear();
    // The length may be wrong, so not much is set aside on its word.
    frame.reserve(BUFFER.min(length as usize));
    source.take(length.into()).read_to_end(frame)?;
    Ok((frame.len() == length as usize).then_some(u64::from_le_bytes(checksum)))
}
