//! Crews that a destructor makes while a panic unwinds.

use std::ops::ControlFlow::{self, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::thread;

use pending_queue::PendingQueue;

const GO_ON: ControlFlow<()> = Continue(());

#[test]
fn a_crew_made_while_unwinding_is_not_stopped_by_that_panic() {
    let queue = PendingQueue::from_iter(0..100);
    while_unwinding(|| {
        let mut member = queue.crew(2).into_members().remove(0);
        while member.pop_wait().is_some() {}
    });
    assert!(queue.is_empty());
}

/// Runs `action` in a destructor, while a panic unwinds.
fn while_unwinding<R>(action: impl FnOnce() -> R) -> R {
    struct OnDrop<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    let mut result = None;
    let unwound = catch_unwind(AssertUnwindSafe(|| {
        let _guard = OnDrop(Some(|| result = Some(action())));
        panic!("unrelated");
    }));
    assert!(unwound.is_err());
    result.unwrap()
}

/// The hold would keep the other threads for ever.
#[test]
fn a_panic_stops_a_run_that_began_while_unwinding() {
    support::watched(|| {
        for (culprit, by_levels) in [(0, false), (1, false), (0, true), (1, true)] {
            let (queue, meeting) = (PendingQueue::from_iter([(); 2]), Barrier::new(2));
            let work = |index: &mut usize| {
                meeting.wait();
                assert_ne!(*index, culprit);
                GO_ON
            };
            let run = || {
                let crew = queue.crew(2);
                let _hold = crew.hold();
                if by_levels {
                    crew.run_levels(|it| it, |it, (), _, _| work(it), |_, _, _| GO_ON)
                } else {
                    crew.run_with(|it| it, |it, (), _| work(it))
                }
            };
            assert!(while_unwinding(|| catch_unwind(run).is_err()));
        }
    });
}

#[test]
fn a_member_made_while_unwinding_is_stopped_by_another_threads_panic() {
    let mut members = while_unwinding(|| PendingQueue::<u8>::new().crew(2).into_members());
    let member = members.remove(0);
    let doomed = thread::spawn(move || {
        let _member = member;
        panic!("on purpose");
    });
    assert!(doomed.join().is_err() && members[0].stop_handle().is_over());
}
