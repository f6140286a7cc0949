//! The intake of events beside bare commits, and what it costs validate.

use std::rc::Rc;
use std::thread;
use std::time::Duration;

use crate::load::{self, Mode};
use crate::requests::{self, Request};
use crate::shop::{Shop, answer};
use crate::{median, polls};

const BATCH: usize = 50;
/// Beside validate, a little over the target. Flat out, the two would merely share the cores.
const TIMES_OFFERED: f64 = 22.0;
/// Enough that a round does not run out.
const BATCHES_A_SECOND: u64 = 12_000;

pub fn measure(shop: &Shop, round: Duration) {
    shop.require_signing(false);
    let server = shop.serve();
    let (address, polls) = (server.address, polls::prepare(shop, "/validate", false, round));
    let is_over = move |elapsed| elapsed > round;
    let validate = || load::run(address, &polls, Mode::Repeating, is_over).rate;
    let batches = || -> Vec<Request> {
        (0..round.as_secs() * BATCHES_A_SECOND).map(|_| requests::events(shop, BATCH)).collect()
    };
    let intake =
        |batches, mode| load::run(address, &Rc::new(batches), mode, is_over).rate * BATCH as f64;
    validate();
    let turn = |_| {
        shop.fixture.settle().unwrap();
        let bare = shop.fixture.bare_commits(round).unwrap();
        let (first, second) = (batches(), batches());
        let (quiet, alone) = (validate(), intake(first, Mode::EachOnce));
        let paced = Mode::Paced(bare * TIMES_OFFERED / BATCH as f64);
        let (busy, beside) = thread::scope(|scope| {
            let beside = scope.spawn(|| intake(second, paced));
            (validate(), beside.join().unwrap())
        });
        [alone, alone / bare, beside, beside / bare, busy / quiet, bare]
    };
    let turns: Vec<[f64; 6]> = (0..polls::ROUNDS).map(turn).collect();
    let [alone, times_alone, beside, times_beside, kept, bare] =
        std::array::from_fn(|figure| median(turns.iter().map(|turn| turn[figure])));

    let stored = answer(shop.api(&server, "GET /products/invoices/insights/features"));
    assert!(stored["data"][0]["total"].as_i64().unwrap() > 0);
    println!("\nBare single-row commits: {bare:.0}/s.\n");
    println!(
        "| Batches of {BATCH} | Events/s | Times the bare commits | Share of validate's rate |"
    );
    println!("|---|--:|--:|--:|");
    println!("| Alone | {alone:.0} | {times_alone:.1} | |");
    println!("| Beside `/validate` | {beside:.0} | {times_beside:.1} | {kept:.2} |");
}
