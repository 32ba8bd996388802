//! The `parsers` fuzzer's cases, on fixed seeds.

use support::input::check_seeds;

#[test]
fn bad_input_gets_an_error_or_a_report() {
    let expected = [
        "a folder resumes",
        "an edited folder resumes",
        "a folder is damaged",
        "a folder is another's",
        "a rank resumes",
        "an edited rank resumes",
        "a rank is refused",
        "the relay changes nothing",
        "a second greeting works",
        "an edited packet passes",
        "an edited packet is refused",
        "a hosts file is read",
        "a hosts file is refused",
    ];
    support::watched(move || check_seeds(4000, 100, &expected, parsers::check));
}

#[test]
fn a_search_goes_on_from_the_highest_count_that_a_summary_may_have() {
    let (ring, depth) = ([10, 0, 0, 0, 0, 0, 0, 0, 0], [0, 3]);
    // One edit, of the last frame: its fourth byte becomes 2⁵³.
    let edit = [1, 0, 0, 0, 0, 0, 0, 5, 0, 3, 6, 0, 0];
    let reached = parsers::check(&[&[0][..], &ring, &depth, &edit].concat());
    assert!(reached.contains("an edited folder resumes"));
}

#[test]
fn a_packet_that_went_the_other_way_is_survived_by_a_search_with_a_goal() {
    let ring = [10, 0, 0, 0, 1, 0, 0, 0, 0];
    for (side, after, back) in (0..=255).map(|n| (n % 2, n / 2 % 16, n / 32)) {
        parsers::check(&[&[2][..], &ring, &[3, side, after, 5, back]].concat());
    }
}
