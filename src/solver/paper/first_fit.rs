//! First Fit in O(log n) an item, over a tree of the most room below each node (Johnson, 1973).
//!
//! Four bins with the rooms 1, 2, 5 and 3 have the parents 2 and 5, and the root 5. An item of 3 passes the left
//! parent by, and takes the first child of the right one.

use crate::solver::Layout;

struct RoomTree {
    /// Node 1 is the root; the second half holds the bins, of which the last is always empty.
    most: Vec<u64>,
}

impl RoomTree {
    fn new(rooms: &[u64], capacity: u64) -> Self {
        let leaves = (rooms.len() + 2).next_power_of_two();
        let mut most = vec![capacity; 2 * leaves];
        most[leaves..][..rooms.len()].copy_from_slice(rooms);
        for node in (1..leaves).rev() {
            most[node] = most[2 * node].max(most[2 * node + 1]);
        }
        Self { most }
    }

    fn leaves(&self) -> usize {
        self.most.len() / 2
    }

    /// The first bin with room for `size`, given that none before `from` has any.
    fn first(&self, size: u64, from: usize) -> usize {
        let mut node = if from == 0 { 1 } else { self.leaves() + from };
        // On to the largest subtree that begins right after this one, until one has the room.
        while self.most[node] < size {
            node += 1;
            node >>= node.trailing_zeros();
        }
        // Down to its first leaf that has.
        while node < self.leaves() {
            let left = 2 * node;
            node = if self.most[left] >= size { left } else { left + 1 };
        }
        node - self.leaves()
    }

    fn take(&mut self, bin: usize, size: u64) {
        let mut node = self.leaves() + bin;
        self.most[node] -= size;
        while node > 1 {
            let sibling = node ^ 1;
            let most = self.most[node].max(self.most[sibling]);
            node /= 2;
            if self.most[node] == most {
                break;
            }
            self.most[node] = most;
        }
    }
}

/// Puts each unplaced item, largest first, into the first bin with room for it.
pub(crate) fn complete(layout: &mut Layout, sizes: &[u64], capacity: u64) {
    let mut rooms = RoomTree::new(&layout.rooms(sizes, capacity), capacity);
    let mut last_size = 0;
    let mut last_bin = 0;
    for (item, &size) in sizes.iter().enumerate() {
        if layout.is_placed(item) {
            continue;
        }
        // The bins that had no room for the last item have none for an equal one.
        let bin = rooms.first(size, if size == last_size { last_bin } else { 0 });
        last_size = size;
        last_bin = bin;
        rooms.take(bin, size);
        let has_no_empty_bin = bin + 1 == rooms.leaves();
        if has_no_empty_bin {
            rooms = RoomTree::new(&rooms.most[rooms.leaves()..], capacity);
        }
        layout.bin_of[item] = bin as u32;
        layout.bins = layout.bins.max(bin as u32 + 1);
    }
}

/// First Fit Decreasing: at most 11/9·OPT + 6/9 bins (Dósa).
pub(crate) fn decreasing(sizes: &[u64], capacity: u64) -> Layout {
    let mut layout = Layout::empty(sizes.len());
    complete(&mut layout, sizes, capacity);
    layout
}
