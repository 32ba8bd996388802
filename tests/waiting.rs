//! Crews that wait: holds, time-outs, and whom a push wakes. A hang is caught by the watchdog.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use pending_queue::{Member, Outcome, PendingQueue, Waited};
use support::{Ledger, Mode, concurrently, in_every_mode, scaled};

const GO_ON: ControlFlow<()> = Continue(());

/// Long enough for idle members to be asleep.
const DOZE: Duration = Duration::from_millis(60);

in_every_mode!(
    a_held_run_does_every_job_from_outside,
    a_pool_finishes_its_jobs_under_a_busy_outsider,
    the_last_hold_ends_the_run,
    a_stop_or_a_break_overrides_a_hold,
    a_time_out_comes_no_sooner_than_asked,
    a_timed_wait_ends_at_a_push_or_a_stop,
    members_that_only_poll_terminate,
    using_the_worker_after_a_time_out_makes_a_member_busy,
    a_member_can_leave_after_a_time_out,
    threads_that_time_out_can_meet,
    a_send_wakes_the_member_that_it_is_for,
    busy_members_take_up_items_from_outside
);

fn members<T: Send, const N: usize>(queue: &PendingQueue<T>) -> [Member<T>; N] {
    queue.crew(N).into_members().try_into().unwrap()
}

fn a_held_run_does_every_job_from_outside(mode: Mode) {
    let (queue, ledger) = (mode.queue(), Ledger::new(200));
    let crew = queue.crew(3);
    let hold = crew.hold();
    thread::scope(|scope| {
        scope.spawn(|| {
            for job in 0..200 {
                thread::sleep(Duration::from_micros(job as u64 % 4 * 400));
                queue.push(job);
            }
            drop(hold);
        });
        let report = crew.run(|job, _| {
            ledger.record(job);
            GO_ON
        });
        assert_eq!(report.outcome, Outcome::Drained);
    });
    ledger.assert_each_once();
}

/// The outsider's one call closes a full block, or takes one from its list, as the run is ending.
fn a_pool_finishes_its_jobs_under_a_busy_outsider(mode: Mode) {
    const JOBS: usize = 128;
    for round in 0..scaled(4000) {
        let (by_levels, pops) = (round % 2 == 0, round % 4 < 2);
        let queue = mode.builder().block_capacity(JOBS / 2).build();
        let (crew, mut outsider) = (queue.crew(1), queue.worker());
        let (hold, has_begun) = (crew.hold(), AtomicUsize::new(0));
        let (report, popped) = thread::scope(|scope| {
            let pool = scope.spawn(|| {
                let count = |done: &mut usize, is_promised| {
                    *done += usize::from(is_promised);
                    GO_ON
                };
                has_begun.store(1, SeqCst);
                match by_levels {
                    true => crew.run_levels(|_| 0, |n, job, _, _| count(n, job), |_, _, _| GO_ON),
                    false => crew.run_with(|_| 0, |n, job, _| count(n, job)),
                }
            });
            while has_begun.load(SeqCst) == 0 {
                thread::yield_now();
            }
            outsider.extend([true; JOBS / 2]);
            outsider.extend(pops.then_some([true; JOBS / 2]).into_iter().flatten());
            drop(hold);
            (0..round % 97).for_each(|_| std::hint::spin_loop());
            let popped = pops.then(|| outsider.pop()).flatten();
            outsider.push(false);
            (pool.join().unwrap(), popped == Some(true))
        });
        assert_eq!(report.outcome, Outcome::Drained);
        let promised = if pops { JOBS } else { JOBS / 2 };
        assert_eq!(report.states[0] + usize::from(popped), promised);
    }
}

fn the_last_hold_ends_the_run(mode: Mode) {
    let crew = mode.queue::<u8>().crew(2);
    let (holds, handle) = ([crew.hold(), crew.hold()], crew.stop_handle());
    let run = thread::spawn(|| crew.run(|_, _| GO_ON));
    for hold in holds {
        thread::sleep(DOZE);
        assert!(!handle.is_over());
        drop(hold);
    }
    assert_eq!(run.join().unwrap().outcome, Outcome::Drained);
}

fn a_stop_or_a_break_overrides_a_hold(mode: Mode) {
    for expected in [Outcome::Stopped, Outcome::Broke(())] {
        let queue = mode.queue();
        let crew = queue.crew(2);
        let (_hold, handle) = (crew.hold(), crew.stop_handle());
        let run = thread::spawn(|| crew.run(|(), _| Break(())));
        thread::sleep(DOZE);
        match expected {
            Outcome::Stopped => handle.stop(),
            _ => queue.push(()),
        }
        assert_eq!(run.join().unwrap().outcome, expected);
    }
}

fn a_time_out_comes_no_sooner_than_asked(mode: Mode) {
    let [mut member, _busy] = members::<u8, 2>(&mode.queue());
    for micros in [0, 10, 500, 20_000, 1_100_000] {
        let (timeout, start) = (Duration::from_micros(micros), Instant::now());
        // A stray token must not pass for the time-out.
        thread::current().unpark();
        assert_eq!(member.pop_wait_timeout(timeout), Waited::TimedOut);
        assert!(start.elapsed() >= timeout);
    }
}

fn a_timed_wait_ends_at_a_push_or_a_stop(mode: Mode) {
    let [mut member, mut other] = members(&mode.queue());
    let (sender, results) = mpsc::channel();
    thread::spawn(move || {
        for timeout in [Duration::from_secs(3600), Duration::MAX, Duration::ZERO] {
            sender.send(member.pop_wait_timeout(timeout)).unwrap();
        }
    });
    thread::sleep(DOZE);
    other.worker().push(7);
    assert_eq!(results.recv(), Ok(Waited::Item(7)));
    thread::sleep(DOZE);
    other.stop_handle().stop();
    assert_eq!(Vec::from_iter(results), [Waited::Over; 2]);
}

/// One thread polls them all in turn, so no two are ever inside a call together.
fn members_that_only_poll_terminate(mode: Mode) {
    let (queue, ledger) = (mode.tiny_queue(), Ledger::new(100));
    let mut members: Vec<_> = queue.crew(3).into_members();
    queue.push(0);
    while !members.is_empty() {
        members.retain_mut(|member| match member.pop_wait_timeout(Duration::ZERO) {
            Waited::Item(id) => {
                ledger.record(id);
                member.worker().extend((id < 99).then_some(id + 1));
                true
            }
            Waited::TimedOut => true,
            Waited::Over => false,
        });
    }
    ledger.assert_each_once();
}

fn using_the_worker_after_a_time_out_makes_a_member_busy(mode: Mode) {
    let [mut first, mut second] = members(&mode.queue());
    assert_eq!(first.pop_wait_timeout(Duration::ZERO), Waited::TimedOut);
    let worker = first.worker();
    assert_eq!(second.pop_wait_timeout(Duration::ZERO), Waited::TimedOut);
    worker.push(7);
    assert_eq!(second.pop_wait(), Some(7));
    assert_eq!(first.pop_wait_timeout(Duration::ZERO), Waited::TimedOut);
    assert_eq!((second.pop_wait(), first.pop_wait()), (None, None));
}

fn a_member_can_leave_after_a_time_out(mode: Mode) {
    let [mut leaver, mut stayer, busy] = members::<u8, 3>(&mode.queue());
    assert_eq!(leaver.pop_wait_timeout(Duration::ZERO), Waited::TimedOut);
    drop(leaver);
    assert_eq!(stayer.pop_wait_timeout(Duration::ZERO), Waited::TimedOut);
    drop(busy);
    assert_eq!(stayer.pop_wait_timeout(Duration::ZERO), Waited::Over);
}

/// The one that has the item calls a meeting, as a verifier does to grow its table.
fn threads_that_time_out_can_meet(mode: Mode) {
    let (queue, meeting) = (mode.queue(), Barrier::new(3));
    let meetings = AtomicUsize::new(0);
    queue.push(20);
    let attended = concurrently(queue.crew(3).into_members(), |mut member| {
        let mut attended = 0;
        loop {
            let waited = member.pop_wait_timeout(Duration::from_millis(1));
            match waited {
                Waited::Item(_) => _ = meetings.fetch_add(1, SeqCst),
                Waited::TimedOut => {}
                Waited::Over => return attended,
            }
            if attended < meetings.load(SeqCst) {
                meeting.wait();
                attended += 1;
            }
            if let Waited::Item(left @ 2..) = waited {
                member.worker().push(left - 1);
            }
        }
    });
    assert_eq!(attended, [20; 3]);
}

/// Another member may steal the item if it happens to be up, as each is once in a while. Waking
/// any one of the four would reach the right one a quarter of the time.
fn a_send_wakes_the_member_that_it_is_for(mode: Mode) {
    let queue = mode.queue();
    let crew = queue.crew(4);
    let (hold, ids) = (crew.hold(), crew.worker_ids());
    let (sender, takers) = mpsc::channel();
    let run = thread::spawn(|| {
        crew.run(move |(), worker| {
            sender.send(worker.id()).unwrap();
            GO_ON
        })
    });
    let mut worker = queue.worker();
    let arrived = ids.iter().cycle().take(24).filter(|&&id| {
        thread::sleep(DOZE / 2);
        worker.send_to(id, [()]);
        takers.recv() == Ok(id)
    });
    let arrived = arrived.count();
    assert!(arrived >= 18, "{arrived} of 24 items reached their member");
    drop(hold);
    assert_eq!(run.join().unwrap().outcome, Outcome::Drained);
}

/// Two members, in step, each have a job that pushes itself again.
fn busy_members_take_up_items_from_outside(mode: Mode) {
    type Arrival = fn(&PendingQueue<bool>, &mut Vec<Member<bool>>);
    let arrivals: [Arrival; 5] = [
        |queue, _| queue.push(true),
        |_, members| members[2].worker().push(true),
        |queue, members| queue.worker().send_to(members[0].worker().id(), [true]),
        |queue, members| {
            members.truncate(2);
            queue.push(true);
        },
        |queue, members| {
            members.truncate(2);
            let mut old = std::mem::replace(members[0].worker(), queue.worker());
            let job = old.pop_local();
            members[0].worker().extend(job);
            old.push(true);
        },
    ];
    for (case, arrive) in arrivals.into_iter().enumerate() {
        let queue = mode.queue();
        let mut members = queue.crew(3).into_members();
        members[..2]
            .iter_mut()
            .for_each(|it| it.worker().push(false));
        let round = |members: &mut [Member<bool>]| {
            members[..2].iter_mut().any(|member| {
                let is_from_outside = member.pop_wait().unwrap();
                member.worker().push(false);
                is_from_outside
            })
        };
        assert!(!(0..scaled(3000)).any(|_| round(&mut members)));
        arrive(&queue, &mut members);
        members.truncate(2);
        // What is sent to a FIFO member is its own, and waits for the block that it is filling.
        let most = if case == 2 && !mode.is_lifo() {
            8192
        } else {
            4096
        };
        assert!((0..most).any(|_| round(&mut members)), "case {case}");
    }
}

#[test]
fn a_backlog_outside_drains_while_the_crew_is_busy() {
    let queue = PendingQueue::new();
    let [mut member] = members(&queue);
    member.worker().push(false);
    (&queue).extend([true; 200]);
    let mut taken = 0;
    for _ in 0..4096 + 200 * 16 {
        match member.pop_wait().unwrap() {
            true => taken += 1,
            false => member.worker().push(false),
        }
    }
    assert_eq!(taken, 200);
}

/// Each passes one barrier as it falls asleep, and none when it looks again each second.
#[test]
fn sleepers_that_nobody_wakes_pass_no_more_barriers() {
    let queue = PendingQueue::<u8>::new();
    let crew = queue.crew(4);
    let hold = crew.hold();
    let run = thread::spawn(|| crew.run(|_, _| GO_ON));
    thread::sleep(Duration::from_millis(2300));
    assert!(queue.stats().barriers <= 4);
    drop(hold);
    assert_eq!(run.join().unwrap().outcome, Outcome::Drained);
}
