//! The plainest scheduler that a user could write. It knows no rule, and moves nothing.

use crate::fleet_inputs::Case;

#[derive(Default)]
pub struct Greedy {
    pub cost: u64,
    pub left_out: usize,
}

impl Greedy {
    /// Puts each item in turn on the host in use that has the least room left in the first resource, or else on the
    /// cheapest empty one that takes it. All hosts must be named ones.
    pub fn of(case: &Case) -> Self {
        let mut rooms: Vec<Vec<u64>> = case.hosts.iter().map(|host| host.capacity.to_vec()).collect();
        let mut is_in_use = vec![false; rooms.len()];
        let mut result = Self::default();
        for sizes in case.items.iter().map(|item| item.all_sizes()) {
            let fitting =
                (0..rooms.len()).filter(|&at| rooms[at].iter().zip(sizes).all(|(room, size)| room >= size));
            let rank = |&at: &usize| if is_in_use[at] { (0, rooms[at][0]) } else { (1, case.hosts[at].cost) };
            let Some(at) = fitting.min_by_key(rank) else {
                result.left_out += 1;
                continue;
            };
            if !std::mem::replace(&mut is_in_use[at], true) {
                result.cost += case.hosts[at].cost;
            }
            for (room, size) in rooms[at].iter_mut().zip(sizes) {
                *room -= size;
            }
        }
        result
    }
}
