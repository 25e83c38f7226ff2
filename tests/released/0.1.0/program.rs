//! A program against the Rust API of 0.1.0, in the ways that a careless change would break:
//! inferred arguments, copies, functions as values, and matches. It is edited only as an
//! upgrade step of the changelog says.

use packlog::{
    Answer, BinId, Effort, Error, Event, FaultKind, Item, ItemId, Packed, Packer, Policy, Refusal,
    RefusalKind, Repacker, Revision, Settings, Status, Stores, Summary, Target, Verdict, WriteOptions, pack,
};

fn copied<T: Copy + Eq + Send + Sync + std::panic::UnwindSafe>(value: T) -> [T; 2] {
    [value, value]
}

#[test]
fn it_packs_in_memory() {
    let once: fn(&[u64], u64, Effort) -> Result<Packed, Refusal> = pack;
    let Packed { bins, lower_bound, bin_of, .. } =
        once(&[44, 34, 22, 42, 36, 22], 100, Default::default()).unwrap();
    assert_eq!((bins, lower_bound, bin_of.iter().max()), (2, 2, Some(&BinId(2))));

    let mut settings = Settings::new(100).with_decimals(1).with_epsilon_millionths(10_000);
    settings.slack = 2;
    let mut packer = Packer::new(settings.clone()).unwrap();
    packer.insert(&[Item::keyed("a", 60), 30.into(), 60.into(), 30.into()]).unwrap();
    packer.remove(&["a".into(), ItemId(3).into()]).unwrap();
    let moved = packer.repack(Default::default()).unwrap().events.iter().map(|event| match event {
        Event::Repacked(moves) => moves.iter().filter(|step| step.from != step.to).count(),
        Event::Created(Settings { capacity: 0, .. }) | Event::Removed(ItemId(_)) => 99,
        _ => 0,
    });
    assert_eq!(moved.sum::<usize>(), 1);
    let [Summary { items, bins, moves, .. }, _] = copied(packer.summary());
    assert_eq!((items, bins, moves, packer.placements().map(|each| each.size).sum::<u64>()), (2, 1, 1, 60));
    assert_eq!(packer.locate(&Target::Key("a".into())).unwrap_err().kind(), RefusalKind::NotFound);
    assert!(Packer::new(Default::default()).unwrap().certificate().is_none());
}

#[tokio::test]
async fn it_packs_durably() {
    let folder = tempfile::tempdir().unwrap();
    let stores = Stores::open(&folder).await.unwrap();
    stores.create("plain", Default::default()).await.unwrap();
    let paper = Settings::new(9).with_policy(Policy::Paper("ffd".parse::<Repacker>().unwrap()));
    stores.create("paper", paper).await.unwrap();
    let store = stores.create("jobs", Settings::new(64)).await.unwrap();

    let once = WriteOptions::default().request_id("r").expected_revision(Revision(0));
    let insert = || store.insert([24, 40].into_iter().map(Into::into).collect(), once.clone());
    let answer: Answer = insert().await.unwrap();
    assert_eq!((insert().await.as_ref(), answer.bins, answer.moves), (Ok(&answer), 1, 0));
    store.remove(vec![ItemId(1).into()], Default::default()).await.unwrap();
    store.repack(Default::default(), Default::default()).await.unwrap();
    let Status { revision, settings, summary, .. } = store.status().await.unwrap();
    assert_eq!((revision, settings.capacity, summary.items), (Revision(3), 64, 1));
    assert_eq!(store.packing(Some(Revision(1))).await.unwrap().1.collect::<Vec<_>>(), answer.placements);
    assert_eq!(store.locate(ItemId(2).into()).await.unwrap().size, 40);
    assert!(matches!(store.audit().await, Ok(Verdict::Sound { revision: Revision(3), .. })));

    stores.delete("jobs").await.unwrap();
    assert!(
        matches!(store.certificate().await, Err(Error::Failed(fault)) if fault.kind() == FaultKind::Deleted)
    );
    assert_eq!(stores.names().await.unwrap(), ["paper", "plain"]);
}
