//! What a crew or a pool asks of its threads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::AssertUnwindSafe;
#[cfg(not(loom))]
pub(super) use std::thread::{Builder, JoinHandle};

#[cfg(loom)]
pub(super) use loom::thread::{Builder, JoinHandle};

type StartHandler = Box<dyn Fn(usize) + Send + Sync>;

#[derive(Default)]
pub(super) struct ThreadSettings {
    pub(super) stack_size: Option<usize>,
    /// By index.
    names: BTreeMap<usize, String>,
    /// It serves one run or one pool's start, which a panic ends.
    start_handler: Option<AssertUnwindSafe<StartHandler>>,
}

impl ThreadSettings {
    pub(super) fn set_names(&mut self, indices: Range<usize>, name: impl FnMut(usize) -> String) {
        self.names = indices.clone().zip(indices.map(name)).collect();
        let has_null = self.names.values().any(|name| name.contains('\0'));
        assert!(!has_null, "a thread's name may not contain a null byte");
    }

    pub(super) fn set_start_handler(&mut self, handler: impl Fn(usize) + Send + Sync + 'static) {
        self.start_handler = Some(AssertUnwindSafe(Box::new(handler)));
    }

    pub(super) fn has_start_handler(&self) -> bool {
        self.start_handler.is_some()
    }

    /// Whether any thread will do.
    pub(super) fn is_default(&self) -> bool {
        self.stack_size.is_none() && self.names.is_empty() && self.start_handler.is_none()
    }

    pub(super) fn builder(&self, index: usize) -> Builder {
        let name = self.names.get(&index).cloned();
        let builder = Builder::new().name(name.unwrap_or_else(|| format!("pending-{index}")));
        match self.stack_size {
            Some(bytes) => builder.stack_size(bytes),
            None => builder,
        }
    }

    pub(super) fn call_start_handler(&self, index: usize) {
        if let Some(handler) = &self.start_handler {
            handler(index);
        }
    }
}
