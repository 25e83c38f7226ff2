//! Which columns hold the sizes, the quantity and the name.
//!
//! `find` gives out the roles: first those that flags name, then the `sizes`, then the others, and last of
//! all the `names`, which any column that is left may have. The result is an `assignment`. `doubts` then asks
//! whether another would have been as likely, and looks at each column that is still `unused`.

mod assignment;
mod choice;
mod doubts;
mod find;
mod names;
mod sizes;
mod unused;

pub(super) use assignment::Roles;
