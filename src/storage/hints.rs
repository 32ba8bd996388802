//! Hints to the processor and the kernel. They are the searches' only `unsafe`, and change
//! no result.

use std::mem::MaybeUninit;

pub(crate) use crate::prefetch::prefetch;

/// Where a table lies, or lay. It serves only to prefetch.
#[cfg(feature = "search")]
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    address: usize,
    pub(crate) len: usize,
}

#[cfg(feature = "search")]
impl Extent {
    pub(crate) fn of<T>(items: &[T]) -> Self {
        let (address, len) = (items.as_ptr().addr(), items.len());
        Self { address, len }
    }

    #[inline]
    pub(crate) fn prefetch<T>(self, index: usize) {
        prefetch(std::ptr::without_provenance::<T>(self.address).wrapping_add(index));
    }
}

/// The size of a huge page.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// The bytes from `address` to the start of the next huge page.
pub(crate) fn gap_to_huge_page<T>(address: *const T) -> usize {
    address.addr().wrapping_neg() % HUGE_PAGE
}

/// Asks Linux, from 6.1 on, to move `memory` to huge pages, which save TLB misses.
///
/// It asks once. Standing advice would outlast the allocation, and make whatever the allocator put
/// there later take whole huge pages.
pub(crate) fn use_huge_pages<T>(memory: &[T]) {
    #[cfg(all(target_os = "linux", not(miri)))]
    {
        /// The `libc` crate has this only for glibc.
        const MADV_COLLAPSE: libc::c_int = 25;
        if let Some(range) = range_to_collapse(memory, huge_pages_are_allowed) {
            let start = memory.as_ptr().cast::<u8>().cast_mut();
            // SAFETY: the range lies within `memory`, and this call leaves its contents alone. If
            // the kernel refuses, the pages stay small.
            unsafe { libc::madvise(start.add(range.start).cast(), range.len(), MADV_COLLAPSE) };
        }
    }
    let _ = memory;
}

/// The bytes of `memory` that make up whole huge pages, if there are any and those are allowed.
#[cfg(all(target_os = "linux", not(miri)))]
fn range_to_collapse<T>(memory: &[T], are_allowed: fn() -> bool) -> Option<std::ops::Range<usize>> {
    let skip = gap_to_huge_page(memory.as_ptr());
    let length = size_of_val(memory).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    (length > 0 && are_allowed()).then_some(skip..skip + length)
}

/// The kernel grants `MADV_COLLAPSE` whatever the administrator has chosen, so we must look.
#[cfg(all(target_os = "linux", not(miri)))]
fn huge_pages_are_allowed() -> bool {
    static ALLOWED: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    let folder = std::path::Path::new("/sys/kernel/mm/transparent_hugepage");
    *ALLOWED.get_or_init(|| allows_huge_pages(folder))
}

/// From Linux 6.8 on, each size of page can have a setting of its own. A setting that cannot be read
/// may be `never`.
#[cfg(all(target_os = "linux", not(miri)))]
fn allows_huge_pages(folder: &std::path::Path) -> bool {
    let read = |file| std::fs::read_to_string(folder.join(file)).ok();
    let own = read("hugepages-2048kB/enabled").filter(|it| !it.contains("[inherit]"));
    own.or_else(|| read("enabled"))
        .is_some_and(|setting| !setting.contains("[never]"))
}

/// [`use_huge_pages`] for memory that is about to be filled, which then needs no copy and no fault
/// for each small page. The kernel moves only ranges that are in use, so this touches each.
pub(crate) fn prepare_huge_pages<T>(memory: &mut [MaybeUninit<T>]) {
    let start = memory.as_mut_ptr().cast::<u8>();
    for offset in (gap_to_huge_page(start)..size_of_val(memory)).step_by(HUGE_PAGE) {
        // SAFETY: the byte lies within `memory`, which may hold anything.
        unsafe { start.add(offset).write_volatile(0) };
    }
    use_huge_pages(memory);
}

#[cfg(all(test, target_os = "linux", not(miri)))]
mod tests {
    use std::fs;

    use super::{HUGE_PAGE, gap_to_huge_page, range_to_collapse};

    #[test]
    fn only_whole_huge_pages_are_collapsed_and_only_if_allowed() {
        let memory = vec![0_u8; 4 * HUGE_PAGE];
        // From a byte before a huge page.
        let memory = &memory[gap_to_huge_page(memory.as_ptr()) + HUGE_PAGE - 1..];
        let (short, long) = (&memory[..HUGE_PAGE], &memory[..2 * HUGE_PAGE]);
        assert_eq!(range_to_collapse(short, || true), None);
        assert_eq!(range_to_collapse(long, || true), Some(1..HUGE_PAGE + 1));
        assert_eq!(range_to_collapse(long, || false), None);
    }

    #[test]
    fn the_administrators_never_is_respected() {
        let folder = tempfile::tempdir().unwrap();
        let allows_after = |file: &str, setting: &str| {
            fs::write(folder.path().join(file), setting).unwrap();
            super::allows_huge_pages(folder.path())
        };
        assert!(!super::allows_huge_pages(folder.path()));
        assert!(allows_after("enabled", "always [madvise] never\n"));
        assert!(!allows_after("enabled", "always madvise [never]\n"));

        fs::create_dir(folder.path().join("hugepages-2048kB")).unwrap();
        let own = "hugepages-2048kB/enabled";
        assert!(!allows_after(own, "always [inherit] madvise never\n"));
        assert!(allows_after(own, "[always] inherit madvise never\n"));
        assert!(!allows_after(own, "always inherit madvise [never]\n"));
        assert!(!allows_after("enabled", "[always] madvise never\n"));
    }
}
