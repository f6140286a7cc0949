//! What an import keeps, and what it refuses.

use super::*;

const EDD: &str = r#""License ID","License Key","License Status","Customer ID","Customer Email","Customer Name","User ID","Product Name","Price ID","Purchase Date","Expiration Date","Activation Limit","Activation Count","Activated URLs"
"1","5f1c0a7be2d94c3e8a6b7d90c1e2f3a4","active","7","Office@Joinery.example","Pat O\'Brien","3","Invoices","1","2026-03-19 10:20:30","1805500799","1","2","joinery.example/, joinery.example/blog/, joinery.test/"
"2","9b8e7d6c5a4f4e3d2c1b0a9f8e7d6c5b","inactive","7","office@joinery.example","Pat O\'Brien","3","Invoices","2","2025-01-02 00:00:00","lifetime","0","0",""
"3","0a1b2c3d4e5f4a6b8c7d9e0f1a2b3c4d","expired","8","desk@print.example","","0","Invoices","1","2022-11-20 16:40:00","1700524799","3","0",""
"4","aa1b2c3d4e5f4a6b8c7d9e0f1a2b3c4d","disabled","8","desk@print.example","","0","Invoices","","2026-11-20 16:40:00","1826755199","3","0",""
"#;

#[test]
fn an_edd_export_keeps_its_keys_dates_statuses_limits_and_sites() {
    let vendor = Vendor::new();
    let reply = vendor.import("", EDD).ok().mentioning("More sites than the limit");
    assert_eq!((&reply["format"], &reply["errors"]), (&json!("edd"), &json!([])));
    assert_eq!(
        vendor.licenses(&[
            "key",
            "status",
            "expires_at",
            "activation_limit",
            "seats_used",
            "customer"
        ]),
        json!([
            ["5f1c0a7be2d94c3e8a6b7d90c1e2f3a4", "active", "2027-03-19", 1, 2, 1],
            ["9b8e7d6c5a4f4e3d2c1b0a9f8e7d6c5b", "active", null, null, 0, 1],
            ["0a1b2c3d4e5f4a6b8c7d9e0f1a2b3c4d", "expired", "2023-11-20", 3, 0, 2],
            ["aa1b2c3d4e5f4a6b8c7d9e0f1a2b3c4d", "suspended", "2027-11-20", 3, 0, 2],
        ])
    );
    assert_eq!(vendor.licenses(&["created_at"])[0][0], "2026-03-19T10:20:30Z");
    assert_eq!(vendor.app.api.get("/customers/1")["name"], "Pat O'Brien");

    let activate =
        |url| vendor.app.site(&vendor.product, url).activate("5F1C0A7BE2D94C3E8A6B7D90C1E2F3A4");
    assert_eq!(activate("https://www.joinery.example/blog").ok()["data"]["activations"]["used"], 2);
    activate("https://other.example").refused(403, "activation_limit_reached");
}

#[test]
fn an_edd_export_with_translated_headings_is_known_by_its_shape() {
    let (english, german) = (Vendor::new(), Vendor::new());
    let headings = "Lizenz-ID,Lizenzschlüssel,Lizenzstatus,Kunden-ID,Kunden-E-Mail,Kundenname,\
                    Benutzer-ID,Produktname,Preis-ID,Kaufdatum,Ablaufdatum,Aktivierungslimit,Anzahl,URLs";
    english.import("", EDD).ok();
    german.import("", format!("{headings}\n{}", EDD.split_once('\n').unwrap().1)).ok();
    assert_eq!(german.export(), english.export());

    // A guest's license, which has no customer id, comes first.
    let rows = EDD.split_once('\n').unwrap().1.replacen(r#""7""#, r#""""#, 1);
    assert_eq!(tally(Vendor::new().import("", format!("{headings}\n{rows}"))), [4, 0]);
    Vendor::new().import("", rows).expect(422).mentioning("Add a row of headings");
}

#[test]
fn a_file_that_shares_some_headings_with_edd_is_not_read_as_its_export() {
    let vendor = Vendor::new();
    let file = |status| {
        format!("License Key,License Status,Activated URLs\nAAAA,{status},a.example b.example\n")
    };
    vendor.import("", file("inactive")).expect(422).mentioning("inactive=active");
    vendor.import("", file("active")).ok();
    assert_eq!(vendor.licenses(&["seats_used"]), json!([[2]]));
}

#[test]
fn a_license_manager_export_needs_no_e_mail_addresses() {
    let vendor = Vendor::new();
    let file = "id,order_id,product_id,user_id,license_key,expires_at,valid_for,status,times_activated,times_activated_max,created_at\n\
                1,501,12,9,AAAA-1111,\"2027-06-01 00:00:00\",365,DELIVERED,1,5,\"2026-06-01 00:00:00\"\n\
                2,502,12,,BBBB-2222,,30,SOLD,,,\"2024-01-10 08:00:00\"\n\
                3,503,12,9,CCCC-3333,,,INACTIVE,,1,\"2027-01-10 08:00:00\"\n";
    vendor.import("", file).ok().mentioning("license-manager").mentioning("No e-mail address");
    assert_eq!(
        vendor.licenses(&["email", "status", "expires_at", "activation_limit"]),
        json!([
            ["user-9@imported.invalid", "active", "2027-06-01", 5],
            ["order-502@imported.invalid", "active", "2027-02-14", 3],
            ["user-9@imported.invalid", "suspended", null, 1],
        ])
    );
}

#[test]
fn a_dry_run_changes_nothing_and_a_second_run_adds_nothing() {
    let vendor = Vendor::new();
    let audited = count(&vendor.app.store, "audit_log");
    assert_eq!(tally(vendor.import("dry_run=true", EDD)), [4, 0]);
    vendor.import("dry_run", EDD).refused(422, "invalid_field");
    assert_eq!(count(&vendor.app.store, "licenses") + count(&vendor.app.store, "imports"), 0);

    assert_eq!(tally(vendor.import("", EDD)), [4, 0]);
    vendor.app.api.act("/licenses/1/revoke").ok();
    let before = vendor.export();
    assert_eq!(tally(vendor.import("", EDD)), [0, 4]);
    assert_eq!(vendor.export(), before);
    let since = vendor.app.store.query("SELECT action AS value FROM audit_log ORDER BY id");
    assert_eq!(
        since[audited..],
        ["licenses.imported", "license.revoked", "licenses.exported", "licenses.exported"]
    );
    let entry = &vendor.app.api.list("/audit-log?action=licenses.imported")[0];
    assert_eq!((&entry["actor"], &entry["details"]["created"]), (&json!("token:tests"), &json!(4)));
    assert_eq!(count(&vendor.app.store, "import_chunks"), 0);
    assert_eq!(count(&vendor.app.store, "mails"), 0);
}

#[test]
fn one_bad_row_keeps_every_row_out_and_is_named_by_its_line() {
    let vendor = Vendor::new();
    let good =
        "key,email,status,expires,limit,sites\nGOOD-0001,a@example.com,active,2027-03-19,1,\n\n";
    for (row, cause) in [
        (",b@example.com,active,2027-03-19,1,", "has no key"),
        ("1.23457E+15,b@example.com,active,2027-03-19,1,", "rounded number"),
        ("KEY-2,nobody,active,2027-03-19,1,", "not one e-mail address"),
        ("KEY-2,b@example.com,inactive,2027-03-19,1,", "inactive=active"),
        ("KEY-2,b@example.com,active,2027-02-30,1,", "not a date"),
        ("KEY-2,b@example.com,active,03/04/2027,1,", "ambiguous"),
        ("KEY-2,b@example.com,active,1.80541E+09,1,", "rounded"),
        ("KEY-2,b@example.com,active,2027-03-19,1.5,", "not a number"),
        ("KEY-2,b@example.com,active,2027-03-19,1,3", "not a site"),
        ("KEY-2,b@example.com,active,2027-03-19,1,a.example,b.example", "7 cells under 6"),
        ("KEY-2,b@example.com,active,2027-03-19,1,none", "not a site"),
        ("KEY-2,b@example.com,active", "cut short"),
        ("KEY-2,b@example.com,active,2027-03-1", "cut short"),
        ("KEY-2,b@example.com,active,2027-03-19,1,\"a.example\nKEY-3,,,,,", "not closed"),
        (
            "KEY-2,b@example.com,active,2027-03-19,1,\"a.example\nKEY-3,,,,,\"b.example\"",
            "not closed",
        ),
        ("good0001,b@example.com,active,2027-03-19,1,", "Line 2 has the same key"),
    ] {
        let reply = vendor.import("", format!("{good}{row}")).refused(422, "invalid_field");
        let error = &reply["errors"][0];
        assert_eq!((&error["line"], &reply["created"]), (&json!(4), &json!(0)), "{row}");
        assert!(error["message"].as_str().unwrap().contains(cause), "{row}: {error}");
    }
    assert_eq!(count(&vendor.app.store, "licenses") + count(&vendor.app.store, "customers"), 0);
    let repeated = format!("{good}GOOD-0001,a@example.com,active,2027-03-19,1,");
    assert_eq!(tally(vendor.import("", repeated)), [1, 1]);
}

#[test]
fn the_order_of_day_and_month_comes_from_any_row_or_from_the_option() {
    let vendor = Vendor::new();
    let file = |key: &str, more: &str| format!("key,expires\n{key},03/04/2027\n{more}");
    vendor.import("date_order=day-first", file("AAAA", "")).ok();
    vendor.import("date_order=month-first", file("BBBB", "")).ok();
    vendor.import("", file("CCCC", "DDDD,12/25/2027")).ok();
    let dates = json!([["2027-04-03"], ["2027-03-04"], ["2027-03-04"], ["2027-12-25"]]);
    assert_eq!(vendor.licenses(&["expires_at"]), dates);
    let both = vendor.import("", file("EEEE", "FFFF,12/25/2027\nGGGG,25/12/2027")).expect(422);
    assert_eq!(both.mentioning("when read month-first")["errors"][0]["line"], 4);
    for mixed in ["key,expires\nHHHH,03.04.2027\nIIII,12/25/2027", &file("HHHH", "IIII,25.12.2027")]
    {
        assert_eq!(
            vendor.import("", mixed).expect(422).mentioning("ambiguous")["errors"][0]["line"],
            2
        );
    }
}

#[test]
fn a_column_that_is_not_read_but_seems_to_matter_is_asked_about() {
    let vendor = Vendor::new();
    for (heading, cell, field) in [
        ("Zustand", "revoked", "status"),
        ("is_active", "no", "status"),
        ("Ablauf", "19.03.2020", "expires_at"),
        ("Installiert auf", "https://shop.example", "sites"),
        ("Websites", "shop.example", "sites"),
    ] {
        let file = format!("key,{heading}\nAAAA,{cell}\n");
        vendor.import("", &*file).expect(422).mentioning(&format!("{field}=2 reads it"));
        assert_eq!(tally(vendor.import(&format!("dry_run=true&column={field}="), file)), [1, 0]);
    }
    assert_eq!(tally(vendor.import("", "key,Order,Login,Note\nAAAA,46465,j.doe,Paid\n")), [1, 0]);
}

#[test]
fn a_row_with_a_key_is_no_sum() {
    let file = "product,name,key,seats\nTotal,,AAAA,1\n,Sum,BBBB,1\nTotal,,,2\n";
    let vendor = Vendor::new();
    assert_eq!(tally(vendor.import(&format!("map=Total={}", vendor.plan.uuid), file)), [2, 0]);
}

#[test]
fn a_last_row_that_may_be_cut_short_is_pointed_out() {
    let reply = Vendor::new().import("", "key,sites\nAAAA,a.example\nBBBB,b.exam").ok();
    let warnings = reply["warnings"].as_array().unwrap();
    let cut = warnings.iter().find(|it| it["message"].as_str().unwrap().contains("cut short"));
    assert_eq!(cut.unwrap()["line"], 3);
}

#[test]
fn a_date_of_zero_is_no_date() {
    let vendor = Vendor::new();
    let file = "key,status,expires\nAAAA,expired,0000-00-00 00:00:00\nBBBB,expired,0\n\
                CCCC,active,1970-01-01 00:00:00\n";
    vendor.import("", file).ok();
    let read = json!([["expired", "2027-01-08"], ["expired", "2027-01-08"], ["active", null]]);
    assert_eq!(vendor.licenses(&["status", "expires_at"]), read);
}

#[test]
fn options_settle_headings_and_status_words() {
    let vendor = Vendor::new();
    let file = "Code,Wer,Status,Bis\nAAAA,a@example.com,Paused,2027-03-19\n";
    vendor.import("", file).expect(422).mentioning("key=Serial");
    vendor.import("column=key=Nope", file).expect(422).mentioning("no column “Nope”");
    vendor
        .import(
            "column=key=code&column=email=2&column=expires_at=Bis&status=paused=suspended",
            file,
        )
        .ok();
    let read = vendor.licenses(&["key", "email", "status", "expires_at"]);
    assert_eq!(read, json!([["AAAA", "a@example.com", "suspended", "2027-03-19"]]));
}

#[test]
fn a_missing_date_never_revives_a_license_or_gives_it_away_in_silence() {
    let vendor = Vendor::new();
    vendor.import("", "key\nAAAA\n").ok().mentioning("one term from today");
    vendor
        .import("", "key,status,expires\nBBBB,expired,\nCCCC,active,\n")
        .ok()
        .mentioning("never expires");
    let read = json!([["active", "2028-01-15"], ["expired", "2027-01-08"], ["active", null]]);
    assert_eq!(vendor.licenses(&["status", "expires_at"]), read);
}

#[test]
fn several_products_never_fall_into_one_plan() {
    let vendor = Vendor::new();
    let api = &vendor.app.api;
    let other = api.plan(&api.product(json!({"name": "Forms", "slug": "forms"})), json!({}));
    let file = "key,product\nAAAA,Forms\nBBBB,Invoices (old)\nCCCC,Gallery\n";
    let refused = vendor.import("", file).expect(422).mentioning("Gallery=skip");
    assert_eq!(refused["error_count"], 2);
    vendor.import("map=Galery=skip", file).expect(422).mentioning("No row of the file names");

    let map = format!("map=Gallery=skip&map=Invoices (old)={}", vendor.plan.uuid);
    assert_eq!(tally(import(api, &map, file)), [2, 1]);
    assert_eq!(vendor.licenses(&["plan"]), json!([[other.uuid], [vendor.plan.uuid]]));
    vendor.import("", "key\nAAAA\n").expect(422).mentioning("another product has this key");
    let named = vendor.import("", "key,product\nDDDD,Forms\n").ok();
    assert_eq!(named["groups"][0]["plan"], other.uuid, "the plan option is another product's");
}

#[test]
fn a_file_over_a_limit_is_refused_with_that_limit() {
    let vendor = Vendor::within(TestApp::with_args(&["--max-import=1KiB", "--max-import-rows=2"]));
    vendor.import("", many(40)).refused(413, "payload_too_large").mentioning("1 KiB");
    vendor.import("", many(3)).refused(413, "payload_too_large").mentioning("2 rows");
    assert_eq!(tally(vendor.import("", many(2))), [2, 0]);
}

#[test]
fn an_idempotency_key_repeats_the_answer_and_guards_against_another_file() {
    let vendor = Vendor::new();
    let path = format!("/licenses/import?plan={}", vendor.plan.uuid);
    let post = |rows| {
        send(
            vendor
                .app
                .api
                .request(Method::POST, &path)
                .header("Idempotency-Key", "a")
                .body(many(rows)),
        )
    };
    assert_eq!([tally(post(2)), tally(post(2))], [[2, 0]; 2]);
    post(3).refused(422, "idempotency_key_reused");
    assert_eq!(count(&vendor.app.store, "licenses"), 2);
}
