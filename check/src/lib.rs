//! Models of concurrent protocols, for [`pending_queue::search`].

pub mod models;
