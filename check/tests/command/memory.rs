//! The memory that is left, from the files that Linux would show.

use std::path::Path;

use pending_check::memory::available;

const MACHINE: (&str, &str) = (
    "/proc/meminfo",
    "MemTotal: 900 kB\nMemAvailable:   800 kB\n",
);

fn left(files: &[(&str, &str)]) -> Option<u64> {
    available(&|path| {
        let file = files.iter().find(|(name, _)| Path::new(name) == path);
        file.map(|(_, text)| text.to_string())
    })
}

#[test]
fn without_a_tighter_limit_it_is_what_the_machine_has() {
    assert_eq!(left(&[]), None);
    let files = [
        MACHINE,
        ("/proc/self/cgroup", "0::/\n"),
        ("/sys/fs/cgroup/memory.max", "max\n"),
    ];
    assert_eq!(left(&files), Some(800 * 1024));
}

#[test]
fn the_tightest_group_counts_less_what_it_holds() {
    let files = [
        MACHINE,
        ("/proc/self/cgroup", "0::/jobs/ours\n"),
        ("/sys/fs/cgroup/jobs/ours/memory.max", "5000\n"),
        ("/sys/fs/cgroup/jobs/memory.max", "7000\n"),
        (
            "/sys/fs/cgroup/jobs/memory.stat",
            "anon_thp 9\nanon 3000\nfile 3500\n",
        ),
    ];
    assert_eq!(left(&files), Some(4000));
}

#[test]
fn a_container_may_see_its_own_group_as_the_root() {
    let files = [
        MACHINE,
        ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n"),
        ("/sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n"),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "6000\n"),
        (
            "/sys/fs/cgroup/memory/memory.stat",
            "rss 1\ntotal_rss 500\n",
        ),
    ];
    assert_eq!(left(&files), Some(5500));
}

#[test]
fn a_container_may_see_its_parents_limit_only_in_its_own_figures() {
    let files = [
        MACHINE,
        ("/proc/self/cgroup", "4:memory:/docker/abc\n"),
        (
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "9223372036854771712\n",
        ),
        (
            "/sys/fs/cgroup/memory/memory.stat",
            "shmem 1\nhierarchical_memory_limit 6000\nhierarchical_memsw_limit 9000\n\
             total_rss 500\ntotal_shmem 200\n",
        ),
    ];
    assert_eq!(left(&files), Some(5300));
}

#[test]
fn the_level_of_throttling_is_a_limit_and_shared_memory_is_in_use() {
    let with_high = |high| {
        left(&[
            MACHINE,
            ("/proc/self/cgroup", "0::/\n"),
            ("/sys/fs/cgroup/memory.max", "9000\n"),
            ("/sys/fs/cgroup/memory.high", high),
            (
                "/sys/fs/cgroup/memory.stat",
                "anon 1000\nfile 4000\nshmem_thp 1\nshmem 2500\n",
            ),
        ])
    };
    assert_eq!(with_high("max\n"), Some(5500));
    assert_eq!(with_high("7000\n"), Some(3500));
}
