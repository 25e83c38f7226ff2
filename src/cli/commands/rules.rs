//! `rules` and `why`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};
use serde::Serialize;
use tonic::{Code, Status};

use super::writes::{Deed, With};
use crate::{
    cli::{
        failure::Failure,
        flags::{files::Reading, ids_and_names, when::When},
        output::{Style, counted, json, warning},
        session::Session,
    },
    grpc::proto::{self, preview_request::Write},
    input::{Options, Vocabulary},
    packing::{Refusal, Rule, quoted},
};

#[derive(Subcommand)]
pub(crate) enum RulesCommand {
    /// Add a rule: at most so many items with a tag on a host, or all of them on one
    #[command(
        after_help = "Examples:\n  packlog rules add web --max 1\n  packlog rules add db --max 1 --per zone --soft\n  packlog rules add shop --together --per rack\n  packlog rules add batch --max 0 --beside db\n  packlog rules add --file rules.csv"
    )]
    Add(With<Add>),
    /// Remove the rules for a tag, or those of them that --per and --beside name
    Remove(With<Remove>),
}

#[derive(Args)]
#[command(group = ArgGroup::new("how").args(["max", "together"]))]
pub(crate) struct Add {
    /// The tag; * is each tag by itself
    #[arg(required_unless_present = "file", requires = "how")]
    tag: Option<String>,
    /// The most items with that tag
    #[arg(long, value_name = "K")]
    max: Option<u32>,
    /// Keep all items with the tag on one host, or in one value of --per
    #[arg(long, conflicts_with = "beside")]
    together: bool,
    /// Let the rule give way where an item would otherwise find no host. With --file, each rule
    #[arg(long)]
    soft: bool,
    #[command(flatten)]
    scope: Scope,
    /// Read them from a table with the columns tag, max, per, beside, together and soft; - is standard input
    #[arg(long, conflicts_with_all = ["tag", "max", "per", "beside", "together"])]
    file: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Remove {
    /// The rules' tag
    tag: String,
    /// Only those that keep its items together
    #[arg(long)]
    together: bool,
    #[command(flatten)]
    scope: Scope,
}

#[derive(Args)]
struct Scope {
    /// Count in each value of this label, and not on each host
    #[arg(long, value_name = "LABEL")]
    per: Option<String>,
    /// Bind only where an item with this tag is
    #[arg(long, value_name = "TAG")]
    beside: Option<String>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("subject").required(true))]
pub(crate) struct WhyCommand {
    /// The item's key
    #[arg(group = "subject")]
    key: Option<String>,
    /// The item's id
    #[arg(long, group = "subject", value_name = "ID")]
    item: Option<u64>,
    /// A host or a bin, to learn what keeps it from being freed
    #[arg(long, group = "subject")]
    bin: Option<String>,
}

impl Scope {
    fn rule(self, tag: String, max: u32, together: bool) -> Rule {
        Rule { together, per: self.per, beside: self.beside, ..Rule::new(tag, max) }
    }
}

fn request_of(rules: &[Rule]) -> proto::RulesRequest {
    proto::RulesRequest { rules: rules.iter().map(Into::into).collect(), ..Default::default() }
}

/// What CSV tells of an answer of `why`.
#[derive(Serialize)]
struct Because<'a> {
    revision: u64,
    because: &'a str,
}

/// And what JSON does.
#[derive(Serialize)]
struct Explanation<'a> {
    #[serde(flatten)]
    because: Because<'a>,
    item: Option<proto::Placement>,
    blockers: Vec<json::Blocker>,
}

impl Session {
    pub(crate) async fn rules(
        &mut self,
        command: Option<RulesCommand>,
        at: Option<When>,
    ) -> Result<(), Failure> {
        let at = self.revision_until(at).await?;
        let settings = self.settings().await?;
        let (deed, how) = match command {
            None => return self.list_rules(at).await,
            Some(RulesCommand::Add(With { what: Add { tag, max, together, soft, scope, file }, how })) => {
                let mut rules = match file {
                    Some(path) => Reading::new(&path, &Options::default()).rules()?,
                    None => vec![scope.rule(tag.unwrap_or_default(), max.unwrap_or_default(), together)],
                };
                self.vocabulary()
                    .await?
                    .take_rules(&mut rules)
                    .map_err(|fault| Refusal::invalid(fault.to_string()))?;
                for rule in &mut rules {
                    rule.soft |= soft;
                }
                let what = if let [rule] = &rules[..] {
                    format!("the rule of {rule}")
                } else {
                    counted(rules.len() as u64, "rule")
                };
                (Deed::new(Write::AddRules(request_of(&rules)), ["add", "added"], what), how)
            }
            Some(RulesCommand::Remove(With { what: Remove { tag, together, scope }, how })) => {
                let what = format!("the rules for {}", quoted(&tag));
                let write = Write::RemoveRules(request_of(&[scope.rule(tag, 0, together)]));
                (Deed::new(write, ["remove", "removed"], what), how)
            }
        };
        self.commit(deed, &how, &settings).await?;
        let unsound = self.figures().await?.unsound;
        if unsound > 0 && !how.rehearsal.dry_run {
            warning(&format!(
                "{} still unsound; `bins` lists them, and `why --bin` tells what is wrong",
                counted(unsound, "host")
            ));
        }
        Ok(())
    }

    /// How the store spells its labels and its tags.
    pub(super) async fn vocabulary(&mut self) -> Result<Vocabulary, Failure> {
        let hosts = if self.settings().await?.has_hosts { self.stored_hosts().await? } else { Vec::new() };
        Ok(Vocabulary::of(&hosts, &crate::messages::fleet::rules(self.stored_rules(None).await?)))
    }

    async fn stored_rules(&mut self, revision: Option<u64>) -> Result<Vec<proto::Rule>, Failure> {
        let mut stream =
            self.client.rules(proto::BinsRequest { store: self.store.clone(), revision }).await?.into_inner();
        let mut rules = Vec::new();
        while let Some(message) = stream.message().await? {
            rules.extend(message.rules);
        }
        Ok(rules)
    }

    async fn list_rules(&mut self, revision: Option<u64>) -> Result<(), Failure> {
        let rules = self.stored_rules(revision).await?;
        if self.out.style == Style::Json {
            for rule in rules {
                self.out.json(&json::Rule::of(rule))?;
            }
            return Ok(());
        }
        let titles = ["tag", "max", "per", "beside", "together", "soft"];
        let columns = if rules.iter().any(|rule| rule.together || rule.soft) { titles.len() } else { 4 };
        let row = |rule: proto::Rule| {
            let max = if rule.together { String::new() } else { rule.max.to_string() };
            let [together, soft] =
                [rule.together, rule.soft].map(|is_so| if is_so { "yes" } else { "" }.to_owned());
            [rule.tag, max, rule.per, rule.beside, together, soft][..columns].to_vec()
        };
        Ok(self.out.table(&titles[..columns], &Vec::from_iter(rules.into_iter().map(row)))?)
    }

    pub(crate) async fn why(&mut self, WhyCommand { key, item, bin }: WhyCommand) -> Result<(), Failure> {
        let (mut ids, mut names) = ids_and_names(Vec::from_iter(bin), &self.settings().await?)?;
        let is_about_a_key = key.is_some();
        let with_hint = |status: Status| match status.code() {
            Code::NotFound if is_about_a_key => Failure::Hinted {
                source: Box::new(status.into()),
                hint: "to ask about a host or a bin, name it with --bin".into(),
            },
            _ => status.into(),
        };
        let request = proto::WhyRequest {
            store: self.store.clone(),
            key: key.unwrap_or_default(),
            item: item.unwrap_or(0),
            bin: ids.pop().unwrap_or(0),
            host: names.pop().unwrap_or_default(),
        };
        let proto::WhyResponse { revision, text, item, blockers } =
            self.client.why(request).await.map_err(with_hint)?.into_inner();
        let because = Because { revision, because: &text };
        match self.out.style {
            Style::Json => {
                self.out.json(&Explanation { because, item, blockers: json::Blocker::list(blockers) })?
            }
            Style::Table | Style::Csv => self.out.record(&text, &because)?,
        }
        Ok(())
    }
}
