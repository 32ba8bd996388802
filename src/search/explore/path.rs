//! The way to a state, as the choices that led there, for searches that keep no parents.
//!
//! A choice among `n` actions takes log₂ `n` bits, rounded up, and at least one. A state that waits
//! in the frontier carries its latest choices in a word. When that is full it is logged as an
//! *anchor*, and a new word starts from there. With `b` bits a step, about one state in `31 / b`
//! logs 8 bytes, and the others leave nothing behind.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The anchors for which a worker takes numbers at a time.
pub(crate) const CHUNK: usize = 512;
pub(crate) const MOST_CHUNKS: u32 = u32::MAX / CHUNK as u32;

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub(crate) struct Path {
    /// The number of the anchor that holds the earlier choices.
    pub(crate) anchor: u32,
    /// A 1, and below it the choices, the latest in the lowest bits.
    pub(crate) word: u32,
}

/// The bits that a choice among `options` takes.
#[inline]
pub(crate) fn width(options: usize) -> u32 {
    (options.saturating_sub(1) | 1).ilog2() + 1
}

impl Path {
    /// Before the choice of an initial state.
    const START: Self = Self {
        anchor: u32::MAX,
        word: 1,
    };

    /// The path to one of so many initial states.
    pub(crate) fn to_initial(index: usize, initial_states: usize) -> Self {
        Self::START.then(index, width(initial_states))
    }

    /// One step longer. [`Anchors::make_room`] must have made room for it.
    #[inline]
    pub(crate) fn then(self, choice: usize, width: u32) -> Self {
        let word = self.word << width | choice as u32;
        Self { word, ..self }
    }

    /// For another process. It is never 0, as each path has a 1 above its choices.
    pub(crate) fn to_word(self) -> u64 {
        u64::from(self.anchor) << 32 | u64::from(self.word)
    }

    pub(crate) fn from_word(both: u64) -> Self {
        Self {
            anchor: (both >> 32) as u32,
            word: both as u32,
        }
    }
}

/// The anchors that one worker has logged.
#[derive(Default)]
pub(crate) struct Anchors {
    /// In the order of their numbers.
    chunks: Vec<Chunk>,
}

struct Chunk {
    number: u32,
    paths: Vec<Path>,
}

impl Anchors {
    /// The same path, with `width` bits free. All workers number their chunks from `chunks`.
    #[inline]
    pub(crate) fn make_room(&mut self, path: Path, width: u32, chunks: &AtomicU32) -> Path {
        if width <= path.word.leading_zeros() {
            return path;
        }
        self.log(path, width, chunks)
    }

    fn log(&mut self, path: Path, width: u32, chunks: &AtomicU32) -> Path {
        assert!(width < u32::BITS, "a state has at most 2 billion actions");
        if self.chunks.last().is_none_or(|c| c.paths.len() == CHUNK) {
            // Relaxed: only the number matters. Anchors are read after the workers are joined, and
            // after `Totals::gather`, which fails if the numbers have run out.
            let number = chunks.fetch_add(1, Relaxed) % MOST_CHUNKS;
            let paths = Vec::with_capacity(CHUNK);
            self.chunks.push(Chunk { number, paths });
        }
        let chunk = self.chunks.last_mut().expect("there is a chunk with room");
        let anchor = chunk.number * CHUNK as u32 + chunk.paths.len() as u32;
        chunk.paths.push(path);
        Path { anchor, word: 1 }
    }

    /// The anchors after the first `count`, with their numbers.
    #[cfg(feature = "cluster")]
    pub(crate) fn after(&self, count: usize) -> impl Iterator<Item = (u32, Path)> {
        let chunks = self.chunks[count / CHUNK..].iter();
        let anchors = chunks.flat_map(|c| (c.number * CHUNK as u32..).zip(c.paths.iter().copied()));
        anchors.skip(count % CHUNK)
    }

    pub(crate) fn get(&self, anchor: u32) -> Option<Path> {
        let number = anchor / CHUNK as u32;
        let found = self.chunks.binary_search_by_key(&number, |c| c.number);
        let paths = &self.chunks[found.ok()?].paths;
        paths.get(anchor as usize % CHUNK).copied()
    }
}

/// Reads a path's choices from the first on.
#[derive(Clone)]
pub(crate) struct Choices {
    /// Those with choices left, the earliest last.
    words: Vec<u32>,
}

impl Choices {
    /// `look_up` gives the path that an anchor stands for.
    pub(crate) fn new<E>(
        mut path: Path,
        mut look_up: impl FnMut(u32) -> Result<Path, E>,
    ) -> Result<Self, E> {
        let mut words = vec![path.word];
        while path.anchor != Path::START.anchor {
            path = look_up(path.anchor)?;
            words.push(path.word);
        }
        Ok(Self { words })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// Takes the next choice among so many. Returns `None` if they are not what they were.
    pub(crate) fn pick(&mut self, options: usize) -> Option<usize> {
        let (word, width) = (self.words.pop()?, width(options));
        let rest = word.checked_ilog2()?.checked_sub(width)?;
        if rest > 0 {
            self.words.push(1 << rest | word & ((1 << rest) - 1));
        }
        Some(((word >> rest) - (1 << width)) as usize).filter(|&choice| choice < options)
    }
}

#[test]
fn choices_of_every_width_are_read_back_from_several_logs() {
    let (mut logs, chunks) = ([Anchors::default(), Anchors::default()], AtomicU32::new(0));
    let options = |step: usize| [1_usize, 2, 3, 256, 257, 1 << 31, 5][step % 7];
    let choice = |step: usize| (options(step) - 1).saturating_sub(step % 3);
    let mut path = Path::START;
    for step in 0..10_000 {
        let width = width(options(step));
        let roomy = logs[step % 2].make_room(path, width, &chunks);
        path = roomy.then(choice(step), width);
    }
    let mut choices = Choices::new(path, |anchor| {
        logs.iter().find_map(|log| log.get(anchor)).ok_or(())
    })
    .unwrap();
    for step in 0..10_000 {
        assert_eq!(choices.pick(options(step)), Some(choice(step)));
    }
    assert!(choices.is_empty());
}
