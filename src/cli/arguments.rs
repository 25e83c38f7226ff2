//! The commands and their own flags.

use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand, error::ErrorKind, parser::ValueSource};

use super::{
    commands::{
        apply::Apply,
        hosts::HostsCommand,
        insert::Insert,
        moves::MoveCommand,
        pack::Pack,
        plan::PlanCommand,
        questions,
        rules::{RulesCommand, WhyCommand},
        serve::Serve,
        writes::WriteCommand,
    },
    flags::{DryRun, Place, settings::SettingFlags, when::When},
};

const EXAMPLES: &str = "Examples:
  packlog pack cuts.csv --capacity 2400 --kerf 3     pack a file once
  packlog create --capacity 64                       make a store in ./packlog-data
  packlog insert web=24 db=40                        add two items
  packlog serve --http 127.0.0.1:8080                serve gRPC, and a live page
  packlog size --server localhost:50051              ask a running server";

const PACK_HELP: &str = "{about}

{usage-heading} {usage}

Examples:
  packlog pack cuts.csv --capacity 2400 --kerf 3 --svg cuts.svg
  packlog pack cuts.csv --stock 2400,cost=9 --stock 1210,count=1,cost=0 --group-by material
  packlog pack pods.csv --capacity cpu=64,memory=256Gi --max-items 110
  packlog pack jobs.csv --hosts hosts.csv
  packlog pack durations.json --bins 8 --json

{all-args}";
/// `pack` and `plan` use no store, so their help leaves these out.
const PLACE_FLAGS: [&str; 7] = ["data", "server", "store", "token", "token_file", "tls_ca", "log_level"];

/// A durable bin packing service that stays within 1+ε of the fewest bins, and proves it.
#[derive(Parser)]
#[command(name = "packlog", version, after_help = EXAMPLES, max_term_width = 110)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub place: Place,
    /// Print JSON, with sizes in whole units
    #[arg(long, global = true, conflicts_with = "csv", help_heading = "Output")]
    pub json: bool,
    /// Print CSV
    #[arg(long, global = true, help_heading = "Output")]
    pub csv: bool,
    /// What a bare K, M or G means, in every flag and file: powers of 1024 or of 1000 [default: 1024]
    #[arg(
        long,
        global = true,
        env = "PACKLOG_UNIT_LETTERS",
        hide_env = true,
        value_name = "BASE",
        hide_possible_values = true,
        help_heading = "Units"
    )]
    unit_letters: Option<crate::input::Letters>,
    /// error, warn, info or debug [default: info for serve, else warn]
    #[arg(long, global = true, env = "PACKLOG_LOG_LEVEL", value_name = "LEVEL", help_heading = "Output")]
    pub log_level: Option<tracing::Level>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Pack a file once, as tightly as possible, with no store
    #[command(
        help_template = PACK_HELP
    )]
    Pack(Pack),
    /// Plan the moves from where items are to a cheaper or an even fleet, or the drains of a Kubernetes cluster
    #[command(
        after_help = "Examples:\n  packlog plan cluster.json --headroom 10%\n  packlog plan --live\n  packlog plan jobs.csv --hosts hosts.csv --max-moves 100"
    )]
    Plan(PlanCommand),
    /// Empty the nodes that a running Kubernetes cluster does not need
    #[command(
        after_help = "Examples:\n  packlog apply --headroom 10%\n  packlog apply --yes --every 10m --store cluster\n  packlog apply --undo"
    )]
    Apply(Apply),
    /// Serve all stores over gRPC, creating the store if it is missing
    #[command(
        after_help = "Examples:\n  packlog serve --capacity 64 --http 127.0.0.1:8080\n  packlog serve --listen 0.0.0.0:50051 --token-file token --tls-cert cert.pem --tls-key key.pem"
    )]
    Serve(Serve),
    /// Create a store
    #[command(after_help = "Example:\n  packlog create boards --capacity 2.40 --epsilon 0.01")]
    Create {
        /// The store's name, in place of --store
        name: Option<String>,
        #[command(flatten)]
        rehearsal: DryRun,
        #[command(flatten)]
        settings: SettingFlags,
    },
    /// List the stores with their settings
    Stores,
    /// Delete a store with its whole history
    Drop {
        /// The store's name, in place of --store
        name: Option<String>,
        /// Confirm the deletion
        #[arg(long, required_unless_present = "dry_run")]
        yes: bool,
        #[command(flatten)]
        rehearsal: DryRun,
    },
    /// Add items
    #[command(
        after_help = "Examples:\n  packlog insert 40 web=24 db=16\n  packlog insert --file jobs.csv --batch 1000"
    )]
    Insert(Insert),
    #[command(flatten)]
    Write(WriteCommand),
    #[command(flatten)]
    Moving(MoveCommand),
    /// List the hosts with their loads, labels and states, or change them
    Hosts {
        #[command(subcommand)]
        command: Option<HostsCommand>,
        /// List only the hosts with this label, such as rack=r2. Repeat it for those that have all
        #[arg(long = "where", value_name = "LABEL=VALUE")]
        conditions: Vec<String>,
        /// List the state at this revision or time, such as 2026-12-30 or 24h [default: the newest]
        #[arg(long, value_name = "WHEN")]
        at: Option<When>,
    },
    /// List the rules that keep items apart or together, or change them
    Rules {
        #[command(subcommand)]
        command: Option<RulesCommand>,
        /// List those at this revision or time, such as 2026-12-30 or 24h [default: the newest]
        #[arg(long, value_name = "WHEN")]
        at: Option<When>,
    },
    /// Tell what keeps an item waiting or where it is, or a host in use
    #[command(after_help = "Examples:\n  packlog why web\n  packlog why --bin m7")]
    Why(WhyCommand),
    /// Tell what has happened to an item or a host, who asked, and why
    #[command(after_help = "Examples:\n  packlog history db\n  packlog history --bin m7 --since 24h")]
    History(questions::History),
    /// Tell what the bins have cost, as a mean for each hour, day or month
    #[command(after_help = "Example:\n  packlog cost --by day --since 30d")]
    Cost(questions::Cost),
    /// Tell how many more such items would fit, and what stops the next
    #[command(after_help = "Example:\n  packlog fit cpu=4,memory=16Gi --tag db")]
    Fit(questions::Fit),
    /// List the items that wait for a host, the oldest first
    Waiting,
    /// Show where one item is
    Locate {
        /// The item's key
        #[arg(required_unless_present = "item")]
        key: Option<String>,
        /// The item's id
        #[arg(long, value_name = "ID", conflicts_with = "key")]
        item: Option<u64>,
    },
    /// Show the number of bins, and how far that can be from the fewest
    Size,
    /// List every item with its bin
    #[command(after_help = "Example:\n  packlog packing --at 120 --csv")]
    Packing {
        /// The state at this revision or time, such as 2026-12-30 or 24h [default: the newest]
        #[arg(long, value_name = "WHEN")]
        at: Option<When>,
        /// Draw the packing in this file instead of listing it
        #[arg(long, value_name = "FILE")]
        svg: Option<PathBuf>,
        /// Only the items of this bin or host
        #[arg(long)]
        bin: Option<String>,
    },
    /// List the bins with their loads
    Bins {
        /// The state at this revision or time, such as 2026-12-30 or 24h [default: the newest]
        #[arg(long, value_name = "WHEN")]
        at: Option<When>,
    },
    /// Show the proof of the lower bound
    Certificate,
    /// List the commits
    #[command(
        after_help = "Examples:\n  packlog log --json > backup.jsonl\n  packlog log --server localhost:50051 --from 120 --follow"
    )]
    Log {
        /// The first revision to show, or a time such as 2026-12-30 or 24h [default: the oldest, with the state if that is not 0]
        #[arg(long, value_name = "WHEN")]
        from: Option<When>,
        /// The last revision or time to show
        #[arg(long, value_name = "WHEN")]
        to: Option<When>,
        /// Wait for new commits
        #[arg(long)]
        follow: bool,
        /// List each move, with its actor and its cause, in place of the commits
        #[arg(long)]
        moves: bool,
    },
    /// Replay and check the whole history
    Audit {
        /// Check these exports and archives as one chain, instead of a store; - is standard input
        #[arg(value_name = "EXPORT")]
        exports: Vec<PathBuf>,
        /// The same
        #[arg(long, value_name = "EXPORT")]
        file: Vec<PathBuf>,
        /// Check these and then the store, as one chain
        #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["exports", "file"])]
        archive: Vec<PathBuf>,
    },
    /// Drop old history. The packing stays as it is
    #[command(after_help = "Example:\n  packlog trim --before 50000 --archive 2026.jsonl")]
    Trim {
        /// The first revision to keep, or a time such as 2026-12-30 or 90d
        #[arg(long, value_name = "WHEN")]
        before: When,
        /// First write what is dropped to this new file
        #[arg(long, value_name = "FILE")]
        archive: Option<PathBuf>,
        #[command(flatten)]
        rehearsal: DryRun,
    },
    /// Build a new store from the output of `log --json`
    #[command(after_help = "Example:\n  packlog restore backup.jsonl --store copy")]
    Restore {
        /// The file; - is standard input
        export: PathBuf,
        #[command(flatten)]
        rehearsal: DryRun,
    },
    /// Print a script for the shell's completions
    #[command(
        after_help = "Example:\n  packlog completions bash > ~/.local/share/bash-completion/completions/packlog"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Arguments {
    /// Exits with status 2 on wrong usage. A typed `--data` wins over a server from the environment.
    pub fn read() -> Self {
        let mut command = Self::command();
        for name in
            ["pack", "plan"].into_iter().filter(|name| std::env::args_os().any(|argument| argument == *name))
        {
            command.build();
            command = command.mut_subcommand(name, |pack| {
                pack.mut_args(|flag| {
                    if PLACE_FLAGS.contains(&flag.get_id().as_str()) { flag.hide(true) } else { flag }
                })
            });
        }
        let matches = command.get_matches_mut();
        let mut arguments = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let typed = |flag: &str| matches.value_source(flag) == Some(ValueSource::CommandLine);
        if typed("server")
            && (typed("data")
                || matches!(arguments.command, Command::Serve(_) | Command::Pack(_) | Command::Plan(_)))
        {
            command
                .error(ErrorKind::ArgumentConflict, "--server does not go with --data, serve or pack")
                .exit();
        }
        if let Command::Create { name: Some(name), .. } | Command::Drop { name: Some(name), .. } =
            &arguments.command
        {
            if typed("store") && *name != arguments.place.store {
                command
                    .error(ErrorKind::ArgumentConflict, "two stores are named; give a name or --store")
                    .exit();
            }
            arguments.place.store.clone_from(name);
        }
        if let Command::Apply(apply) = &mut arguments.command {
            let is_named = matches.value_source("store") != Some(ValueSource::DefaultValue);
            apply.has_a_store = is_named || typed("data") || typed("server");
        }
        arguments.place.server.take_if(|_| typed("data"));
        arguments.place.token_file.take_if(|_| typed("token") && !typed("token_file"));
        arguments
    }
}
