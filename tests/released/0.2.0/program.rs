//! A program against what 0.2.0 added to the Rust API, in the ways that a careless change would
//! break: copies, borrows that outlive their source, conversions and matches. It is edited only as
//! an upgrade step of the changelog says.

use packlog::{
    BinId, Change, Effort, Error, Event, Halt, Hindrance, Item, PackOptions, Packer, Reconfiguration,
    RefusalKind, RepackOptions, Resource, Revision, Settings, Sizes, Stock, Stores, Trimmed, Unit,
    WriteOptions, pack_with,
};

fn nodes() -> Settings {
    let memory = Resource::new("memory", 32).with_unit("GiB".parse::<Unit>().unwrap());
    Settings::for_resources(&[Resource::new("cpu", 80).with_decimals(1), memory]).unwrap().with_max_items(9)
}

#[test]
fn it_packs_for_each_goal() {
    let sizes = [44, 34, 22, 42, 36, 22];
    let options = PackOptions::resources(&[100]).with_max_items(3).with_effort(Effort::new(1).unwrap());
    assert!(pack_with(&sizes, &options.until(&Halt::default())).unwrap().is_optimal);
    assert_eq!(pack_with(&sizes, &PackOptions::bins(3)).unwrap().balance.unwrap().capacity, 70);
    let stock = PackOptions::stock(&[Stock::new(102).with_cost(7).with_count(5)]).with_kerf(1);
    assert_eq!(pack_with(&sizes, &stock).unwrap().purchase.unwrap().cost, 14);
}

#[test]
fn it_keeps_several_resources_in_memory() {
    let mut packer = Packer::new(nodes().with_max_moves(0).with_slack(1)).unwrap();
    let spread: Vec<Item> = (1..=4).map(|bin| Item::sized([10, 2]).in_bin(BinId(bin))).collect();
    packer.insert(&spread).unwrap();
    assert_eq!(packer.summary().widened_by, Some(Hindrance::MaxMoves));
    packer.pin(&[BinId(1).into()]).unwrap();
    assert_eq!(packer.drain(&[BinId(1)]).unwrap_err().kind(), RefusalKind::Blocked);
    packer.unpin(&[packlog::ItemId(1).into()]).unwrap();
    let repack = Change::Repack(RepackOptions::default().with_max_moves(100));
    let (outcome, after) = packer.preview(&repack).unwrap();
    assert_eq!((after.bins, outcome.transfers[0].all_sizes()), (1, &[10, 2][..]));
    assert_eq!(packer.apply(&repack).unwrap(), &outcome);
    let events = &packer.resize(&[(packlog::ItemId(2).into(), Sizes::from([20, 1]))]).unwrap().events;
    assert!(matches!(&events[0], Event::Resized { size: 0, sizes, .. } if sizes[..] == [20, 1]));
    assert_eq!(packer.bins().map(|bin| bin.loads.to_vec()).collect::<Vec<_>>(), [[50, 7]]);

    let settings = packer.settings();
    let scarce = packer.summary().scarce.map(|place| settings.dimension_name(place));
    drop(packer);
    assert_eq!((settings.resources[1].unit.map(Unit::symbol), scarce), (Some("GiB"), Some("cpu")));
}

#[tokio::test]
async fn it_previews_and_trims_durably() {
    let folder = tempfile::tempdir().unwrap();
    let stores = Stores::open(&folder).await.unwrap();
    let store = stores.create("nodes", nodes()).await.unwrap();
    let insert = Change::Insert(vec![Item::sized([10, 2]).with_key("web").pinned()]);
    let preview = store.preview(insert.clone()).await.unwrap();
    let once = WriteOptions::default().request_id("r").expected_revision(preview.revision);
    let first = store.apply(insert.clone(), once.clone()).await.unwrap();
    assert_eq!(first.events, preview.events);
    store.unpin(vec!["web".into()], Default::default()).await.unwrap();
    assert_eq!(store.drain(vec![BinId(1)], Default::default()).await.unwrap().transfers.len(), 1);
    store.configure(Reconfiguration::default().with_max_moves(Some(3)), Default::default()).await.unwrap();
    let Trimmed { revision, oldest_revision, .. } = store.trim(Revision(3)).await.unwrap();
    assert_eq!((revision, oldest_revision), (Revision(5), Revision(3)));
    assert_eq!(store.apply(insert, once).await.unwrap(), first);
    let past = store.bins(Some(Revision(2))).await.map(|(_, bins)| bins.count());
    assert!(matches!(past, Err(Error::Refused(refusal)) if refusal.kind() == RefusalKind::Trimmed));
}
