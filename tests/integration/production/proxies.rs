//! The nginx examples of `deploy/`, with only their addresses and certificate changed.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::Path;

use serde_json::json;

use super::rig::*;
use crate::admin::browser::Browser;
use crate::support::*;

fn example(name: &str, node: &Node) -> String {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy").join(name));
    text.unwrap().replace("127.0.0.1:8080", node.server.url.trim_start_matches("http://"))
}

fn nginx(node: &Node, address: SocketAddr, http: &str) -> Daemon {
    let folder = node.store.scratch("");
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let main = "daemon off; master_process off; pid nginx.pid; events {}";
    fs::write(
        folder.join("nginx.conf"),
        format!("{main} http {{ access_log off; {temporary}\n{http} }}"),
    )
    .unwrap();
    Daemon::start(
        tool("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder),
        address,
    )
}

fn behind(address: SocketAddr) -> Node {
    let public_url = format!("--public-url=http://{address}");
    Node::start(TestStore::new(), &[&public_url, "--trusted-proxies=127.0.0.1", "--max-guesses=2"])
}

#[test]
#[ignore = "needs nginx; scripts/test runs it"]
fn a_whole_store_works_behind_nginx() {
    let address = free_address();
    let (node, url) = (behind(address), format!("http://{address}"));
    let plain = example("nginx.conf", &node).replace("443 ssl", &address.to_string());
    let _nginx = nginx(&node, address, &plain.replace("ssl_certificate", "# "));

    let zip = large_plugin("1.0.0", 4);
    Api::new(&url, &node.api.token).upload("/releases", zip.clone()).expect(201);
    let site = at(&url, &node.activated("https://shop.example.com"));
    assert!(site.download() == zip);
    site.call("/validate").signed().send_verified().ok();
    site.call("/validate")
        .body("text/plain", vec![b' '; 70_000])
        .send()
        .refused(413, "payload_too_large");

    let customer = json!({"product": SLUG, "customer": 1});
    let token = node.api.post("/customer-tokens", customer).string("/token");
    let stream = client().get(format!("{url}{ROOT}/customer/stream")).bearer_auth(token);
    let first = BufReader::new(stream.send().unwrap()).lines().next();
    assert_eq!(first.unwrap().unwrap(), "event: entitlements", "events are not held back");
}

#[test]
#[ignore = "needs nginx; scripts/test runs it"]
fn under_a_shops_domain_sites_get_all_they_need_and_nothing_else_is_exposed() {
    let address = free_address();
    let (node, url) = (behind(address), format!("http://{address}"));
    let shop = format!(
        r"server {{
            listen {address};
            proxy_intercept_errors on;
            error_page 401 403 404 /sorry;
            location / {{ return 200 'the shop'; }}
            location ~ \.(zip|gif|php)$ {{ return 200 'the shop'; }}
            {}
        }}",
        example("nginx-shop.conf", &node)
    );
    let _nginx = nginx(&node, address, &shop);
    let zip = large_plugin("1.0.0", 4);
    node.upload(zip.clone()).expect(201);
    set_icon(&node.api, &node.product, b"GIF89a icon");

    let mut site = Site::new(&url, &node.product, "https://customer.example.com");
    site.activate(&node.license.key).ok();
    assert!(site.package_url().starts_with(&url) && site.download() == zip);
    let icon = format!("{url}{ROOT}/artwork/{}.gif", sha256_hex(b"GIF89a icon"));
    site.check("0.1").mentioning(&icon);
    assert_eq!(get(&icon).ok().bytes, b"GIF89a icon");
    node.api.act(&node.license.path("/revoke")).ok();
    site.call("/validate").signed().send_verified().refused(403, "license_revoked");

    let mut customer = Browser::new(&url);
    customer
        .submit("/portal", &[("email", "buyer@example.com")])
        .ok()
        .mentioning("Check your e-mail");

    for path in
        ["/", "/portal-news", "/admin", "/api/v1/openapi.json", "/readyz", "/wp-json/wp/v2/posts"]
    {
        assert_eq!(get(&format!("{url}{path}")).text(), "the shop", "{path}");
    }
    // A caller cannot name another address for itself to get more guesses.
    let guess =
        |claimed| site.activation("WRONG-KEY").plain_header("X-Forwarded-For", claimed).send();
    let claims = ["127.0.0.2", "127.0.0.3", "127.0.0.4", "127.0.0.5", "127.0.0.6"];
    assert!(claims.map(|claimed| guess(claimed).status).contains(&429));
}

#[test]
#[ignore = "needs nginx; scripts/test runs it"]
fn under_the_old_shops_domain_its_updaters_reach_us_and_its_visitors_do_not() {
    let address = free_address();
    let (node, url) = (behind(address), format!("http://{address}"));
    let rules =
        ["nginx-shop.conf", "nginx-old-shop.conf"].map(|name| example(name, &node)).concat();
    let shop = format!(
        r"server {{
            listen {address};
            location ~ \.php$ {{ return 200 'the shop: $request_method $args'; }}
            {rules}
        }}"
    );
    let _nginx = nginx(&node, address, &shop);
    let zip = large_plugin("1.0.0", 1);
    node.upload(zip.clone()).expect(201);
    let on = json!({"edd_item_id": 42, "puc_enabled": true, "composer_name": "acme/invoices"});
    node.api.patch(&node.product.path(""), on).ok();

    let (key, post) = (&node.license.key, |body: String| send(client().post(&url).body(body)));
    let call = |action| format!("edd_action={action}&item_id=42&license={key}&url=a.example");
    assert_eq!(post(call("activate_license")).ok()["license"], "valid");
    let package = get(&format!("{url}/?{}", call("get_version"))).string("/package");
    assert!(get(get(&package).expect(302).header("location")).bytes == zip);
    assert_eq!(get(&format!("{url}/?action=get_metadata&slug={SLUG}"))["version"], "1.0.0");
    send(client().get(format!("{url}/composer/packages.json")).basic_auth("", Some(key))).ok();

    assert_eq!(get(&url).text(), "the shop: GET ");
    assert_eq!(
        get(&format!("{url}/?edd_action=add_to_cart")).text(),
        "the shop: GET edd_action=add_to_cart"
    );
    assert_eq!(send(client().post(format!("{url}/?wc-ajax=a"))).text(), "the shop: POST wc-ajax=a");
    assert_eq!(post("edd_action=purchase".into()).text(), "the shop: POST ");
}
