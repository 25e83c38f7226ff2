//! What each command does, with the flags that it alone has.

pub(super) mod apply;
pub(super) mod archives;
pub(super) mod audit;
mod certificate;
mod controller;
mod drain;
pub(super) mod hosts;
pub(super) mod insert;
pub(super) mod items;
mod log;
pub(super) mod moves;
pub(super) mod pack;
pub(super) mod plan;
pub(super) mod questions;
pub(super) mod rules;
pub(super) mod serve;
mod size;
pub(super) mod stores;
mod sync;
pub(super) mod writes;
