//! How much memory the process uses, and how much more it can have.

use std::fs;
use std::path::Path;

/// The bytes that this process has in memory.
pub fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}

/// The default of `--max-memory`, if the system says what is left, as Linux does. It leaves room
/// for the search to overshoot.
pub fn default_limit() -> Option<u64> {
    resident()?;
    let read = |path: &Path| fs::read_to_string(path).ok();
    Some(available(&read)? / 5 * 4)
}

/// The least that the machine and the process's control groups have left.
pub fn available(read: &impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let field = |file: &Path, name: &str| -> Option<u64> {
        let text = read(file)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let machine = field("/proc/meminfo".as_ref(), "MemAvailable:").map(|kib| kib * 1024);
    let mut bounds = vec![machine];

    let groups = read("/proc/self/cgroup".as_ref()).unwrap_or_default();
    for (files, group) in groups.lines().filter_map(memory_group) {
        // Any ancestor may have the tightest limit. In a container, only the root may be visible.
        for ancestor in group.ancestors() {
            let folder = Path::new(files.root).join(ancestor);
            let stat = folder.join("memory.stat");
            let used: u64 = (files.used.iter())
                .filter_map(|line| field(&stat, line))
                .sum();
            for limit in &files.limits {
                let limit = field(&folder.join(limit.file), limit.line);
                bounds.push(limit.map(|limit| limit.saturating_sub(used)));
            }
        }
    }
    bounds.into_iter().flatten().min()
}

/// Where a version of control groups keeps its figures.
struct GroupFiles {
    root: &'static str,
    limits: [Figure; 2],
    /// The lines of `memory.stat` for private and for shared memory. They leave out caches, which the
    /// system can take back.
    used: [&'static str; 2],
}

/// The number that follows `line` at the start of a line of `file`.
struct Figure {
    file: &'static str,
    line: &'static str,
}

const VERSION_1: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup/memory",
    limits: [
        Figure {
            file: "memory.limit_in_bytes",
            line: "",
        },
        // All that a container may see of the limits above its own group.
        Figure {
            file: "memory.stat",
            line: "hierarchical_memory_limit ",
        },
    ],
    used: ["total_rss ", "total_shmem "],
};

const VERSION_2: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup",
    limits: [
        Figure {
            file: "memory.max",
            line: "",
        },
        // Above this, the system slows the process down until it hardly runs.
        Figure {
            file: "memory.high",
            line: "",
        },
    ],
    used: ["anon ", "shmem "],
};

/// Reads a line of `/proc/self/cgroup`, which is `NUMBER:CONTROLLERS:/GROUP`.
fn memory_group(line: &str) -> Option<(GroupFiles, &Path)> {
    let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
    let files = match controllers {
        "" => VERSION_2,
        _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
        _ => return None,
    };
    Some((files, Path::new(group)))
}
