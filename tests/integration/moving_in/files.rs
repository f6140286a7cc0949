//! One table, as different programs save it.

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

use super::*;

const CLEAN: &str = "License Key,Email,Name,Purchase Date,Expires,Activation Limit,Sites\n\
    00123,a@example.com,Größe Müller,2026-03-19,2027-04-03,1200,\"a.example, b.example\"\n\
    ABCD-EFGH,b@example.com,José,2026-01-02,2027-12-25,2,\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn however_a_file_was_saved_it_gives_the_same_licenses() {
    let separated = |by: &str| CLEAN.replace(',', by).replace(&format!("{by} "), ", ");
    let dates = |[a, b, c, d]: [&str; 4]| {
        let text = CLEAN.replace("2026-03-19", a).replace("2027-04-03", b);
        text.replace("2026-01-02", c).replace("2027-12-25", d)
    };
    let stray_byte = [
        CLEAN.split_once('é').unwrap().0.as_bytes(),
        b"\xe9",
        CLEAN.split_once('é').unwrap().1.as_bytes(),
    ];
    let variants: [Vec<u8>; 18] = [
        format!("\u{feff}{}", separated(";").replace('\n', "\r\n")).into(),
        format!("sep=;\n{}", separated(";").replace("1200", "1.200")).into(),
        utf16(&format!("\u{feff}{}", separated("\t")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        WINDOWS_1252.encode(CLEAN).0.into(),
        stray_byte.concat(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN
            .replace("License Key", "\"License\nKey\"")
            .replace("Activation Limit", "\"Activation\r\nLimit\"")
            .into(),
        CLEAN.replace('ü', "u\u{308}").replace("e M", "e\u{a0}M").into(),
        CLEAN.replace(',', ", ").into(),
        CLEAN.replace('\n', ",\n  \n,,,\n").into(),
        CLEAN.replace("00123", "\"=\"\"00123\"\"\"").replace("1200", "1200.0").into(),
        format!("Licenses\nExported \"today\n\n{CLEAN}Total,,,,,1202,\n").into(),
        format!("{CLEAN}\u{feff}{CLEAN}").into(),
        dates(["19/03/2026", "03/04/2027", "02/01/2026", "25/12/2027"]).into(),
        dates(["3/19/26", "4/3/27", "1/2/26", "12/25/27"]).into(),
        dates(["19 Mar 2026", "3 Apr 2027", "02.01.2026", "2027/12/25"]).into(),
        dates(["46100", "46480", "46024", "46746"]).into(),
    ];
    let vendor = Vendor::new();
    vendor.import("", CLEAN).ok();
    let expected = vendor.export();
    assert!(expected.contains("'00123,a@example.com,Größe Müller,"), "{expected}");
    for variant in variants {
        vendor
            .app
            .store
            .execute("DELETE FROM activations; DELETE FROM licenses; DELETE FROM customers");
        let shown = String::from_utf8_lossy(&variant).into_owned();
        let reply = vendor.import("", variant);
        assert_eq!(vendor.export(), expected, "{shown}\n{reply:?}");
    }
}

#[test]
fn a_guessed_encoding_is_said_and_can_be_overruled() {
    let vendor = Vendor::new();
    let file = WINDOWS_1251.encode("key,name\nAAAA,Ян\n").0;
    vendor.import("dry_run=true", file.clone()).ok().mentioning("Not UTF-8");
    vendor.import("encoding=cp1251", file).ok();
    assert_eq!(vendor.app.api.get("/customers/1")["name"], "Ян");
    let key = WINDOWS_1251.encode("key\nКЛЮЧ-1\n").0;
    vendor.import("", key).expect(422).mentioning("Set the encoding");
}

#[test]
fn what_is_no_table_is_refused_with_its_cause() {
    let vendor = Vendor::new();
    for (file, cause) in [
        (Vec::new(), "empty"),
        (b"\r\n\r\n".into(), "empty"),
        (b"key,email\r\n".into(), "no licenses below"),
        (Zip::plugin("a", "1.0").bytes(), "Save the table as CSV"),
        (b"key,Key\nAAAA,BBBB".into(), "same heading"),
        (vec![b'a'; 5 << 20], "longer than 4 MiB"),
    ] {
        vendor.import("", file).refused(422, "invalid_field").mentioning(cause);
    }
}
