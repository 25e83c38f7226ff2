//! `locate`, `packing` and `bins`.

use std::path::Path;

use serde::Serialize;
use tonic::Streaming;

use crate::{
    cli::{
        failure::Failure,
        flags::{ids_and_names, when::When},
        output::{HOST_WIDTH, Style, counted, cut_list::CutList, drawing, fleet_drawing, json::is_default},
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, locate_request::Target},
    },
    messages::views::single_size,
    packing::Settings,
};

/// A line of `packing --json`. A follower goes on from the revision after this one.
#[derive(Serialize)]
struct PlacementAt {
    #[serde(flatten)]
    placement: proto::Placement,
    revision: u64,
}

/// A line of `bins --json`.
#[derive(Serialize)]
struct ListedBin<'a> {
    bin: u64,
    #[serde(skip_serializing_if = "is_default")]
    load: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    loads: &'a [u64],
    items: u64,
    pinned: u64,
    closed: bool,
    #[serde(skip_serializing_if = "is_default")]
    host: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    unsound: bool,
    #[serde(skip_serializing_if = "is_default")]
    draining: bool,
    #[serde(skip_serializing_if = "is_default")]
    stalled: bool,
    #[serde(skip_serializing_if = "is_default")]
    arriving: u64,
    #[serde(skip_serializing_if = "is_default")]
    soft_broken: bool,
}

impl<'a> ListedBin<'a> {
    fn of(bin: &'a proto::Bin) -> Self {
        Self {
            bin: bin.bin,
            load: single_size(bin.load, &bin.loads),
            loads: &bin.loads,
            items: bin.items,
            pinned: bin.pinned,
            closed: bin.closed,
            host: &bin.host,
            unsound: bin.unsound,
            draining: bin.draining,
            stalled: bin.stalled,
            arriving: bin.arriving,
            soft_broken: bin.soft_broken,
        }
    }
}

fn state_of(bin: &proto::Bin, style: Style) -> &'static str {
    if bin.closed {
        "closed"
    } else if bin.stalled && style == Style::Table {
        "stalled"
    } else if bin.draining {
        "draining"
    } else if bin.unsound {
        "unsound"
    } else if bin.soft_broken && style == Style::Table {
        "soft rule"
    } else {
        "open"
    }
}

impl Session {
    pub(crate) async fn bins(&mut self, at: Option<When>) -> Result<(), Failure> {
        let revision = self.revision_until(at).await?;
        let mut stream =
            self.client.bins(proto::BinsRequest { store: self.store.clone(), revision }).await?.into_inner();
        let settings = self.settings().await?;
        let sizes = settings.short_width();
        let own_capacity = settings.capacities();
        let meters = if settings.has_hosts { self.meters(revision).await? } else { Vec::new() };
        let capacities: hashbrown::HashMap<String, Vec<u64>> =
            meters.into_iter().map(|meter| (meter.name, meter.capacity)).collect();
        self.out.header(&[
            if settings.has_hosts { ("host", HOST_WIDTH) } else { ("bin", 6) },
            ("load", sizes),
            ("room", sizes),
            ("items", 1),
            ("pinned", 1),
            ("state", 0),
        ])?;
        while let Some(message) = stream.message().await? {
            for bin in message.bins {
                if self.out.style == Style::Json {
                    self.out.json(&ListedBin::of(&bin))?;
                    continue;
                }
                let capacity = capacities.get(&bin.host).map_or(&*own_capacity, |capacity| capacity);
                let rooms = capacity
                    .iter()
                    .zip(bin.all_loads())
                    .map(|(capacity, &load)| capacity.saturating_sub(load));
                self.out.row(&[
                    if settings.has_hosts { bin.host.clone() } else { bin.bin.to_string() },
                    settings.show_short(bin.all_loads()),
                    settings.show_short(&Vec::from_iter(rooms)),
                    bin.items.to_string(),
                    bin.pinned.to_string(),
                    state_of(&bin, self.out.style).into(),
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
        self.out.placements_header(
            placement.item.0.max(if settings.has_hosts { 0 } else { placement.bin.0 }),
            &settings,
        )?;
        Ok(self.out.placement(&placement, &settings)?)
    }

    pub(crate) async fn placements(
        &mut self,
        request: proto::PackingRequest,
    ) -> Result<Streaming<proto::PackingResponse>, Failure> {
        Ok(self
            .client
            .packing(proto::PackingRequest { store: self.store.clone(), ..request })
            .await?
            .into_inner())
    }

    pub(crate) async fn waiting(&mut self) -> Result<(), Failure> {
        let stream = self.placements(proto::PackingRequest { waiting: true, ..Default::default() }).await?;
        let settings = self.settings().await?;
        self.list_placements(stream, &settings).await
    }

    pub(crate) async fn packing(
        &mut self,
        at: Option<When>,
        bin: Option<String>,
        svg: Option<&Path>,
    ) -> Result<(), Failure> {
        let revision = self.revision_until(at).await?;
        let settings = self.settings().await?;
        if let Some(path) = svg.filter(|_| settings.has_hosts) {
            let mut meters = self.meters(revision).await?;
            meters.retain(|meter| bin.as_ref().is_none_or(|name| meter.name == *name));
            return fleet_drawing::draw(
                &[(counted(meters.len() as u64, "host"), meters)],
                &settings.each_resource(),
                path,
            );
        }
        let (mut ids, mut names) = ids_and_names(Vec::from_iter(bin), &settings)?;
        let bin = ids.pop();
        let host = names.pop().unwrap_or_default();
        let mut stream =
            self.placements(proto::PackingRequest { revision, bin, host, ..Default::default() }).await?;
        if let Some(path) = svg {
            let mut pieces = Vec::new();
            while let Some(message) = stream.message().await? {
                pieces.extend(
                    message.placements.into_iter().map(convert::placement).filter(|each| !each.is_waiting()),
                );
            }
            let resources = settings.each_resource();
            return drawing::draw(
                &[CutList::new(pieces.into_iter(), &resources, 0, |_| resources[0].capacity)],
                path,
            );
        }
        self.list_placements(stream, &settings).await
    }

    async fn list_placements(
        &mut self,
        mut stream: Streaming<proto::PackingResponse>,
        settings: &Settings,
    ) -> Result<(), Failure> {
        let size = self.figures().await?;
        self.out.placements_header(size.items.max(size.revision), settings)?;
        while let Some(proto::PackingResponse { revision, placements, .. }) = stream.message().await? {
            for placement in placements {
                match self.out.style {
                    Style::Json => self.out.json(&PlacementAt { placement, revision })?,
                    Style::Table | Style::Csv => {
                        self.out.placement(&convert::placement(placement), settings)?
                    }
                }
            }
        }
        Ok(())
    }
}
