//! `history`, `cost` and `fit`.

use std::io::Write;

use clap::Args;
use serde::Serialize;

use crate::{
    cli::{
        failure::Failure,
        flags::{
            ids_and_names,
            sizes::{Unnamed, item_of_argument},
            when::When,
        },
        output::{
            Style, counted,
            happenings::{HappeningsTable, note_trim},
            json, printable, progress,
        },
        session::Session,
    },
    grpc::{convert, proto},
    input::Letters,
    packing::{Refusal, decimal},
};

#[derive(Args)]
pub(crate) struct History {
    /// The item's key. If several items have had it, all are shown
    #[arg(required_unless_present_any = ["item", "bin"], conflicts_with_all = ["item", "bin"])]
    key: Option<String>,
    /// The item's id
    #[arg(long, value_name = "ID", conflicts_with = "bin")]
    item: Option<u64>,
    /// A host, a kind or a bin, in place of an item
    #[arg(long, value_name = "HOST")]
    bin: Option<String>,
    /// Begin at this revision or time, such as 2026-12-30 or 24h
    #[arg(long, value_name = "WHEN")]
    since: Option<When>,
}

#[derive(Args)]
pub(crate) struct Cost {
    /// The period of a line, in UTC
    #[arg(long, value_parser = ["hour", "day", "month"], default_value = "day")]
    by: String,
    /// Begin with the period that has this revision or time, such as 2026-12-01 or 7d
    #[arg(long, value_name = "WHEN")]
    since: Option<When>,
}

#[derive(Args)]
pub(crate) struct Fit {
    /// The size of one. With several resources it is 2,512 or cpu=2,memory=512
    size: String,
    /// A tag of theirs. Repeat it
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// What their host must have: zone=a, zone=a|b or zone!=a. Repeat it
    #[arg(long, value_name = "NEED")]
    needs: Vec<String>,
    /// Their priority
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value = "0")]
    priority: i32,
    #[arg(from_global)]
    unit_letters: Option<Letters>,
}

#[derive(Serialize)]
struct Fitting {
    fits: Option<u64>,
    #[serde(skip_serializing_if = "json::is_default")]
    at_least: bool,
    in_bins_in_use: u64,
    displaced: u64,
    blockers: Vec<json::Blocker>,
}

fn tell_where_it_begins(beginning: Option<&proto::Beginning>) {
    if let Some(proto::Beginning { revision: revision @ 1.., time }) = beginning {
        note_trim(*revision, time);
    }
}

fn in_words(answer: &proto::FitResponse, bin: &str) -> String {
    let mut lines = vec![match answer.fits {
        None => format!("any number would fit, as there is always another {bin}"),
        Some(count) if answer.at_least => format!("at least {count} more would fit"),
        Some(count) => format!("{count} more would fit"),
    }];
    if answer.fits.is_none_or(|count| count > answer.in_bins_in_use) {
        lines.push(format!("{} would fit before another {bin} is taken into use", answer.in_bins_in_use));
    }
    if answer.displaced > 0 {
        lines.push(format!("they would displace {} of a lower priority", counted(answer.displaced, "item")));
    }
    if !answer.blockers.is_empty() {
        let reasons = Vec::from_iter(answer.blockers.iter().map(|blocker| printable(&blocker.text)));
        lines.push(format!("the next would not: {}", reasons.join(", ")));
    }
    lines.join("\n")
}

impl Session {
    pub(crate) async fn history(
        &mut self,
        History { key, item, bin, since }: History,
    ) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let (mut ids, mut names) = ids_and_names(Vec::from_iter(bin), &settings)?;
        let request = proto::HistoryRequest {
            store: self.store.clone(),
            key: key.unwrap_or_default(),
            item: item.unwrap_or(0),
            bin: ids.pop().unwrap_or(0),
            host: names.pop().unwrap_or_default(),
            since: since.map(String::from).unwrap_or_default(),
        };
        let spinner = progress("reading", None);
        let mut stream = self.client.history(request).await?.into_inner();
        drop(spinner);
        let mut happenings = Vec::new();
        let mut beginning = None;
        while let Some(message) = stream.message().await? {
            happenings.extend(message.happenings);
            beginning = message.beginning;
        }
        let mut table = HappeningsTable::begin(&mut self.out, &settings, &happenings)?;
        for happening in &happenings {
            table.print(&mut self.out, happening)?;
        }
        self.out.flush()?;
        tell_where_it_begins(beginning.as_ref());
        Ok(())
    }

    pub(crate) async fn cost(&mut self, Cost { by, since }: Cost) -> Result<(), Failure> {
        let request = proto::CostRequest {
            store: self.store.clone(),
            by,
            since: since.map(String::from).unwrap_or_default(),
        };
        let spinner = progress("reading", None);
        let mut stream = self.client.cost(request).await?.into_inner();
        drop(spinner);
        self.out.header(&[("start", 20), ("cost", 12), ("cost_lower_bound", 12)])?;
        let mut beginning = None;
        while let Some(message) = stream.message().await? {
            for mean in &message.periods {
                let show = |units: u64| decimal::show(units.into(), mean.cost_decimals);
                match self.out.style {
                    Style::Json => self.out.json(mean)?,
                    _ => self.out.row(&[mean.start.clone(), show(mean.cost), show(mean.cost_lower_bound)])?,
                }
            }
            beginning = message.beginning;
        }
        self.out.flush()?;
        tell_where_it_begins(beginning.as_ref());
        Ok(())
    }

    pub(crate) async fn fit(
        &mut self,
        Fit { size, tags, needs, priority, unit_letters }: Fit,
    ) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let (key, sizes) = item_of_argument(&size, &settings.each_resource(), Unnamed::Zero, unit_letters)?;
        if let Some(key) = key {
            return Err(Refusal::invalid(format!(
                "{key:?} is no resource of the store, and fit takes no key; give only a size"
            ))
            .into());
        }
        let (size, sizes) = convert::sizes_to_send(&sizes);
        let item = proto::Item { size, sizes, tags, needs, priority, ..Default::default() };
        let spinner = progress("counting", None);
        let answer = self
            .client
            .fit(proto::FitRequest { store: self.store.clone(), item: Some(item) })
            .await?
            .into_inner();
        drop(spinner);
        for text in &answer.warnings {
            crate::cli::output::warning(text);
        }
        let sentence = in_words(&answer, if settings.has_hosts { "host" } else { "bin" });
        let proto::FitResponse { fits, at_least, in_bins_in_use, displaced, blockers, .. } = answer;
        let fitting =
            Fitting { fits, at_least, in_bins_in_use, displaced, blockers: json::Blocker::list(blockers) };
        Ok(self.out.record(&sentence, &fitting)?)
    }
}
