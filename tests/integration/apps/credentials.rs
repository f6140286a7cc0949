use base64::prelude::*;

use super::*;

fn decoded(shop: &Shop) -> Value {
    let credential = shop.api.get(&shop.license.path("/credential")).ok().string("/credential");
    let encoded = credential.strip_prefix("licenzo1_").unwrap();
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(encoded).unwrap()).unwrap()
}

#[test]
fn a_credential_names_the_store_the_product_the_key_and_the_signing_keys_in_service() {
    let shop = Shop::with_args(&["--public-url=https://shop.example/licenses/"]);
    let expected = json!({
        "url": "https://shop.example/licenses",
        "product": shop.product.uuid,
        "license_key": shop.license.key,
        "public_keys": [shop.product.public_key],
    });
    assert_eq!(decoded(&shop), expected);

    let added = shop.api.act(&shop.product.path("/signing-keys")).expect(201).string("/public_key");
    assert_eq!(decoded(&shop)["public_keys"].as_array().unwrap().len(), 2);
    shop.api.act(&shop.product.path(&format!("/signing-keys/{}/retire", shop.product.key_id))).ok();
    assert_eq!(decoded(&shop)["public_keys"], json!([added]));
    shop.api.get("/licenses/999/credential").refused(404, "not_found");
}
