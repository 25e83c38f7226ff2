//! The public calls to one store, but for `status` and `trim`.

use super::{Answer, Error, Request, Store, WriteOptions, blocking};
use crate::{
    audit::{self, Verdict},
    log::Log,
    packing::{BinId, BinSummary, Certificate, Flight, HostSummary, Placement, Revision, Rule, Sizes},
    policy::{Change, Item, Packer, Reconfiguration, Target, Why},
    solver::{Effort, Halt},
};

impl Store {
    /// Makes any change as one commit, all of it or nothing. It may name at most 100,000 items.
    pub async fn apply(&self, change: Change, options: WriteOptions) -> Result<Answer, Error> {
        self.write(Request::new(change, options)?.into()).await
    }

    /// Adds `items` as one commit: at most 100,000. A key that is stored with the same size adds nothing.
    pub async fn insert(&self, items: Vec<Item>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Insert(items), options).await
    }

    /// Removes `targets` as one commit, all or none.
    pub async fn remove(&self, targets: Vec<Target>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Remove(targets), options).await
    }

    /// Packs as tightly as `effort` can, as one commit. Other writes go on during the search, and
    /// what it found is fitted to them. With an expected revision, any such write refuses the repack.
    pub async fn repack(&self, effort: Effort, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Repack(effort.into()), options).await
    }

    /// See [`Change::Resize`].
    pub async fn resize(&self, sizes: Vec<(Target, Sizes)>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Resize(sizes), options).await
    }

    /// See [`Change::Pin`].
    pub async fn pin(&self, targets: Vec<Target>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Pin(targets), options).await
    }

    /// See [`Change::Unpin`].
    pub async fn unpin(&self, targets: Vec<Target>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Unpin(targets), options).await
    }

    /// See [`Change::Drain`].
    pub async fn drain(&self, bins: Vec<BinId>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Drain(bins), options).await
    }

    /// See [`Change::Reopen`].
    pub async fn reopen(&self, bins: Vec<BinId>, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Reopen(bins), options).await
    }

    /// See [`Change::Configure`].
    pub async fn configure(&self, changes: Reconfiguration, options: WriteOptions) -> Result<Answer, Error> {
        self.apply(Change::Configure(changes), options).await
    }

    /// What [`apply`](Self::apply) would answer. It stores nothing. To do exactly that, expect the
    /// answer's revision.
    pub async fn preview(&self, change: Change) -> Result<Answer, Error> {
        let request = Request::new(change, WriteOptions::default())?;
        Ok(self.preview_copy().await?.answer(request).await?.1)
    }

    /// Every bin that holds an item or is closed, by rising id, after revision `at` or the newest.
    pub async fn bins(
        &self,
        at: Option<Revision>,
    ) -> Result<(Revision, impl Iterator<Item = BinSummary> + Send + use<>), Error> {
        let (revision, packing) = self.state(at).await?;
        blocking(move || Ok((revision, packing.bins()))).await
    }

    /// Every host and kind with what is on it, by rising id, after revision `at` or the newest.
    pub async fn hosts(&self, at: Option<Revision>) -> Result<(Revision, Vec<HostSummary>), Error> {
        let (revision, packing) = self.state(at).await?;
        blocking(move || Ok((revision, packing.hosts()))).await
    }

    /// The moves in flight, by rising id. All may be carried out at once.
    pub async fn moves(&self) -> Result<Vec<Flight>, Error> {
        self.read(|ledger| ledger.packer.moves()).await
    }

    /// Every rule, by its tag.
    pub async fn rules(&self) -> Result<Vec<Rule>, Error> {
        Ok(Packer::resume(self.state(None).await?.1).rules())
    }

    /// See [`Packer::why`].
    pub async fn why(&self, target: Target) -> Result<Why, Error> {
        let (_, packer) = self.fork().await?;
        blocking(move || Ok(packer.why(&target)?)).await
    }

    /// Where an item is.
    pub async fn locate(&self, target: Target) -> Result<Placement, Error> {
        Ok(self.locate_at(target).await?.0)
    }

    /// The proof of the lower bound, unless the total size is the only one so far.
    pub async fn certificate(&self) -> Result<Option<Certificate>, Error> {
        self.read(|ledger| ledger.packer.certificate().cloned()).await
    }

    /// Every item with its bin, by rising id, after revision `at` or the newest. Writers go on meanwhile.
    pub async fn packing(
        &self,
        at: Option<Revision>,
    ) -> Result<(Revision, impl Iterator<Item = Placement> + Send + use<>), Error> {
        let (revision, packing) = self.state(at).await?;
        Ok((revision, packing.into_placements()))
    }

    /// Replays the whole log, and checks every commit and snapshot.
    pub async fn audit(&self) -> Result<Verdict, Error> {
        self.audit_until(&Halt::default()).await
    }

    /// The same, but it fails soon after `halt` is raised.
    pub(crate) async fn audit_until(&self, halt: &Halt) -> Result<Verdict, Error> {
        let halt = halt.clone();
        let audit = move |log: &dyn Log, oldest| audit::audit_while(log, oldest, || !halt.is_raised());
        let is_faulty = |verdict: &Verdict| matches!(verdict, Verdict::Faulty { .. });
        self.replay(Revision(u64::MAX), audit, is_faulty).await
    }
}
