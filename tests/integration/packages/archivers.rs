//! Zips as real archivers write them, opened afterwards as WordPress opens them.

use std::collections::BTreeMap;
use std::fs;

use super::inspect;
use crate::support::*;

/// WordPress's own way to open a package; prints each file's hash by name.
const OPEN_IN_PHP: &str = r#"
    $zip = new ZipArchive();
    if (($error = $zip->open($argv[1], ZipArchive::CHECKCONS)) !== true) exit($error);
    for ($i = 0; $i < $zip->numFiles; $i++) {
        $name = $zip->getNameIndex($i);
        if (!str_ends_with($name, '/')) $files[$name] = hash('sha256', $zip->getFromIndex($i));
    }
    echo json_encode($files);"#;

const STREAM_IN_PYTHON: &str = r#"python3 -c '
import pathlib, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w", zipfile.ZIP_DEFLATED) as archive:
    for path in pathlib.Path(sys.argv[1]).rglob("*.*"):
        with archive.open(str(path), "w", force_zip64=sys.argv[2] == "64") as entry:
            entry.write(path.read_bytes())
' "$dir""#;

fn files(folder: &str) -> BTreeMap<String, Vec<u8>> {
    let zip = Zip::plugin(SLUG, "1.0")
        .file(&format!("{SLUG}/inc/Größe 表.php"), "<?php // text\n".repeat(5000))
        .file(&format!("{SLUG}/inc/empty.txt"), "");
    unzip(&zip.renamed(|name| name.replacen(SLUG, folder, 1)).bytes())
}

/// Runs a shell line that packs the folder `$dir` into `out.zip`.
fn archive(program: &str, line: &str, folder: &str) -> Vec<u8> {
    let work = tempfile::tempdir().unwrap();
    for (name, content) in files(folder) {
        let path = work.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    drop(tool(program));
    run(tool("sh")
        .args(["-ec", line])
        .env("dir", folder)
        .env("LC_ALL", "C.UTF-8")
        .current_dir(&work));
    fs::read(work.path().join("out.zip")).unwrap()
}

/// Both when the zip is kept and when it has to be repacked.
fn assert_installable(program: &str, lines: &[&str]) {
    let shop = Shop::open();
    let expected: BTreeMap<_, _> =
        files(SLUG).into_iter().map(|(name, content)| (name, sha256_hex(&content))).collect();
    for (line, folder) in lines.iter().flat_map(|line| [(line, SLUG), (line, "acme-1.0")]) {
        println!("{line}, of {folder}");
        let path = shop.store.scratch("served.zip");
        fs::write(&path, inspect(&shop, archive(program, line, folder)).1).unwrap();
        let opened = run(tool("php").args(["-r", OPEN_IN_PHP]).arg(path));
        assert_eq!(serde_json::from_str::<BTreeMap<String, String>>(&opened).unwrap(), expected);
    }
}

#[test]
#[ignore = "needs zip and php-zip; scripts/test runs it"]
fn info_zips_archives_install() {
    let lines = [
        "zip -qr out.zip $dir",
        "zip -qr0DX out.zip $dir",
        "zip -qr -fz out.zip $dir",
        "zip -qr - $dir | cat >out.zip",
        "cd $dir; zip -qr ../out.zip .",
        "zip -qr out.zip $dir; echo 'Built today' | zip -qz out.zip",
        "zip -qr out.zip $dir; echo >>out.zip",
    ];
    assert_installable("zip", &lines);
}

#[test]
#[ignore = "needs python3 and php-zip; scripts/test runs it"]
fn pythons_archives_install() {
    let [streamed, zip64] =
        [32, 64].map(|bits| format!("{STREAM_IN_PYTHON} {bits} | cat >out.zip"));
    let seekable = format!("{STREAM_IN_PYTHON} 64 >out.zip");
    assert_installable(
        "python3",
        &["python3 -m zipfile -c out.zip $dir", &streamed, &zip64, &seekable],
    );
}

#[test]
#[ignore = "needs bsdtar and php-zip; scripts/test runs it"]
fn bsdtars_archives_install() {
    let lines = [
        "bsdtar -acf out.zip $dir",
        "bsdtar -acf out.zip -C $dir .",
        "bsdtar --format zip -cf - $dir | cat >out.zip",
        "bsdtar --options zip:zip64 -acf out.zip $dir",
    ];
    assert_installable("bsdtar", &lines);
}

#[test]
#[ignore = "needs 7z and php-zip; scripts/test runs it"]
fn seven_zips_archives_install() {
    assert_installable("7z", &["7z a out.zip $dir", "7z a -mx=9 -mcu=on out.zip $dir"]);
}

#[test]
#[ignore = "needs git and php-zip; scripts/test runs it"]
fn git_archives_install() {
    let line = "cd $dir; export GIT_DIR=../repository GIT_WORK_TREE=.; git init -q; git add .
        commit=$(git -c user.name=a -c user.email=a@example.com commit-tree -m a $(git write-tree))
        git archive --prefix=$dir/ -o ../out.zip $commit";
    assert_installable("git", &[line]);
}

#[test]
#[ignore = "needs zip, 7z and python3; scripts/test runs it"]
fn everyday_archives_are_not_repacked() {
    let shop = Shop::open();
    for (program, line) in [
        ("zip", "zip -qr out.zip $dir"),
        ("7z", "7z a out.zip $dir"),
        ("python3", "python3 -m zipfile -c out.zip $dir"),
        ("python3", &format!("{STREAM_IN_PYTHON} 32 | cat >out.zip")),
    ] {
        let zip = archive(program, line, SLUG);
        assert!(inspect(&shop, zip.clone()).1 == zip, "{line}");
    }
}

#[test]
#[ignore = "needs zip and 7z; scripts/test runs it"]
fn archives_that_hosts_cannot_unpack_are_refused_with_the_entry_named() {
    let shop = Shop::open();
    for (program, line) in [
        ("zip", "zip -qr -P secret out.zip $dir"),
        ("zip", "ln -s readme.txt $dir/link; zip -qry out.zip $dir"),
        ("7z", "7z a -psecret -mem=AES256 out.zip $dir"),
        ("7z", "7z a -mm=Deflate64 out.zip $dir"),
        ("7z", "7z a -mm=LZMA out.zip $dir"),
        ("7z", "7z a -mm=BZip2 out.zip $dir"),
    ] {
        let reply = shop.upload(archive(program, line, SLUG));
        reply.refused(422, "invalid_package").mentioning(&format!("“{SLUG}/"));
    }
}
