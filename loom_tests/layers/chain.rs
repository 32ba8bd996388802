//! The chain of a stack's blocks.

use std::rc::Rc;
use std::sync::Arc;

use crate::explore::{explore, spawn};

use crate::list::{block_with, reclaimer};
use crate::raw::barrier::Barrier;
use crate::raw::block::Block;
use crate::raw::chain::Chain;
use crate::raw::claim::Reach;
use crate::raw::reclaim::Hazard;
use crate::raw::split::Demand;

/// Takes a block's one slot, if it has been filled.
///
/// # Safety
///
/// The block is live.
unsafe fn spend(block: Block) -> bool {
    let demand = Demand {
        above: 0,
        most: 1,
        reach: Reach::Shared,
    };
    // SAFETY: the caller's promise.
    unsafe {
        block
            .split()
            .steal(block.claim(), demand, &Barrier::new(false), || ())
            .is_ok()
    }
}

/// The owner appends a block, one thief moves the bottom on to it, and another reads it there.
#[test]
fn a_block_is_published_through_the_chain_and_the_bottom() {
    explore(3, [1, 2], || {
        let (chain, reclaimer) = (Rc::new(Chain::new()), reclaimer());
        let first = block_with(reclaimer.pool(), 1);
        // SAFETY: no block is destroyed before the joins.
        unsafe {
            chain.append(None, first);
            assert!(spend(first));
            let other = Rc::clone(&chain);
            let mover = spawn(move || {
                // The reader's fence would make good a missing acquire here, so this looks too.
                let next = Chain::after_spent(first).filter(|next| next.capacity() == 1);
                next.is_some_and(|next| other.bottom.advance(first, next))
            });
            let (other, mut hazard) = (Rc::clone(&chain), Hazard::new(&reclaimer));
            let reader = spawn(move || {
                let seen = other.bottom.protect(&mut hazard.visitor(None)).unwrap().1;
                (seen.slots::<u8>(0..1).read(), hazard)
            });
            let second = block_with(reclaimer.pool(), 2);
            chain.append(Some(first), second);
            let (_, (seen, _)) = (mover.join().unwrap(), reader.join().unwrap());
            [first, second].map(|block| reclaimer.pool().destroy(block));
            seen
        }
    });
}

/// The owner cuts a block off and fills the one before, which a thief then spends. Another thief
/// must not move the bottom on to the block that was cut off.
#[test]
fn the_next_of_a_spent_block_is_final() {
    explore(3, [false, true], || {
        let (chain, reclaimer) = (Chain::new(), reclaimer());
        let [first, cut] = [1, 2].map(|id| block_with(reclaimer.pool(), id));
        // SAFETY: no block is destroyed before the joins.
        unsafe {
            first.claim().publish(0);
            chain.append(None, first);
            chain.append(Some(first), cut);
            let spender = spawn(move || spend(first));
            let mover = spawn(move || assert!(Chain::after_spent(first).is_none()));
            Chain::truncate(first);
            first.claim().publish(1);
            let (spent, ()) = (spender.join().unwrap(), mover.join().unwrap());
            [first, cut].map(|block| reclaimer.pool().destroy(block));
            spent
        }
    });
}

#[test]
fn the_last_reference_comes_after_the_others_use() {
    explore(4, [false, true], || {
        let reclaimer = reclaimer();
        let (block, other) = (block_with(reclaimer.pool(), 1), Arc::clone(&reclaimer));
        // SAFETY: each thread has one of the two references.
        let finish = move |reclaimer: &crate::raw::reclaim::Reclaimer| unsafe {
            block.capacity();
            Chain::let_go(block)
                .then(|| reclaimer.pool().destroy(block))
                .is_some()
        };
        let thread = spawn(move || finish(&other));
        let mine = finish(&reclaimer);
        assert_ne!(mine, thread.join().unwrap());
        mine
    });
}

#[test]
fn the_owner_holds_an_older_block_again_or_finds_it_gone() {
    explore(4, [false, true], || {
        let (chain, reclaimer) = (Rc::new(Chain::new()), reclaimer());
        let [older, newer] = [1, 2].map(|id| block_with(reclaimer.pool(), id));
        let mut hazard = Hazard::new(&reclaimer);
        // SAFETY: the owner holds `newer` throughout, and the thief has the chain's reference.
        unsafe {
            chain.append(None, older);
            chain.append(Some(older), newer);
            assert!(!Chain::let_go(older));
            let (same_chain, other) = (Rc::clone(&chain), Arc::clone(&reclaimer));
            let thief = spawn(move || {
                assert!(same_chain.bottom.advance(older, newer));
                Chain::let_go(older).then(|| other.retire(older));
            });
            let held = chain.hold_older(newer, &mut hazard.visitor(None));
            if held.is_some() {
                assert_eq!(older.slots::<u8>(0..1).read(), 1);
                Chain::let_go(older).then(|| reclaimer.retire(older));
            }
            thief.join().unwrap();
            reclaimer.pool().destroy(newer);
            held.is_some()
        }
    });
}
