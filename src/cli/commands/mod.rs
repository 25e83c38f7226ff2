//! What each command does, with the flags that it alone has.

pub(super) mod apply;
pub(super) mod archives;
mod certificate;
mod controller;
mod drain;
pub(super) mod history;
pub(super) mod hosts;
pub(super) mod insert;
pub(super) mod items;
pub(super) mod moves;
pub(super) mod pack;
pub(super) mod plan;
pub(super) mod rules;
pub(super) mod serve;
mod size;
pub(super) mod stores;
mod sync;
pub(super) mod writes;
