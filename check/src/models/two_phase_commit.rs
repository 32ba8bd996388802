//! Two-phase commit, after Gray and Lamport's "Consensus on Transaction Commit".
//!
//! Each thread is a resource manager. A message stays in the network, and may be received any
//! number of times. With `--bug`, the coordinator commits while one vote is still missing.
//!
//! The state is written plainly, with vectors and a set, and is not packed.

use std::collections::BTreeSet;
use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, variable};

pub struct TwoPhaseCommit(pub Variant);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    managers: Vec<Phase>,
    coordinator: Phase,
    /// The managers that the coordinator knows to be prepared.
    votes: Vec<bool>,
    network: BTreeSet<Message>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Phase {
    Working,
    Prepared,
    Committed,
    Aborted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Message {
    Prepared(usize),
    Commit,
    Abort,
}

/// The number is a manager's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Commit,
    Abort,
    CountVote(usize),
    Prepare(usize),
    GiveUp(usize),
    HearCommit(usize),
    HearAbort(usize),
}

impl State {
    fn all_are(&self, phase: Phase) -> bool {
        self.managers.iter().all(|&each| each == phase)
    }
}

impl Model for TwoPhaseCommit {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        vec![State {
            managers: vec![Phase::Working; self.0.threads.into()],
            coordinator: Phase::Working,
            votes: vec![false; self.0.threads.into()],
            network: BTreeSet::new(),
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        let is_undecided = state.coordinator == Phase::Working;
        if is_undecided {
            let missing = state.votes.iter().filter(|&&vote| !vote).count();
            actions.extend((missing <= self.0.bug.into()).then_some(Action::Commit));
            actions.push(Action::Abort);
        }
        let was_sent = |message| state.network.contains(&message);
        let (commit, abort) = (was_sent(Message::Commit), was_sent(Message::Abort));
        for (manager, &phase) in state.managers.iter().enumerate() {
            if is_undecided && was_sent(Message::Prepared(manager)) {
                actions.push(Action::CountVote(manager));
            }
            if phase == Phase::Working {
                actions.extend([Action::Prepare(manager), Action::GiveUp(manager)]);
            }
            actions.extend(commit.then_some(Action::HearCommit(manager)));
            actions.extend(abort.then_some(Action::HearAbort(manager)));
        }
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        match *action {
            Action::Commit => {
                state.coordinator = Phase::Committed;
                state.network.insert(Message::Commit);
            }
            Action::Abort => {
                state.coordinator = Phase::Aborted;
                state.network.insert(Message::Abort);
            }
            Action::CountVote(manager) => state.votes[manager] = true,
            Action::Prepare(manager) => {
                state.managers[manager] = Phase::Prepared;
                state.network.insert(Message::Prepared(manager));
            }
            Action::GiveUp(manager) | Action::HearAbort(manager) => {
                state.managers[manager] = Phase::Aborted;
            }
            Action::HearCommit(manager) => state.managers[manager] = Phase::Committed,
        }
        Ok(())
    }

    fn is_end(&self, state: &State) -> bool {
        state.all_are(state.coordinator)
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("the managers agree", |state: &State| {
            !state.managers.contains(&Phase::Committed) || !state.managers.contains(&Phase::Aborted)
        })]
    }

    fn sometimes(&self) -> Vec<Property<'_, State>> {
        vec![
            Property::new("all commit", |s: &State| s.all_are(Phase::Committed)),
            Property::new("all abort", |s: &State| s.all_are(Phase::Aborted)),
        ]
    }

    /// Sorts the managers by all that the state says of each.
    fn canonicalize(&self, state: &mut State) {
        if !self.0.symmetry {
            return;
        }
        let take = |manager| {
            let has_sent = state.network.remove(&Message::Prepared(manager));
            (state.managers[manager], state.votes[manager], has_sent)
        };
        let mut managers = Vec::from_iter((0..state.managers.len()).map(take));
        managers.sort_unstable();
        for (manager, (phase, vote, has_sent)) in managers.into_iter().enumerate() {
            (state.managers[manager], state.votes[manager]) = (phase, vote);
            (state.network).extend(has_sent.then_some(Message::Prepared(manager)));
        }
    }
}

impl Describe for TwoPhaseCommit {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let mut variables = vec![
            variable("coordinator", format!("{:?}", state.coordinator)),
            variable("votes", format!("{:?}", state.votes)),
            variable("network", format!("{:?}", state.network)),
        ];
        for (manager, phase) in state.managers.iter().enumerate() {
            variables.push(variable(
                format!("manager[{manager}]"),
                format!("{phase:?}"),
            ));
        }
        variables
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Commit => f.write_str("coordinator: commit"),
            Self::Abort => f.write_str("coordinator: abort"),
            Self::CountVote(n) => write!(f, "coordinator: count the vote of manager {n}"),
            Self::Prepare(n) => write!(f, "manager {n}: prepare"),
            Self::GiveUp(n) => write!(f, "manager {n}: give up"),
            Self::HearCommit(n) => write!(f, "manager {n}: hear of the commit"),
            Self::HearAbort(n) => write!(f, "manager {n}: hear of the abort"),
        }
    }
}
