//! Numbers, times and sizes, as people type them and as the command prints them.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytesize::ByteSize;

/// Reads `1000`, `1_000`, `1,000`, `1e3` or `2.5e3`, exactly.
pub fn count(text: &str) -> Result<u64, String> {
    let exact = |text: String| {
        let Some((mantissa, exponent)) = text.split_once(['e', 'E']) else {
            return text.parse().ok();
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let fraction = fraction.trim_end_matches('0');
        let zeros = exponent.parse::<u32>().ok()?;
        let zeros = zeros.checked_sub(fraction.len().try_into().ok()?)?;
        let digits: u64 = format!("{whole}{fraction}").parse().ok()?;
        digits.checked_mul(10_u64.checked_pow(zeros)?)
    };
    let count = ungrouped(text).and_then(exact);
    count.ok_or_else(|| "it takes a whole number below 2^64, such as 1000, 1,000 or 1e3".to_owned())
}

pub fn count_in(text: &str, range: RangeInclusive<u64>) -> Result<u64, String> {
    let count = count(text).ok().filter(|count| range.contains(count));
    count.ok_or_else(|| format!("it takes {} to {}", range.start(), range.end()))
}

/// Reads a number of seconds, or a time with units.
pub fn time(text: &str) -> Result<Duration, String> {
    let time = ungrouped(text).and_then(|text| match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        // In lower case, or `5M` would be months.
        Err(_) => humantime::parse_duration(&text.to_lowercase()).ok(),
    });
    time.ok_or_else(|| "it takes seconds, or a time such as 500ms, 10s, 5m or 1h30m".to_owned())
}

/// Reads a number of bytes, or a size with a unit.
pub fn bytes(text: &str) -> Result<u64, String> {
    let with_unit = || {
        let has_unit = |text: &String| text.ends_with(|c: char| c.is_ascii_alphabetic());
        let size: ByteSize = ungrouped(text).filter(has_unit)?.parse().ok()?;
        Some(size.as_u64())
    };
    let bytes = count(text).ok().or_else(with_unit);
    bytes.ok_or_else(|| "it takes bytes, or a size such as 500MB, 3GB or 1.5GiB".to_owned())
}

/// `text` without the separators of its leading number. A comma must stand between thousands, so
/// that `1,5` is not taken for 15.
fn ungrouped(text: &str) -> Option<String> {
    let text = text.trim();
    let is_grouped_digit = |c: char| c.is_ascii_digit() || c == ',' || c == '_';
    let unit = text.trim_start_matches(is_grouped_digit);
    let number = &text[..text.len() - unit.len()];
    if let Some((first, others)) = number.split_once(',') {
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !leads || others.split(',').any(|group| group.len() != 3) {
            return None;
        }
    }
    Some(number.replace([',', '_'], "") + unit)
}

/// Prints 1234567 as `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Prints 1234567 as `1.2 MB`.
pub fn in_units(bytes: u64) -> String {
    ByteSize(bytes).display().si().to_string()
}

pub fn per_second(count: u64, elapsed: Duration) -> u64 {
    (count as f64 / elapsed.as_secs_f64().max(1e-9)) as u64
}
