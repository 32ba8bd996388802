//! The library through its public interface, with the real `haphazard`, in both barrier modes.

use pending_queue::{Builder, PendingQueue, Worker, take_reached};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Barrier,
    NoBarrier,
}

impl Mode {
    fn queue<T: Send>(self, slots: usize) -> PendingQueue<T> {
        self.builder(slots).build()
    }

    fn lifo_queue<T: Send>(self, slots: usize) -> PendingQueue<T> {
        self.builder(slots).lifo().build()
    }

    /// How a member waits for a push.
    fn park(self) -> &'static str {
        match self {
            Self::Barrier => "a sleep",
            Self::NoBarrier => "a nap",
        }
    }

    /// How a thief gets the items of a stack that it has not been granted.
    fn force(self) -> &'static str {
        match self {
            Self::Barrier => "a stack forced",
            Self::NoBarrier => "a fenced steal",
        }
    }

    fn builder<T: Send>(self, slots: usize) -> Builder<T> {
        let builder = PendingQueue::builder().block_capacity(slots);
        builder.process_barrier(self == Self::Barrier)
    }
}

/// Makes each of these functions a test in each [`Mode`].
macro_rules! in_both_modes {
    ($($name:ident),*) => {$(
        mod $name {
            #[test]
            fn barrier() {
                super::$name(crate::Mode::Barrier);
            }

            #[test]
            fn no_barrier() {
                super::$name(crate::Mode::NoBarrier);
            }
        }
    )*};
}

mod best_first;
mod crews;
#[path = "../explore.rs"]
mod explore;
mod levels;
mod pools;
mod stacks;
mod workers;

/// Runs `calls` on another thread, and gives a function that joins it. The worker is dropped after
/// the join, so that its leaving is not part of the race.
fn go<T: 'static, R: 'static>(
    mut worker: Worker<T>,
    calls: impl FnOnce(&mut Worker<T>) -> R + 'static,
) -> impl FnOnce() -> R {
    let thread = explore::spawn(move || (calls(&mut worker), worker));
    || thread.join().unwrap().0
}

/// What has been `taken`, and what is left in the queue, must be `0..count`, once each.
#[track_caller]
fn assert_each_once(worker: &mut Worker<u8>, taken: impl IntoIterator<Item = u8>, count: u8) {
    let mut all = Vec::from_iter(taken);
    assert_eq!(worker.queue().len() + all.len(), usize::from(count));
    all.extend(std::iter::from_fn(|| worker.pop()));
    all.sort_unstable();
    assert_eq!(all, Vec::from_iter(0..count));
}
