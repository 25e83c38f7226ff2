//! The real binary, as its users meet it. These tests need nothing but Rust and a shell.

mod access;
mod api;
mod clusters;
mod command_line;
mod controller;
mod crashes;
mod damage;
mod feed;
mod files;
mod fleet;
mod formats;
#[path = "../harness/mod.rs"]
mod harness;
mod histories;
mod inventories;
mod layers;
mod limits;
mod manual;
mod overload;
#[path = "../released/0.1.0/program.rs"]
mod program_of_0_1_0;
#[path = "../released/0.2.0/program.rs"]
mod program_of_0_2_0;
mod proto;
mod questions;
mod released;
mod roles;
mod trimming;
mod waiting;
