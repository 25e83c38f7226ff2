//! Logs in PostgreSQL, shared by any number of servers.
//!
//! The primary key `(store, revision)` is the fence: of two servers that append after the same
//! tip, one fails, so a history cannot fork. Everything else here only makes that rare, or quick.
//!
//! In reading order, from the top:
//!
//! | files | their job |
//! | --- | --- |
//! | `schema`, `database`, `backend` | The tables, and the stores in them. |
//! | `store_log` | One store's commits and snapshots. |
//! | `turns`, `ends` | Which server writes next, and how the others learn that it has. |
//! | `pool`, `session`, `wire`, `failure` | Connections, and calls on them that always end. |
//! | `dial`, `conninfo`, `passfile`, `socket` | Logging in with the settings that psql takes, which tokio-postgres does not read. |
//! | `tls`, `trust`, `handshake` | The same for encryption. |

mod backend;
mod conninfo;
mod database;
mod dial;
mod ends;
mod failure;
mod handshake;
mod passfile;
mod pool;
mod schema;
mod session;
mod socket;
mod store_log;
mod tls;
mod trust;
mod turns;
mod wire;

pub(super) use conninfo::is_meant_by;
pub(super) use database::Database;
