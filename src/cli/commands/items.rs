//! `locate`, `packing` and `bins`.

use std::path::Path;

use serde_json::json;
use tonic::Streaming;

use crate::{
    cli::{
        failure::Failure,
        output::{Style, cut_list::CutList, drawing},
        session::Session,
    },
    grpc::{
        FLEET, convert,
        proto::{self, locate_request::Target},
    },
    log::export::JsonPlacement,
};

/// A line of `packing --json`. A follower goes on from the revision after this one.
#[derive(serde::Serialize)]
struct PlacementAt {
    #[serde(flatten)]
    placement: JsonPlacement,
    revision: u64,
}

impl Session {
    pub(crate) async fn bins(&mut self, revision: Option<u64>) -> Result<(), Failure> {
        self.require(FLEET).await?;
        let mut stream =
            self.client.bins(proto::BinsRequest { store: self.store.clone(), revision }).await?.into_inner();
        let settings = self.settings().await?;
        let sizes = settings.short_width();
        self.out.header(&[
            ("bin", 6),
            ("load", sizes),
            ("room", sizes),
            ("items", 1),
            ("pinned", 1),
            ("state", 0),
        ])?;
        while let Some(message) = stream.message().await? {
            for proto::Bin { bin, load, loads, items, pinned, closed } in message.bins {
                if self.out.style == Style::Json {
                    let fields = [
                        ("bin", json!(bin)),
                        if loads.is_empty() { ("load", json!(load)) } else { ("loads", json!(loads)) },
                        ("items", json!(items)),
                        ("pinned", json!(pinned)),
                        ("closed", json!(closed)),
                    ];
                    self.out.record("", &fields)?;
                    continue;
                }
                let loads = if loads.is_empty() { vec![load] } else { loads };
                let rooms = settings
                    .capacities()
                    .iter()
                    .zip(&loads)
                    .map(|(capacity, load)| capacity - load)
                    .collect();
                let [load, room] = [loads, rooms].map(|units| settings.show_short(&units));
                let state = if closed { "closed" } else { "open" };
                self.out.row(&[
                    bin.to_string(),
                    load,
                    room,
                    items.to_string(),
                    pinned.to_string(),
                    state.into(),
                ])?;
            }
        }
        Ok(())
    }

    pub(crate) async fn locate(&mut self, key: Option<String>, item: Option<u64>) -> Result<(), Failure> {
        let request = proto::LocateRequest {
            store: self.store.clone(),
            target: key.map(Target::Key).or(item.map(Target::Item)),
        };
        let placement =
            convert::placement(self.client.locate(request).await?.into_inner().placement.unwrap_or_default());
        let settings = self.settings().await?;
        self.out.placements_header(placement.item.0.max(placement.bin.0), &settings)?;
        Ok(self.out.placement(&placement, &settings)?)
    }

    pub(crate) async fn placements(
        &mut self,
        revision: Option<u64>,
        bin: Option<u64>,
    ) -> Result<Streaming<proto::PackingResponse>, Failure> {
        Ok(self
            .client
            .packing(proto::PackingRequest { store: self.store.clone(), revision, bin })
            .await?
            .into_inner())
    }

    pub(crate) async fn packing(
        &mut self,
        at: Option<u64>,
        bin: Option<u64>,
        svg: Option<&Path>,
    ) -> Result<(), Failure> {
        if bin.is_some() {
            self.require(FLEET).await?;
        }
        let (mut stream, settings) = (self.placements(at, bin).await?, self.settings().await?);
        if let Some(path) = svg {
            let mut pieces = Vec::new();
            while let Some(message) = stream.message().await? {
                pieces.extend(message.placements.into_iter().map(convert::placement));
            }
            let resources = settings.each_resource();
            return drawing::draw(
                &[CutList::new(pieces.into_iter(), &resources, 0, |_| resources[0].capacity)],
                path,
            );
        }
        let size = self.figures().await?;
        self.out.placements_header(size.items.max(size.revision), &settings)?;
        while let Some(proto::PackingResponse { revision, placements, .. }) = stream.message().await? {
            for placement in placements.into_iter().map(convert::placement) {
                match self.out.style {
                    Style::Json => {
                        self.out.json(&PlacementAt { placement: (&placement).into(), revision })?
                    }
                    Style::Table | Style::Csv => self.out.placement(&placement, &settings)?,
                }
            }
        }
        Ok(())
    }
}
