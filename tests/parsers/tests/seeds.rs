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
    support::watched(move || check_seeds(6000, 100, &expected, parsers::check));
}
