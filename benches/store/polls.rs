//! Validate, update check and activation, each beside its baseline.

use std::rc::Rc;
use std::time::Duration;

use base64::prelude::*;
use ed25519_dalek::{Signature, VerifyingKey};

use crate::load::{self, Mode, Round, Sample};
use crate::process::Process;
use crate::requests::{self, Request, sha256_hex};
use crate::shop::{Shop, answer};
use crate::{baseline, median};

pub const ROUNDS: usize = 5;

pub fn heading() {
    println!("\n| Work | Body | Requests/s | Baseline | Share | p99 ms | Baseline's | Times |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
}

/// Enough that a round does not run out, nor ask about the same few sites again.
pub fn prepare(shop: &Shop, route: &str, signed: bool, round: Duration) -> Rc<Vec<Request>> {
    let count = round.as_secs() * if signed { 60_000 } else { 120_000 };
    Rc::new((0..count).map(|_| requests::poll(shop, route, signed)).collect())
}

pub fn measure(shop: &Shop, signed: bool, round: Duration) {
    shop.require_signing(signed);
    for route in ["/validate", "/updates/check"] {
        let label = format!("`{route}`, {}", if signed { "signed" } else { "token only" });
        compare(shop, &shop.serve(), &label, (route, signed), round);
    }
}

/// Rounds of the server and of the baseline take turns, so that both meet the same machine.
pub fn compare(
    shop: &Shop,
    server: &Process,
    label: &str,
    (route, signed): (&str, bool),
    round: Duration,
) {
    let drive = |process: &Process, requests: &_, mode| {
        load::run(process.address, requests, mode, move |elapsed| elapsed > round)
    };
    let mode = if signed { Mode::EachOnce } else { Mode::Repeating };
    let warm_up = drive(server, &prepare(shop, route, signed, round), mode);
    let bytes = warm_up.samples[0].body.len();
    let (bare, key) = (baseline::start(bytes), public_key(shop, server));
    let pair = |_| {
        let requests = prepare(shop, route, signed, round);
        // The server first: what it still writes behind then falls in the pause, not on the baseline.
        let ours = drive(server, &requests, mode);
        ours.samples.iter().for_each(|sample| verify(sample, &key));
        std::thread::sleep(Duration::from_secs(1));
        (ours, drive(&bare, &requests, Mode::Bare))
    };
    let pairs: Vec<(Round, Round)> = (0..ROUNDS).map(pair).collect();
    let of = |figure: fn(&(Round, Round)) -> f64| median(pairs.iter().map(figure));
    println!(
        "| {label} | {bytes} | {:.0} | {:.0} | {:.2} | {:.2} | {:.2} | {:.1} |",
        of(|(ours, _)| ours.rate),
        of(|(_, bare)| bare.rate),
        of(|(ours, bare)| ours.rate / bare.rate),
        of(|(ours, _)| ours.p99_ms),
        of(|(_, bare)| bare.p99_ms),
        of(|(ours, bare)| ours.p99_ms / bare.p99_ms),
    );
}

fn public_key(shop: &Shop, server: &Process) -> VerifyingKey {
    let product = answer(shop.api(server, "GET /products/invoices"));
    let bytes = BASE64_STANDARD.decode(product["public_key"].as_str().unwrap()).unwrap();
    VerifyingKey::try_from(&bytes[..]).unwrap()
}

fn verify(sample: &Sample, key: &VerifyingKey) {
    let Some(nonce) = &sample.nonce else { return };
    let header =
        sample.head.lines().find_map(|line| line.strip_prefix("x-licenzo-response-signature: v1="));
    let signature =
        Signature::from_slice(&BASE64_STANDARD.decode(header.unwrap()).unwrap()).unwrap();
    let signed = format!("licenzo.response.v1\n{nonce}\n200\n{}", sha256_hex(&sample.body));
    key.verify_strict(signed.as_bytes(), &signature).unwrap();
}

pub fn activations(shop: &Shop, round: Duration) {
    let server = shop.serve();
    let pair = |_| {
        let requests =
            Rc::new((0..round.as_secs() * 15_000).map(|_| requests::activation(shop)).collect());
        let ours =
            load::run(server.address, &requests, Mode::EachOnce, move |elapsed| elapsed > round);
        shop.fixture.settle().unwrap();
        (ours.rate, shop.fixture.bare_commits(round).unwrap())
    };
    let pairs: Vec<(f64, f64)> = (0..ROUNDS).map(pair).collect();
    println!(
        "\nDurable activations: {:.0}/s. Bare single-row commits: {:.0}/s. Share: {:.2}.",
        median(pairs.iter().map(|pair| pair.0)),
        median(pairs.iter().map(|pair| pair.1)),
        median(pairs.iter().map(|pair| pair.0 / pair.1)),
    );
}
