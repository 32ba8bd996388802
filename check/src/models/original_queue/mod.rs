//! The pending queue of the Rumur model checker: a port of its `misc/pending-queue.m`.
//!
//! Each thread has a queue, a linked list whose head and tail change in one CAS. Any thread may
//! enqueue on or dequeue from any queue, and hazard pointers guard the nodes. The port has the same
//! states and transitions as the original, and adds an assertion against use after free.

mod rules;
mod state;

use std::fmt;

use super::packed::Packed;
use pending_queue::search::{Failure, Model, Property};

use super::{Describe, Variable, Variant};
use rules::Turn;
pub use state::MAX_NODES;
use state::{Ends, Fields, Locals, Node, NodeSet, Pc};

pub const MAX_THREADS: usize = 4;

/// The words that a state of this size needs.
pub fn words(variant: Variant) -> usize {
    Fields::new(variant).layout.words()
}

pub struct OriginalQueue<const WORDS: usize> {
    variant: Variant,
    fields: Fields,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Action {
    thread: u8,
    rule: Rule,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    EnqueueStart { queue: u8 },
    DequeueStart { queue: u8 },
    Block(Pc),
    Freeze,
}

impl<const WORDS: usize> OriginalQueue<WORDS> {
    pub fn new(variant: Variant) -> Self {
        let fields = Fields::new(variant);
        assert!(fields.layout.words() <= WORDS, "the state does not fit");
        Self { variant, fields }
    }

    pub fn ends_agree(&self, state: &Packed<WORDS>) -> bool {
        let mut queues = self.fields.queues.iter().map(|&queue| state.get(queue));
        queues.all(|ends| (ends.head == Node::NULL) == (ends.tail == Node::NULL))
    }

    /// While all threads are idle, each node is queued, free or deferred.
    pub fn has_no_leak(&self, state: &Packed<WORDS>) -> bool {
        let mut threads = self.fields.threads.iter();
        threads.any(|thread| state.get(thread.pc) != Pc::Idle) || {
            let placed = self.queued(state).fold(self.spare(state), NodeSet::union);
            placed == NodeSet::first(self.variant.nodes.into())
        }
    }

    /// A node that is in a queue is not in another, nor free, nor deferred.
    pub fn has_no_double_use(&self, state: &Packed<WORDS>) -> bool {
        let mut elsewhere = self.spare(state);
        self.queued(state).all(|nodes| {
            let overlap = nodes.meets(elsewhere);
            elsewhere = elsewhere.union(nodes);
            !overlap
        })
    }

    /// The nodes that can be reached from each queue's head.
    fn queued(&self, state: &Packed<WORDS>) -> impl Iterator<Item = NodeSet> {
        self.fields.queues.iter().map(|&queue| {
            let (mut nodes, mut node) = (NodeSet::EMPTY, state.get(queue).head);
            while let Some(index) = node.index().filter(|_| !nodes.contains(node)) {
                nodes = nodes.union(NodeSet::of(node));
                node = state.get(self.fields.next[index]);
            }
            nodes
        })
    }

    /// The nodes that are free or deferred.
    fn spare(&self, state: &Packed<WORDS>) -> NodeSet {
        let deferred = self.fields.threads.iter().flat_map(|t| &t.deferred);
        let deferred = deferred.map(|&slot| NodeSet::of(state.get(slot)));
        deferred.fold(state.get(self.fields.free), NodeSet::union)
    }
}

impl<const WORDS: usize> Model for OriginalQueue<WORDS> {
    type State = Packed<WORDS>;
    type Action = Action;

    fn initial_states(&self) -> Vec<Self::State> {
        let mut state = Packed::ZERO;
        state.set(self.fields.free, NodeSet::first(self.variant.nodes.into()));
        for &queue in &self.fields.queues {
            state.set(queue, Ends::EMPTY);
        }
        for thread in &self.fields.threads {
            for &pointer in thread.deferred.iter().chain([&thread.hazard]) {
                state.set(pointer, Node::NULL);
            }
        }
        vec![state]
    }

    #[inline]
    fn actions(&self, state: &Self::State, actions: &mut Vec<Action>) {
        let threads = &self.fields.threads;
        let may_freeze = self.variant.freeze && !threads.iter().any(|t| state.get(t.frozen));
        for (thread, locals) in (0..).zip(threads) {
            let mut offer = |rule| actions.push(Action { thread, rule });
            match state.get(locals.pc) {
                Pc::Idle => {
                    for queue in 0..self.variant.threads {
                        offer(Rule::EnqueueStart { queue });
                        offer(Rule::DequeueStart { queue });
                    }
                }
                _ if state.get(locals.frozen) => {}
                pc => {
                    offer(Rule::Block(pc));
                    if may_freeze {
                        offer(Rule::Freeze);
                    }
                }
            }
        }
    }

    #[inline]
    fn apply(&self, state: &mut Self::State, action: &Action) -> Result<(), Failure> {
        let mut turn = Turn {
            state,
            fields: &self.fields,
            thread: action.thread,
            me: &self.fields.threads[usize::from(action.thread)],
            rechecks: !self.variant.bug,
        };
        match action.rule {
            Rule::EnqueueStart { queue } => turn.start_enqueue(queue),
            Rule::DequeueStart { queue } => turn.start_dequeue(queue),
            Rule::Block(pc) => turn.run(pc)?,
            Rule::Freeze => turn.state.set(turn.me.frozen, true),
        }
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, Self::State>> {
        vec![
            Property::new("head and tail agree on empty", |s| self.ends_agree(s)),
            Property::new("no memory leaks", |s| self.has_no_leak(s)),
            Property::new("no double use of nodes", |s| self.has_no_double_use(s)),
        ]
    }

    fn goals(&self) -> Vec<Property<'_, Self::State>> {
        let finished = |state: &Self::State| {
            let rests = |t: &Locals| state.get(t.frozen) || state.get(t.pc) == Pc::Idle;
            self.fields.threads.iter().all(rests)
        };
        let goal = Property::new("the running threads finish their calls", finished);
        self.variant.freeze.then_some(goal).into_iter().collect()
    }
}

impl<const WORDS: usize> Describe for OriginalQueue<WORDS> {
    fn variables(&self, state: &Self::State) -> Vec<Variable> {
        self.fields.layout.variables(state)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "thread {}: ", self.thread)?;
        match self.rule {
            Rule::EnqueueStart { queue } => write!(f, "enqueue start, on queue {queue}"),
            Rule::DequeueStart { queue } => write!(f, "dequeue start, on queue {queue}"),
            Rule::Block(pc) => pc.fmt(f),
            Rule::Freeze => f.write_str("freeze"),
        }
    }
}

/// No reachable state breaks an invariant, so these states are made up.
#[test]
fn each_invariant_can_fail() {
    let model = OriginalQueue::<2>::new(Variant {
        threads: 2,
        nodes: 1,
        ..Variant::default()
    });
    let (fields, node) = (&model.fields, Node::at(0));
    let holding = |state| Vec::from_iter(model.invariants().iter().map(|i| i.holds(&state)));

    let mut half_empty = model.initial_states()[0];
    let (head, tail) = (Node::NULL, node);
    half_empty.set(fields.queues[1], Ends { head, tail });
    assert_eq!(holding(half_empty), [false, true, true]);

    let mut state = model.initial_states()[0];
    state.set(fields.free, NodeSet::EMPTY);
    assert_eq!(holding(state), [true, false, true]);

    state.set(fields.queues[0], Ends::both(node));
    assert_eq!(holding(state), [true; 3]);
    let mut also = [state; 3];
    also[0].set(fields.queues[1], Ends::both(node));
    also[1].set(fields.free, NodeSet::of(node));
    also[2].set(fields.threads[1].deferred[1], node);
    assert_eq!(also.map(holding), [[true, true, false]; 3]);
}
