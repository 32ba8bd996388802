//! Edits a hosts file. No name is really looked up.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use pending_check::hosts::parse_with;
use support::input::{Input, Reached};

use crate::edit;

const FILE: &str = "\u{feff}# caf\u{e9}\r\n10.0.0.1:7000 # one\nnode-2:7000\r[fd00::3]:7001\n";

fn resolve(name: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    let address = |last| SocketAddr::from((Ipv4Addr::new(10, 0, 0, last), port));
    match name.len() % 4 {
        0 => Err(io::ErrorKind::NotFound.into()),
        count => Ok(Vec::from_iter(
            (1..count as u8).map(|last| address(9 - last)),
        )),
    }
}

pub fn check(input: &mut Input<'_>) -> Reached {
    let form = input.below(4);
    let mut bytes = match form {
        0 => FILE.into(),
        1 => FILE.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => FILE.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => std::mem::take(&mut input.0).to_vec(),
    };
    let unedited = bytes.clone();
    (0..input.below(6)).for_each(|_| edit::bytes(input, &mut bytes));
    let parsed = parse_with(&bytes, &resolve);
    if form < 3 && bytes == unedited {
        let expected = ["10.0.0.1:7000", "10.0.0.8:7000", "[fd00::3]:7001"];
        assert_eq!(parsed, Ok(expected.map(|it| it.parse().unwrap()).to_vec()));
    }
    let Ok(addresses) = parsed else {
        return Reached::from(["a hosts file is refused"]);
    };
    let plain = String::from_iter(addresses.iter().map(|it| format!("{it}\n")));
    assert_eq!(parse_with(plain.as_bytes(), &resolve), Ok(addresses));
    Reached::from(["a hosts file is read"])
}
