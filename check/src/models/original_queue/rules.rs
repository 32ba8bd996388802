//! The Murphi model's rules, under their own numbers. A local keeps its stale value for exactly as
//! long as it does there, because that decides how many states there are.

use super::super::packed::{Field, Packed, Value};
use pending_queue::search::{Failure, ensure};

use super::state::Pc::{self, *};
use super::state::{Ends, Fields, Locals, Maybe, Node, NodeSet};

/// One thread, about to take one step.
pub struct Turn<'a, const WORDS: usize> {
    pub state: &'a mut Packed<WORDS>,
    pub fields: &'a Fields,
    pub thread: u8,
    pub me: &'a Locals,
    /// Whether the ends are loaded again after a hazard is published. `--bug` leaves that out.
    pub rechecks: bool,
}

impl<const WORDS: usize> Turn<'_, WORDS> {
    pub fn start_enqueue(&mut self, queue: u8) {
        let Some((node, still_free)) = self.get(self.fields.free).split_first() else {
            return;
        };
        self.set(self.fields.free, still_free);
        self.set(self.next_of(node).expect("it is allocated"), Node::NULL);
        self.set(self.me.queue, queue);
        self.set(self.me.n, node);
        self.set(self.me.pc, Enqueue2);
    }

    pub fn start_dequeue(&mut self, queue: u8) {
        self.set(self.me.queue, queue);
        self.set(self.me.ends, self.get(self.queue()));
        self.set(self.me.pc, Dequeue3);
    }

    #[inline]
    pub fn run(&mut self, pc: Pc) -> Result<(), Failure> {
        let (me, ends) = (self.me, self.get(self.me.ends));
        let Ends { head, tail } = ends;
        let next_pc = match pc {
            Idle => unreachable!("an idle thread is in no block"),

            Enqueue2 => self.load(me.ends, Enqueue3),
            Enqueue3 if tail == Node::NULL => {
                ensure(head == Node::NULL, "the tail is null but the head is not")?;
                let new = Ends::both(self.get(me.n));
                self.set(me.new, new);
                if self.swing(ends, new) {
                    self.finish()
                } else {
                    self.load(me.ends, Enqueue3)
                }
            }
            Enqueue3 => self.hazard(tail, Enqueue4)?,
            Enqueue4 if self.has_changed(ends) => self.load(me.ends_check, Enqueue5),
            Enqueue4 => self.load(me.ends_check, Enqueue6),
            Enqueue5 | Enqueue10 => self.start_over(tail, Enqueue3)?,
            Enqueue6 => {
                let next = self.next_of(tail)?;
                if self.get(next) == Node::NULL {
                    self.set(next, self.get(me.n));
                    Enqueue8
                } else {
                    Enqueue7
                }
            }
            Enqueue7 => self.unhazard(tail, Enqueue3)?,
            Enqueue8 => {
                let tail = self.get(me.n);
                self.set(me.new, Ends { head, tail });
                if self.swing(ends, Ends { head, tail }) {
                    Enqueue11
                } else {
                    self.load(me.ends_check, Enqueue9)
                }
            }
            Enqueue9 => {
                let next = self.next_of(tail)?;
                ensure(self.get(next) == self.get(me.n), "a link cannot be undone")?;
                self.set(next, Node::NULL);
                Enqueue10
            }
            Enqueue11 => {
                self.unhazard(tail, Idle)?;
                self.finish()
            }

            Dequeue2 => self.load(me.ends, Dequeue3),
            Dequeue3 if head == Node::NULL => self.try_next_queue(),
            Dequeue3 => self.hazard(head, Dequeue4)?,
            Dequeue4 if self.has_changed(ends) => self.load(me.ends_check, Dequeue5),
            // Here `ends_check` is undefined already, and stays so.
            Dequeue4 => Dequeue6,
            Dequeue5 => self.start_over(head, Dequeue2)?,
            Dequeue6 => {
                let mut new = Ends::EMPTY;
                if head != tail {
                    let head = self.get(self.next_of(head)?);
                    new = Ends { head, tail };
                }
                self.set(me.new, new);
                Dequeue7
            }
            Dequeue7 => {
                let won = self.swing(ends, self.get(me.new));
                self.set(me.new, Ends::UNDEFINED);
                if won {
                    let tail = Node::UNDEFINED;
                    self.set(me.ends, Ends { head, tail });
                    Dequeue8
                } else {
                    self.load(me.ends_check, Dequeue5)
                }
            }
            Dequeue8 => self.unhazard(head, Reclaim1)?,

            Reclaim1 => {
                ensure(head != Node::NULL, "a null pointer is reclaimed")?;
                let hazard = self.get(me.hazard);
                ensure(hazard == Node::NULL, "a thread reclaims under a hazard")?;
                self.scan_deferred_from(0)
            }
            Reclaim2 => {
                let node = self.get(self.deferred_slot()?);
                ensure(node != Node::NULL, "an empty deferred slot is scanned")?;
                self.scan(node, me.j, Reclaim2, Reclaim3)?
            }
            Reclaim3 => {
                if !self.defined(me.conflict)? {
                    let slot = self.deferred_slot()?;
                    self.free(self.get(slot))?;
                    self.set(slot, Node::NULL);
                }
                self.scan_deferred_from(self.defined(me.i)?)
            }
            Reclaim4 => self.scan(head, me.i, Reclaim4, Reclaim5)?,
            Reclaim5 => {
                if self.defined(me.conflict)? {
                    self.defer(head)?;
                } else {
                    self.free(head)?;
                }
                self.finish()
            }
        };
        self.set(me.pc, next_pc);
        Ok(())
    }

    fn get<T: Value>(&self, field: Field<T>) -> T {
        self.state.get(field)
    }

    fn set<T: Value>(&mut self, field: Field<T>, value: T) {
        self.state.set(field, value);
    }

    fn defined<T: Value>(&self, field: Field<Maybe<T>>) -> Result<T, Failure> {
        let value = self.get(field).0;
        value.ok_or_else(|| Failure::new("an undefined value is read"))
    }

    fn threads(&self) -> u8 {
        self.fields.threads.len() as u8
    }

    /// The queue that this thread is working on.
    fn queue(&self) -> Field<Ends> {
        self.fields.queues[usize::from(self.get(self.me.queue))]
    }

    fn load(&mut self, into: Field<Ends>, then: Pc) -> Pc {
        self.set(into, self.get(self.queue()));
        then
    }

    fn has_changed(&self, ends: Ends) -> bool {
        self.rechecks && self.get(self.queue()) != ends
    }

    /// The double-word CAS.
    fn swing(&mut self, expected: Ends, new: Ends) -> bool {
        let won = self.get(self.queue()) == expected;
        if won {
            self.set(self.queue(), new);
        }
        won
    }

    /// Follows a pointer.
    fn next_of(&self, node: Node) -> Result<Field<Node>, Failure> {
        ensure(!self.get(self.fields.free).contains(node), "use after free")?;
        let next = node.index().map(|index| self.fields.next[index]);
        next.ok_or_else(|| Failure::new("a null pointer is followed"))
    }

    fn hazard(&mut self, node: Node, then: Pc) -> Result<Pc, Failure> {
        let held = self.get(self.me.hazard);
        ensure(held == Node::NULL, "a thread holds two hazards")?;
        self.set(self.me.hazard, node);
        Ok(then)
    }

    fn unhazard(&mut self, node: Node, then: Pc) -> Result<Pc, Failure> {
        let held = self.get(self.me.hazard);
        ensure(held != Node::NULL, "a hazard is released but none is held")?;
        ensure(held == node, "the wrong hazard is released")?;
        self.set(self.me.hazard, Node::NULL);
        Ok(then)
    }

    /// Releases the hazard, and takes the ends last seen for the next try.
    fn start_over(&mut self, guarded: Node, then: Pc) -> Result<Pc, Failure> {
        self.set(self.me.ends, self.get(self.me.ends_check));
        self.set(self.me.ends_check, Ends::UNDEFINED);
        self.unhazard(guarded, then)
    }

    fn try_next_queue(&mut self) -> Pc {
        let attempts = self.get(self.me.attempts) + 1;
        if attempts == self.threads() {
            return self.finish();
        }
        let queue = (self.get(self.me.queue) + 1) % self.threads();
        self.set(self.me.attempts, attempts);
        self.set(self.me.queue, queue);
        Dequeue2
    }

    fn deferred_slot(&self) -> Result<Field<Node>, Failure> {
        let slot = self.me.deferred.get(usize::from(self.defined(self.me.i)?));
        let slot = slot.ok_or_else(|| Failure::new("there is no such deferred slot"))?;
        Ok(*slot)
    }

    /// Starts a scan of the hazards for the first deferred node from slot `from` on, or else for
    /// the node that was dequeued.
    fn scan_deferred_from(&mut self, from: u8) -> Pc {
        let is_used = |&i: &u8| self.get(self.me.deferred[usize::from(i)]) != Node::NULL;
        let used = (from..self.threads()).find(is_used);
        self.set(self.me.conflict, Maybe(Some(false)));
        self.set(self.me.i, Maybe(used.or(Some(0))));
        self.set(self.me.j, Maybe(used.and(Some(0))));
        if used.is_some() { Reclaim2 } else { Reclaim4 }
    }

    /// Compares `node` with the hazard of the thread that `cursor` names, and moves the cursor on.
    fn scan(
        &mut self,
        node: Node,
        cursor: Field<Maybe<u8>>,
        again: Pc,
        done: Pc,
    ) -> Result<Pc, Failure> {
        let other = self.defined(cursor)?;
        ensure(other < self.threads(), "there is no such thread")?;
        let hazard = self.get(self.fields.threads[usize::from(other)].hazard);
        let mut next = Some(other + 1).filter(|&next| next < self.threads());
        if other == self.thread {
            ensure(hazard == Node::NULL, "a thread scans under a hazard")?;
        } else if hazard == node {
            self.set(self.me.conflict, Maybe(Some(true)));
            next = None;
        }
        self.set(cursor, Maybe(next));
        Ok(if next.is_some() { again } else { done })
    }

    fn defer(&mut self, node: Node) -> Result<(), Failure> {
        let mut slots = self.me.deferred.iter();
        let slot = slots.find(|&&slot| self.get(slot) == Node::NULL);
        let slot =
            slot.ok_or_else(|| Failure::new("more nodes are deferred than threads exist"))?;
        self.set(*slot, node);
        Ok(())
    }

    fn free(&mut self, node: Node) -> Result<(), Failure> {
        let free = self.get(self.fields.free);
        ensure(!free.contains(node), "a free node is freed")?;
        self.set(self.fields.free, free.union(NodeSet::of(node)));
        Ok(())
    }

    /// Ends the call, and undefines its locals.
    fn finish(&mut self) -> Pc {
        let me = self.me;
        for ends in [me.ends, me.ends_check, me.new] {
            self.set(ends, Ends::UNDEFINED);
        }
        self.set(me.n, Node::UNDEFINED);
        self.set(me.queue, 0);
        self.set(me.attempts, 0);
        self.set(me.i, Maybe(None));
        self.set(me.j, Maybe(None));
        self.set(me.conflict, Maybe(None));
        Idle
    }
}
