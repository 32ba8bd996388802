//! Small changes to bytes, which favour the values that parsers get wrong.

use support::input::Input;

/// The highest count, `u32`, `i64` and `u64`, as postcard writes them.
const LARGE: [&[u8]; 4] = [
    b"\x80\x80\x80\x80\x80\x80\x80\x10",
    b"\xff\xff\xff\xff\x0f",
    b"\xfe\xff\xff\xff\xff\xff\xff\xff\xff\x01",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
];

/// A position among so many, of which there must be some.
pub fn position(input: &mut Input<'_>, count: usize) -> usize {
    (input.below(256) << 8 | input.below(256)) % count
}

pub fn bytes(input: &mut Input<'_>, bytes: &mut Vec<u8>) {
    let at = position(input, bytes.len() + 1);
    let old = bytes.get(at).copied().unwrap_or(0);
    let (count, new) = match input.below(9) {
        0 => (1, vec![input.below(256) as u8]),
        1 => (1, vec![input.below(8) as u8]),
        2 => (1, vec![old.wrapping_add(1)]),
        3 => (1, vec![old.wrapping_sub(1)]),
        4 => (0, vec![input.below(256) as u8]),
        5 => (input.pick(&[1, 2, 4, 8, bytes.len()]), Vec::new()),
        6 => (input.pick(&[1, 5]), input.pick(&LARGE).to_vec()),
        7 => (4, vec![input.pick(&[0, 0xff]); 4]),
        _ => (8, vec![input.pick(&[0, 0xff]); 8]),
    };
    bytes.splice(at..bytes.len().min(at + count), new);
}

pub fn number(input: &mut Input<'_>, old: u64) -> u64 {
    let (small, near) = (
        input.below(4) as u64,
        old.wrapping_add(input.below(256) as u64),
    );
    input.pick(&[
        small,
        old.wrapping_add(1),
        old.wrapping_sub(1),
        near,
        1 << 53,
        u64::MAX,
    ])
}
