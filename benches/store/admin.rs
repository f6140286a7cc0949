//! How long the admin's lists, searches and dashboard take.

use std::time::{Instant, UNIX_EPOCH};

use licenzo_server::bench::Fixture;
use reqwest::blocking::Response;
use reqwest::redirect::Policy;

use crate::median;
use crate::process::Process;
use crate::shop::{Shop, client};

/// Common statuses and rare ones, the rare ones oldest: those take the longest to find.
const AGEING: &str = "
    UPDATE licenses SET expires_on = expires_on - 20000 WHERE id % 3 = 1 AND expires_on = support_ends_on;
    UPDATE licenses SET state = 'suspended' WHERE id % 100 = 5;
    UPDATE licenses SET state = 'revoked' WHERE id IN (2, 3);
    UPDATE licenses SET trial = true WHERE id IN (6, 8);
    UPDATE licenses SET product_id = 2, plan_id = 2 WHERE id IN (9, 11);
    UPDATE jobs SET run_at = 0;
";

pub fn measure(shop: &Shop) {
    shop.fixture.execute(AGEING).unwrap();
    shop.fixture.settle().unwrap();
    let server = shop.serve();
    let (cookie, middle) = (sign_in(shop, &server), shop.size / 2);
    let (key, host) = (Fixture::key(middle), Fixture::host(middle));

    let mut pages =
        vec![String::new(), format!("/licenses/{middle}"), format!("/licenses?cursor={middle}.0")];
    for sort in ["newest", "oldest", "expiry"] {
        for status in ["", "active", "trial", "expired", "suspended", "revoked"] {
            let list = |product| format!("/licenses?sort={sort}&status={status}&product={product}");
            pages.extend(["", "invoices", "rarity"].map(list));
        }
    }
    let texts = [
        &key,
        &key[15..],
        &host,
        &host[5..17],
        "a",
        "a1",
        "a1b",
        "shop-",
        "mail.example",
        "nothing",
    ];
    pages.extend(texts.map(|text| format!("/search?q={text}")));
    pages.extend(
        [
            "q=shop-&status=revoked",
            "q=a1&status=suspended",
            "q=a1&sort=expiry",
            "q=a1b&status=active&sort=expiry",
        ]
        .map(|query| format!("/licenses?{query}")),
    );
    pages.extend(["", "?q=a", "?q=@mail.example"].map(|query| format!("/customers{query}")));
    let audits = [
        "",
        "subject_type=license",
        "subject_type=product",
        "subject_id=7",
        "action=token.created",
        "subject_type=license&action=token.created",
    ];
    pages.extend(audits.map(|query| format!("/audit?{query}")));
    pages.extend(["/products", "/products/1", "/tokens", "/team"].map(String::from));

    let client = client().build().unwrap();
    let time = |page: &String| {
        let started = Instant::now();
        let response = client
            .get(server.url(&format!("/admin{page}")))
            .header("Cookie", &cookie)
            .send()
            .unwrap();
        let (status, text) = (response.status(), response.text().unwrap());
        assert!(
            status == 200 && text.contains("Sign out") && !text.contains("being counted"),
            "{page}"
        );
        started.elapsed().as_secs_f64() * 1000.0
    };
    let mut times: Vec<(f64, &String)> =
        pages.iter().map(|page| (median((0..5).map(|_| time(page))), page)).collect();
    let dashboard = times[0].0;
    times.sort_by(|a, b| b.0.total_cmp(&a.0));
    let typical = median(times.iter().map(|(ms, _)| *ms));
    println!(
        "\nAdmin, {} pages: median {typical:.1} ms, dashboard {dashboard:.1} ms. The slowest:\n",
        times.len()
    );
    println!("| Page | ms |\n|---|--:|");
    for (ms, page) in &times[..8] {
        println!("| `/admin{page}` | {ms:.0} |");
    }
}

fn sign_in(shop: &Shop, server: &Process) -> String {
    let (email, password) =
        (format!("{}@example.com", UNIX_EPOCH.elapsed().unwrap().as_secs()), "benchmarking");
    shop.run(&["admin", "create", "--email", &email, "--password", password]);
    let cookie = |response: &Response| {
        response.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned()
    };
    let (client, url) =
        (client().redirect(Policy::none()).build().unwrap(), server.url("/admin/login"));
    let form = client.get(&url).send().unwrap();
    let (visitor, page) = (cookie(&form), form.text().unwrap());
    let csrf = &page.split_once("name=\"csrf\" value=\"").unwrap().1[..64];
    let fields = [("csrf", csrf), ("email", &email), ("password", password)];
    cookie(&client.post(&url).header("Cookie", visitor).form(&fields).send().unwrap())
}
