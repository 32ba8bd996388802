//! The sleepers' flag and slots. A sleep never times out here, so a lost wake-up is a deadlock.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::sync::atomic::AtomicBool;

use crate::explore::{JoinHandle, explore, spawn};
use crate::raw::barrier::Barrier;
use crate::raw::registry::{Key, Registry};
use crate::raw::sleep::Sleepers;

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

/// The keys of `N` lanes.
fn lanes<const N: usize>() -> [Key; N] {
    let registry = Registry::new();
    let leases = [(); N].map(|()| registry.lease(|| ()));
    // SAFETY: the entries are this registry's.
    leases
        .each_ref()
        .map(|lease| unsafe { registry.key(lease.entry()) })
}

/// Starts a thread that waits for the news. It returns whether it had to sleep.
fn listener(room: &Rc<Room>, lane: Key, arms: bool) -> JoinHandle<bool> {
    let (room, sleeper) = (Rc::clone(room), room.sleepers.slots().sleeper());
    spawn(move || {
        let (mut slept, mut heard, mut woken) = (false, false, false);
        while !heard {
            woken |= sleeper.wait(lane, || {
                if arms {
                    room.sleepers.arm();
                    assert!(room.sleepers.guard(&room.barrier));
                }
                heard = room.news.load(Relaxed);
                if !heard {
                    slept = true;
                    sleeper.parker().sleep(Duration::MAX);
                }
            });
        }
        if woken && arms {
            room.sleepers.slots().wake_one();
        }
        slept
    })
}

#[test]
fn one_push_reaches_two_sleepers_in_turn() {
    explore(3, [0, 1, 2], || {
        let room = room();
        let listeners = lanes::<2>().map(|lane| listener(&room, lane, true));
        room.news.store(true, Relaxed);
        room.sleepers.notify(&room.barrier);
        let slept = listeners.map(|thread| u8::from(thread.join().unwrap()));
        slept.iter().sum::<u8>()
    });
}

/// A push of something else must not leave the flag disarmed with the sleeper unseen.
#[test]
fn an_earlier_push_does_not_hide_a_sleeper() {
    explore(4, [false, true], || {
        let room = room();
        let listener = listener(&room, lanes::<1>()[0], true);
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
        let listener = listener(&room, lanes::<1>()[0], false);
        room.news.store(true, Relaxed);
        room.sleepers.slots().wake_all();
        listener.join().unwrap()
    });
}

/// The owner never arms the flag, as in a pause, so only its lane can lead the send to it.
#[test]
fn a_send_finds_an_owner_that_has_not_armed_the_flag() {
    explore(4, [false, true], || {
        let (room, [lane]) = (room(), lanes());
        let (same, sleeper) = (Rc::clone(&room), room.sleepers.slots().sleeper());
        let owner = spawn(move || {
            sleeper.wait(lane, || {
                assert!(same.sleepers.guard(&same.barrier));
                if !same.news.load(Relaxed) {
                    sleeper.parker().sleep(Duration::MAX);
                }
            })
        });
        room.news.store(true, Relaxed);
        room.sleepers.notify_lane(lane, &room.barrier);
        owner.join().unwrap()
    })
    .reached(&["a sleep"]);
}

/// The send disarms the flag, so the others must be woken in turn, whether or not the owner sleeps.
#[test]
fn a_send_leaves_no_sleeper_behind() {
    for addressed in [0, 2] {
        explore(2, [0, 1, 2], move || {
            let (room, lanes) = (room(), lanes::<3>());
            let listeners = [0, 1].map(|index| listener(&room, lanes[index], true));
            room.news.store(true, Relaxed);
            room.sleepers.notify_lane(lanes[addressed], &room.barrier);
            let slept = listeners.map(|thread| u8::from(thread.join().unwrap()));
            slept.iter().sum::<u8>()
        });
    }
}

/// A crew can be stopped while its members are still being made.
#[test]
fn waking_all_reaches_a_slot_that_is_being_added() {
    explore(4, [false, true], || {
        let (room, [lane]) = (room(), lanes());
        let same = Rc::clone(&room);
        let newcomer = spawn(move || {
            let sleeper = same.sleepers.slots().sleeper();
            sleeper.wait(lane, || {
                if !same.news.load(Relaxed) {
                    sleeper.parker().sleep(Duration::MAX);
                }
            })
        });
        room.news.store(true, Relaxed);
        room.sleepers.slots().wake_all();
        newcomer.join().unwrap()
    })
    .reached(&["a sleep"]);
}
