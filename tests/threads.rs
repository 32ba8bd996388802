//! The plain calls, and what a crew asks of its threads.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::ControlFlow::{self, Continue};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use pending_queue::{Crew, Member, PendingQueue, Waited};
use support::{RUNS, use_stack, watched};

const GO_ON: ControlFlow<()> = Continue(());

#[test]
fn the_first_error_is_returned_and_the_rest_stay() {
    let queue = PendingQueue::from_iter(["1", "x", "", "4"]);
    let parse = || queue.try_for_each(1, |text, _| text.parse::<u8>().map(drop));
    assert_eq!((parse(), queue.len()), ("x".parse::<u8>().map(drop), 2));
    assert_eq!((parse(), queue.len()), ("".parse::<u8>().map(drop), 1));
    assert_eq!((parse(), queue.len()), (Ok(()), 0));
}

#[test]
#[cfg_attr(miri, ignore = "it has no stack size")]
fn every_member_gets_the_stack_size() {
    // The watched thread has only 2 MiB.
    watched(|| {
        for (run, members) in RUNS.into_iter().flat_map(|run| [(run, 1), (run, 3)]) {
            let (queue, meeting) = (
                PendingQueue::from_iter(0..members),
                Barrier::new(members as _),
            );
            run(queue.crew(members as _).stack_size(64 << 20), &|| {
                meeting.wait();
                use_stack(8 << 10);
            });
            assert!(queue.is_empty());
        }
    });
}

#[test]
fn each_thread_has_its_name_and_has_run_the_handler() {
    thread_local!(static INDEX: Cell<Option<usize>> = const { Cell::new(None) });
    watched(|| {
        for run in RUNS {
            let (meeting, seen) = (Barrier::new(3), Mutex::new(BTreeSet::new()));
            let crew = PendingQueue::from_iter(0..3).crew(3);
            let crew = crew.thread_name(|index| format!("t{index}"));
            run(crew.start_handler(|index| INDEX.set(Some(index))), &|| {
                meeting.wait();
                let name = thread::current().name().unwrap().to_owned();
                seen.lock().unwrap().insert((INDEX.get().unwrap(), name));
            });
            let expected = (0..3).map(|index| (index, format!("t{index}")));
            assert_eq!(seen.into_inner().unwrap(), expected.collect());
            assert_eq!(INDEX.get(), None);
        }
    });
}

#[test]
fn a_handler_that_panics_ends_even_a_held_run() {
    watched(|| {
        for (run, bad) in RUNS.into_iter().flat_map(|run| [(run, 0), (run, 1)]) {
            let crew = PendingQueue::new().crew(2);
            let _hold = crew.hold();
            let crew = crew.start_handler(move |index| assert_ne!(index, bad, "as planned"));
            assert!(catch_unwind(AssertUnwindSafe(|| run(crew, &|| ()))).is_err());
        }
    });
}

#[test]
fn a_panic_is_raised_only_after_every_thread_has_ended() {
    struct SlowToEnd(Arc<AtomicUsize>);
    impl Drop for SlowToEnd {
        fn drop(&mut self) {
            thread::sleep(Duration::from_millis(50));
            self.0.fetch_add(1, SeqCst);
        }
    }
    thread_local!(static LOCAL: Cell<Option<SlowToEnd>> = const { Cell::new(None) });
    watched(|| {
        let caller = thread::current().id();
        for (run, caller_panics) in RUNS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            let (meeting, ended) = (Barrier::new(3), Arc::new(AtomicUsize::new(0)));
            let work = || {
                let thread = thread::current();
                if thread.name() == Some("pending-2") {
                    LOCAL.set(Some(SlowToEnd(Arc::clone(&ended))));
                }
                meeting.wait();
                let is_chosen = match caller_panics {
                    true => thread.id() == caller,
                    false => thread.name() == Some("pending-1"),
                };
                assert!(!is_chosen, "as planned");
            };
            let crew = PendingQueue::from_iter(0..3).crew(3);
            assert!(catch_unwind(AssertUnwindSafe(|| run(crew, &work))).is_err());
            assert_eq!(ended.load(SeqCst), 1);
        }
    });
}

#[test]
fn a_member_waits_in_the_destructor_of_a_thread_local() {
    struct WaitsAtTheEnd(Member<u8>, mpsc::Sender<Option<u8>>);
    impl Drop for WaitsAtTheEnd {
        fn drop(&mut self) {
            self.1.send(None).unwrap();
            self.1.send(self.0.pop_wait()).unwrap();
        }
    }
    thread_local!(static LOCAL: Cell<Option<WaitsAtTheEnd>> = const { Cell::new(None) });
    watched(|| {
        let queue = PendingQueue::new();
        let [mut pusher, mut member] = queue.crew(2).into_members().try_into().unwrap();
        let (sender, news) = mpsc::channel();
        let thread = thread::spawn(move || {
            let waited = member.pop_wait_timeout(Duration::from_millis(2));
            assert_eq!(waited, Waited::TimedOut);
            LOCAL.set(Some(WaitsAtTheEnd(member, sender)));
        });
        assert_eq!(news.recv(), Ok(None));
        thread::sleep(Duration::from_millis(20));
        pusher.worker().push(7);
        assert_eq!(news.recv(), Ok(Some(7)));
        thread.join().unwrap();
    });
}

#[test]
fn member_0_is_the_caller_unless_something_is_asked_of_the_threads() {
    let caller = thread::current().id();
    for run in RUNS {
        let crew = || PendingQueue::from_iter([0]).crew(1);
        run(crew(), &|| assert_eq!(thread::current().id(), caller));
        let named = crew().thread_name(|_| "other".into());
        run(named, &|| assert_ne!(thread::current().id(), caller));
    }
}

#[test]
#[should_panic(expected = "null byte")]
fn a_name_with_a_null_byte_is_refused_at_once() {
    let _ = PendingQueue::<u8>::new()
        .crew(1)
        .thread_name(|_| "a\0".into());
}

#[test]
fn a_priority_is_called_on_the_members_threads() {
    let crew = PendingQueue::from_iter(0..10)
        .crew(2)
        .thread_name(|_| "member".into());
    let priority = |&item: &u64| {
        assert_eq!(thread::current().name(), Some("member"));
        item
    };
    let _ = crew.run_best_first(|_| (), priority, |_, _, _| GO_ON);
}

const _: fn() = || {
    fn has_its_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_its_auto_traits::<Crew<u8>>();
};
