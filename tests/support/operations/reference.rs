//! What the documentation lets a caller know about a queue that one thread is using.
//!
//! It knows nothing of blocks but their capacity. The documentation leaves open how much a thief
//! takes and which lane `PendingQueue::push` borrows, so each item has a *set* of lanes that it may
//! be in. A steal widens some sets, every other result narrows them, and an empty set is a fault.

use pending_queue::WorkerId;

/// A set of lanes, as bits.
pub type Lanes = u32;
/// Stands for the lanes that no worker has had yet.
const UNSEEN: Lanes = 1;

/// Items that keep their order: one worker's pushes, or those of one `send_to`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stream {
    serial: usize,
    pub lane: Lanes,
    /// Whether it is a LIFO worker's pushes.
    is_stack: bool,
}

struct Entry {
    id: usize,
    lanes: Lanes,
    /// `None` if the item never had a place in any order, or may have been stolen back.
    stream: Option<Stream>,
}

pub struct Reference {
    capacity: usize,
    /// Whether items can be told apart. If not, only their number is checked.
    named: bool,
    lifo: bool,
    /// Oldest first.
    entries: Vec<Entry>,
    ids: Vec<WorkerId>,
    /// The lanes that have a worker.
    held: Lanes,
    streams: usize,
}

impl Reference {
    pub fn new(capacity: usize, named: bool, lifo: bool) -> Self {
        Self {
            capacity,
            named,
            lifo,
            entries: Vec::new(),
            ids: Vec::new(),
            held: 0,
            streams: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_lifo(&self) -> bool {
        self.lifo
    }

    /// The id of every worker so far.
    pub fn ids(&self) -> &[WorkerId] {
        &self.ids
    }

    /// Starts a stream to the lane that `id` names.
    pub fn stream(&mut self, id: WorkerId) -> Stream {
        let known = self.ids.iter().position(|known| *known == id);
        let lane = 2 << known.unwrap_or(self.ids.len());
        if known.is_none() {
            self.ids.push(id);
            for entry in self.entries.iter_mut().filter(|e| e.lanes & UNSEEN != 0) {
                entry.lanes |= lane;
            }
        }
        self.streams += 1;
        let serial = self.streams;
        Stream {
            serial,
            lane,
            is_stack: false,
        }
    }

    /// A worker was made. Returns the stream of its pushes.
    pub fn join(&mut self, id: WorkerId) -> Stream {
        let stream = Stream {
            is_stack: self.lifo,
            ..self.stream(id)
        };
        assert_eq!(self.held & stream.lane, 0, "two workers have one id");
        self.held |= stream.lane;
        stream
    }

    pub fn leave(&mut self, lane: Lanes) {
        self.held &= !lane;
    }

    /// Without a stream, the item goes to any lane that has no worker.
    pub fn add(&mut self, id: usize, stream: Option<Stream>) {
        let free = ((2 << self.ids.len()) - 1) & !self.held;
        let lanes = stream.map_or(free, |stream| stream.lane);
        self.entries.push(Entry { id, lanes, stream });
    }

    /// The worker on `lane` says that it has `len` items.
    pub fn counted(&self, lane: Lanes, len: usize) {
        let surely = self
            .entries
            .iter()
            .filter(|entry| entry.lanes == lane)
            .count();
        let perhaps = self
            .entries
            .iter()
            .filter(|entry| entry.lanes & lane != 0)
            .count();
        assert!(
            !self.named || (surely..=perhaps).contains(&len),
            "a worker counts {len} items"
        );
    }

    pub fn found_empty(&mut self, lane: Lanes) {
        for entry in self.entries.iter_mut().filter(|_| self.named) {
            entry.lanes &= !lane;
            assert_ne!(entry.lanes, 0, "a worker missed its item {}", entry.id);
        }
    }

    /// The worker on `lane` popped `id` without stealing.
    pub fn popped(&mut self, lane: Lanes, id: Option<usize>) {
        let Some((age, item)) = self.remove(id) else {
            return;
        };
        assert_ne!(item.lanes & lane, 0, "item {} was not local", item.id);
        if let Some(stream) = item.stream.filter(|stream| stream.lane == lane) {
            let (older, newer) = self.entries.split_at_mut(age);
            let ahead = if stream.is_stack { newer } else { older };
            for entry in ahead.iter_mut().filter(|entry| entry.stream == item.stream) {
                entry.lanes &= !lane;
                assert_ne!(entry.lanes, 0, "item {} overtook {}", item.id, entry.id);
            }
        }
    }

    /// The worker on lane `thief` stole `id`, and perhaps more.
    pub fn stole(&mut self, thief: Lanes, id: Option<usize>) {
        let Some((age, item)) = self.remove(id) else {
            return;
        };
        let at_home = |entry: &Entry| entry.stream.filter(|stream| stream.lane == entry.lanes);
        if let Some(stream) = at_home(&item) {
            let older = self.entries[..age].iter();
            let passed = older.filter(|entry| at_home(entry) == Some(stream)).count();
            let allowed = if stream.is_stack { 0 } else { self.capacity };
            assert!(passed <= allowed, "a thief passed {passed} items");
        }
        // The thief may have left a block of a stream's oldest items, and taken the next block.
        let mut ranks = vec![0; self.streams + 1];
        for entry in &mut self.entries {
            let rank = at_home(entry).map_or(0, |stream| {
                ranks[stream.serial] += 1;
                ranks[stream.serial]
            });
            if entry.lanes & item.lanes != 0 && rank <= 2 * self.capacity {
                entry.lanes |= thief;
                entry.stream = entry.stream.filter(|stream| stream.lane != thief);
            }
        }
    }

    /// Returns the item and how many are older, if items can be told apart.
    fn remove(&mut self, id: Option<usize>) -> Option<(usize, Entry)> {
        let mut entries = self.entries.iter();
        let age = entries.position(|entry| id.is_none_or(|id| id == entry.id));
        let age = age.unwrap_or_else(|| panic!("popped {id:?}, which is not in the queue"));
        Some((age, self.entries.remove(age))).filter(|_| self.named)
    }
}
