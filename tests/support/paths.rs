//! Random graphs, on which every kind of shortest path is compared with Bellman and Ford's.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use pending_queue::paths::{Cost, CostLimit, PathSearch, Stopped};

use crate::input::{Input, Reached};

/// `idastar` may try every path, so it gets only the graphs with no more nodes than this.
const FEW_NODES: usize = 9;

/// A node of the graph. `M` may own memory, which threads treat differently.
#[derive(Clone, Debug, PartialEq, Eq)]
struct State<M> {
    node: usize,
    /// All that the hash sees of it.
    hashed: usize,
    memory: M,
}

impl<M> Hash for State<M> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.hashed.hash(hasher);
    }
}

/// A user's cost, with no rank.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
struct Unranked(u32);

impl From<u32> for Unranked {
    fn from(cost: u32) -> Self {
        Self(cost)
    }
}

impl Cost for Unranked {
    const ZERO: Self = Self(0);

    fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }
}

#[derive(Clone, Copy)]
struct Edge {
    to: usize,
    cost: u32,
}

#[derive(Clone)]
struct Graph {
    edges: Vec<Vec<Edge>>,
    starts: Vec<usize>,
    is_goal: Vec<bool>,
}

impl Graph {
    fn new(input: &mut Input<'_>) -> Self {
        let most = input.pick(&[FEW_NODES, 40, 256]);
        let nodes = 1 + input.below(most);
        let costs = input.pick(&[2, 10, 256]);
        let scale = input.pick(&[1, 1000]);
        let degrees = input.pick(&[3, 6]);
        let starts = Vec::from_iter((0..input.pick(&[1, 1, 3, 0])).map(|_| input.below(nodes)));
        let mut is_goal = vec![false; nodes];
        for _ in 0..input.below(4) {
            is_goal[input.below(nodes)] = true;
        }
        let edge = |input: &mut Input<'_>| Edge {
            to: input.below(nodes),
            cost: scale * input.below(costs) as u32,
        };
        let edges = (0..nodes).map(|_| (0..input.below(degrees)).map(|_| edge(input)).collect());
        Self {
            edges: edges.collect(),
            starts,
            is_goal,
        }
    }

    fn with_unit_costs(&self) -> Self {
        let mut graph = self.clone();
        (graph.edges.iter_mut().flatten()).for_each(|edge| edge.cost = 1);
        graph
    }

    /// Each node's least cost from a source, or to one if `is_backwards`.
    fn least_costs(&self, sources: &[usize], is_backwards: bool) -> Vec<Option<u32>> {
        let mut least = vec![None; self.edges.len()];
        sources.iter().for_each(|&source| least[source] = Some(0));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (node, edges) in self.edges.iter().enumerate() {
                for edge in edges {
                    let (from, to) = if is_backwards {
                        (edge.to, node)
                    } else {
                        (node, edge.to)
                    };
                    let Some(cost) = least[from].map(|it| it + edge.cost) else {
                        continue;
                    };
                    if least[to].is_none_or(|known| cost < known) {
                        least[to] = Some(cost);
                        has_changed = true;
                    }
                }
            }
        }
        least
    }

    fn goals(&self) -> Vec<usize> {
        Vec::from_iter((0..self.edges.len()).filter(|&node| self.is_goal[node]))
    }

    /// The least cost of a goal.
    fn answer(&self) -> Option<u32> {
        let least = self.least_costs(&self.starts, false);
        self.goals()
            .into_iter()
            .filter_map(|goal| least[goal])
            .min()
    }

    /// Panics unless `path` follows edges from a start.
    fn cost_of<M>(&self, path: &[State<M>]) -> u32 {
        assert!(self.starts.contains(&path[0].node));
        let step = |pair: &[State<M>]| {
            let edges = self.edges[pair[0].node].iter();
            let costs = edges.filter(|it| it.to == pair[1].node).map(|it| it.cost);
            costs.min().expect("the path follows an edge")
        };
        path.windows(2).map(step).sum()
    }
}

/// A graph, and how to search it.
struct Case {
    graph: Graph,
    /// Never too high, but each falls short by a random amount.
    estimates: Vec<u32>,
    /// How many hashes the states have.
    hashes: usize,
    threads: usize,
    is_shrunk: bool,
    max_states: usize,
    max_cost: Option<u32>,
}

impl Case {
    fn new(input: &mut Input<'_>) -> Self {
        let threads = input.pick(&[1, 2, 3, 5]);
        let is_shrunk = !input.one_in(8);
        let hashes = input.pick(&[256, 256, 3, 1]);
        let max_states = input.one_in(4).then(|| input.below(64));
        let max_cost = input.one_in(4).then(|| input.below(20) as u32);
        let graph = Graph::new(input);
        let remaining = graph.least_costs(&graph.goals(), true).into_iter();
        let estimates = remaining.map(|cost| cost.unwrap_or(5000) * input.pick(&[0, 1, 2, 2]) / 2);
        Self {
            estimates: estimates.collect(),
            graph,
            hashes,
            threads,
            is_shrunk,
            max_states: max_states.unwrap_or(usize::MAX),
            max_cost,
        }
    }

    fn allows(&self, cost: &u32) -> bool {
        self.max_cost.is_none_or(|most| *cost <= most)
    }
}

/// The searches of one case, with states that have an `M` and costs of type `C`.
struct Trial<'c, M, C> {
    case: &'c Case,
    caller: thread::ThreadId,
    had_help: AtomicBool,
    types: PhantomData<(M, C)>,
}

type Found<M, C> = Result<Option<(Vec<State<M>>, C)>, Stopped>;

impl<'c, M, C> Trial<'c, M, C>
where
    M: Clone + Debug + Eq + From<usize> + Send + Sync,
    C: Cost + Debug + From<u32>,
{
    fn run(case: &'c Case) -> Reached {
        let trial = Self {
            case,
            caller: thread::current().id(),
            had_help: AtomicBool::new(false),
            types: PhantomData,
        };
        let mut reached = match case.max_cost {
            None => trial.check_all(|| trial.search(), trial.search()),
            Some(most) => trial.check_all(
                || trial.search().max_cost(C::from(most)),
                trial.search().max_cost(most as usize),
            ),
        };
        reached.extend(trial.had_help.into_inner().then_some("a second thread"));
        reached
    }

    fn state(&self, node: usize) -> State<M> {
        State {
            node,
            hashed: node % self.case.hashes,
            memory: M::from(node),
        }
    }

    fn search(&self) -> PathSearch<'static, State<M>> {
        let starts = self.case.graph.starts.iter().map(|&it| self.state(it));
        let search = PathSearch::new(starts).threads(self.case.threads);
        let search = search.max_states(self.case.max_states);
        if self.case.is_shrunk {
            search.shrunk()
        } else {
            search
        }
    }

    fn steps(&self, state: &State<M>) -> Vec<(State<M>, C)> {
        if thread::current().id() != self.caller {
            self.had_help.store(true, Relaxed);
        } else if self.case.threads > 1 && !self.had_help.load(Relaxed) {
            // Or the search would be over before any other thread had started.
            thread::yield_now();
        }
        let edges = self.case.graph.edges[state.node].iter();
        Vec::from_iter(edges.map(|edge| (self.state(edge.to), C::from(edge.cost))))
    }

    fn check_all<L: CostLimit<C>>(
        &self,
        search: impl Fn() -> PathSearch<'static, State<M>, L>,
        by_steps: PathSearch<'static, State<M>, impl CostLimit<usize>>,
    ) -> Reached {
        let graph = &self.case.graph;
        let steps = |state: &State<M>| self.steps(state);
        let estimate = |state: &State<M>| C::from(self.case.estimates[state.node]);
        let is_goal = |state: &State<M>| graph.is_goal[state.node];

        let by_astar = search().astar(steps, estimate, is_goal);
        let astar_had_help = self.had_help.load(Relaxed);
        if self.case.threads == 1 {
            assert_eq!(search().astar(steps, estimate, is_goal), by_astar);
        }
        let by_bfs = by_steps.bfs(|it| steps(it).into_iter().map(|step| step.0), is_goal);
        let with_length = |path: Vec<_>| (path.clone(), C::from(path.len() as u32 - 1));
        let mut reached = Reached::from([
            self.check(graph, by_astar),
            self.check(graph, search().dijkstra(steps, is_goal)),
            self.check(
                &graph.with_unit_costs(),
                by_bfs.map(|it| it.map(with_length)),
            ),
        ]);
        reached.extend(astar_had_help.then_some("a second thread in astar"));
        if graph.edges.len() <= FEW_NODES {
            match search().idastar(steps, estimate, is_goal) {
                Err(Stopped::MaxStates) => assert!(self.case.max_states < usize::MAX),
                found => _ = self.check(graph, found),
            }
            reached.insert("idastar");
        }
        self.check_reach(search());
        reached
    }

    /// The least cost of each state that the limit on the cost lets in.
    fn least_costs(&self, graph: &Graph) -> Vec<Option<u32>> {
        let least = graph.least_costs(&graph.starts, false).into_iter();
        Vec::from_iter(least.map(|cost| cost.filter(|it| self.case.allows(it))))
    }

    /// Returns the name of the outcome.
    fn check(&self, graph: &Graph, found: Found<M, C>) -> &'static str {
        let answer = graph.answer().filter(|it| self.case.allows(it));
        match found {
            Ok(Some((path, cost))) => {
                assert_eq!(Some(cost), answer.map(C::from));
                assert_eq!(Some(graph.cost_of(&path)), answer);
                assert!(graph.is_goal[path[path.len() - 1].node]);
                if path.len() == 1 {
                    "a start that is a goal"
                } else {
                    "a path"
                }
            }
            Ok(None) => {
                assert_eq!(answer, None);
                if graph.answer().is_some() {
                    "a goal that costs too much"
                } else {
                    "no path"
                }
            }
            Err(stopped) => {
                assert_eq!(stopped, Stopped::MaxStates);
                let states = self.least_costs(graph).into_iter().flatten().count();
                assert!(states > self.case.max_states);
                "too many states"
            }
        }
    }

    fn check_reach(&self, search: PathSearch<'static, State<M>, impl CostLimit<C>>) {
        let least = self.least_costs(&self.case.graph);
        let states = least.iter().flatten().count();
        let result = search.reach(|state| self.steps(state));
        if states > self.case.max_states {
            assert_eq!(result.err(), Some(Stopped::MaxStates));
            return;
        }
        let all = result.expect("the states are within the limit");
        assert_eq!((all.len(), all.iter().count()), (states, states));
        for (state, cost) in all.iter() {
            assert_eq!(Some(cost), least[state.node].map(C::from));
        }
        for (node, least) in least.into_iter().enumerate() {
            let state = self.state(node);
            assert_eq!(all.cost(&state), least.map(C::from));
            assert_eq!(all.contains(&state), least.is_some());
            let path = all.path(&state);
            assert_eq!(path.as_ref().map(|it| self.case.graph.cost_of(it)), least);
            assert!(path.is_none_or(|it| it.last() == Some(&state)));
        }
    }
}

/// Runs every search on the case that `bytes` describe, and panics at a wrong answer.
/// It is inlined so that only those who call it pay for compiling it.
#[inline]
pub fn check(bytes: &[u8]) -> Reached {
    let input = &mut Input(bytes);
    let types = input.below(3);
    let case = Case::new(input);
    match types {
        0 => Trial::<usize, u32>::run(&case),
        1 => Trial::<Box<usize>, f64>::run(&case),
        _ => Trial::<usize, Unranked>::run(&case),
    }
}
