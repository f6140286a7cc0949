//! Closing a connection whose chunked body we did not read to its end.
//!
//! When a handler drops such a body, actix reads the rest of it with no limit on size or time. It
//! closes the connection instead if the body is still held when the answer has been sent.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::HttpMessage;
use actix_web::body::{BodySize, BoxBody, MessageBody};
use actix_web::dev::{Payload, ServiceRequest, ServiceResponse};
use actix_web::http::header::TRANSFER_ENCODING;
use actix_web::web::Bytes;
use futures_util::{StreamExt, stream};

pub struct HeldBody(Rc<RefCell<Payload>>);

impl HeldBody {
    /// `None` unless the body is chunked. The handler reads it as usual.
    pub fn of(request: &mut ServiceRequest) -> Option<Self> {
        if !request.headers().contains_key(TRANSFER_ENCODING) {
            return None;
        }
        let held = Rc::new(RefCell::new(request.take_payload()));
        let lent = Rc::clone(&held);
        let chunks = stream::poll_fn(move |context| lent.borrow_mut().poll_next_unpin(context));
        request.set_payload(Payload::Stream { payload: Box::pin(chunks) });
        Some(Self(held))
    }

    pub fn until_sent(self, response: ServiceResponse) -> ServiceResponse {
        response.map_body(|_, answer| Holding { answer, _body: self.0 }.boxed())
    }
}

struct Holding {
    answer: BoxBody,
    _body: Rc<RefCell<Payload>>,
}

impl MessageBody for Holding {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.answer.size()
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        Pin::new(&mut self.answer).poll_next(context)
    }
}
