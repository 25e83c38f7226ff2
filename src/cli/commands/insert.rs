//! `insert`: everything is checked first, then sent as a pipeline of commits.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::Args;
use hashbrown::HashMap;
use prost::Message;
use serde::Serialize;
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;

use crate::{
    cli::{
        failure::Failure,
        flags::{
            WriteFlags,
            files::Reading,
            ids_and_names,
            sizes::{Unnamed, item_of_argument},
        },
        output::{
            Output, Style, counted,
            json::{self, is_default},
            note, progress,
            report::{ROWS_SHOWN_MAX, Report},
        },
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, preview_request::Write},
    },
    input::{Entries, Measure, Options, ParseError, Row},
    packing::{KEY_BYTES_MAX, Policy, Refusal, Settings, decimal::Decimal, quoted},
    policy::{MESSAGE_BYTES_MAX, REQUEST_ITEMS_MAX, answer_bytes},
};

/// Enough to hide the cost of a sync, and few enough that other writers soon get their turn.
const BATCH_DEFAULT: u32 = 10_000;

/// A commit leaves this much of its answer for the name of each item's host.
const HOST_NAME_BYTES: usize = 128;

#[derive(Args)]
pub(crate) struct Insert {
    /// The items of one commit. With several resources a SIZE is 2,512 or cpu=2,memory=512
    #[arg(value_name = "SIZE|KEY=SIZE", required_unless_present = "file", conflicts_with_all = ["file", "batch", "reading", "bin_column"], allow_negative_numbers = true)]
    items: Vec<String>,
    /// Read the items from a file; - is standard input
    #[arg(long)]
    file: Option<PathBuf>,
    /// The items of a file to a commit [default: 10000, or as many as can be with --bin-column]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=REQUEST_ITEMS_MAX as i64))]
    batch: Option<u32>,
    /// Pin the items where they land
    #[arg(long)]
    pin: bool,
    /// Let an item wait if no room can be made for it. The first commit that can places it
    #[arg(long)]
    wait: bool,
    /// A tag for the items, which rules can speak of. Repeat it
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// What their host must have: zone=a, zone=a|b or zone!=a. Repeat it
    #[arg(long, value_name = "NEED")]
    needs: Vec<String>,
    /// Their priority. An item that finds no room takes that of lower ones, which then wait [default: 0, or the file's]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i32>,
    /// The host that the items are on already, or their bin, which need not exist yet
    #[arg(long, value_parser = bin_name)]
    bin: Option<String>,
    /// The file's column that has each item's bin. Where it is empty, the policy chooses
    #[arg(long, value_name = "NAME", conflicts_with = "bin")]
    bin_column: Option<String>,
    #[command(flatten)]
    how: WriteFlags,
    #[command(flatten)]
    reading: Options,
}

fn bin_name(text: &str) -> Result<String, Refusal> {
    if ["", "0"].contains(&text) {
        Err(Refusal::invalid("give a host's name, or a bin's id from 1 up"))
    } else {
        Ok(text.into())
    }
}

/// Each key with its line and its sizes.
type Keys<'a> = HashMap<Arc<str>, (u32, &'a [u64])>;

/// All keys, if all are fit to be stored.
pub(super) fn keys(entries: &Entries) -> Result<Keys<'_>, ParseError> {
    let mut keys = HashMap::new();
    for (row, sizes) in entries.iter().filter(|(row, _)| row.name.is_some()) {
        for key in row.keys().flatten() {
            let fault = match keys.get(&key) {
                Some((first, _)) => format!(
                    "is on line {first} too; rename one, or use --key-column with another column or none"
                ),
                _ if key.len() > KEY_BYTES_MAX => format!("is longer than {KEY_BYTES_MAX} bytes; shorten it"),
                _ => {
                    keys.insert(key, (row.line, sizes));
                    continue;
                }
            };
            return Err(ParseError::at(row.line, format!("the key {} {fault}", quoted(&key))));
        }
    }
    Ok(keys)
}

/// Items that are checked, and how they are to be cut into commits.
#[derive(Clone)]
struct Load {
    entries: Arc<Entries>,
    /// What the flags say of every item.
    template: proto::Item,
    /// It comes before that of a row.
    priority: Option<i32>,
    has_hosts: bool,
    batch: usize,
    /// A request without items. Later commits get its id with `/2`, `/3`… after it.
    first: proto::InsertRequest,
}

impl Load {
    fn len(&self) -> u64 {
        self.entries.rows.iter().map(|row| row.quantity).sum()
    }

    fn items_of(&self, at: usize) -> impl Iterator<Item = proto::Item> + use<> {
        let (row, sizes) = self.entries.get(at);
        let mut item = self.template.clone();
        (item.size, item.sizes) = convert::sizes_to_send(sizes);
        item.pinned |= row.is_pinned;
        item.priority = self.priority.unwrap_or(row.traits.priority());
        item.tags.extend_from_slice(row.traits.tags());
        item.needs.extend_from_slice(row.traits.needs());
        match self.entries.bin_of(row) {
            Some(name) if self.has_hosts => item.host = name.to_string(),
            Some(id) => item.bin = id.parse().expect("the reader has checked it"),
            None => {}
        }
        let copies = std::iter::repeat_n(item, row.quantity as usize);
        copies.zip(row.keys()).map(|(item, key)| proto::Item { key: convert::text(&key), ..item })
    }

    fn requests(self) -> impl Iterator<Item = proto::InsertRequest> {
        let batch = self.batch;
        let first = self.first.clone();
        let name_bytes = if self.has_hosts { HOST_NAME_BYTES } else { 0 };
        let usual_len = batch.min(self.len() as usize);
        let mut items = (0..self.entries.rows.len()).flat_map(move |at| self.items_of(at)).peekable();
        let bytes_of = move |item: &proto::Item| {
            (answer_bytes(item.key.len(), item.sizes.len()) + name_bytes).max(item.encoded_len() + 4)
        };
        (1u64..).map_while(move |number| {
            items.peek()?;
            let mut request = first.clone();
            let mut bytes = 1024;
            request.items.reserve_exact(usual_len);
            while let Some(item) = items
                .next_if(|item| request.items.len() < batch && bytes + bytes_of(item) <= MESSAGE_BYTES_MAX)
            {
                bytes += bytes_of(&item);
                request.items.push(item);
            }
            if number > 1 && !first.request_id.is_empty() {
                request.request_id += &format!("/{number}");
            }
            if number > 1 {
                request.expected_revision = None;
            }
            Some(request)
        })
    }
}

/// In JSON, the first item of a commit also tells of the commit's moves.
#[derive(Serialize)]
struct FirstLine<'a> {
    #[serde(flatten)]
    placement: proto::Placement,
    #[serde(flatten)]
    made: Option<json::Moves<'a>>,
    #[serde(skip_serializing_if = "is_default")]
    placed: &'a [proto::Placement],
    #[serde(skip_serializing_if = "is_default")]
    displaced: &'a [proto::Placement],
    #[serde(flatten)]
    progress: Option<json::Progress<'a>>,
}

/// Lists the items of one commit.
fn print_placements(
    out: &mut Output,
    answer: proto::WriteResponse,
    settings: &Settings,
) -> std::io::Result<()> {
    let progress = answer.progress.as_ref().filter(|progress| !is_default(*progress));
    let mut placements = answer.placements.into_iter();
    if out.style != Style::Json {
        for placement in placements {
            out.placement(&convert::placement(placement), settings)?;
        }
        return Ok(());
    }
    if let Some(placement) = placements.next() {
        out.json(&FirstLine {
            placement,
            made: answer.transfers.as_ref().map(json::Moves::of),
            placed: &answer.placed,
            displaced: &answer.displaced,
            progress: progress.map(json::Progress::of),
        })?;
    }
    for placement in placements {
        out.json(&placement)?;
    }
    Ok(())
}

impl Session {
    pub(crate) async fn insert(
        &mut self,
        Insert { items, file, batch, pin, wait, tags, needs, priority, bin, bin_column, how, reading }: Insert,
    ) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let dry_run = how.rehearsal.dry_run;
        let has_bins = bin.is_some() || bin_column.is_some();

        let is_fleet = settings.has_hosts || (file.is_some() && self.figures().await?.is_fleet);

        let request_id = how.request_id.unwrap_or_default();
        let resources = settings.each_resource();
        let add = |mut entries: Entries, argument: &String| {
            let (key, sizes) = item_of_argument(argument, &resources, Unnamed::Zero, how.unit_letters)?;
            entries.push(Row { quantity: 1, name: key.map(Into::into), ..Row::default() }, &sizes);
            Ok::<_, Refusal>(entries)
        };
        let entries = match &file {
            None => Some(items.iter().try_fold(Entries::default(), add)?),
            Some(_) if request_id.len() > KEY_BYTES_MAX - 16 => {
                return Err(Refusal::invalid(format!(
                    "with --file, keep --request-id within {} bytes",
                    KEY_BYTES_MAX - 16
                ))
                .into());
            }
            Some(path) => {
                self.read_checked(
                    path,
                    &Options {
                        bin_column,
                        is_for_a_store: true,
                        takes_traits: settings.policy == Policy::Certified,
                        is_for_hosts: settings.has_hosts,
                        is_for_a_fleet: is_fleet,
                        ..reading
                    },
                    &settings,
                )
                .await?
            }
        };
        let Some(entries) = entries else { return Ok(()) };
        let (mut ids, mut names) = ids_and_names(Vec::from_iter(bin), &settings)?;
        let bin = ids.pop().unwrap_or(0);
        let host = names.pop().unwrap_or_default();
        let template = proto::Item { bin, host, pinned: pin, wait, tags, needs, ..Default::default() };
        let batch = batch.map_or(
            if file.is_none() || has_bins { REQUEST_ITEMS_MAX } else { BATCH_DEFAULT as usize },
            |batch| batch as usize,
        );
        let first = proto::InsertRequest {
            store: self.store.clone(),
            items: Vec::new(),
            request_id,
            expected_revision: self.revision_until(how.expected_revision).await?,
        };
        let load =
            Load { entries: entries.into(), template, priority, has_hosts: settings.has_hosts, batch, first };
        let is_split = load.clone().requests().nth(1).is_some();
        if is_split && file.is_none() {
            return Err(Refusal::invalid("there are too many items for one commit; use --file").into());
        }
        let may_lack_room = has_bins || (is_fleet && !wait);
        let may_fail_halfway = is_split && may_lack_room;
        if may_fail_halfway && !dry_run {
            self.rehearse(load.clone()).await?;
        }
        let is_short = file.is_none() || load.len() <= ROWS_SHOWN_MAX as u64;
        self.send(load, settings, dry_run, is_short).await
    }

    /// Only the store can tell whether its bins have room, so the whole file is tried on a copy first.
    async fn rehearse(&mut self, load: Load) -> Result<(), Failure> {
        let mut answers = self.answers(load, true).await?;
        let mut passed = 0;
        while let Some(answer) = answers.next().await {
            passed += answer
                .map_err(|status| Failure::NotLoaded { source: Box::new(status.into()), passed })?
                .placements
                .len() as u64;
        }
        Ok(())
    }

    async fn answers(
        &mut self,
        load: Load,
        dry_run: bool,
    ) -> Result<BoxStream<proto::WriteResponse>, Failure> {
        let requests = tokio_stream::iter(load.requests());
        if dry_run {
            let previews =
                requests.map(|request| proto::PreviewRequest { write: Some(Write::Insert(request)) });
            return Ok(Box::pin(self.client.preview_stream(previews).await?.into_inner()));
        }
        Ok(Box::pin(
            self.client.insert_stream(requests).await?.into_inner().map(|answer| answer.map(Into::into)),
        ))
    }

    /// Also compares the keys with the store's, so that no later commit of the file is refused.
    async fn read_checked(
        &mut self,
        path: &Path,
        options: &Options,
        settings: &Settings,
    ) -> Result<Option<Entries>, Failure> {
        let mut reading = Reading::new(path, options);
        let resources = settings.each_resource();
        let measures = Measure::of(&resources);
        let mut sheet = reading.sheet(&measures)?;
        let Some(mut entries) = reading.entries(&mut sheet, &resources, &mut self.out)? else {
            return Ok(None);
        };
        if sheet.has_traits {
            self.vocabulary().await?.take_rows(&mut entries.rows).map_err(Failure::parse_error(path))?;
        }
        let keys = keys(&entries).map_err(Failure::parse_error(path))?;
        let own = measures.iter().filter_map(|measure| measure.capacity).filter(|_| !settings.has_hosts);
        if let Some((stated, own)) =
            sheet.capacities.iter().zip(own).find(|(stated, own)| stated.trimmed() != Decimal::trimmed(*own))
        {
            note(&format!("the file states a capacity of {stated}, but the store's is {own}"));
        }
        if !keys.is_empty() {
            let mut stream = self.placements(Default::default()).await?;
            while let Some(message) = stream.message().await? {
                for stored in message.placements.into_iter().map(convert::placement) {
                    let key = stored.key.as_deref().unwrap_or_default();
                    if let Some(&(line, sizes)) =
                        keys.get(key).filter(|(_, sizes)| *sizes != stored.all_sizes())
                    {
                        let [stored, size] =
                            [stored.all_sizes(), sizes].map(|sizes| settings.show_short(sizes));
                        let fault = format!(
                            "the key {} is stored with the size {stored}, not {size}; resize, remove or rename it",
                            quoted(key)
                        );
                        return Err(Failure::parse_error(path)(ParseError::at(line, fault)));
                    }
                }
            }
        }
        drop(keys);
        Ok(Some(entries))
    }

    async fn send(
        &mut self,
        load: Load,
        settings: Settings,
        dry_run: bool,
        is_short: bool,
    ) -> Result<(), Failure> {
        let total = load.len();
        let listed = is_short || self.out.style != Style::Table;
        let mut answers = self.answers(load, dry_run).await?;
        let bar = progress("inserting", Some(total));
        let mut report = Report::new(settings.clone(), dry_run);
        let mut stored = 0;
        let mut already_stored = 0;
        let mut waiting = 0;
        // A reader that leaves early must not cut the insert short.
        let mut printed = Ok(());
        while let Some(answer) = answers.next().await {
            let answer = answer.map_err(|status| match stored {
                1.. if !dry_run => Failure::PartlyStored { source: Box::new(status.into()), stored, total },
                _ => Failure::from(status),
            })?;
            if listed && stored == 0 {
                bar.finish_and_clear();
                let id_max = answer
                    .placements
                    .iter()
                    .map(|placement| placement.item.max(if settings.has_hosts { 0 } else { placement.bin }))
                    .max()
                    .unwrap_or(0);
                printed = self.out.placements_header(id_max, &settings);
            }
            stored += answer.placements.len() as u64;
            already_stored += answer.already_stored;
            waiting += answer.placements.iter().filter(|placement| placement.bin == 0).count();
            report.add(&answer);
            bar.set_position(stored);
            if listed {
                printed = printed.and_then(|()| print_placements(&mut self.out, answer, &settings));
            }
        }
        drop(bar);
        printed?;
        if stored == 0 {
            note("there are no items, so nothing was stored");
        } else if self.out.style == Style::Table {
            let found = match already_stored {
                0 => String::new(),
                1 => ", and 1 was there already".into(),
                many => format!(", and {many} were there already"),
            };
            let waiting = if waiting > 0 { format!(" ({waiting} waiting)") } else { String::new() };
            let deed = format!(
                "{} {}{waiting}{found}",
                if dry_run { "store" } else { "stored" },
                counted(stored - already_stored, "item")
            );
            report.print(&mut self.out, &deed)?;
        } else if dry_run {
            note("this is a dry run; nothing was stored");
        }
        Ok(())
    }
}
