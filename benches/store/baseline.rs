//! A bare actix handler, in a process of its own like the server.

use std::process::Command;

use actix_web::{App, HttpResponse, HttpServer, web};

use crate::process::Process;

pub fn start(body_bytes: usize) -> Process {
    let mut command = Command::new(std::env::current_exe().unwrap());
    Process::start(command.arg(format!("--baseline={body_bytes}")))
}

pub fn serve(body_bytes: usize) {
    let body = web::Bytes::from_static(vec![b' '; body_bytes].leak());
    let app = move || {
        let body = body.clone();
        App::new().default_service(web::to(move |_request: web::Bytes| {
            std::future::ready(
                HttpResponse::Ok().content_type("application/json").body(body.clone()),
            )
        }))
    };
    let serving = async {
        let server = HttpServer::new(app).tcp_nodelay(true).bind("127.0.0.1:0")?;
        println!("Listening on http://{}", server.addrs()[0]);
        server.run().await
    };
    actix_web::rt::System::new().block_on(serving).unwrap();
}
