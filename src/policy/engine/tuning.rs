//! How hard a fleet is searched. None of these numbers bears on whether the promises hold: they trade cost
//! against moves and time. `cargo bench -- fleets` shows what a change does.

/// How far an item's share of a new host goes by the prices, and not by its largest resource.
pub const PRICE_TRUST: f32 = 0.8;
/// A resource counts far less in choosing a new host once the fleet has this many hosts' worth more of it than of another.
pub const SHORTAGE_HOSTS: f32 = 3.0;
/// How much of a lopsided host's waste is added to its cost. With less, such hosts are bought and then filled badly.
pub const LOPSIDED_WEIGHT: f32 = 1.2;
/// How much a tight fit counts beside an even one. With more, hosts end full in one resource only.
pub const CRUMB_WEIGHT: f32 = 0.25;
/// A host of another shape is opened early only if that avoids this much waste, in usual items,
pub const OPENING_WASTE: f32 = 0.1;
/// and so many times what the item costs more there than on the best kind,
pub const PREMIUM_WEIGHT: f32 = 2.0;
/// and if no more than this share of the fleet stands empty then. So a small fleet never does it.
pub const IDLE_SHARE_MAX: f32 = 0.16;
/// With more sorts of host than a cloud has kinds, weighing all for each insert would take too long.
pub const EARLY_SORTS_MAX: usize = 1000;
/// A shape is on offer while a host of it has this share left,
pub const ROOMY_SHARE: f32 = 0.3;
/// of each resource that counts at least this much.
pub const SHARE_THAT_COUNTS: f32 = 0.05;

/// A host is taken to be filling until so many hosts' worth of items have come after its first. With three zones and
/// three shapes, about a dozen fill at once.
pub const FILLING_HOSTS: f32 = 20.0;
/// With more than this share of the fleet empty, items have left, and none is taken to be filling.
pub const IDLE_SHARE_SPARED_MAX: f32 = 0.2;
/// The same under a rule that counts across hosts, where each domain fills hosts of its own.
pub const IDLE_SHARE_SPARED_MAX_WITH_DOMAINS: f32 = 0.35;
/// Under a budget, savings are looked for each time that so many hosts' worth of items have come or gone.
pub const SAVING_INTERVAL_HOSTS: f32 = 4.0;
/// While hosts are filling, savings wait for the credit to move the items of so many.
pub const SAVED_UP_HOSTS: f32 = 3.0;

/// Spreading weighs each host for each item. So many pairs take about a second.
pub const SPREAD_PAIRS_MAX: u64 = 100_000_000;

/// An exchange gives up, and opens, at most so many hosts. That reaches the optimum of most fleets of 25.
pub const EXCHANGED_MAX: usize = 4;
/// Exchanges end when so many draws find none that has the room in total, or so many in a row have failed.
pub const EXCHANGE_DRAWS: usize = 10_000;
pub const EXCHANGE_PATIENCE: u32 = 100;

/// A move counts for 1, and this much more for each usual item's worth of the resource that makes it dear.
pub const BURDEN_OF_SIZE: f32 = 0.5;
/// Bringing items home ends when each has failed about this often in a row, or has taken this part of a repack's steps.
pub const HOMING_TRIES: usize = 20;
pub const HOMING_PARTS: u64 = 8;
/// Each of its successes orders all moves anew, so a longer plan than this would gain next to nothing for its time.
pub const HOMING_STEPS_MAX: usize = 2000;
/// One of its trials may add up to this much of a move.
pub const HOMING_TOLERANCE: f32 = 0.3;

/// The hosts that are weighed for pushing items out. More turns among few find more than few turns among many.
pub const EJECTION_HOSTS: usize = 8;
/// What pushing an item out adds to its trouble, in usual items: if that is a new move, and if it is not.
pub const MOVE_TROUBLE: f32 = 0.3;
pub const SHIFT_TROUBLE: f32 = 0.02;

/// A host that cannot be emptied is tried this often with others beside it.
pub const REBUYS: usize = 4;
/// Those are up to this many. Merging many small hosts at once saves most for each move.
pub const COMPANIONS_MAX: usize = 8;
pub const DRAWS_PER_COMPANION: usize = 4;
/// The share of those trials that fill the gaps of other hosts before they buy any.
pub const GAPS_FIRST: f32 = 0.5;
/// What is left when no further host can be afforded may push others aside this often.
pub const REBUY_EJECTIONS: usize = 2;
/// How far a trial may misjudge the order of the items, and what housing them costs, so that each differs.
pub const ORDER_NOISE: f32 = 0.5;
pub const RATE_NOISE: f32 = 0.3;

/// A commit gives up on savings after this many failures in a row, for each host by which the cost has risen.
pub const PATIENCE: u32 = 4;
/// Its trials may push items aside this often.
pub const LIVE_EJECTIONS: usize = 24;
/// The same under a rule that counts across hosts. More turns take up to twice the time there, and save little.
pub const LIVE_EJECTIONS_WITH_DOMAINS: usize = 8;
/// It makes a move if that saves this share of what the usual item costs.
pub const LIVE_GAIN_PER_MOVE: f32 = 0.27;
/// Emptying a host buys nothing that may turn out too large, so it is worth this many times the moves.
pub const EMPTYING_WORTH: u128 = 2;
/// A trial has its turns of pushing aside anew for every so many items of the host that it empties.
pub const ITEMS_PER_TURNS: usize = 4;
/// Where not all items fit, placing any is worth this many usual items beside its own bulk.
pub const MERIT_OF_ANY: f32 = 0.02;

/// The most items of one host that are weighed for pushing out.
pub const EJECTION_ITEMS_MAX: usize = 128;
/// The most kinds that are tried for one new host. A cloud has about as many that no other beats.
pub const OFFERINGS_TRIED_MAX: usize = 200;
/// To the LP, an item that is left out costs this many of the dearest host, so that none is if it can be helped.
pub const LEFT_OUT_COST: f64 = 8.0;
/// A kind admits a class of unlike items if it admits any of its first so many.
pub const MEMBERS_ASKED: usize = 16;
/// The LP tells hosts apart by the first so many different sets of needs.
pub const NEEDS_ASKED: usize = 256;
/// The classes and kinds of the LP for a proof. Its time grows with their cube.
pub const PROOF_ROWS_MAX: usize = 256;
/// The steps of that LP in a store: about half a second.
pub const PROOF_STEPS: u64 = 2_000_000_000;
/// The prices are found anew when about one in this many of the items has come or gone. Far
/// below the bound they serve only to choose hosts, and wait until about all have.
pub const PROOF_PARTS: u64 = 4;
/// The most steps that one commit searches: about four seconds.
pub const COMMIT_STEPS: u64 = 16_000_000_000;

/// The most moves that a commit makes for savings once it is near its bound.
pub const PACE: usize = 100;
/// After a sudden change, savings are given up after this many failures in a row.
pub const PATIENCE_MAX: u32 = 200;
/// A commit that brought no new room stops mending after this many hosts have failed.
pub const MEND_FAILURES: u32 = 2;
/// So many different items are tried for leaving a host that must be mended.
pub const CULPRITS_TRIED: usize = 4;
/// The tries to make room before a request is refused. The first pushes items aside this often, and the
/// next two each four times as often.
pub const ROOM_TRIES: u32 = 8;
pub const ROOM_EJECTIONS: usize = 8;
/// While no more classes than this wait, each commit that frees room tries moves for all of them.
pub const WAITING_TRIED: usize = 16;

/// Steps for each unit of effort: about a second's work.
pub const STEPS_PER_EFFORT: u64 = 4_000_000_000;
/// With an effort of 0, the LP that chooses the hosts has these, and so has making room for the last items.
pub const HASTY_STEPS: u64 = 100_000_000;
/// Without a stated effort, a search has this many for each item, within these limits.
pub const STEPS_PER_ITEM: u64 = 2_000_000;
pub const STEPS: (u64, u64) = (1_000_000_000, 12_000_000_000);
/// The rounds of a repack: how often a trial may push items aside, and how many may fail in a row. A sweep
/// that pushes none comes before them.
pub const REPACK_ROUNDS: [(usize, u32); 2] = [(40, 24), (400, 6)];
/// A repack makes a move if that saves this share of what the usual item costs.
pub const REPACK_GAIN_PER_MOVE: f32 = 0.01;
/// The same rounds for `pack`, where moves cost nothing.
pub const PACK_ROUNDS: [(usize, u32); 3] = [(30, 2000), (300, 50), (3000, 8)];
/// With more classes or kinds than this, the LP's patterns take too long.
pub const PATTERN_ROWS_MAX: usize = 600;
/// Items or hosts that must be taken together make this many times fewer classes or kinds.
pub const INEXACT_PARTS: usize = 4;
/// A repack has at least this many steps for each item, so that a large fleet gets through its first round.
pub const REPACK_STEPS_PER_ITEM: u64 = 300_000;
/// Spreading asks so many of the emptiest hosts before it looks at all.
pub const EMPTIEST_ASKED: usize = 256;
/// Exchanges end when each item that is left out has failed about this often in a row.
pub const TRADES_TRIED: usize = 16;

/// So many moves of the plan are looked at for one that can begin.
pub const QUEUE_WINDOW: usize = 1024;

/// Among equal hosts no item is spared once the cost is this many hosts too high. A burst of removals stays below.
pub const SPARING_LEVELS: u128 = 16;

/// Trading drains ends after so many trades for each host have saved nothing. By then most pairs were tried.
pub const TRADES_PER_HOST: usize = 40;
/// The drains that are tried in place of one. A saving takes two that succeed.
pub const DRAINS_PER_TRADE: usize = 4;
/// Enough to find two hosts of a sort that a tenth are of.
pub const DRAWS_PER_TRADE: usize = 24;
