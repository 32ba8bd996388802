//! What has become of each item.

use std::cell::RefCell;

use super::require;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// The call that adds it has not returned.
    Arriving,
    Queued,
    Gone,
}

thread_local! {
    static FATES: RefCell<Vec<Fate>> = RefCell::default();
}

/// Whoever pops one drops it at once.
pub struct Item(usize);

impl Item {
    pub fn id(&self) -> usize {
        self.0
    }
}

impl Drop for Item {
    fn drop(&mut self) {
        let before = FATES.with_borrow_mut(|fates| {
            let fate = fates.get_mut(self.0)?;
            Some(std::mem::replace(fate, Fate::Gone))
        });
        require(before.is_some(), "an unwritten slot was read");
        require(before != Some(Fate::Gone), "an item was delivered twice");
    }
}

pub fn reset() {
    FATES.take();
}

/// Makes `count` items, which `call` must put in the queue.
pub fn add(count: usize, call: impl FnOnce(&mut dyn Iterator<Item = Item>)) {
    let ids = FATES.with_borrow_mut(|fates| {
        fates.resize(fates.len() + count, Fate::Arriving);
        fates.len() - count..fates.len()
    });
    call(&mut ids.clone().map(Item));
    FATES.with_borrow_mut(|fates| {
        for fate in fates[ids].iter_mut().filter(|fate| **fate != Fate::Gone) {
            *fate = Fate::Queued;
        }
    });
}

fn count(wanted: Fate) -> usize {
    FATES.with_borrow(|fates| fates.iter().filter(|fate| **fate == wanted).count())
}

/// The items whose push has returned, and that no pop has yet returned.
pub fn queued() -> usize {
    count(Fate::Queued)
}

pub fn gone() -> usize {
    count(Fate::Gone)
}

/// How many items have been made.
pub fn made() -> usize {
    FATES.with_borrow(Vec::len)
}

/// How many of the first `count` items no pop has returned.
pub fn left_of(count: usize) -> usize {
    FATES.with_borrow(|fates| {
        fates[..count]
            .iter()
            .filter(|it| **it != Fate::Gone)
            .count()
    })
}
