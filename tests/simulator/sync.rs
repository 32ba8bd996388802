//! The library's `sync` module on the simulated machine. `src/sync/native.rs` says what each item
//! is for. Orderings count as they do on x86: only a `SeqCst` store or fence differs from the rest.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering;
use std::thread::LocalKey;
use std::time::Duration;

use crate::schedules::machine::{self, MAX_THREADS, Status, Word};
use crate::schedules::sharing::Toucher;

pub(crate) use crate::schedules::heap::{Shadow, alloc, dealloc};
pub(crate) use std::sync::Arc;

pub(crate) const CHECKED: bool = !machine::FULL_SIZE;

macro_rules! per_thread {
    ($name:ident: $kind:ty = $initial:expr) => {
        static $name: $crate::sync::PerThread<$kind> = {
    std::thread_local!(static VALUES: $crate::sync::Values<$kind> =
                const { [const { $initial }; $crate::sync::CONTEXTS] });
            $crate::sync::PerThread(&VALUES)
        };
    };
}
pub(crate) use per_thread;

/// The simulated threads, and the code that drives them.
pub(crate) const CONTEXTS: usize = MAX_THREADS + 1;
pub(crate) type Values<T> = [T; CONTEXTS];
pub(crate) struct PerThread<T: 'static>(pub(crate) &'static LocalKey<Values<T>>);

impl<T> PerThread<T> {
    pub(crate) fn with<R>(&self, action: impl FnOnce(&T) -> R) -> R {
        let index = machine::current().unwrap_or(MAX_THREADS);
        self.0.with(|values| action(&values[index]))
    }
}

pub(crate) fn light_barrier(_heavy_exists: bool) {}

pub(crate) fn fence(order: Ordering) {
    if order == Ordering::SeqCst {
        machine::drain_own();
    }
    machine::step();
}

pub(crate) mod process_barrier {
    pub(crate) use crate::schedules::machine::{
        pass_barrier as pass, register_barrier as register,
    };
}

pub(crate) use crate::schedules::reach;
pub(crate) use machine::pause;

pub(crate) fn reach_if(has_happened: bool, event: &'static str) {
    if has_happened {
        reach(event);
    }
}

pub(crate) struct Parker;

impl Parker {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn unparker(&self) -> Unparker {
        Unparker(machine::current().expect("only simulated threads wait"))
    }

    pub(crate) fn sleep(&self, _limit: Duration) {
        machine::park(Status::Sleeping);
    }

    pub(crate) fn nap(&self, _limit: Duration) {
        machine::park(Status::Napping);
    }

    pub(crate) fn pause(&self, length: Duration) {
        self.nap(length);
    }
}

pub(crate) struct Unparker(usize);

impl Unparker {
    pub(crate) fn unpark(&self) {
        machine::unpark(self.0);
    }
}

/// A thread that finds it locked waits until it is unlocked.
pub(crate) struct Mutex<T>(std::sync::Mutex<T>);

pub(crate) struct MutexGuard<'m, T>(Option<std::sync::MutexGuard<'m, T>>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> std::sync::LockResult<MutexGuard<'_, T>> {
        machine::drain_own();
        loop {
            if let Ok(guard) = self.0.try_lock() {
                machine::step();
                return Ok(MutexGuard(Some(guard)));
            }
            machine::suspend(Status::Locked);
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("it is held")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("it is held")
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        machine::drain_own();
        self.0 = None;
        machine::rouse(Status::Locked);
        machine::step();
    }
}

/// Not a step, but it drains the store buffer as any read-modify-write does.
#[derive(Default)]
pub(crate) struct Counter(crate::counter::Counter, Toucher);

impl Counter {
    pub(crate) const fn new() -> Self {
        Self(crate::counter::Counter::new(), Toucher::new())
    }

    pub(crate) fn add(&self, amount: u64) -> u64 {
        machine::drain_own();
        self.1.write();
        self.0.add(amount)
    }

    pub(crate) fn subtract(&self, amount: u64) -> u64 {
        machine::drain_own();
        self.1.write();
        self.0.subtract(amount)
    }

    pub(crate) fn increment(&self) -> u64 {
        self.add(1)
    }

    pub(crate) fn decrement(&self) -> u64 {
        self.subtract(1)
    }

    pub(crate) fn reset(&self) {
        self.1.write();
        self.0.reset();
    }

    pub(crate) fn get(&self) -> u64 {
        self.1.read();
        self.0.get()
    }
}

/// What an atomic can hold.
pub(crate) trait Value: Copy {
    fn pack(self) -> u128;
    fn unpack(bits: u128) -> Self;
}

macro_rules! values {
    ($([$($generics:tt)*] $kind:ty: $pack:expr, $unpack:expr;)*) => {$(
        impl<$($generics)*> Value for $kind {
            fn pack(self) -> u128 {
                $pack(self)
            }

            fn unpack(bits: u128) -> Self {
                $unpack(bits)
            }
        }
    )*};
}

values! {
    [] bool: u128::from, |bits| bits != 0;
    [] u32: u128::from, |bits| bits as u32;
    [] u64: u128::from, |bits| bits as u64;
    [] usize: |value| value as u128, |bits| bits as usize;
    [] [usize; 2]:
        |[low, high]: Self| low as u128 | (high as u128) << 64,
        |bits| [bits as usize, (bits >> 64) as usize];
    [T] *mut T:
        |pointer: Self| pointer.expose_provenance() as u128,
        |bits| std::ptr::with_exposed_provenance_mut(bits as usize);
}

pub(crate) struct Atomic<V>(Word, PhantomData<fn(V) -> V>);

pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicU32 = Atomic<u32>;
pub(crate) type AtomicU64 = Atomic<u64>;
pub(crate) type AtomicUsize = Atomic<usize>;
pub(crate) type AtomicPtr<T> = Atomic<*mut T>;
pub(crate) type AtomicPair = Atomic<[usize; 2]>;

impl<V: Value> Atomic<V> {
    pub(crate) fn new(value: V) -> Self {
        Self(Word::new(value.pack()), PhantomData)
    }

    pub(crate) fn load(&self, _order: Ordering) -> V {
        V::unpack(self.0.load())
    }

    pub(crate) fn store(&self, value: V, order: Ordering) {
        if order == Ordering::SeqCst {
            self.swap(value, order);
        } else {
            self.0.store(value.pack());
        }
    }

    pub(crate) fn swap(&self, value: V, _order: Ordering) -> V {
        self.update(|_| value.pack())
    }

    pub(crate) fn compare_exchange(
        &self,
        old: V,
        new: V,
        _success: Ordering,
        _failure: Ordering,
    ) -> Result<V, V> {
        let found = self.update(|bits| if bits == old.pack() { new.pack() } else { bits });
        if found.pack() == old.pack() {
            return Ok(found);
        }
        crate::schedules::reach("a lost CAS");
        Err(found)
    }

    pub(crate) fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut change: impl FnMut(V) -> Option<V>,
    ) -> Result<V, V> {
        let mut old = self.load(failure);
        while let Some(new) = change(old) {
            match self.compare_exchange(old, new, success, failure) {
                Ok(_) => return Ok(old),
                Err(found) => old = found,
            }
        }
        Err(old)
    }

    pub(crate) fn fetch_add(&self, value: V, _order: Ordering) -> V {
        self.update(|bits| bits.wrapping_add(value.pack()))
    }

    pub(crate) fn fetch_sub(&self, value: V, _order: Ordering) -> V {
        self.update(|bits| bits.wrapping_sub(value.pack()))
    }

    pub(crate) fn fetch_and(&self, value: V, _order: Ordering) -> V {
        self.update(|bits| bits & value.pack())
    }

    pub(crate) fn fetch_or(&self, value: V, _order: Ordering) -> V {
        self.update(|bits| bits | value.pack())
    }

    /// Passes the result through `V`, so that it wraps at `V`'s width.
    fn update(&self, change: impl FnOnce(u128) -> u128) -> V {
        V::unpack(self.0.update(|bits| V::unpack(change(bits)).pack()))
    }
}

impl AtomicPair {
    pub(crate) fn is_lock_free() -> bool {
        true
    }

    pub(crate) fn replace(&self, old: [usize; 2], new: [usize; 2], order: Ordering) -> bool {
        self.compare_exchange(old, new, order, order).is_ok()
    }
}
