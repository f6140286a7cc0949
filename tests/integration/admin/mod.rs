//! The admin UI, over HTTP.
