//! A connection that makes no progress is closed. One that does is left alone.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::rig::*;
use crate::support::*;

const HEALTH: &str = "GET /healthz HTTP/1.1\r\nHost: store\r\n";

/// Sends each piece after an answer to the one before, falls silent, and gives the last words.
fn falling_silent(pieces: &[&str]) -> String {
    let app = TestApp::with_args(&["--idle-timeout=2"]);
    let mut stream = connect(&app.url);
    for (number, piece) in pieces.iter().enumerate() {
        if number > 0 {
            assert_ne!(stream.read(&mut [0; 4096]).unwrap(), 0);
        }
        stream.write_all(piece.as_bytes()).unwrap();
    }
    String::from_utf8(until_closed(&mut stream)).unwrap()
}

#[test]
fn a_connection_that_never_speaks_is_closed() {
    assert!(falling_silent(&[]).starts_with("HTTP/1.1 408"));
}

#[test]
fn a_later_request_whose_head_never_ends_is_closed() {
    assert!(falling_silent(&[&format!("{HEALTH}\r\n"), HEALTH]).starts_with("HTTP/1.1 408"));
}

#[test]
fn a_body_that_stops_is_refused_with_the_limit_named() {
    let head =
        format!("POST {ROOT}/validate HTTP/1.1\r\nHost: store\r\nContent-Length: 9\r\n\r\n{{");
    let answer = falling_silent(&[&head]);
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("limit of 2 s"), "{answer}");
}

#[test]
fn a_body_that_nobody_reads_and_that_never_ends_is_closed() {
    for framing in ["Content-Length: 9\r\n\r\n{", "Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n"] {
        assert!(falling_silent(&[&format!("{HEALTH}{framing}")]).starts_with("HTTP/1.1 200"));
    }
}

/// A download of far more than the sockets' buffers hold, of which nothing is read yet.
fn begin_download(node: &Node) -> (TcpStream, Vec<u8>) {
    let zip = large_plugin("1.0.0", 24);
    node.upload(zip.clone()).expect(201);
    let redirect = get(&node.activated("https://shop.example.com").package_url());
    let path = redirect.header("Location").strip_prefix(&node.server.url).unwrap();
    let mut stream = connect(&node.server.url);
    socket2::SockRef::from(&stream).set_recv_buffer_size(128 * 1024).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: store\r\nConnection: close\r\n\r\n").unwrap();
    (stream, zip)
}

#[cfg(target_os = "linux")]
#[test]
fn a_download_that_is_no_longer_read_is_closed() {
    let node = Node::start(TestStore::new(), &["--idle-timeout=3"]);
    let (mut stream, zip) = begin_download(&node);
    stream.read_exact(&mut [0; 100]).unwrap();
    let holds_the_file = || {
        let open = std::fs::read_dir(format!("/proc/{}/fd", node.server.id())).unwrap();
        let mut open = open.flatten().filter_map(|entry| entry.path().read_link().ok());
        open.any(|path| path.parent().is_some_and(|folder| folder.ends_with("files")))
    };
    assert!(holds_the_file());
    eventually("the server lets go of the file", || (!holds_the_file()).then_some(()));
    assert!(until_closed(&mut stream).len() < zip.len() / 2);
}

#[test]
fn a_slow_download_outlasts_the_limit_for_as_long_as_it_makes_progress() {
    let node = Node::start(TestStore::new(), &["--idle-timeout=3"]);
    let (mut stream, zip) = begin_download(&node);
    for _ in 0..70 {
        stream.read_exact(&mut [0; 48 * 1024]).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    assert!(until_closed(&mut stream).ends_with(&zip[4 << 20..]));
}
