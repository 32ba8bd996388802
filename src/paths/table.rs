//! A hash table of indices into a store.
//!
//! Beside each index it keeps 32 bits of the state's hash, the *tag*, which is all that is needed to
//! choose a slot or a shard. So a lookup seldom reads a state that differs, and no state is hashed
//! twice. The slots come in groups, and a tag whose group is full goes on to the next. As in Abseil's
//! Swiss tables, a separate list has a byte of each tag, its *mark*. That list is small enough to
//! stay in the cache, and it alone shows that most new states are new.

use std::hash::Hash;
use std::num::NonZero;
use std::{iter, mem};

use super::limits::{Limits, Stopped};
use crate::storage::{hash, hints};

/// The slots in a group.
const GROUP: usize = 8;

const FIRST_GROUPS: usize = 32;
/// A table with fewer groups grows fourfold, and any other twofold.
const FEW_GROUPS: usize = 1 << 12;

/// The memory that a table gains between two calls of `stop_when`.
const PIECE_BYTES: usize = 2 * hints::HUGE_PAGE;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Tag(u32);

impl Tag {
    #[inline]
    pub(super) fn of(state: &impl Hash) -> Self {
        Self((hash(state) >> 32) as u32)
    }

    /// The top bits choose the group. They are mixed first, so that each shard uses all its groups.
    #[inline]
    pub(super) fn shard(self, shards: usize) -> usize {
        let mixed = self.0.wrapping_mul(0x9e37_79b9);
        ((u64::from(mixed) * shards as u64) >> 32) as usize
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    pub(super) tag: Tag,
    pub(super) index: u32,
}

/// A byte for each slot of a group, from the lowest up. A group fills from its front. A free slot has
/// 0, and any other its tag's low seven bits with the high bit set.
#[derive(Clone, Copy, Default)]
struct Marks(u64);

impl Marks {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x01; GROUP]);
    const HIGH_BITS: u64 = u64::from_ne_bytes([0x80; GROUP]);

    #[inline]
    fn mark_of(tag: Tag) -> u64 {
        u64::from(tag.0 as u8 | 0x80)
    }

    #[inline]
    fn is_full(self) -> bool {
        self.0 >> 63 == 1
    }

    #[inline]
    fn used(self) -> usize {
        (!self.0 & Self::HIGH_BITS).trailing_zeros() as usize / 8
    }

    /// The slots that have `tag`'s mark, and now and then another that is in use.
    #[inline]
    fn candidates(self, tag: Tag) -> impl Iterator<Item = usize> {
        let differences = self.0 ^ (Self::mark_of(tag) * Self::LOW_BITS);
        let mut zero_bytes =
            differences.wrapping_sub(Self::LOW_BITS) & !differences & Self::HIGH_BITS;
        iter::from_fn(move || {
            let lowest = NonZero::new(zero_bytes)?.trailing_zeros();
            zero_bytes &= zero_bytes - 1;
            Some(lowest as usize / 8)
        })
    }

    #[inline]
    fn set(&mut self, slot: usize, tag: Tag) {
        self.0 |= Self::mark_of(tag) << (8 * slot);
    }
}

/// The free slot in which a tag belongs.
#[derive(Clone, Copy)]
pub(super) struct Vacancy(usize);

pub(super) struct Table {
    /// For each group, of which there is a power of two.
    marks: Vec<Marks>,
    slots: Vec<Slot>,
    /// A tag's first group is the tag shifted right by this.
    shift: u32,
}

impl Table {
    pub(super) fn new() -> Self {
        Self::with_groups(FIRST_GROUPS)
    }

    /// An empty table for one of `shards` equal parts of this one.
    pub(super) fn empty_part(&self, shards: usize, limits: &Limits<'_>) -> Result<Self, Stopped> {
        let mut part = Self::with_groups(2);
        let groups = (self.marks.len() / shards).max(2).next_power_of_two();
        part.extend_to(groups, limits)?;
        Ok(part)
    }

    fn with_groups(count: usize) -> Self {
        Self {
            marks: vec![Marks::default(); count],
            slots: vec![Slot::default(); count * GROUP],
            shift: u32::BITS - count.ilog2(),
        }
    }

    /// Adds free slots, and moves none.
    fn extend_to(&mut self, groups: usize, limits: &Limits<'_>) -> Result<(), Stopped> {
        extend(&mut self.marks, groups, limits)?;
        extend(&mut self.slots, groups * GROUP, limits)?;
        self.shift = u32::BITS - groups.ilog2();
        Ok(())
    }

    /// How many indices it may be given. That leaves free slots, at which lookups end.
    pub(super) fn capacity(&self) -> usize {
        self.slots.len() / 4 * 3
    }

    /// Grows where it lies, so that there are never two tables. A stop leaves it unusable.
    pub(super) fn grow(&mut self, limits: &Limits<'_>) -> Result<(), Stopped> {
        let old_len = self.marks.len();
        let factor: usize = if old_len < FEW_GROUPS { 4 } else { 2 };
        self.extend_to(old_len * factor, limits)?;
        // From the end down, each slot moves up among those that have moved. A few near the ends of
        // the table would land among those that have not, and so they wait.
        let mut waiting = Vec::new();
        for group in (0..old_len).rev() {
            limits.check_stop_in_pass(group)?;
            let used = mem::take(&mut self.marks[group]).used();
            for at in group * GROUP..group * GROUP + used {
                let slot = self.slots[at];
                let vacancy = self.vacancy(slot.tag);
                if self.first_group(slot.tag).min(vacancy.0 / GROUP) > group {
                    self.fill(vacancy, slot);
                } else {
                    waiting.push(slot);
                }
            }
        }
        for slot in waiting {
            self.fill(self.vacancy(slot.tag), slot);
        }
        Ok(())
    }

    /// Those that are in use.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        let groups = self.slots.chunks(GROUP).zip(&self.marks);
        groups
            .flat_map(|(slots, &marks)| &slots[..marks.used()])
            .copied()
    }

    /// The likeliest index for `tag`, found without a branch. If the tag is not there, any index will do.
    #[inline]
    pub(super) fn guess(&self, tag: Tag) -> u32 {
        let group = self.first_group(tag);
        let slot = self.marks[group].candidates(tag).next();
        let index = self.slots[group * GROUP + slot.unwrap_or(0)].index;
        if slot.is_some() { index } else { 0 }
    }

    #[inline]
    fn first_group(&self, tag: Tag) -> usize {
        (tag.0 >> self.shift) as usize
    }

    #[inline]
    pub(super) fn prefetch(&self, tag: Tag) {
        let group = self.first_group(tag);
        hints::prefetch(self.marks.as_ptr().wrapping_add(group));
        hints::prefetch(self.slots.as_ptr().wrapping_add(group * GROUP));
    }

    /// What `check` gives for the first index with this tag that it accepts, or else the vacancy.
    #[inline(always)]
    pub(super) fn find<T>(&self, tag: Tag, check: impl Fn(u32) -> Option<T>) -> Result<T, Vacancy> {
        let mut group = self.first_group(tag);
        loop {
            let marks = self.marks[group];
            for candidate in marks.candidates(tag) {
                let slot = self.slots[group * GROUP + candidate];
                if slot.tag == tag {
                    if let Some(found) = check(slot.index) {
                        return Ok(found);
                    }
                }
            }
            if !marks.is_full() {
                return Err(Vacancy(group * GROUP + marks.used()));
            }
            group = (group + 1) & (self.marks.len() - 1);
        }
    }

    /// For a state that is known to be absent.
    #[inline]
    pub(super) fn vacancy(&self, tag: Tag) -> Vacancy {
        let mut group = self.first_group(tag);
        while self.marks[group].is_full() {
            group = (group + 1) & (self.marks.len() - 1);
        }
        Vacancy(group * GROUP + self.marks[group].used())
    }

    #[inline]
    pub(super) fn fill(&mut self, Vacancy(at): Vacancy, slot: Slot) {
        self.marks[at / GROUP].set(at % GROUP, slot.tag);
        self.slots[at] = slot;
    }
}

/// Fills `items` up to `len` on huge pages. It goes piece by piece, since the kernel takes long to
/// give a large table its memory.
fn extend<T: Clone + Default>(
    items: &mut Vec<T>,
    len: usize,
    limits: &Limits<'_>,
) -> Result<(), Stopped> {
    items.reserve_exact(len - items.len());
    let mut start = 0;
    // Pieces meet where huge pages do, or a page between two would stay small.
    let mut end_in_bytes = hints::gap_to_huge_page(items.as_ptr());
    while start < len {
        if start > 0 {
            limits.check_stop()?;
        }
        end_in_bytes += PIECE_BYTES;
        let end = len.min(end_in_bytes / size_of::<T>());
        hints::use_huge_pages(&items[start..end.min(items.len())]);
        if let Some(added) = end.checked_sub(items.len()) {
            hints::prepare_huge_pages(&mut items.spare_capacity_mut()[..added]);
            items.resize(end, T::default());
        }
        start = end;
    }
    Ok(())
}

#[test]
fn a_table_that_grows_keeps_every_index_however_the_tags_crowd() {
    let crowds: [fn(u32) -> u32; 5] = [
        |bits| bits,
        |bits| bits >> 7,
        |bits| !(bits >> 7),
        |bits| bits & 0x8000_0001,
        |_| u32::MAX,
    ];
    for crowd in crowds {
        let mut random = fastrand::Rng::with_seed(1);
        let tags = Vec::from_iter((0..4000).map(|_| Tag(crowd(random.u32(..)))));
        let mut table = Table::new();
        for (index, &tag) in iter::zip(0.., &tags) {
            if index as usize == table.capacity() {
                table.grow(&Limits::new()).unwrap();
            }
            table.fill(table.vacancy(tag), Slot { tag, index });
        }
        assert_eq!(table.slots().count(), tags.len());
        for (index, &tag) in iter::zip(0.., &tags) {
            assert!(table.find(tag, |it| (it == index).then_some(())).is_ok());
        }
    }
}

#[test]
fn a_large_table_asks_whether_to_stop_while_it_grows() {
    const GROUPS: usize = 1 << 18;
    let asked = Default::default();
    let mut table = Table::with_groups(2);
    table.extend_to(GROUPS, &Limits::counting(&asked)).unwrap();
    assert!(asked.into_inner() >= 3);

    let asked = Default::default();
    table.grow(&Limits::counting(&asked)).unwrap();
    assert!(asked.into_inner() >= GROUPS / 4096);
}
