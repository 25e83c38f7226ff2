//! `locate`, `packing` and `bins`.

use std::path::Path;

use serde_json::json;
use tonic::Streaming;

use crate::{
    cli::{
        failure::Failure,
        flags::ids_and_names,
        output::{HOST_WIDTH, Style, counted, cut_list::CutList, drawing, fleet_drawing},
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, locate_request::Target},
    },
    packing::Settings,
};

/// A line of `packing --json`. A follower goes on from the revision after this one.
#[derive(serde::Serialize)]
struct PlacementAt {
    #[serde(flatten)]
    placement: proto::Placement,
    revision: u64,
}

impl Session {
    pub(crate) async fn bins(&mut self, revision: Option<u64>) -> Result<(), Failure> {
        let mut stream =
            self.client.bins(proto::BinsRequest { store: self.store.clone(), revision }).await?.into_inner();
        let settings = self.settings().await?;
        let sizes = settings.short_width();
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
            for proto::Bin {
                bin,
                load,
                loads,
                items,
                pinned,
                closed,
                draining,
                stalled,
                arriving,
                unsound,
                host,
            } in message.bins
            {
                if self.out.style == Style::Json {
                    let mut fields = vec![
                        ("bin", json!(bin)),
                        if loads.is_empty() { ("load", json!(load)) } else { ("loads", json!(loads)) },
                        ("items", json!(items)),
                        ("pinned", json!(pinned)),
                        ("closed", json!(closed)),
                    ];
                    fields.extend(settings.has_hosts.then_some(("host", json!(host))));
                    fields.extend(
                        [("unsound", unsound), ("draining", draining), ("stalled", stalled)]
                            .into_iter()
                            .filter(|flag| flag.1)
                            .map(|(name, _)| (name, json!(true))),
                    );
                    fields.extend((arriving > 0).then_some(("arriving", json!(arriving))));
                    self.out.record("", &fields)?;
                    continue;
                }
                let loads = if loads.is_empty() { vec![load] } else { loads };
                let capacity =
                    capacities.get(&host).cloned().unwrap_or_else(|| settings.capacities().to_vec());
                let rooms = capacity
                    .iter()
                    .zip(&loads)
                    .map(|(capacity, load)| capacity.saturating_sub(*load))
                    .collect();
                let [load, room] = [loads, rooms].map(|units| settings.show_short(&units));
                let state = if closed {
                    "closed"
                } else if stalled && self.out.style == Style::Table {
                    "stalled"
                } else if draining {
                    "draining"
                } else if unsound {
                    "unsound"
                } else {
                    "open"
                };
                self.out.row(&[
                    if settings.has_hosts { host } else { bin.to_string() },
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
        revision: Option<u64>,
        bin: Option<String>,
        svg: Option<&Path>,
    ) -> Result<(), Failure> {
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
            for placement in placements.into_iter().map(convert::placement) {
                match self.out.style {
                    Style::Json => {
                        self.out.json(&PlacementAt { placement: (&placement).into(), revision })?
                    }
                    Style::Table | Style::Csv => self.out.placement(&placement, settings)?,
                }
            }
        }
        Ok(())
    }
}
