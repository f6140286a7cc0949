//! Zips that must not become releases.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::Path;

use super::inside;
use crate::support::*;

fn count_files(folder: &Path) -> usize {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| if path.is_dir() { count_files(&path) } else { 1 }).sum()
}

/// Runs `attempts` on a shop that has release 1.0, which must be all that it has afterwards.
fn changes_nothing(attempts: impl FnOnce(&Shop)) {
    let shop = Shop::open();
    let earlier = shop.publish("1.0", "");
    attempts(&shop);
    let count = |folder| count_files(&shop.data_dir().join(folder));
    eventually("no upload is left behind", || (count("tmp") == 0).then_some(()));
    assert_eq!((count("files"), shop.api.list(&shop.product.path("/releases")).len()), (1, 1));
    assert_eq!(earlier["sha256"], sha256_hex(&shop.activated("shop.example").download()));
}

#[test]
fn a_zip_cut_short_or_damaged_is_refused() {
    changes_nothing(|shop| {
        let nested = Zip::plugin(SLUG, "3.0").bytes();
        let zip = Zip::plugin(SLUG, "2.0").file(&inside("add-on.zip"), nested).stored().bytes();
        for length in (0..zip.len()).step_by(37).chain([zip.len() - 1]) {
            shop.upload(zip[..length].to_vec()).refused(422, "invalid_package");
        }
        let mut flipped = zip.clone();
        flipped[120] ^= 1;
        shop.upload(flipped).refused(422, "invalid_package").mentioning(".php");
        shop.upload(Zip::new().bytes()).refused(422, "invalid_package");
        shop.upload(b"<html>Not found</html>".to_vec()).refused(422, "invalid_package");
    });
}

#[test]
fn an_upload_dropped_half_way_leaves_nothing() {
    changes_nothing(|shop| {
        // A whole zip, so that only the missing rest of the body can be the reason.
        let zip = Zip::plugin(SLUG, "2.0").bytes();
        let head = format!(
            "POST /api/v1/releases HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {}\r\n\
             Content-Length: {}\r\n\r\n",
            shop.api.token,
            zip.len() * 2
        );
        let mut stream = TcpStream::connect(shop.address()).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.write_all(&[head.as_bytes(), &zip].concat()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        assert!(!answer.starts_with("HTTP/1.1 2"), "{answer}");
    });
}

#[test]
fn an_entry_that_would_land_elsewhere_is_refused_by_name() {
    changes_nothing(|shop| {
        let within = ["../../stray.php", "..\\stray.php", "a/../stray.php"].map(inside);
        let outside = ["../stray.php", "/tmp/stray.php", "C:\\stray.php", "stray.php"];
        for name in within.iter().map(String::as_str).chain(outside) {
            let zip = Zip::plugin(SLUG, "2.0").file(name, "<?php").bytes();
            shop.upload(zip).refused(422, "invalid_package").mentioning("stray.php");
        }
    });
}

#[test]
fn entries_that_collide_are_refused() {
    changes_nothing(|shop| {
        for name in
            [inside("./readme.txt"), inside("readme.txt/more"), format!("{SLUG}\\readme.txt")]
        {
            let zip = Zip::plugin(SLUG, "2.0").file(&name, "").bytes();
            shop.upload(zip).refused(422, "invalid_package").mentioning("readme.txt");
        }
    });
}

#[test]
fn a_symbolic_link_is_refused_by_name() {
    changes_nothing(|shop| {
        let zip = std::io::Cursor::new(Zip::plugin(SLUG, "2.0").bytes());
        let mut zip = zip::ZipWriter::new_append(zip).unwrap();
        zip.add_symlink(inside("link"), "readme.txt", zip::write::SimpleFileOptions::DEFAULT)
            .unwrap();
        shop.upload(zip.finish().unwrap().into_inner()).expect(422).mentioning(&inside("link"));
    });
}

#[test]
fn a_version_that_is_missing_unorderable_misstated_or_taken_is_refused() {
    changes_nothing(|shop| {
        for version in ["", "trunk", "2.0 beta", "{{VERSION}}", "2.0 // next", "2.0\u{a0}"] {
            shop.upload(Zip::plugin(SLUG, version).bytes()).refused(422, "invalid_package");
        }
        let stated = shop.product.path("/releases?version=2.1");
        shop.api.upload(&stated, Zip::plugin(SLUG, "2.0").bytes()).expect(422).mentioning("2.1");
        for version in ["1.0", "v1.0", "1.00"] {
            let zip = Zip::plugin(SLUG, version).file(&inside("new"), "").bytes();
            shop.upload(zip).refused(409, "already_exists");
        }
    });
}

#[test]
fn a_header_that_wordpress_would_miss_is_missed() {
    changes_nothing(|shop| {
        let header = plugin_header("2.0", "");
        let late = format!("{}\n{header}", " ".repeat(8192)).into_bytes();
        let utf_16 = header.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for main in [late, utf_16] {
            shop.upload(Zip::new().file("a/a.php", main).bytes())
                .expect(422)
                .mentioning("Plugin Name");
        }
    });
}
