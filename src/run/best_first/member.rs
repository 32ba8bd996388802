//! One thread's part in a best-first run: work on a batch, rank its pushes, and take the next.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{iter, mem, ptr, thread};

use crossbeam_utils::CachePadded;

use super::bucket::{Ranked, sink_last};
use super::heap::Heap;
use super::pace::{Pace, WIDEST};
use super::shared::{BestFirst, NOTHING, Post, shown};
use crate::run::idle::{Look, Source, Waited, Waiter};
use crate::run::member::look_at_queue;
use crate::run::next::Next;
use crate::run::termination::EndOnDrop;
use crate::sync::{CHECKED, reach, reach_if};
use crate::{Worker, WorkerId};

/// A member with quick items looks at the others, and outside the crew, once in this many batches.
const LOOK_PERIOD: u32 = if CHECKED { 2 } else { 12 };

/// It takes from another only once it has gone through this many windows since the other's lowest key.
const WINDOWS_BEHIND: usize = if CHECKED { 0 } else { 2 };

/// Pushes are ranked this many at a time, so that one item's many take no room twice.
const RANKED_AT_ONCE: usize = if CHECKED { 4 } else { 1024 };

/// An exact batch ends before its pushes could make it longer than this.
const LARGEST_MERGE: usize = if CHECKED { 4 } else { 128 };

/// How often a member offers its core to one that is stuck with better items.
const YIELDS: u32 = if CHECKED { 0 } else { 64 };

/// Which lanes to take items from, to rank them.
#[derive(Clone, Copy)]
enum Pop {
    Own,
    Any,
    /// Those that no member serves.
    Outside,
}

impl<'r, T: Send, P: Fn(&T) -> u64> BestFirst<'r, T, P> {
    /// Makes a member of each of the crew's workers.
    pub(crate) fn members(&self, workers: Vec<Worker<T>>) -> Vec<BestMember<'_, 'r, T, P>> {
        let member = |(worker, post): (Worker<T>, _)| {
            self.termination.go_idle();
            // Until the member has a thread.
            self.lanes.give_up(worker.id());
            BestMember {
                run: self,
                post,
                next: Next(worker),
                hand: Vec::new(),
                later: Vec::new(),
                dive: None,
                pace: Pace::new(self.posts.len()),
                until_look: 0,
                mark: 0,
                since_mark: 0,
                disorder: 0,
                yields: 0,
            }
        };
        let posts = self.posts.iter().map(|post| &**post);
        iter::zip(workers, posts).map(member).collect()
    }
}

pub(crate) struct BestMember<'b, 'r, T: Send, P> {
    run: &'b BestFirst<'r, T, P>,
    post: &'b Post<T>,
    next: Next<T>,
    /// The batch, which starts from its end. Between batches, the items on their way to the heap.
    hand: Vec<Ranked<T>>,
    /// Pushes that were ranked during the batch, and come after all of it.
    later: Vec<Ranked<T>>,
    /// Between batches, a push that is below everything else that the member has.
    dive: Option<Ranked<T>>,
    pace: Pace,
    /// In batches.
    until_look: u32,
    /// The lowest key in this member's heap when it last found nobody behind it.
    mark: u64,
    /// The items that it has taken since then.
    since_mark: usize,
    /// The window of its last batch, unless that was taken in the order of its keys.
    disorder: usize,
    /// Since it last found nobody stuck.
    yields: u32,
}

impl<'b, T: Send, P: Fn(&T) -> u64> BestMember<'b, '_, T, P> {
    /// Calls `work` on each item until the run is over, and ends it on a `Break` or a panic.
    #[inline]
    pub(crate) fn serve(mut self, mut work: impl FnMut(T, &mut Next<T>) -> ControlFlow<()>) {
        let (termination, sleepers) = (self.run.termination, &self.run.queue.raw.shared().sleepers);
        let _end = EndOnDrop(termination);
        self.run.lanes.take_up(self.next.0.id());
        if self.begin().is_break() {
            return;
        }
        let waiter = Waiter::new(&self.run.queue);
        while waiter.wait(&mut self, Duration::MAX) == Waited::Item(()) {
            self.pace.restart();
            loop {
                while !termination.is_over() {
                    let Some(Ranked { item, .. }) = self.hand.pop() else {
                        break;
                    };
                    if work(item, &mut self.next).is_break() {
                        return;
                    }
                    // A sleeper has found no other items, so it should have these.
                    let may_go_on = self.pace.count_item() && !sleepers.is_armed();
                    if self.hand.is_empty() {
                        break;
                    } else if !may_go_on || self.pace.is_exact() && !self.merge_pushes() {
                        reach("a batch was cut short");
                        break;
                    }
                }
                if termination.is_over() {
                    return;
                }
                if !self.refill_or_rest() {
                    break;
                }
            }
        }
    }

    /// Keeps an exact batch exact: ranks what an item has pushed, and puts in its place whatever must not
    /// wait for the rest. Returns `false` if that is too much for the batch, which must then end.
    #[inline(always)]
    fn merge_pushes(&mut self) -> bool {
        let pushes = self.next.0.len();
        if self.hand.len() + pushes > LARGEST_MERGE || self.later.len() >= RANKED_AT_ONCE {
            return false;
        }
        let highest = self.hand[0].key;
        for _ in 0..pushes {
            let Some(entry) = self.pop_ranked(Pop::Own) else {
                break;
            };
            if entry.key > highest {
                self.later.push(entry);
            } else {
                reach("a push joined its batch");
                self.hand.push(entry);
                sink_last(&mut self.hand);
            }
        }
        true
    }

    #[inline(always)]
    fn pop_ranked(&mut self, pop: Pop) -> Option<Ranked<T>> {
        if self.run.termination.is_over() {
            return None;
        }
        let Next(worker) = &mut self.next;
        let item = match pop {
            Pop::Own => worker.pop_local(),
            Pop::Any => worker.pop(),
            Pop::Outside => worker.with_owner(|owner| self.run.lanes.pop_outside(owner)),
        }?;
        let key = (self.run.priority)(&item);
        Some(Ranked { key, item })
    }

    /// The first to come ranks what the queue holds. The others wait, so that none starts on a poor
    /// item while the best is on its way to a heap. It breaks if `priority` has panicked.
    fn begin(&mut self) -> ControlFlow<()> {
        let Ok(mut has_begun) = self.run.has_begun.lock() else {
            return ControlFlow::Break(());
        };
        if !mem::replace(&mut *has_begun, true) {
            self.rank_queue();
        }
        ControlFlow::Continue(())
    }

    /// Moves all that the queue holds to the member's heap.
    fn rank_queue(&mut self) {
        self.rank(self.run.queue.len(), Pop::Any);
        self.shelve();
    }

    /// Returns whether the member has a new batch. If not, it has gone idle.
    #[inline(never)]
    fn refill_or_rest(&mut self) -> bool {
        self.hand.append(&mut self.later);
        self.rank(self.next.0.len(), Pop::Own);
        self.until_look = self.until_look.saturating_sub(1);
        let is_look_due = self.until_look == 0 || self.pace.is_slow();
        let mut post = if is_look_due {
            self.look_around()
        } else {
            self.post
        };
        while !self.take_batch(post) {
            // Its own heap is empty, or the one that it chose has just been emptied.
            if !self.run.has_items() {
                self.rank_queue();
            }
            let own = self.dive.is_some().then_some(self.post);
            let Some(best) = own.or_else(|| self.run.post_below(NOTHING)) else {
                self.post.in_hand.store(NOTHING, Relaxed);
                self.run.termination.go_idle();
                return false;
            };
            post = best;
        }
        true
    }

    /// Takes up to `most` items in hand, and returns how many. No more, or a fast producer could
    /// keep the member here.
    #[inline(always)]
    fn rank(&mut self, most: usize, pop: Pop) -> usize {
        for count in 0..most {
            let Some(entry) = self.pop_ranked(pop) else {
                return count;
            };
            self.hand.push(entry);
            if self.hand.len() >= RANKED_AT_ONCE {
                self.post.with_heap(|heap| self.empty_hand(heap));
            }
        }
        most
    }

    /// Moves the hand to a heap, but for a dive.
    fn empty_hand(&mut self, heap: &mut Heap<T>) {
        if !self.pace.may_bury() || self.hand.is_empty() {
            return heap.append(&mut self.hand);
        }
        // An earlier dive must compete again.
        self.hand.extend(self.dive.take());
        let mut best_below_heap = |entries: &[Ranked<T>]| {
            let keys = entries.iter().map(|entry| entry.key);
            let best = keys.fold(u64::MAX, u64::min);
            heap.is_all_above(best, WIDEST).then_some(best)
        };
        let Some(best) = best_below_heap(&self.hand) else {
            return heap.append(&mut self.hand);
        };
        reach("a dive");
        let position = self.hand.iter().rposition(|entry| entry.key == best);
        self.dive = position.map(|position| self.hand.remove(position));
        let has_more_low = !self.hand.is_empty() && best_below_heap(&self.hand).is_some();
        heap.append(&mut self.hand);
        if has_more_low {
            heap.sort_lowest();
        }
    }

    /// Moves the hand to the member's heap, and returns the lowest key there.
    fn shelve(&mut self) -> u64 {
        let lowest = self.post.with_heap(|heap| {
            self.empty_hand(heap);
            self.show(self.post, heap)
        });
        self.tell_of(lowest);
        lowest
    }

    /// Moves the hand to a heap, and takes a batch from that. The hand is empty unless the heap is
    /// the member's own. A dive is the whole batch, or the start of one from another's heap. Returns
    /// whether there was an item.
    fn take_batch(&mut self, post: &Post<T>) -> bool {
        let lowest = post.with_heap(|heap| {
            self.empty_hand(heap);
            if self.dive.is_none() || !ptr::eq(post, self.post) {
                let demand = self.pace.demand(heap.len(), self.dive.is_some().into());
                heap.take(demand, &mut self.hand);
                self.disorder = if heap.is_coarse() { demand.window } else { 0 };
            }
            self.show(post, heap)
        });
        self.tell_of(lowest);
        self.hand.extend(self.dive.take());
        let Some(entry) = self.hand.last() else {
            return false;
        };
        self.since_mark = self.since_mark.saturating_add(self.hand.len());
        self.post.in_hand.store(shown(Some(entry.key)), Relaxed);
        reach_if(!ptr::eq(post, self.post), "a batch of another's");
        true
    }

    /// Shows a heap's lowest key, and returns it.
    #[inline]
    fn show(&self, post: &Post<T>, heap: &mut Heap<T>) -> u64 {
        let lowest = shown(heap.lowest(self.pace.window(heap.len())));
        post.lowest.store(lowest, Relaxed);
        lowest
    }

    #[inline]
    fn tell_of(&self, lowest: u64) {
        if lowest != NOTHING {
            self.run.queue.raw.shared().notify();
        }
    }

    /// Takes up the items from outside, and chooses the heap for the next batch.
    fn look_around(&mut self) -> &'b Post<T> {
        let queue = &self.run.queue;
        let is_slow = self.pace.is_slow();
        if is_slow {
            // Even what another's item has pushed so far, since that may run for long.
            self.rank(queue.len(), Pop::Any);
        } else if self.rank(1, Pop::Outside) > 0 {
            reach("a busy member ranked items from outside");
            self.rank(queue.len(), Pop::Outside);
        }
        // Keys within a window do not show who is behind. And each batch that changes hands leaves two
        // members working on the same cache lines.
        if !is_slow && self.since_mark < WINDOWS_BEHIND * self.disorder {
            self.until_look = LOOK_PERIOD;
            return self.post;
        }
        let own = self.shelve();
        // Members that keep abreast overtake each other all the time, which is no reason to swap.
        let behind = if is_slow { own } else { own.min(self.mark) };
        if let Some(post) = self.run.post_below(behind) {
            return post;
        }
        if !is_slow {
            self.make_way(behind);
        }
        (self.mark, self.until_look) = (own, LOOK_PERIOD);
        self.since_mark = 0;
        self.post
    }

    /// A member that has lost its core holds items that all the later ones may depend on, and work
    /// that runs ahead of those is often done twice. But it may as well be blocked, so nobody waits.
    fn make_way(&mut self, behind: u64) {
        self.post.in_hand.store(NOTHING, Relaxed);
        let is_stuck = |post: &CachePadded<Post<T>>| post.in_hand.load(Relaxed) < behind;
        while self.run.posts.iter().any(is_stuck) {
            if self.yields == YIELDS {
                return;
            }
            self.yields += 1;
            thread::yield_now();
            self.pace.restart();
        }
        self.yields = 0;
    }
}

impl<T: Send, P: Fn(&T) -> u64> Source<()> for BestMember<'_, '_, T, P> {
    fn lane(&self) -> WorkerId {
        self.next.0.id()
    }

    fn is_over(&self) -> bool {
        self.run.termination.is_over()
    }

    fn look(&mut self) -> Look {
        if self.run.has_items() {
            return Look::of(self.is_over(), false);
        }
        (self.next.0).with_owner(|owner| look_at_queue(owner, self.run.termination))
    }

    fn take(&mut self) -> Option<()> {
        (self.run.termination.go_busy() && self.refill_or_rest()).then_some(())
    }
}

/// Leaves the member's items in the queue.
impl<T: Send, P> Drop for BestMember<'_, '_, T, P> {
    fn drop(&mut self) {
        self.hand.append(&mut self.later);
        self.hand.extend(self.dive.take());
        self.next.extend(self.hand.drain(..).map(|it| it.item));
    }
}
