//! The flags that several commands share.

pub(super) mod cluster;
pub(super) mod files;
pub(super) mod fleet;
pub(super) mod owned;
pub(super) mod planning;
pub(super) mod settings;
pub(super) mod sizes;
pub(super) mod when;

use std::path::PathBuf;

use clap::Args;

use crate::{
    net::{SetupError, Token},
    packing::{Refusal, Settings, quoted},
    solver::Effort,
};

#[derive(Args)]
#[command(next_help_heading = "Where the store is")]
pub(super) struct Place {
    /// A data folder, or a postgres:// URL
    #[arg(
        long,
        global = true,
        env = "PACKLOG_DATA",
        hide_env_values = true,
        value_name = "DIR",
        default_value = "packlog-data"
    )]
    pub data: PathBuf,
    /// A running server, instead of --data
    #[arg(long, global = true, env = "PACKLOG_SERVER", hide_env_values = true, value_name = "URL")]
    pub server: Option<String>,
    /// The store's name
    #[arg(long, global = true, env = "PACKLOG_STORE", value_name = "NAME", default_value = "default")]
    pub store: String,
    /// The bearer token. Other users can see a flag, so prefer the variable or --token-file
    #[arg(long, global = true, env = "PACKLOG_TOKEN", hide_env_values = true, allow_hyphen_values = true)]
    pub token: Option<String>,
    /// A file that holds the bearer token
    #[arg(long, global = true, env = "PACKLOG_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// A PEM certificate to trust for an https:// server [default: the system's]
    #[arg(long, global = true, env = "PACKLOG_TLS_CA", value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
}

impl Place {
    pub fn token(&self) -> Result<Option<Token>, SetupError> {
        let read = |path: &PathBuf| std::fs::read_to_string(path).map_err(SetupError::TokenFile);
        let secret = self.token_file.as_ref().map(read).transpose()?.or_else(|| self.token.clone());
        secret.as_deref().map(Token::new).transpose()
    }
}

#[derive(Args)]
pub(super) struct WriteFlags {
    /// Makes a retry safe: the same id and content get the first answer again
    #[arg(long, value_name = "ID")]
    pub request_id: Option<String>,
    /// Refuse unless the store is at this revision, or has not changed since this time
    #[arg(long, value_name = "WHEN")]
    pub expected_revision: Option<when::When>,
    #[command(flatten)]
    pub rehearsal: DryRun,
    #[arg(from_global)]
    pub unit_letters: Option<crate::input::Letters>,
}

#[derive(Args)]
pub(super) struct DryRun {
    /// Show what would happen, and store nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub(super) struct Targets {
    /// The items' keys
    #[arg(value_name = "KEY", required_unless_present_any = ["items", "bins"])]
    pub keys: Vec<String>,
    /// Items by their ids
    #[arg(long = "item", value_name = "ID", num_args = 1..)]
    pub items: Vec<u64>,
    /// Every item of these bins or hosts
    #[arg(long = "bin", value_name = "BIN", num_args = 1..)]
    pub bins: Vec<String>,
}

/// Parts the bins that a user names into ids and names. In a store with hosts the server tells which is which.
pub(super) fn ids_and_names(
    bins: Vec<String>,
    settings: &Settings,
) -> Result<(Vec<u64>, Vec<String>), Refusal> {
    let id = |text: &String| {
        text.parse().map_err(|_| {
            Refusal::invalid(format!(
                "{} is no bin; the store has no hosts, so give a bin's id",
                quoted(text)
            ))
        })
    };
    if settings.has_hosts {
        Ok((Vec::new(), bins))
    } else {
        Ok((bins.iter().map(id).collect::<Result<_, _>>()?, Vec::new()))
    }
}

#[derive(Args)]
pub(super) struct EffortFlag {
    /// Search for about N seconds, up to 100; 0 gives a greedy result at once [default: as long as there is much to gain, up to 5; 10 for a cluster]
    #[arg(long, env = "PACKLOG_EFFORT", hide_env = true, value_name = "N", value_parser = effort)]
    pub effort: Option<Effort>,
}

fn effort(text: &str) -> Result<Effort, Refusal> {
    text.parse()
        .ok()
        .and_then(|level| Effort::new(level).ok())
        .ok_or_else(|| Refusal::invalid("use a whole number from 0 to 100"))
}
