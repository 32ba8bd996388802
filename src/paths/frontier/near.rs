//! The entries that come next, in their exact order.
//!
//! Most arrive a bucket at a time, or come before all others, so most are in a sorted stack. A
//! binary heap has the rest.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::mem;

use super::{Cost, Entry};

/// Orders entries so that the greatest comes first.
pub(in crate::paths) struct Urgency<C>(pub(in crate::paths) Entry<C>);

impl<C: Cost> Ord for Urgency<C> {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        (self.0.comes_before(&other.0)).cmp(&other.0.comes_before(&self.0))
    }
}

impl<C: Cost> PartialOrd for Urgency<C> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        !self.0.comes_before(&other.0)
    }
}

impl<C: Cost> PartialEq for Urgency<C> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<C: Cost> Eq for Urgency<C> {}

pub(super) struct Near<C> {
    /// The last comes first.
    stack: Vec<Entry<C>>,
    heap: BinaryHeap<Urgency<C>>,
}

impl<C: Cost> Near<C> {
    pub(super) fn new() -> Self {
        Self {
            stack: Vec::new(),
            heap: BinaryHeap::with_capacity(64),
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.stack.is_empty() && self.heap.is_empty()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, entry: Entry<C>) {
        match self.stack.last_mut() {
            Some(top) if top.comes_before(&entry) => self.push_on_heap(entry),
            // Of equal successors the first stays first, as in a textbook's binary heap. On a grid,
            // that choice can change the work many times over.
            Some(top) if !entry.comes_before(top) => {
                let first = mem::replace(top, entry);
                self.stack.push(first);
            }
            _ => self.stack.push(entry),
        }
    }

    /// For entries in no order, where the choice in [`push`](Self::push) would only cost time.
    #[inline(always)]
    pub(super) fn push_on_heap(&mut self, entry: Entry<C>) {
        self.heap.push(Urgency(entry));
    }

    #[inline(always)]
    fn heap_comes_first(&self) -> bool {
        match (self.heap.peek(), self.stack.last()) {
            (Some(Urgency(in_heap)), Some(on_stack)) => in_heap.comes_before(on_stack),
            (in_heap, _) => in_heap.is_some(),
        }
    }

    #[inline(always)]
    pub(super) fn first(&self) -> Option<Entry<C>> {
        if self.heap_comes_first() {
            self.heap.peek().map(|it| it.0)
        } else {
            self.stack.last().copied()
        }
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Entry<C>> {
        if self.heap_comes_first() {
            self.heap.pop().map(|it| it.0)
        } else {
            self.stack.pop()
        }
    }

    /// Takes the entries of `bucket` when it has none itself. Of equal ones, the later comes first.
    pub(super) fn fill(&mut self, bucket: &mut Vec<Entry<C>>) {
        mem::swap(&mut self.stack, bucket);
        self.stack.sort_by_key(|entry| Urgency(*entry));
    }

    /// Removes every entry.
    pub(super) fn take_all(&mut self) -> Vec<Entry<C>> {
        let in_heap = self.heap.drain().map(|it| it.0);
        Vec::from_iter(self.stack.drain(..).chain(in_heap))
    }
}
