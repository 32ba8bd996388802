//! The file that lists a cluster's addresses.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};

/// Gives the addresses of a name and a port.
pub type Resolver = dyn Fn(&str, u16) -> io::Result<Vec<SocketAddr>>;

/// One `HOST:PORT` on each line. An error names the line.
pub fn parse(bytes: &[u8]) -> Result<Vec<SocketAddr>, String> {
    parse_with(bytes, &|name, port| {
        Ok((name, port).to_socket_addrs()?.collect())
    })
}

/// [`parse`], with another resolver than the system's.
pub fn parse_with(bytes: &[u8], resolve: &Resolver) -> Result<Vec<SocketAddr>, String> {
    let text = decode(bytes).replace("\r\n", "\n");
    let mut addresses = Vec::new();
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        let entry = line.split('#').next().unwrap_or_default();
        let entry = entry.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if entry.is_empty() {
            continue;
        }
        match address(entry, resolve) {
            Ok(address) if !addresses.contains(&address) => addresses.push(address),
            Ok(_) => return Err(format!("line {number}: {entry:?} is listed twice")),
            Err(why) => return Err(format!("line {number}: {entry:?} {why}")),
        }
    }
    match addresses.is_empty() {
        true => Err("it lists no address".to_owned()),
        false => Ok(addresses),
    }
}

/// UTF-8, or UTF-16 with its mark, as PowerShell writes it. Other bytes can only be in comments.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    String::from_utf16_lossy(&Vec::from_iter(units))
}

fn address(entry: &str, resolve: &Resolver) -> Result<SocketAddr, String> {
    let address: SocketAddr = entry.parse().or_else(|_| look_up(entry, resolve))?;
    if address.ip().is_unspecified() || address.port() == 0 {
        return Err("is not the address of one process".to_owned());
    }
    Ok(address)
}

fn look_up(entry: &str, resolve: &Resolver) -> Result<SocketAddr, String> {
    let malformed = "is not HOST:PORT, such as node1:7000, 10.0.0.1:7000 or [fd00::1]:7000";
    let (host, port) = entry.rsplit_once(':').ok_or(malformed)?;
    let port: u16 = port.parse().map_err(|_| malformed)?;
    // The system would read `10.0.1` or `010.0.0.1` as some other address.
    let is_name = (host.chars()).all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
        && host.contains(|c: char| c.is_ascii_alphabetic());
    if !is_name {
        return Err(malformed.to_owned());
    }
    let found = resolve(host, port).map_err(|error| format!("cannot be looked up: {error}"))?;
    // The least, so that every machine chooses alike.
    found
        .into_iter()
        .min()
        .ok_or_else(|| "has no address".to_owned())
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn a_file_is_read_however_it_was_saved() {
        let text = "# caf\u{e9}\n\n 127.0.0.1:7000\t# first\n[::1]:7001";
        let expected = ["127.0.0.1:7000", "[::1]:7001"].map(|each| each.parse().unwrap());
        let marked = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
        for bytes in [
            text.into(),
            text.replace('\n', "\r").into_bytes(),
            text.chars().map(|c| c as u8).collect(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into_bytes(),
        ] {
            assert_eq!(parse(&bytes).unwrap(), expected);
        }
    }

    #[test]
    fn a_bad_line_is_named() {
        for (line, why) in [
            ("127.0.0.1", "is not HOST:PORT"),
            ("127.0.0.1:70000", "is not HOST:PORT"),
            ("127.1:7001", "is not HOST:PORT"),
            ("127.0.0.1:7001 127.0.0.1:7002", "is not HOST:PORT"),
            ("127.0.0.1:0", "is not the address of one process"),
            ("0.0.0.0:7001", "is not the address of one process"),
            ("127.0.0.1:7000", "is listed twice"),
        ] {
            let error = parse(format!("127.0.0.1:7000\r\n\r\n{line}").as_bytes()).unwrap_err();
            assert!(
                error.starts_with(&format!("line 3: {line:?} {why}")),
                "{error}"
            );
        }
        assert_eq!(parse(b"# nobody\n").unwrap_err(), "it lists no address");
    }
}
