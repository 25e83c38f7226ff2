//! Items of one class can take each other's places. So no bin need both lose and gain one.

use crate::packing::{BinId, ItemId};

/// An item that a plan moves.
pub struct Trade<Class> {
    pub class: Class,
    /// Its bin before the plan. None for an item that is new.
    pub home: Option<BinId>,
    pub item: ItemId,
    pub to: BinId,
}

/// Lets items of one class trade their targets, so that as many as can stay at home. It sorts them by class.
pub fn undo_equal_swaps<Class: Ord>(trades: &mut [Trade<Class>]) {
    trades.sort_unstable_by(|a, b| a.class.cmp(&b.class).then((a.home, a.item).cmp(&(b.home, b.item))));
    for equals in trades.chunk_by_mut(|a, b| a.class == b.class).filter(|equals| equals.len() > 1) {
        let mut spots: Vec<(BinId, usize)> = equals.iter().map(|trade| trade.to).zip(0..).collect();
        spots.sort_unstable();
        let mut spots = spots.into_iter().peekable();
        // Who goes home, and whose spot that takes.
        let mut returns = vec![false; equals.len()];
        let mut is_evicted = vec![false; equals.len()];
        for (at, trade) in equals.iter().enumerate() {
            while spots.next_if(|&(bin, _)| Some(bin) < trade.home).is_some() {}
            if let Some((_, holder)) = spots.next_if(|&(bin, _)| Some(bin) == trade.home) {
                returns[at] = true;
                is_evicted[holder] = true;
            }
        }
        let vacating = (0..equals.len()).filter(|&at| returns[at] && !is_evicted[at]);
        let mut vacated = Vec::from_iter(vacating.map(|at| equals[at].to));
        for (at, trade) in equals.iter_mut().enumerate() {
            if returns[at] {
                trade.to = trade.home.expect("only an item with a home returns");
            } else if is_evicted[at] {
                trade.to = vacated.pop().expect("as many spots are vacated as are taken");
            }
        }
    }
}
