//! Follows a store's log, keeps a copy of its packing, and prints each step to carry out.
//!
//!     cargo run --example mirror -- http://127.0.0.1:50051 [STORE]

use std::{collections::HashMap, time::Duration};

use proto::{LogRequest, Placement, event::Kind, packing_service_client::PackingServiceClient};
use tonic::{Code, Status, transport::Channel};

#[allow(clippy::all, missing_docs, dead_code)]
mod proto {
    tonic::include_proto!("packlog.v1");
}

/// A real follower would store both fields together, and so resume after its own restart too.
#[derive(Default)]
struct Mirror {
    items: HashMap<u64, Placement>,
    next_revision: u64,
}

impl Mirror {
    async fn follow(&mut self, channel: Channel, store: String) -> Result<(), Status> {
        let request =
            LogRequest { store, from_revision: self.next_revision, follow: true, from_oldest: false };
        let mut feed = PackingServiceClient::new(channel).log(request).await?.into_inner();
        let mut events = Vec::new();
        while let Some(part) = feed.message().await? {
            // A large commit comes in parts, and counts only when whole.
            for event in part.events {
                // To pass over an event of a later release would leave the copy wrong without a word.
                let unknown =
                    || format!("revision {} has an event that this program does not know", part.revision);
                events.push(event.kind.ok_or_else(|| Status::unimplemented(unknown()))?);
            }
            if !part.more {
                for event in events.drain(..) {
                    self.apply(event);
                }
                self.next_revision = part.revision + 1;
                println!("revision {}: {} items in {} bins", part.revision, self.items.len(), part.bins);
            }
        }
        Ok(())
    }

    fn apply(&mut self, event: Kind) {
        match event {
            Kind::Inserted(item) => {
                println!("put item {} {:?} into bin {}", item.item, item.key, item.bin);
                self.items.insert(item.item, item);
            }
            Kind::Removed(removed) => {
                println!("take out item {}", removed.item);
                self.items.remove(&removed.item);
            }
            // In a certified store each of these fits at its turn.
            Kind::Repacked(repack) => {
                for step in repack.moves {
                    println!("move item {} from bin {} to bin {}", step.item, step.from, step.to);
                    self.items.entry(step.item).and_modify(|item| item.bin = step.to);
                }
            }
            Kind::Resized(new) => {
                let sizes =
                    if new.sizes.is_empty() { new.size.to_string() } else { format!("{:?}", new.sizes) };
                println!("resize item {} to {sizes}", new.item);
                if let Some(item) = self.items.get_mut(&new.item) {
                    item.size = new.size;
                    item.sizes = new.sizes;
                }
            }
            Kind::Pinned(pin) => drop(self.items.entry(pin.item).and_modify(|item| item.pinned = true)),
            Kind::Unpinned(pin) => drop(self.items.entry(pin.item).and_modify(|item| item.pinned = false)),
            Kind::Closed(closed) => println!("take bin {} out of service", closed.bin),
            Kind::Reopened(reopened) => println!("put bin {} back into service", reopened.bin),
            Kind::Placed(placed) => {
                println!("put item {}, which has waited, into bin {}", placed.item, placed.bin);
                self.items.entry(placed.item).and_modify(|item| item.bin = placed.bin);
            }
            Kind::Displaced(displaced) => {
                println!("stop item {} in bin {}; it waits", displaced.item, displaced.bin);
                self.items.entry(displaced.item).and_modify(|item| item.bin = 0);
            }
            Kind::Reported(mut item) => {
                item.pinned = self.items.get(&item.item).is_some_and(|known| known.pinned);
                self.items.insert(item.item, item);
            }
            Kind::Began(began) => println!(
                "move {}: item {} from bin {} to bin {}",
                began.r#move, began.item, began.from, began.to
            ),
            Kind::Done(done) => drop(self.items.entry(done.item).and_modify(|item| item.bin = done.to)),
            Kind::Failed(ended) | Kind::Cancelled(ended) => println!("item {} has not moved", ended.item),
            Kind::HostSet(host) => println!("host {:?} has the id {}", host.name, host.id),
            Kind::HostRemoved(host) => println!("forget the host with the id {}", host.bin),
            // Settings, proofs, rules, plans and standbys change no item.
            _ => {}
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let channel = Channel::from_shared(arguments.next().ok_or("give the server's URL")?)?.connect_lazy();
    let store = arguments.next().unwrap_or_default();
    let mut mirror = Mirror::default();
    while let Err(status) = mirror.follow(channel.clone(), store.clone()).await {
        // A connection that breaks in mid-stream shows as Unknown.
        if !matches!(status.code(), Code::Unavailable | Code::Unknown | Code::ResourceExhausted) {
            return Err(status.into());
        }
        eprintln!("{}; resuming at revision {}", status.message(), mirror.next_revision);
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    Ok(())
}
