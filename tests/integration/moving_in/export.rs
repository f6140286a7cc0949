//! Exports, and importing them again.

use super::*;

/// Two products, of which the first's second plan is a bundle.
fn catalog(vendor: &Vendor) -> (Product, Plan) {
    let api = &vendor.app.api;
    let forms = api.product(json!({"name": "Forms", "slug": "forms"}));
    let included = api.plan(&forms, json!({}));
    let suite = api.plan(&vendor.product, json!({"name": "=Suite", "activation_limit": null}));
    let bundle = api.request(Method::PUT, &format!("/plans/{}/bundle", suite.uuid));
    send(bundle.json(&json!({"plans": [included.uuid]}))).ok();
    (forms, suite)
}

fn rows(file: &str) -> Vec<csv::StringRecord> {
    csv::Reader::from_reader(file.as_bytes()).records().map(Result::unwrap).collect()
}

#[test]
fn an_export_starts_no_formula_and_imports_back_unchanged() {
    let (old, new) = (Vendor::new(), Vendor::new());
    let (api, (forms, suite)) = (&old.app.api, catalog(&old));
    catalog(&new);
    let licenses = [
        json!({"key": "00123", "email": "=a@example.com", "name": "=1+1;@SUM(A1)", "external_id": "-"}),
        json!({"key": "-1e5,\"x\"ab", "email": "b@example.com", "name": "'Größe", "external_id": "007"}),
        json!({"key": "Total", "email": "c@example.com", "name": "Null", "activation_limit": 3}),
        json!({"expires_at": null, "activation_limit": null, "support_ends_at": "2030-01-01"}),
        json!({"key": "```keys", "trial": true, "expires_at": "2020-01-01", "provisional": true}),
        json!({"key": "12E+34", "expires_at": "9999-12-31"}),
    ]
    .map(|fields| api.license(&old.plan, fields));
    api.act(&licenses[1].path("/suspend")).ok();
    api.act(&licenses[4].path("/revoke")).ok();
    api.patch(&licenses[5].path(""), json!({"billing": "past_due"})).ok();
    for (url, fields) in [
        ("https://www.Bücher.example:8443/a;b,c/", json!({})),
        ("https://free.example", json!({"count_activation": false})),
        (
            "https://x.example",
            json!({"home_url": null, "site_url": null, "instance_identifier": "Till 4, 50%"}),
        ),
    ] {
        old.app.site(&old.product, url).activate_with("00123", fields).ok();
    }
    let bundle = api.license(&suite, json!({}));
    old.app.site(&forms, "https://forms.example").activate(&bundle.key).ok();

    let file = old.export();
    for cell in rows(&file).iter().flatten().flat_map(|cell| cell.split(';')) {
        assert!(!cell.starts_with(['=', '+', '-', '@']), "{cell}");
    }
    new.app.clock.advance(HOUR);
    assert_eq!(tally(import(&new.app.api, "", file.clone())), [7, 0]);
    assert_eq!(new.export(), file);
    let fields = [
        "key",
        "status",
        "trial",
        "billing",
        "provisional",
        "bundle",
        "expires_at",
        "support_ends_at",
        "plan_name",
        "email",
        "activation_limit",
        "seats_used",
        "created_at",
    ];
    assert_eq!(new.licenses(&fields), old.licenses(&fields));
    assert_eq!(new.app.api.list("/customers"), api.list("/customers"));
    let sites = "SELECT license_id || site || free AS value FROM activations ORDER BY 1";
    assert_eq!(new.app.store.query(sites), old.app.store.query(sites));
    assert_eq!(tally(import(api, "", file)), [0, 7]);
}

#[test]
fn an_export_runs_over_many_pages_and_takes_the_filters_of_the_list() {
    let vendor = Vendor::new();
    vendor.import("", many(450)).ok();
    vendor.app.api.act("/licenses/300/revoke").ok();
    let keys = |query| {
        let reply = vendor.app.api.get(&format!("/licenses/export?{query}")).ok();
        assert_eq!(reply.header("content-type"), "text/csv; charset=utf-8");
        rows(&reply.text()).iter().map(|row| row[0].to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(keys(""), (0..450).map(|n| format!("KEY-{n:06}")).collect::<Vec<_>>());
    assert_eq!(keys("status=revoked"), ["KEY-000299"]);
    vendor.app.api.get("/licenses/export?product=nope").refused(422, "invalid_field");
}

#[test]
fn an_export_is_audited_with_who_made_it_but_not_the_key_that_they_searched_for() {
    let vendor = Vendor::new();
    let api = &vendor.app.api;
    vendor.import("", many(2)).ok();
    api.get("/licenses/export?product=nope").refused(422, "invalid_field");
    api.get("/licenses/export?q=KEY-000001").ok();
    run(binary().args(["license", "export", "--status=revoked"]).args(vendor.app.store.args()));
    Browser::owner(&vendor.app).get(&format!("/admin/licenses/export.csv?product={SLUG}")).ok();

    let entries = api.list("/audit-log?action=licenses.exported");
    let kinds = entries.iter().map(|it| it["actor"].as_str().unwrap().split(':').next().unwrap());
    assert_eq!(kinds.collect::<Vec<_>>(), ["admin", "command line", "token"]);
    assert_eq!(entries[0]["details"]["product"], SLUG);
    assert_eq!(entries[1]["details"]["status"], "revoked");
    let searched = json!({"product": null, "plan": null, "status": null, "searched": true});
    assert_eq!(entries[2]["details"], searched);
}

#[test]
fn the_command_line_imports_and_exports_beside_a_running_server() {
    let vendor = Vendor::new();
    let (store, file) = (&vendor.app.store, vendor.app.store.scratch("in.csv"));
    let license = |verb: &str| {
        let mut command = binary();
        command.args(["license", verb]).args(store.args());
        command
    };
    std::fs::write(&file, "key;expires\n00123;03/04/2099\n").unwrap();
    let refused =
        license("import").arg(&file).args(["--plan", &vendor.plan.uuid]).output().unwrap();
    assert!(!refused.status.success());
    assert!(
        String::from_utf8(refused.stderr)
            .unwrap()
            .contains("Line 2, expires: “03/04/2099” is ambiguous")
    );

    let options = ["--plan", &vendor.plan.uuid, "--date-order=day-first"];
    let told =
        run(license("import").arg("-").args(options).stdin(std::fs::File::open(&file).unwrap()));
    assert!(told.ends_with("Created: 1. Skipped: 0.\n"), "{told}");
    assert_eq!(vendor.licenses(&["key", "expires_at"]), json!([["00123", "2099-04-03"]]));
    assert_eq!(run(&mut license("export")), vendor.export());
    assert!(
        !license("export").arg(&file).output().unwrap().status.success(),
        "it replaces no file"
    );
}
