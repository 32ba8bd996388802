//! The bell and the seats. A sleep never times out here, so a lost wake-up is a deadlock.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;

use crate::raw::barrier::Barrier;
use crate::raw::sleep::Sleepers;
use explore::{explore, spawn};

struct Room {
    sleepers: Sleepers,
    barrier: Barrier,
    /// Stands for the queue having an item, or for the run being over.
    news: AtomicBool,
}

fn room() -> Rc<Room> {
    Rc::new(Room {
        sleepers: Sleepers::new(),
        barrier: Barrier::new(true),
        news: AtomicBool::new(false),
    })
}

/// Starts a thread that waits for the news. It returns whether it had to sleep.
fn listener(room: &Rc<Room>, arms: bool) -> loom::thread::JoinHandle<bool> {
    let (room, sleeper) = (Rc::clone(room), room.sleepers.seats().sleeper());
    spawn(move || {
        let (mut slept, mut heard, mut woken) = (false, false, false);
        while !heard {
            woken |= sleeper.sit(|| {
                assert!(!arms || room.sleepers.arm(&room.barrier));
                heard = room.news.load(Relaxed);
                if !heard {
                    slept = true;
                    loom::thread::park();
                }
            });
        }
        if woken && arms {
            sleeper.seats().wake_one();
        }
        slept
    })
}

#[test]
fn one_ring_reaches_two_sleepers_in_turn() {
    explore(3, [0, 1, 2], || {
        let room = room();
        let listeners = [(); 2].map(|()| listener(&room, true));
        room.news.store(true, Relaxed);
        room.sleepers.notify(&room.barrier);
        let slept = listeners.map(|thread| u8::from(thread.join().unwrap()));
        slept.iter().sum::<u8>()
    });
}

/// A ring for something else must not leave the bell disarmed with the sleeper unseen.
#[test]
fn an_earlier_ring_does_not_silence_the_bell() {
    explore(4, [false, true], || {
        let room = room();
        let listener = listener(&room, true);
        room.sleepers.notify(&room.barrier);
        room.news.store(true, Relaxed);
        room.sleepers.notify(&room.barrier);
        listener.join().unwrap()
    });
}

#[test]
fn waking_all_needs_no_barrier() {
    explore(4, [false, true], || {
        let room = room();
        let listener = listener(&room, false);
        room.news.store(true, Relaxed);
        room.sleepers.seats().wake_all();
        listener.join().unwrap()
    });
}
