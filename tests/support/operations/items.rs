//! The item types, and the iterators that bring them.

use std::cell::Cell;
use std::ops::Range;
use std::panic;

use crate::input::Input;

thread_local! {
    /// Items made and not yet dropped.
    pub static ALIVE: Cell<isize> = const { Cell::new(0) };
    /// Whether the next destructor panics.
    pub static DROP_PANICS: Cell<bool> = const { Cell::new(false) };
}

/// The payload of a panic that the input asked for.
struct Planned;

/// Skips the panic hook, which is where libFuzzer would end the process.
fn planned_panic() -> ! {
    panic::resume_unwind(Box::new(Planned))
}

/// Returns whether `call` ended in a planned panic. Any other panic goes on.
pub fn panics(call: impl FnOnce()) -> bool {
    match panic::catch_unwind(panic::AssertUnwindSafe(call)) {
        Ok(()) => false,
        Err(payload) if payload.is::<Planned>() => true,
        Err(payload) => panic::resume_unwind(payload),
    }
}

/// Counts itself in [`ALIVE`]. On its own, it is the zero-sized item.
pub struct Token(());

impl Drop for Token {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
        if DROP_PANICS.take() {
            planned_panic();
        }
    }
}

pub trait Item: Send {
    fn new(id: usize) -> Self;
    /// The id, if the type has room for one. Panics if the item is damaged.
    fn id(&self) -> Option<usize>;
}

impl Item for Token {
    fn new(_id: usize) -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(())
    }

    fn id(&self) -> Option<usize> {
        None
    }
}

pub type Boxed = Box<(usize, Token)>;

impl Item for Boxed {
    fn new(id: usize) -> Self {
        Box::new((id, Token::new(id)))
    }

    fn id(&self) -> Option<usize> {
        Some(self.0)
    }
}

#[repr(align(256))]
pub struct Aligned(Boxed);

impl Item for Aligned {
    fn new(id: usize) -> Self {
        Self(Item::new(id))
    }

    fn id(&self) -> Option<usize> {
        self.0.id()
    }
}

impl Drop for Aligned {
    /// The queue drops its leftovers in their slots, so this sees a slot's address.
    fn drop(&mut self) {
        let address = std::hint::black_box(std::ptr::from_ref(self).addr());
        assert_eq!(address % align_of::<Self>(), 0, "a slot is misaligned");
    }
}

/// `N` copies of its id, in two bytes each.
pub struct Filled<const N: usize>([u16; N], Token);

impl<const N: usize> Item for Filled<N> {
    fn new(id: usize) -> Self {
        let short = u16::try_from(id).expect("a run makes few items");
        Self([short; N], Token::new(id))
    }

    fn id(&self) -> Option<usize> {
        assert!(self.0[1..] == self.0[..N - 1], "an item is torn");
        Some(self.0[0].into())
    }
}

/// Yields the items with these ids, and then ends or panics. Its size hint may be a lie.
#[derive(Clone)]
pub struct Source {
    pub ids: Range<usize>,
    pub panics: bool,
    hint: Option<usize>,
}

impl Source {
    pub fn new(first: usize, input: &mut Input) -> Self {
        let count = input.pick(&[1, 0, 2, 3, 4, 5, 7, 9, 17, 70]);
        let lies = [0, 1, count / 2, count + 1, 1000, usize::MAX];
        Self {
            ids: first..first + count,
            panics: input.one_in(6),
            hint: input.one_in(2).then(|| input.pick(&lies)),
        }
    }

    pub fn items<T: Item>(&self) -> impl Iterator<Item = T> {
        Items(self.clone(), T::new)
    }
}

struct Items<T>(Source, fn(usize) -> T);

impl<T> Iterator for Items<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        match self.0.ids.next() {
            None if self.0.panics => planned_panic(),
            id => id.map(self.1),
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let hint = self.0.hint.unwrap_or(self.0.ids.len());
        (hint, Some(hint))
    }
}
