//! A block's memory: hazards against retirement, and spares.

use std::rc::Rc;
use std::sync::Arc;

use crate::list::{block_with, reclaimer};
use crate::raw::lane::Lane;
use crate::raw::reclaim::Hazard;
use explore::{explore, spawn};

#[test]
fn a_protected_block_outlives_its_retirement() {
    let outcomes = [(None, 0), (None, 1), (Some(1), 0), (Some(1), 1)];
    explore(4, outcomes, || {
        let reclaimer = reclaimer();
        let lane = Rc::new(Lane::new(Hazard::new(&reclaimer)));
        let block = block_with(reclaimer.pool(), 1);
        lane.reading.set(Some(block));

        let (other, mut hazard) = (Rc::clone(&lane), Hazard::new(&reclaimer));
        let reader = spawn(move || {
            // SAFETY: the guard protects the block.
            let read = |block: crate::raw::block::Block| unsafe { block.slots::<u8>(0..1).read() };
            let seen = other.reading.protect(&mut hazard).map(|g| read(g.block()));
            (seen, hazard)
        });
        lane.reading.set(None);
        // SAFETY: the block has left its only place.
        unsafe { reclaimer.retire(block) };
        let deferred = reclaimer.pool().retired.get();
        (reader.join().unwrap().0, deferred)
    });
}

#[test]
fn a_place_publishes_its_block() {
    explore(4, [1, 2], || {
        let reclaimer = reclaimer();
        let lane = Rc::new(Lane::new(Hazard::new(&reclaimer)));
        let first = block_with(reclaimer.pool(), 1);
        lane.writing.set(Some(first));

        let (other, mut hazard) = (Rc::clone(&lane), Hazard::new(&reclaimer));
        let reader = spawn(move || {
            let guard = other.writing.protect(&mut hazard).unwrap();
            // SAFETY: the guard protects the block.
            let seen = unsafe { guard.block().slots::<u8>(0..1).read() };
            drop(guard);
            (seen, hazard)
        });
        // The second block may well be made in the memory of the first.
        let filler = block_with(reclaimer.pool(), 2);
        lane.writing.set(Some(filler));
        // SAFETY: the block has left its only place.
        unsafe { reclaimer.retire(first) };
        let second = block_with(reclaimer.pool(), 2);
        lane.writing.set(Some(second));
        let (seen, _) = reader.join().unwrap();
        // SAFETY: the reader has finished.
        unsafe { (filler.destroy(), second.destroy()) };
        seen
    });
}

#[test]
fn a_spare_is_used_again_only_after_its_last_use() {
    explore(4, [false, true], || {
        let reclaimer = reclaimer();
        let old = block_with(reclaimer.pool(), 1);
        // Stands for the memory itself, since each life of a block has a new shadow.
        let memory = Rc::new(loom::cell::Cell::new(1));
        let (other, same_memory) = (Arc::clone(&reclaimer), Rc::clone(&memory));
        let maker = spawn(move || {
            let new = other.pool().make(1);
            if new == old {
                same_memory.set(2);
            }
            new
        });
        assert_eq!(memory.get(), 1);
        // SAFETY: nobody else knows of the block.
        unsafe { old.destroy() };
        let new = maker.join().unwrap();
        // SAFETY: the maker has finished.
        unsafe { new.destroy() };
        new == old
    });
}

/// The checks above would pass for nothing if a freed block could be touched in silence.
#[test]
#[should_panic(expected = "used after it was freed")]
fn touching_a_freed_block_is_detected() {
    loom::model(|| {
        let reclaimer = std::mem::ManuallyDrop::new(reclaimer());
        let block = block_with(reclaimer.pool(), 1);
        // SAFETY: the second call breaks its contract on purpose. The memory is still there, as a
        // spare, and the shadow stops the call before it reads anything else.
        unsafe {
            reclaimer.retire(block);
            block.capacity();
        }
    });
}
