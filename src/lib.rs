//! A lock-free work-stealing queue for parallel searches.
