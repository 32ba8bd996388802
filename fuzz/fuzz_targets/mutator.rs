//! Makes inputs long from the start. On its own, libFuzzer stays for minutes with inputs that end
//! before the calls have been chosen, let alone the schedule.

const LONG_INPUT: usize = 400;

libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, limit: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    if random.u8(..8) != 0 {
        return libfuzzer_sys::fuzzer_mutate(bytes, size, limit);
    }
    // Keeps a beginning, and goes on from it at random.
    let end = size.max(LONG_INPUT).min(limit);
    let kept = random.usize(..=size.min(end));
    random.fill(&mut bytes[kept..end]);
    end
});
