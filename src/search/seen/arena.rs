//! A list that grows a chunk at a time, so that a long one is never copied or half empty.

use std::ops::{Index, IndexMut};

use crate::storage::hints::{self, HUGE_PAGE};

pub(crate) struct Arena<T> {
    /// All but the last hold `CHUNK` items.
    chunks: Vec<Vec<T>>,
    len: usize,
    /// The length at which `grow` is next due.
    room: usize,
}

/// A list of this many bytes gets each huge page before it is filled. A shorter one would hold too
/// much ahead of its need, so it is moved to huge pages as it fills them.
const LONG: usize = 4 * HUGE_PAGE;

impl<T> Arena<T> {
    const ITEM: usize = if size_of::<T>() > 0 {
        size_of::<T>()
    } else {
        1
    };

    /// The items in a chunk: a power of two that takes up to 32 MiB.
    const CHUNK: usize = 1 << ((16 * HUGE_PAGE / Self::ITEM) | 1).ilog2();

    pub(crate) fn new() -> Self {
        Self {
            chunks: Vec::new(),
            len: 0,
            room: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        if self.len == self.room {
            self.grow();
        }
        self.chunks[self.len / Self::CHUNK].push(item);
        self.len += 1;
    }

    /// Makes room up to the next huge page. The first chunk starts small, for small searches' sake.
    #[cold]
    fn grow(&mut self) {
        if self.len % Self::CHUNK == 0 {
            self.chunks.push(Vec::new());
        }
        let last = self.chunks.last_mut().expect("there is a chunk");
        if last.len() == last.capacity() {
            // It must not move once it has huge pages.
            let is_small = self.len * Self::ITEM < HUGE_PAGE / 8;
            let wanted = if is_small {
                (8 * self.len).max(16)
            } else {
                Self::CHUNK
            };
            last.reserve_exact(wanted.min(Self::CHUNK) - last.len());
        }
        // The item that crosses into a page, or else the one at its start, comes next.
        let gap = hints::gap_to_huge_page(last.spare_capacity_mut().as_ptr());
        let (is_at_page, left) = (gap < Self::ITEM, Self::CHUNK - last.len());
        let ahead = gap + if is_at_page { HUGE_PAGE } else { 0 };
        if self.len * Self::ITEM < LONG + HUGE_PAGE {
            hints::use_huge_pages(last);
        }
        let spare = last.spare_capacity_mut();
        if is_at_page && self.len * Self::ITEM >= LONG {
            let items = ahead.div_ceil(Self::ITEM).min(spare.len());
            hints::prepare_huge_pages(&mut spare[..items]);
        }
        self.room += (ahead / Self::ITEM).max(1).min(spare.len()).min(left);
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        self.chunks
            .get(index / Self::CHUNK)?
            .get(index % Self::CHUNK)
    }

    /// Starts to load the item at `index`, if there is one.
    #[inline]
    pub(crate) fn prefetch(&self, index: usize) {
        if let Some(chunk) = self.chunks.get(index / Self::CHUNK) {
            hints::prefetch(chunk.as_ptr().wrapping_add(index % Self::CHUNK));
        }
    }

    pub(crate) fn chunks(&self) -> impl Iterator<Item = &[T]> {
        self.chunks.iter().map(Vec::as_slice)
    }
}

impl<T> Index<usize> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / Self::CHUNK][index % Self::CHUNK]
    }
}

impl<T> IndexMut<usize> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.chunks[index / Self::CHUNK][index % Self::CHUNK]
    }
}
