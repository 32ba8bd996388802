//! Lamport's single-decree Paxos.
//!
//! Each thread is a proposer, whose number is both its ballot and the value that it would like. Each
//! node is an acceptor. Messages arrive once, in any order. With `--bug`, a proposer ignores the
//! votes that it is told of.
//!
//! The state is written plainly, with vectors and sets, and is not packed.

use std::collections::BTreeSet;
use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, variable};

pub struct Paxos(pub Variant);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    proposers: Vec<Proposer>,
    acceptors: Vec<Acceptor>,
    network: BTreeSet<Message>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Proposer {
    has_begun: bool,
    /// The acceptors that have promised, until they are a majority.
    promises: BTreeSet<u8>,
    /// The latest vote that those told of.
    latest: Option<Vote>,
    proposal: Option<u8>,
    /// The acceptors that have voted for the proposal, whether or not the proposer knows.
    voters: BTreeSet<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Acceptor {
    promised: Option<u8>,
    vote: Option<Vote>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Vote {
    ballot: u8,
    value: u8,
}

/// A message between the proposer of a ballot and an acceptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Message {
    ballot: u8,
    acceptor: u8,
    body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Body {
    Prepare,
    Promise(Option<Vote>),
    Accept(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Begin { ballot: u8 },
    Deliver(Message),
}

impl State {
    /// Drops the messages that would be ignored, now and from now on.
    fn drop_stale_messages(&mut self) {
        self.network.retain(|message| {
            let promised = self.acceptors[usize::from(message.acceptor)].promised;
            let proposal = self.proposers[usize::from(message.ballot)].proposal;
            match message.body {
                Body::Prepare => promised < Some(message.ballot),
                Body::Promise(_) => proposal.is_none(),
                Body::Accept(_) => promised <= Some(message.ballot),
            }
        });
    }
}

impl Paxos {
    fn is_majority(&self, acceptors: &BTreeSet<u8>) -> bool {
        2 * acceptors.len() > self.0.nodes.into()
    }

    /// The value of each ballot for which a majority has voted.
    fn chosen(&self, state: &State) -> impl Iterator<Item = u8> {
        let winners = state
            .proposers
            .iter()
            .filter(|p| self.is_majority(&p.voters));
        winners.filter_map(|proposer| proposer.proposal)
    }

    fn broadcast(&self, network: &mut BTreeSet<Message>, ballot: u8, body: Body) {
        network.extend((0..self.0.nodes).map(|acceptor| Message {
            ballot,
            acceptor,
            body,
        }));
    }

    fn deliver(&self, state: &mut State, message: Message) {
        let ballot = message.ballot;
        let proposer = &mut state.proposers[usize::from(ballot)];
        let acceptor = &mut state.acceptors[usize::from(message.acceptor)];
        state.network.remove(&message);
        match message.body {
            Body::Prepare => {
                acceptor.promised = Some(ballot);
                let body = Body::Promise(acceptor.vote);
                state.network.insert(Message { body, ..message });
            }
            Body::Promise(vote) => {
                proposer.promises.insert(message.acceptor);
                proposer.latest = proposer.latest.max(vote);
                if self.is_majority(&proposer.promises) {
                    proposer.promises.clear();
                    let heeded = proposer.latest.take().filter(|_| !self.0.bug);
                    let value = heeded.map_or(ballot, |vote| vote.value);
                    proposer.proposal = Some(value);
                    self.broadcast(&mut state.network, ballot, Body::Accept(value));
                }
            }
            Body::Accept(value) => {
                acceptor.promised = Some(ballot);
                acceptor.vote = Some(Vote { ballot, value });
                proposer.voters.insert(message.acceptor);
            }
        }
    }
}

impl Model for Paxos {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        vec![State {
            proposers: vec![Proposer::default(); self.0.threads.into()],
            acceptors: vec![Acceptor::default(); self.0.nodes.into()],
            network: BTreeSet::new(),
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        let waiting = (0..).zip(&state.proposers).filter(|(_, p)| !p.has_begun);
        actions.extend(waiting.map(|(ballot, _)| Action::Begin { ballot }));
        actions.extend(state.network.iter().copied().map(Action::Deliver));
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        match *action {
            Action::Begin { ballot } => {
                state.proposers[usize::from(ballot)].has_begun = true;
                self.broadcast(&mut state.network, ballot, Body::Prepare);
            }
            Action::Deliver(message) => self.deliver(state, message),
        }
        state.drop_stale_messages();
        Ok(())
    }

    /// No message is lost, so the highest ballot wins if no other has.
    fn is_end(&self, state: &State) -> bool {
        self.chosen(state).next().is_some()
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("at most one value is chosen", |state| {
            let mut chosen = self.chosen(state);
            let first = chosen.next();
            chosen.all(|value| Some(value) == first)
        })]
    }

    fn sometimes(&self) -> Vec<Property<'_, State>> {
        let property = |value| {
            let name = format!("value {value} is chosen");
            Property::new(name, move |s| self.chosen(s).any(|each| each == value))
        };
        (0..self.0.threads).map(property).collect()
    }
}

impl Describe for Paxos {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let mut variables = Vec::new();
        let mut show = |name, value: &dyn fmt::Debug| {
            variables.push(variable(name, format!("{value:?}")));
        };
        for (n, proposer) in state.proposers.iter().enumerate() {
            show(format!("proposer[{n}].has_begun"), &proposer.has_begun);
            show(format!("proposer[{n}].promises"), &proposer.promises);
            show(format!("proposer[{n}].latest"), &proposer.latest);
            show(format!("proposer[{n}].proposal"), &proposer.proposal);
            show(format!("proposer[{n}].voters"), &proposer.voters);
            let messages = state.network.iter().filter(|m| usize::from(m.ballot) == n);
            let messages = Vec::from_iter(messages.map(|m| (m.acceptor, m.body)));
            show(format!("ballot[{n}].messages"), &messages);
        }
        for (n, acceptor) in state.acceptors.iter().enumerate() {
            show(format!("acceptor[{n}].promised"), &acceptor.promised);
            show(format!("acceptor[{n}].vote"), &acceptor.vote);
        }
        variables
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Message {
            ballot,
            acceptor,
            body,
        } = match *self {
            Self::Begin { ballot } => return write!(f, "proposer {ballot}: begin its ballot"),
            Self::Deliver(message) => message,
        };
        match body {
            Body::Prepare => write!(f, "acceptor {acceptor}: hear of ballot {ballot}"),
            Body::Promise(_) => write!(f, "proposer {ballot}: hear acceptor {acceptor}'s promise"),
            Body::Accept(value) => {
                write!(
                    f,
                    "acceptor {acceptor}: hear that ballot {ballot} proposes {value}"
                )
            }
        }
    }
}
