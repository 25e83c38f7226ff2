//! From a new assignment, whose moves fit all at once, to few moves that each fit at their turn.
//!
//! | file | its job |
//! | --- | --- |
//! | `trades` | Lets equal items trade places, so that fewer move. |
//! | `order` | The order, with its detours. Start reading here. |
//! | `trial`, with `on_hosts` | Both for a trial on the working solution. |
//! | `in_equal_bins` | The order for a plan of a window, which needs only the rooms of its bins. |

mod in_equal_bins;
mod on_hosts;
mod order;
mod trades;
mod trial;

pub use self::{
    in_equal_bins::{Progress, in_equal_bins},
    trades::{Trade, undo_equal_swaps},
    trial::{adopt, adopt_as_it_is, replace_steps, shorten},
};
