//! The flags that say how to read a file.

use super::{DecimalMark, Letters, Written};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Sizes alone, separated by lines or spaces
    List,
    /// A table, with commas, semicolons, tabs or bars, or in Markdown
    Csv,
    /// A table with tabs
    Tsv,
    /// An array of sizes or of objects
    Json,
    /// A size or an object on each line
    Jsonl,
    /// The number of items, the capacity, then a size on each line
    Bpplib,
    /// The number of sizes, the capacity, then `size count` lines
    #[value(alias = "csp")]
    CuttingStock,
    /// Several named instances; see --instance
    #[value(alias = "orlib")]
    OrLibrary,
    /// A table with spaces between its columns, as `ls -l` and `kubectl` print
    Spaced,
    /// VPSolver's format for several resources
    Vbp,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading the file")]
#[group(id = "reading")]
pub(crate) struct Options {
    /// list, csv, tsv, spaced, json, jsonl, bpplib, cutting-stock, or-library or vbp [default: guessed]
    #[arg(long, hide_possible_values = true)]
    pub format: Option<Format>,
    /// The column of sizes, by name or by number from 1
    #[arg(long, value_name = "NAME")]
    pub column: Option<String>,
    /// The column of quantities, or `none`
    #[arg(long, value_name = "NAME")]
    pub quantity_column: Option<String>,
    /// The column of names, or `none`
    #[arg(long, value_name = "NAME")]
    pub key_column: Option<String>,
    /// The column of bins. Only `insert` has a flag for it.
    #[arg(skip)]
    pub bin_column: Option<String>,
    /// One item for each value of this column, with the sum of its rows, such as the tests of a file
    #[arg(long, value_name = "NAME", conflicts_with = "key_column")]
    pub sum_by: Option<String>,
    /// The columns that part the items into packings. Only `pack` has a flag for them.
    #[arg(skip)]
    pub group_by: Vec<String>,
    /// The column of a second figure. Only `pack` has a flag for it.
    #[arg(skip)]
    pub balance: Option<String>,
    /// Whether an item may take nothing.
    #[arg(skip)]
    pub takes_zero: bool,
    /// Whether the rows go into a store, which has no groups.
    #[arg(skip)]
    pub is_for_a_store: bool,
    /// Whether they go onto hosts. They may then take nothing, and a bin is known by its name.
    #[arg(skip)]
    pub is_for_hosts: bool,
    /// Whether they may have the columns of a fleet, such as `pinned`.
    #[arg(skip)]
    pub is_for_a_fleet: bool,
    /// Whether they may have `tags` and `needs`, even if they go to no fleet.
    #[arg(skip)]
    pub takes_traits: bool,
    /// Whether the column `host` says where they are, if `bin_column` names no other.
    #[arg(skip)]
    pub finds_hosts: bool,
    /// In a file of hosts: the columns of numbers that are labels.
    #[arg(skip)]
    pub label_columns: Vec<String>,
    /// What cutting loses, as far as it is given.
    #[arg(skip)]
    pub kerf: Option<Written>,
    #[arg(skip)]
    pub trim: Option<Written>,
    /// Whether the result may be in a finer unit than the capacity.
    #[arg(skip)]
    pub may_change_unit: bool,
    /// Whether the rows are hosts.
    #[arg(skip)]
    pub is_of_hosts: bool,
    /// The sheet of the same workbook that has the hosts.
    #[arg(skip)]
    pub sheet_of_hosts: Option<String>,
    /// Whether the rows are stock: they may have a price, and an empty quantity is no limit.
    #[arg(skip)]
    pub is_stock: bool,
    /// Take only the rows that have this value in this column
    #[arg(long = "where", value_name = "NAME=VALUE")]
    pub conditions: Vec<String>,
    /// A column that plays no part, and needs no warning
    #[arg(long, value_name = "NAME")]
    pub ignore_column: Vec<String>,
    /// Take every row that has a size as an item, also one that is hidden or looks like a total or like stock
    #[arg(long)]
    pub all_rows: bool,
    /// Round each size up to a multiple of this
    #[arg(long, value_name = "STEP", conflicts_with = "round")]
    pub round_up: Option<Written>,
    /// Round each size to the nearest multiple of this
    #[arg(long, value_name = "STEP")]
    pub round: Option<Written>,
    /// Refuse the file if there is any warning
    #[arg(long)]
    pub strict: bool,
    /// Show how each row is read, and do no more
    #[arg(long)]
    pub explain: bool,
    /// Which sheet of a workbook to read
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// Which instance of an OR-Library file to read
    #[arg(long, value_name = "NAME")]
    pub instance: Option<String>,
    /// The file's encoding, such as windows-1252 [default: UTF-8, or what its byte order mark says]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The decimal mark, where 1,200 or 1.200 could mean two things: point or comma
    #[arg(long, value_name = "MARK", hide_possible_values = true)]
    pub decimal_mark: Option<DecimalMark>,
    #[arg(from_global)]
    pub unit_letters: Option<Letters>,
    /// Skip sizes of zero, and report them
    #[arg(long)]
    pub skip_zero: bool,
    /// Skip sizes above the capacity, and report them
    #[arg(long)]
    pub skip_oversized: bool,
}

impl Options {
    /// For another file of the same command: only the flags that are about no one table.
    pub fn shared(&self) -> Self {
        Self {
            strict: self.strict,
            decimal_mark: self.decimal_mark,
            unit_letters: self.unit_letters,
            encoding: self.encoding.clone(),
            ..Self::default()
        }
    }

    /// The columns that flags name for anything but the size.
    pub(super) fn other_columns(&self) -> impl Iterator<Item = &String> {
        let single = [&self.quantity_column, &self.key_column, &self.bin_column, &self.sum_by, &self.balance];
        single.into_iter().flatten().chain(&self.group_by).chain(&self.ignore_column)
    }

    pub(super) fn sheet_flag(&self) -> &'static str {
        match (self.is_of_hosts, self.is_stock) {
            (true, _) => "--hosts-sheet",
            (false, true) => "--stock-sheet",
            (false, false) => "--sheet",
        }
    }

    pub(super) fn unrounded(&self) -> Self {
        Self { round: None, round_up: None, ..self.clone() }
    }
}
