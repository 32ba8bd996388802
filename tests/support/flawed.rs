//! Ordinary models with the mistakes that could make a search say `Ok` wrongly.

use std::hash::{Hash, Hasher};

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

/// A binary tree of `leaves`, numbered from 1. One leaf in `period` has a marked twin, which comes a
/// level later and breaks the invariant.
pub struct Twins {
    pub leaves: u32,
    pub period: u32,
}

/// Its `Hash` leaves out the mark.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Twin {
    node: u32,
    is_marked: bool,
}

impl Hash for Twin {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.node.hash(hasher);
    }
}

impl Model for Twins {
    type State = Twin;
    type Action = Twin;

    fn initial_states(&self) -> Vec<Twin> {
        let (node, is_marked) = (1, false);
        vec![Twin { node, is_marked }]
    }

    fn actions(&self, &Twin { node, .. }: &Twin, actions: &mut Vec<Twin>) {
        let to = |node, is_marked| Twin { node, is_marked };
        if node < self.leaves {
            actions.extend([to(2 * node, false), to(2 * node + 1, false)]);
        } else if node % self.period == 0 {
            actions.push(to(node, true));
        }
    }

    fn apply(&self, state: &mut Twin, to: &Twin) -> Result<(), Failure> {
        state.clone_from(to);
        Ok(())
    }

    fn is_end(&self, _: &Twin) -> bool {
        true
    }

    fn invariants(&self) -> Vec<Property<'_, Twin>> {
        vec![Property::new("unmarked", |state: &Twin| !state.is_marked)]
    }
}

/// A binary tree of `size` nodes, numbered from 1. Those for which `is_rare` holds get the `oddity`,
/// and the grandchildren of one that has it break the invariant.
pub struct Rare {
    pub size: u32,
    pub is_rare: fn(u32) -> bool,
    pub oddity: Oddity,
}

/// What serde does not carry through postcard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Oddity {
    Skipped,
    SkippedIf,
    Untagged,
    Flattened,
}

/// Its `Hash` is that of the node alone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Odd {
    node: u32,
    #[serde(skip)]
    skipped: bool,
    #[serde(skip_serializing_if = "is_set")]
    skipped_if: bool,
    untagged: Option<Untagged>,
    flattened: Option<Flattened>,
    generations: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(u8),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Flattened {
    #[serde(flatten)]
    inner: Inner,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Inner {
    number: u8,
}

fn is_set(flag: &bool) -> bool {
    *flag
}

impl Hash for Odd {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.node.hash(hasher);
    }
}

impl Odd {
    fn plain(node: u32, generations: u8) -> Self {
        Self {
            node,
            generations,
            ..Self::default()
        }
    }
}

impl Model for Rare {
    type State = Odd;
    type Action = u32;

    fn initial_states(&self) -> Vec<Odd> {
        vec![Odd::plain(1, 0)]
    }

    fn actions(&self, state: &Odd, children: &mut Vec<u32>) {
        children.extend(2 * state.node..(2 * state.node + 2).min(self.size + 1));
    }

    fn apply(&self, state: &mut Odd, &child: &u32) -> Result<(), Failure> {
        let is_heir = *state != Odd::plain(state.node, 0);
        *state = Odd::plain(child, state.generations + u8::from(is_heir));
        match Some(self.oddity).filter(|_| (self.is_rare)(child)) {
            Some(Oddity::Skipped) => state.skipped = true,
            Some(Oddity::SkippedIf) => state.skipped_if = true,
            Some(Oddity::Untagged) => state.untagged = Some(Untagged::Number(1)),
            Some(Oddity::Flattened) => state.flattened = Some(Flattened::default()),
            None => {}
        }
        Ok(())
    }

    fn is_end(&self, _: &Odd) -> bool {
        true
    }

    fn invariants(&self) -> Vec<Property<'_, Odd>> {
        vec![Property::new("no heir", |it: &Odd| it.generations < 2)]
    }
}

impl Oddity {
    pub const ALL: [Self; 4] = [
        Self::Skipped,
        Self::SkippedIf,
        Self::Untagged,
        Self::Flattened,
    ];

    /// Some words that its error must have.
    pub fn words(self) -> &'static str {
        match self {
            Self::Skipped => "leave out a field",
            _ => "`untagged`, `tag`, `flatten`",
        }
    }
}

/// It counts up from 0, and fails at 5 with a message that is never the same.
#[derive(Default)]
pub struct Wordy(std::sync::atomic::AtomicU32);

impl Model for Wordy {
    type State = u32;
    type Action = ();

    fn initial_states(&self) -> Vec<u32> {
        vec![0]
    }

    fn actions(&self, _: &u32, actions: &mut Vec<()>) {
        actions.push(());
    }

    fn apply(&self, count: &mut u32, (): &()) -> Result<(), Failure> {
        *count += 1;
        if *count < 5 {
            return Ok(());
        }
        let call = self.0.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        Err(Failure::new(format!("failure {call}")))
    }
}

impl Wordy {
    #[track_caller]
    pub fn assert_is_caught_in(report: &pending_queue::search::Report<u32, ()>) {
        let violation = report.verdict.violation().expect("it fails");
        assert!(
            violation
                .fault
                .to_string()
                .starts_with("assertion failed: failure ")
        );
        assert_eq!(violation.trace.steps.len(), 5);
    }
}
