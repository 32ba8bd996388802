//! The frontier of a breadth-first search. The store has the nodes in order, so this is only a range.

use super::{Entry, Frontier, Sizes};

/// The nodes from `next` to `level_end` have the cost `level`, and the rest, to `end`, one more.
#[derive(Default)]
pub(in crate::paths) struct ByLevel {
    level: u32,
    next: u32,
    level_end: u32,
    end: u32,
}

impl Frontier<u32> for ByLevel {
    const IS_BY_LEVEL: bool = true;

    fn new(_: &Sizes) -> Self {
        Self::default()
    }

    #[inline]
    fn len(&self) -> usize {
        (self.end - self.next) as usize
    }

    #[inline]
    fn push(&mut self, entry: Entry<u32>) {
        if self.next == self.end {
            self.level = entry.cost;
            self.next = entry.index;
        } else {
            debug_assert!(entry.index == self.end && entry.cost - self.level <= 1);
        }
        self.end = entry.index + 1;
        if entry.cost == self.level {
            self.level_end = self.end;
        }
    }

    #[inline]
    fn first(&mut self) -> Option<Entry<u32>> {
        (self.next < self.end).then(|| Entry {
            // The search gives every state an estimate of one step.
            total: self.level + 1,
            cost: self.level,
            index: self.next,
        })
    }

    #[inline]
    fn pop(&mut self) -> Option<Entry<u32>> {
        let first = self.first()?;
        self.next += 1;
        if self.next == self.level_end {
            self.level += 1;
            self.level_end = self.end;
        }
        Some(first)
    }
}
