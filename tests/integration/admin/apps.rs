use serde_json::json;

use super::browser::{Browser, between};
use crate::support::Shop;

#[test]
fn the_owner_lists_origins_and_is_told_which_one_is_wrong() {
    let shop = Shop::open();
    let mut browser = Browser::owner(&shop);
    let mut save = |text| browser.submit("/admin/tokens/origins", &[("origins", text)]);
    save("https://b.example/\r\n\r\nhttps://A.example\r\n").ok().mentioning("are saved");
    let refused = save("https://a.example\r\nb.example").expect(422);
    assert!(between(&refused, "id=\"error-origins\">", "<").contains("“b.example” is not"));
    let listed = json!(["https://a.example", "https://b.example"]);
    assert_eq!(shop.api.get("/allowed-origins").ok()["origins"], listed);
    browser.get("/admin/tokens").ok().mentioning("https://b.example");
}

#[test]
fn a_licenses_credential_is_the_one_that_the_api_gives() {
    let shop = Shop::open();
    let credential = shop.api.get(&shop.license.path("/credential")).ok().string("/credential");
    Browser::owner(&shop).get("/admin/licenses/1/credential").ok().mentioning(&credential);
}
