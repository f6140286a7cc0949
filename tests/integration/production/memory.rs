//! Neither what is within the limits nor what is beyond them makes the server's memory grow.

use std::io::{Cursor, Write};
use std::thread;

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::rig::*;
use crate::support::*;

/// In MiB, and well below the size of every input here.
const ALLOWANCE: u64 = 32;

fn within_allowance(extra: &[&str], work: impl FnOnce(&Node)) {
    let node = Node::start(TestStore::new(), &[&["--workers=2"], extra].concat());
    node.api.release(&node.product, "0.1.0", "");
    let before = node.peak_memory();
    work(&node);
    let grown = node.peak_memory().saturating_sub(before);
    assert!(grown < ALLOWANCE, "it grew by {grown} MiB");
    assert_eq!(files_in(&node.store.data_dir().join("tmp")), 0);
    node.activated("https://after.example.com").validate().ok();
}

/// A plugin with this many files of 64 MiB of zeros.
fn bomb(copies: usize) -> Vec<u8> {
    let seed = Zip::new().file("zeros", vec![0; 64 << 20]).bytes();
    let mut seed = ZipArchive::new(Cursor::new(seed)).unwrap();
    let mut zip = ZipWriter::new_append(Cursor::new(Zip::plugin(SLUG, "2.0").bytes())).unwrap();
    for copy in 0..copies {
        zip.raw_copy_file_rename(seed.by_index_raw(0).unwrap(), format!("{SLUG}/{copy}")).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_zip_bomb_is_refused_whether_or_not_it_admits_its_size() {
    within_allowance(&[], |node| {
        let mut zip = bomb(40);
        node.upload(zip.clone()).refused(422, "invalid_package").mentioning("limit of 2 GiB");

        // The unpacked size is 22 bytes into an entry's own header, and 24 into the directory's.
        let size = (64_u32 << 20).to_le_bytes();
        for at in 0..zip.len() - 28 {
            let field = match zip[at..] {
                [b'P', b'K', 3, 4, ..] => at + 22..at + 26,
                [b'P', b'K', 1, 2, ..] => at + 24..at + 28,
                _ => continue,
            };
            if zip[field.clone()] == size {
                zip[field].copy_from_slice(&100_u32.to_le_bytes());
            }
        }
        node.upload(zip).refused(422, "invalid_package").mentioning("damaged");
    });
}

#[test]
fn a_readme_that_unpacks_to_a_great_size_is_refused() {
    within_allowance(&[], |node| {
        let zip =
            Zip::plugin(SLUG, "2.0").file(&format!("{SLUG}/readme.txt"), vec![b'a'; 64 << 20]);
        node.upload(zip.bytes()).refused(422, "invalid_package").mentioning("2 MiB");
    });
}

#[test]
fn a_zip_with_too_many_entries_is_refused_before_they_are_read() {
    within_allowance(&[], |node| {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for number in 0..70_000 {
            zip.add_directory(format!("{SLUG}/{number:0200}"), SimpleFileOptions::DEFAULT).unwrap();
        }
        let zip = zip.finish().unwrap().into_inner();
        node.upload(zip).refused(422, "invalid_package").mentioning("50000 entries");
    });
}

/// Sends `start`, then `piece` until the server stops listening or 128 MiB have gone.
fn flood(node: &Node, start: &str, piece: &[u8]) -> String {
    let mut stream = connect(&node.server.url);
    let mut sending = stream.try_clone().unwrap();
    sending.write_all(start.as_bytes()).unwrap();
    thread::scope(|scope| {
        scope.spawn(move || {
            (0..(128 << 20) / piece.len()).try_for_each(|_| sending.write_all(piece))
        });
        String::from_utf8_lossy(&until_closed(&mut stream)).into_owned()
    })
}

#[test]
fn a_body_or_a_head_without_end_is_refused() {
    within_allowance(&["--max-package=48MiB"], |node| {
        let chunk = [b"10000\r\n", &[b' '; 0x10000][..], b"\r\n"].concat();
        let headers =
            format!("Transfer-Encoding: chunked\r\nAuthorization: Bearer {}", node.api.token);
        for (path, limit) in [
            (format!("{ROOT}/validate"), "64 KiB"),
            ("/api/v1/licenses".into(), "1 MiB"),
            ("/api/v1/releases".into(), "48 MiB"),
        ] {
            let start = format!("POST {path} HTTP/1.1\r\nHost: store\r\n{headers}\r\n\r\n");
            let answer = flood(node, &start, &chunk);
            assert!(
                answer.starts_with("HTTP/1.1 413") && answer.contains(limit),
                "{path}: {answer}"
            );
        }
        // The connection may be reset before its 431 can be read.
        let answer = flood(node, "GET /healthz HTTP/1.1\r\nLong: ", &[b'a'; 0x10000]);
        assert!(answer.is_empty() || answer.starts_with("HTTP/1.1 431"), "{answer}");
    });
}

#[test]
fn a_large_package_is_streamed_in_and_out() {
    within_allowance(&[], |node| {
        let zip = large_plugin("2.0.0", 64);
        node.upload(zip.clone()).expect(201);
        let site = node.activated("https://shop.example.com");
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert!(site.download() == zip));
            }
        });
    });
}

#[cfg(feature = "s3")]
#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn a_large_package_is_streamed_to_and_from_a_bucket() {
    let bucket = Bucket::start();
    within_allowance(&[strs(&bucket.args()), vec!["--s3-relay"]].concat(), |node| {
        let zip = large_plugin("2.0.0", 64);
        node.upload(zip.clone()).expect(201);
        assert!(node.activated("https://shop.example.com").download() == zip);
    });
}
