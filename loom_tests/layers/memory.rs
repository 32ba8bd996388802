//! A block's memory: hazards against retirement, and spares.

use std::rc::Rc;
use std::sync::Arc;

use crate::explore::{explore, spawn};
use crate::list::{block_with, reclaimer};
use crate::raw::lane::Lane;
use crate::raw::reclaim::Hazard;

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
            let mut visitor = hazard.visitor(None);
            let seen = other
                .reading
                .protect(&mut visitor)
                .map(|(_guard, block)| read(block));
            drop(visitor);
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
            let mut visitor = hazard.visitor(None);
            let (guard, block) = other.writing.protect(&mut visitor).unwrap();
            // SAFETY: the guard protects the block.
            let seen = unsafe { block.slots::<u8>(0..1).read() };
            drop(guard);
            drop(visitor);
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
        unsafe { [filler, second].map(|block| reclaimer.pool().destroy(block)) };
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
            let new = block_with(other.pool(), 2);
            if new == old {
                same_memory.set(2);
            }
            new
        });
        assert_eq!(memory.get(), 1);
        // SAFETY: nobody else knows of the block.
        unsafe { reclaimer.pool().destroy(old) };
        let new = maker.join().unwrap();
        // SAFETY: the maker has finished.
        unsafe { reclaimer.pool().destroy(new) };
        new == old
    });
}

/// The owner makes two blocks in turn, so the visitor can come before, during or after the start of
/// either's epoch.
#[test]
fn a_block_that_a_visitor_may_have_seen_is_not_used_again_at_once() {
    let outcomes = [
        (None, 0),
        (None, 1),
        (None, 2),
        (Some(1), 1),
        (Some(2), 0),
        (Some(2), 1),
    ];
    explore(3, outcomes, || {
        let reclaimer = reclaimer();
        let lane = Rc::new(Lane::new(Hazard::new(&reclaimer)));
        let (other, mut hazard) = (Rc::clone(&lane), Hazard::new(&reclaimer));
        let visitor = spawn(move || {
            let mut visitor = hazard.visitor(Some(&other.watch));
            // SAFETY: the guard protects the block.
            let read = |block: crate::raw::block::Block| unsafe { block.slots::<u8>(0..1).read() };
            let seen = other
                .writing
                .protect(&mut visitor)
                .map(|(_guard, block)| read(block));
            drop(visitor);
            (seen, hazard)
        });
        let mut kept = Vec::new();
        for id in [1, 2] {
            let (block, epoch) = (
                block_with(reclaimer.pool(), id),
                lane.watch.epoch().unwrap(),
            );
            lane.writing.set(Some(block));
            loom::thread::yield_now();
            lane.writing.set(None);
            if lane.watch.is_unseen(epoch) {
                // SAFETY: the block has left its only place, unseen.
                unsafe { reclaimer.pool().destroy(block) };
            } else {
                kept.push(block);
            }
        }
        let (seen, _) = visitor.join().unwrap();
        // SAFETY: the visitor has finished.
        kept.iter()
            .for_each(|block| unsafe { reclaimer.pool().destroy(*block) });
        (seen, 2 - kept.len())
    });
}

/// Either sweep may come upon the other thread's block, and must be ordered after its last use. If
/// the block outlasts its retirer's own sweep, the other has it.
#[test]
fn a_sweep_frees_what_another_thread_retired() {
    explore(3, [0, 1], || {
        let reclaimer = reclaimer();
        let other = Arc::clone(&reclaimer);
        let retirer = spawn(move || {
            // SAFETY: nobody else knows of the block.
            unsafe { other.retire(block_with(other.pool(), 1)) };
            other.pool().retired.get()
        });
        reclaimer.sweep();
        let outlasted = retirer.join().unwrap();
        assert_eq!(reclaimer.pool().retired.get(), 0);
        outlasted
    });
}

/// Two lanes that have no hazard of their own may borrow the same, but only in turn.
#[test]
fn a_borrowed_hazard_protects_a_block() {
    explore(2, [0, 1], || {
        let reclaimer = reclaimer();
        let _with_their_own = [(); 2].map(|()| Hazard::new(&reclaimer));
        let lane = Rc::new(Lane::new(Hazard::new(&reclaimer)));
        let block = block_with(reclaimer.pool(), 1);
        lane.reading.set(Some(block));
        let read = |lane: &Lane, hazard: &mut Hazard| {
            if let Some((_guard, block)) = lane.reading.protect(&mut hazard.visitor(None)) {
                // SAFETY: the guard protects the block.
                assert_eq!(unsafe { block.capacity() }, 1);
            }
        };
        let [mut ours, mut theirs] = [(); 2].map(|()| Hazard::new(&reclaimer));
        let other = Rc::clone(&lane);
        let reader = spawn(move || (read(&other, &mut theirs), theirs));
        read(&lane, &mut ours);
        lane.reading.set(None);
        // SAFETY: the block has left its only place.
        unsafe { reclaimer.retire(block) };
        let deferred = reclaimer.pool().retired.get();
        reader.join().unwrap();
        deferred
    })
    .reached(&["a hazard borrowed"]);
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

/// One sweeper holds as many blocks as `haphazard` allows, while two more come with one each. A
/// sweep that goes round until another has finished is an endless loop here.
#[test]
fn no_sweep_waits_for_the_blocks_that_others_hold() {
    explore(1, [0], || {
        let reclaimer = reclaimer();
        let retire = |count| {
            let reclaimer = Arc::clone(&reclaimer);
            let blocks = Vec::from_iter((0..count).map(|_| block_with(reclaimer.pool(), 1)));
            move || {
                for block in blocks {
                    // SAFETY: the block has never been in a lane.
                    unsafe { reclaimer.keep_for_sweep(block) };
                }
                reclaimer.sweep();
            }
        };
        let [many, one, another] = [5, 1, 1].map(retire);
        let others = [spawn(one), spawn(another)];
        many();
        others.into_iter().for_each(|other| other.join().unwrap());
        reclaimer.pool().retired.get()
    })
    .reached(&["a hazard made for room"]);
}
