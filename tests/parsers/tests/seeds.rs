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
        "an edited parcel passes",
        "an edited parcel is refused",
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
