//! The real `membarrier` call under a seccomp filter: refused at once, failing later, or fatal.
//!
//! Each test runs in a process of its own, since a registration lasts for the life of a process.

#![cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64"),
    not(miri)
))]

use std::ops::ControlFlow;
use std::os::unix::process::ExitStatusExt;
use std::sync::Barrier;
use std::time::Duration;
use std::{env, thread};

use pending_queue::PendingQueue;
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};
use support::child::{in_child, passes_in_child};
use support::drain;

const REFUSE: SeccompAction = SeccompAction::Errno(libc::EPERM as u32);

/// Filters `membarrier` for this thread, and for those that it spawns.
fn filter_membarrier(action: SeccompAction) {
    filter_matching(Vec::new(), action);
}

/// With no rules, every call matches.
fn filter_matching(rules: Vec<SeccompRule>, action: SeccompAction) {
    let calls = [(libc::SYS_membarrier, rules)].into();
    let machine = env::consts::ARCH.try_into().unwrap();
    let filter = SeccompFilter::new(calls, SeccompAction::Allow, action, machine).unwrap();
    seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();
}

/// Steals from a stalled owner, and wakes sleepers: the two things that the barrier is for.
fn assert_works_without_barrier(queue: &PendingQueue<u32>) {
    assert!(!queue.has_process_barrier());
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend(0..3);
    assert_eq!(owner.pop(), Some(0));
    assert_eq!(drain(&mut thief), [1, 2]);

    let meeting = Barrier::new(3);
    queue.push(0);
    let outcome = queue.run(3, |item, worker| {
        if item == 0 {
            thread::sleep(Duration::from_millis(60));
            worker.extend([1, 1]);
        }
        meeting.wait();
        ControlFlow::<()>::Continue(())
    });
    assert!(outcome.is_continue() && queue.is_empty());
    assert_eq!(queue.stats().barriers, 0);
}

#[test]
fn a_refused_registration_falls_back() {
    passes_in_child("a_refused_registration_falls_back", || {
        filter_membarrier(REFUSE);
        assert_works_without_barrier(&PendingQueue::new());
    });
}

#[test]
fn a_filter_that_comes_after_the_first_queue_is_noticed() {
    passes_in_child(
        "a_filter_that_comes_after_the_first_queue_is_noticed",
        || {
            let first = PendingQueue::new();
            let (mut owner, mut thief) = (first.worker(), first.worker());
            owner.extend(0..2);
            assert_eq!((owner.pop(), thief.pop()), (Some(0), Some(1)));
            assert_eq!(first.stats().barriers, 1, "the process has registered");
            filter_membarrier(REFUSE);
            assert_works_without_barrier(&PendingQueue::new());
        },
    );
}

#[test]
fn a_filter_on_one_command_is_noticed() {
    passes_in_child("a_filter_on_one_command_is_noticed", || {
        // The barrier, and the registration for it. Each thread has a filter of its own.
        support::concurrently([1 << 3, 1 << 4], |command| {
            let is_it =
                SeccompCondition::new(0, SeccompCmpArgLen::Dword, SeccompCmpOp::Eq, command);
            filter_matching(
                vec![SeccompRule::new(vec![is_it.unwrap()]).unwrap()],
                REFUSE,
            );
            assert_works_without_barrier(&PendingQueue::new());
        });
    });
}

#[test]
fn a_stack_is_fenced_once_the_barrier_has_failed() {
    passes_in_child("a_stack_is_fenced_once_the_barrier_has_failed", || {
        let queue = PendingQueue::builder().lifo().build();
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        owner.extend(0..4);
        assert_eq!(owner.pop(), Some(3));

        filter_membarrier(REFUSE);
        assert_eq!(thief.pop(), None, "the owner is silent");
        assert_eq!(owner.pop(), Some(2));
        assert_eq!(drain(&mut thief), [0, 1], "the owner has answered");
        assert_eq!(queue.stats().barriers, 0);
    });
}

#[test]
fn a_barrier_that_fails_later_is_not_taken_as_passed() {
    passes_in_child("a_barrier_that_fails_later_is_not_taken_as_passed", || {
        let queue = PendingQueue::new();
        assert!(queue.has_process_barrier());
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        owner.extend(0..4);
        assert_eq!(owner.pop(), Some(0));

        filter_membarrier(REFUSE);
        assert_eq!(
            thief.pop(),
            None,
            "the block is reserved, and the owner silent"
        );
        assert_eq!(queue.len(), 3);
        assert_eq!(owner.pop(), Some(1));
        assert_eq!(drain(&mut thief), [2, 3], "the owner has answered");
        assert_works_without_barrier(&queue);
    });
}

#[test]
fn turning_the_barrier_off_makes_no_system_call() {
    passes_in_child("turning_the_barrier_off_makes_no_system_call", || {
        filter_membarrier(SeccompAction::KillProcess);
        assert_works_without_barrier(&PendingQueue::builder().process_barrier(false).build());
    });
}

/// Shows that the test above can fail.
#[test]
fn the_filter_kills_a_default_queue() {
    let child = in_child("the_filter_kills_a_default_queue", || {
        filter_membarrier(SeccompAction::KillProcess);
        let _ = PendingQueue::<u8>::new();
    });
    if let Some(child) = child {
        assert_eq!(child.status.signal(), Some(libc::SIGSYS));
    }
}
