//! What the flags take, and what they refuse to guess.

use std::time::Duration;

use pending_check::values::{bytes, count, grouped, time};

#[test]
fn counts_are_read_exactly() {
    for text in [
        "1500", "+1500", "1_500", "1,500", "1.5e3", "15E2", "1.500e+3", " 1500 ",
    ] {
        assert_eq!(count(text), Ok(1500), "{text}");
    }
    assert_eq!(count("9.007199254740993e15"), Ok((1 << 53) + 1));
    for number in [0, 999, 1000, 4_415_381, u64::MAX] {
        assert_eq!(count(&grouped(number)), Ok(number));
    }
}

#[test]
fn what_is_not_clearly_a_count_is_refused() {
    let unclear = ["1,5", "1,0000", "1000,000", "0,500", ",500", "1,", "1.000"];
    let wrong = [
        "", "_", "e3", "1e", "-1", "1.25e1", "1e-3", "2e19", "1e99", "٣",
    ];
    for text in unclear.into_iter().chain(wrong) {
        assert!(count(text).is_err(), "{text}");
    }
}

#[test]
fn sizes_are_bytes_unless_they_have_a_unit() {
    for text in [
        "3GB",
        "3gb",
        "3G",
        "3 GB",
        "3,000MB",
        "3e9",
        "3_000_000_000",
    ] {
        assert_eq!(bytes(text), Ok(3_000_000_000), "{text}");
    }
    assert_eq!(bytes("1.5GiB"), Ok(3 << 29));
    for text in ["", "GB", "1.5", "1,5GB", "-1GB", "3 bags", "50%"] {
        assert!(bytes(text).is_err(), "{text}");
    }
}

#[test]
fn times_are_seconds_unless_they_have_a_unit() {
    let cases = [
        ("0", 0),
        (".5", 500),
        ("1e1", 10_000),
        ("1,000", 1_000_000),
        ("250ms", 250),
        ("1.5s", 1500),
        ("10 s", 10_000),
        ("5m", 300_000),
        ("5M", 300_000),
        ("1h30m", 5_400_000),
    ];
    for (text, milliseconds) in cases {
        assert_eq!(
            time(text),
            Ok(Duration::from_millis(milliseconds)),
            "{text}"
        );
    }
    for text in ["", "s", "-1s", "inf", "1,5s", "5 parsecs", "1e30"] {
        assert!(time(text).is_err(), "{text}");
    }
}
