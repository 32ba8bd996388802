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
    let mut bytes = match input.below(4) {
        0 => FILE.into(),
        1 => FILE.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => FILE.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => std::mem::take(&mut input.0).to_vec(),
    };
    (0..input.below(6)).for_each(|_| edit::bytes(input, &mut bytes));
    Reached::from([match parse_with(&bytes, &resolve) {
        Ok(addresses) => {
            let plain = String::from_iter(addresses.iter().map(|it| format!("{it}\n")));
            assert_eq!(parse_with(plain.as_bytes(), &resolve), Ok(addresses));
            "a hosts file is read"
        }
        Err(why) => {
            assert!(why.starts_with("line ") || why == "it lists no address");
            "a hosts file is refused"
        }
    }])
}
