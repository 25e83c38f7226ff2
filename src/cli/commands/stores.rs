//! `create`, `stores`, `drop`, `size` and `certificate`.

use std::io::Write;

use prost::Message;
use serde::Serialize;
use serde_json::json;

use crate::{
    cli::{
        failure::Failure,
        flags::settings::SettingFlags,
        output::{Style, closeness, cost_closeness, counted, note, printable, warning},
        session::Session,
    },
    grpc::{convert, proto},
    messages::fleet::host_message,
    packing::{BinId, Settings, decimal},
    policy::MESSAGE_BYTES_MAX,
};

#[derive(Serialize)]
struct JsonStore<'a> {
    store: &'a str,
    #[serde(flatten)]
    settings: Option<proto::Settings>,
    #[serde(skip_serializing_if = "str::is_empty")]
    fault: &'a str,
}

#[derive(Serialize)]
struct JsonProof {
    revision: u64,
    lower_bound: u64,
    certificate: Option<proto::Certified>,
}

impl Session {
    pub(crate) async fn create(&mut self, flags: &SettingFlags, dry_run: bool) -> Result<(), Failure> {
        let fleet = flags.fleet()?;
        if !fleet.rules.is_empty() {
            for text in fleet.packer()?.warnings().iter() {
                warning(text);
            }
        }
        let store = self.store.clone();
        let settings = Some((&fleet.settings).into());
        if dry_run {
            self.require_free_name().await?;
            fleet.packer()?;
            note("this is a dry run; nothing was created");
            return self.list(&[proto::StoreInfo { store, settings, ..Default::default() }]);
        }
        let hosts = fleet.hosts.iter().map(|host| host_message(BinId::NONE, host)).collect();
        let request = proto::CreateStoreRequest {
            store: store.clone(),
            settings: settings.clone(),
            hosts,
            rules: fleet.rules.iter().map(Into::into).collect(),
        };
        if request.encoded_len() > MESSAGE_BYTES_MAX {
            self.send_in_pieces(proto::large_request::Request::Create(request)).await?;
        } else {
            self.client.create_store(request).await?;
        }
        self.list(&[proto::StoreInfo { store, settings, ..Default::default() }])
    }

    pub(crate) async fn stores(&mut self) -> Result<(), Failure> {
        let stores = self.all_stores().await?;
        self.list(&stores)
    }

    pub(crate) async fn all_stores(&mut self) -> Result<Vec<proto::StoreInfo>, Failure> {
        let mut stores: Vec<proto::StoreInfo> = Vec::new();
        loop {
            let after = stores.last().map(|last| last.store.clone()).unwrap_or_default();
            let page = self.client.list_stores(proto::ListStoresRequest { after }).await?.into_inner();
            stores.extend(page.stores);
            if !page.more {
                return Ok(stores);
            }
        }
    }

    fn list(&mut self, stores: &[proto::StoreInfo]) -> Result<(), Failure> {
        let mut rows = Vec::new();
        for proto::StoreInfo { store, settings, fault, .. } in stores {
            let settings = settings.as_ref().map(convert::settings).transpose()?;
            if self.out.style == Style::Json {
                self.out.json(&JsonStore { store, settings: settings.as_ref().map(Into::into), fault })?;
            } else if !fault.is_empty() {
                note(&format!("{store}: {fault}"));
            }
            let cells = |settings: Settings| {
                let repacker = settings.policy.repacker().map(|repacker| repacker.to_string());
                let max_moves = settings.max_moves.map(|moves| moves.to_string());
                let capacity = settings.each_resource().into_iter().map(|each| {
                    if settings.has_hosts {
                        return each.name;
                    }
                    let name =
                        if settings.resources.is_empty() { String::new() } else { format!("{}=", each.name) };
                    name + &each.show(each.capacity) + each.unit.map_or("", |unit| unit.symbol())
                });
                let capacity = capacity.collect::<Vec<_>>().join(",");
                let policy = settings.policy.name().into();
                let capacity = if settings.has_hosts { format!("hosts ({capacity})") } else { capacity };
                let headroom = Some(settings.headroom_millionths).filter(|&share| share > 0);
                [
                    capacity,
                    settings.epsilon_text(),
                    policy,
                    repacker.unwrap_or_default(),
                    settings.slack.to_string(),
                    max_moves.unwrap_or_default(),
                    settings.max_items.map(|items| items.to_string()).unwrap_or_default(),
                    headroom.map(|share| decimal::show_trimmed(share.into(), 4) + "%").unwrap_or_default(),
                    if settings.confirms { settings.max_in_flight.to_string() } else { String::new() },
                    if settings.move_cost > 0 {
                        settings.dimension_name(settings.move_cost as usize).into()
                    } else {
                        String::new()
                    },
                    settings
                        .configuration()
                        .stated_in_flight_per_host()
                        .map_or(String::new(), |most| most.to_string()),
                    settings.move_budget.stated().map_or(String::new(), |_| settings.move_budget.to_string()),
                ]
            };
            rows.push([&[store.clone()][..], &settings.map(cells).unwrap_or_default()].concat());
        }
        let mut titles = vec![
            "store",
            "capacity",
            "epsilon",
            "policy",
            "repacker",
            "slack",
            "max_moves",
            "max_items",
            "headroom",
            "max_in_flight",
            "move_cost",
            "max_in_flight_per_host",
            "move_budget",
        ];
        // A column of a later release is shown only if some store uses it.
        const FIRST_COLUMNS: usize = 6;
        for column in (FIRST_COLUMNS..titles.len()).rev() {
            if rows.iter().all(|row| row[column].is_empty()) {
                titles.remove(column);
                for row in rows.iter_mut() {
                    drop(row.remove(column));
                }
            }
        }
        let width = |column: usize| rows.iter().map(|row| row[column].len()).fold(1, usize::max);
        self.out.header(
            &titles.iter().enumerate().map(|(column, &title)| (title, width(column))).collect::<Vec<_>>(),
        )?;
        Ok(rows.iter().try_for_each(|row| self.out.row(row))?)
    }

    pub(crate) async fn drop_store(&mut self, dry_run: bool) -> Result<(), Failure> {
        if dry_run {
            let proto::SizeResponse { store, items, revision, .. } = self.figures().await?;
            let items = counted(items, "item");
            let commits = counted(revision + 1, "commit");
            let sentence =
                format!("would drop the store {store:?}, with {items} and {commits}; nothing was dropped");
            return Ok(self.out.record(&sentence, &[("dropped", json!(store)), ("dry_run", json!(true))])?);
        }
        self.client.delete_store(proto::DeleteStoreRequest { store: self.store.clone() }).await?;
        Ok(self
            .out
            .record(&format!("dropped the store {:?}", self.store), &[("dropped", json!(self.store))])?)
    }

    pub(crate) async fn figures(&mut self) -> Result<proto::SizeResponse, Failure> {
        Ok(self.client.size(proto::SizeRequest { store: self.store.clone() }).await?.into_inner())
    }

    pub(crate) async fn size(&mut self) -> Result<(), Failure> {
        let size = self.figures().await?;
        let moved_size = match self.out.style {
            Style::Json => json!(size.moved_size),
            _ => json!(decimal::show_trimmed(
                size.moved_size.into(),
                self.settings().await?.each_resource()[0].decimals
            )),
        };
        let mut fields = vec![
            ("store", json!(size.store)),
            ("revision", json!(size.revision)),
            ("items", json!(size.items)),
            ("bins", json!(size.bins)),
            ("lower_bound", json!(size.lower_bound)),
            ("bound", json!(size.bound)),
            ("slack", json!(size.slack)),
            ("moves", json!(size.moves)),
            ("moved_size", moved_size),
            ("repacks", json!(size.repacks)),
            ("hash", json!(size.hash)),
        ];
        if self.out.style == Style::Json
            || (self.out.style == Style::Table && size.pinned + size.closed_bins > 0)
        {
            fields.extend([("pinned", json!(size.pinned)), ("closed_bins", json!(size.closed_bins))]);
        }
        if self.out.style == Style::Json && !size.widened_by.is_empty() {
            fields.push(("widened_by", json!(size.widened_by)));
        }
        if self.out.style != Style::Csv && !size.scarce.is_empty() {
            fields.push(("scarce", json!(size.scarce)));
        }
        if self.out.style == Style::Json || (self.out.style == Style::Table && size.oldest_revision > 0) {
            fields.push(("oldest_revision", json!(size.oldest_revision)));
        }
        if let Some(costs) = size.costs {
            let figures =
                [("cost", costs.cost), ("cost_lower_bound", costs.lower_bound), ("cost_bound", costs.bound)];
            let shown = |(name, units): (_, u64)| match self.out.style {
                Style::Json => (name, json!(units)),
                _ => (name, json!(decimal::show(units.into(), costs.decimals))),
            };
            if self.out.style == Style::Table {
                fields.retain(|field| !["lower_bound", "bound"].contains(&field.0));
            }
            fields.splice(4..4, figures.map(shown));
            fields
                .extend((self.out.style == Style::Json).then_some(("cost_decimals", json!(costs.decimals))));
        }
        if size.costs.is_some() && self.out.style == Style::Json {
            let mut moved = size.moved_sizes.clone();
            moved.resize(self.settings().await?.capacities().len(), 0);
            fields.push(("moved_sizes", json!(moved)));
        }
        let is_for_programs = self.out.style != Style::Table && size.is_fleet;
        let counts = [
            ("waiting", size.waiting),
            ("unsound", size.unsound),
            ("in_flight", size.in_flight),
            ("planned", size.planned),
            ("draining", size.draining),
            ("stalled_drains", size.stalled_drains),
        ];
        fields.extend(
            counts
                .into_iter()
                .filter(|count| count.1 > 0 || is_for_programs)
                .map(|(name, count)| (name, json!(count))),
        );
        let line = |(name, value): &(&str, serde_json::Value)| {
            let remark = match (*name, &*size.widened_by) {
                ("cost", _) => format!(" ({})", cost_closeness(size.costs.unwrap_or_default().into())),
                ("repacks", _) if size.repacks > 1 => " (runs of moves; one commit may have many)".into(),
                ("bins", _) if size.costs.is_some() => String::new(),
                ("scarce", _) if size.costs.is_some() => " (it alone calls for the highest cost)".into(),
                ("bins", _) => format!(" ({})", closeness(size.bins, size.lower_bound)),
                ("slack", "max_moves") => {
                    " (widened, as max_moves holds the repair back; `repack` is not bound by it)".into()
                }
                ("slack", "move_budget") => {
                    " (widened, as the budget for moves is used up; `repack` is not bound by it)".into()
                }
                ("scarce", _) => " (it alone calls for the most bins)".into(),
                ("slack", "rules") => {
                    " (widened, as no better packing was found under the rules and needs)".into()
                }
                ("stalled_drains", _) => {
                    " (`bins` lists them, and `why --bin` tells what is in the way)".into()
                }
                ("unsound", _) => " (`bins` lists them, and `why --bin` tells what is wrong)".into(),
                ("slack", "in_flight") => " (widened, as moves are under way)".into(),
                ("slack", "pins") => " (widened, as pinned items are in the way)".into(),
                ("slack", "solver") => {
                    " (widened, as neither a better packing nor a better proof was found)".into()
                }
                _ => String::new(),
            };
            format!(
                "{:<13}{}{remark}",
                name.trim_end_matches("_revision")
                    .trim_end_matches("_drains")
                    .trim_start_matches("cost_")
                    .replace('_', " "),
                value.to_string().trim_matches('"')
            )
        };
        Ok(self.out.record(&fields.iter().map(line).collect::<Vec<_>>().join("\n"), &fields)?)
    }

    pub(crate) async fn certificate(&mut self) -> Result<(), Failure> {
        let proto::CertificateResponse { revision, lower_bound, certificate, costs, prices } = self
            .client
            .certificate(proto::CertificateRequest { store: self.store.clone() })
            .await?
            .into_inner();
        let certificate = certificate.map(convert::certificate);
        let settings = self.settings().await?;
        if let Some(costs) = costs {
            let certificate = certificate.as_ref().map(proto::Certified::from);
            return self
                .print_cost_proof(
                    json!({ "revision": revision, "lower_bound": lower_bound, "certificate": certificate }),
                    costs,
                    prices,
                )
                .await;
        }
        match (self.out.style, &certificate) {
            (Style::Json, _) => {
                return Ok(self.out.json(&JsonProof {
                    revision,
                    lower_bound,
                    certificate: certificate.as_ref().map(Into::into),
                })?);
            }
            (Style::Table, None) => {
                return Ok(writeln!(
                    self.out,
                    "lower bound {lower_bound} at revision {revision}, by the total size"
                )?);
            }
            (Style::Table, Some(_)) => {
                writeln!(
                    self.out,
                    "lower bound {lower_bound} at revision {revision}, by the total size or by these weights"
                )?;
            }
            (Style::Csv, _) => {}
        }
        let mix = certificate.as_ref().map_or(&[][..], |proof| &proof.mix);
        if self.out.style == Style::Table && !mix.is_empty() {
            let terms: Vec<String> = mix
                .iter()
                .zip(settings.resources.iter())
                .map(|(factor, resource)| format!("{factor} × {}", resource.name))
                .collect();
            writeln!(self.out, "a size here is {}, in units", printable(&terms.join(" + ")))?;
        }
        let show = |size: u64| decimal::show(size.into(), settings.decimals);
        self.out.header(&[
            (
                "min_size",
                show(
                    certificate
                        .as_ref()
                        .map_or(settings.capacity, |proof| proof.mixed(&settings.capacities())),
                )
                .len(),
            ),
            ("weight", 7),
            ("bin_weight", 7),
        ])?;
        for (step, bin_weight) in
            certificate.iter().flat_map(|proof| proof.steps.iter().map(|step| (step, proof.bin_weight)))
        {
            self.out.row(&[show(step.min_size), step.weight.to_string(), bin_weight.to_string()])?;
        }
        Ok(())
    }
}
