//! The settings of a fleet that is paid for. Stores, `pack` and `plan` all take them.

use std::str::FromStr;

use clap::Args;

use crate::packing::{Goal, Overcommit, Refusal, Settings, decimal::Decimal};

#[derive(Args)]
#[group(id = "owned")]
pub(crate) struct OwnedFlags {
    /// cheapest, or even to keep the fullest host as empty as can be [default: even if no host costs anything]
    #[arg(long)]
    pub goal: Option<Goal>,
    /// Keep room for the loss of any one host, or of all hosts with any one value of a label [default: none]
    #[arg(long, value_name = "host|LABEL|none", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub survive: Option<String>,
    /// The multiple of its capacity that each host offers, such as cpu=4,memory=1.2, or none. What is not named gets 1
    #[arg(long, value_name = "RESOURCE=N,…")]
    pub overcommit: Option<Multiples>,
}

/// The names of resources, each with its multiple in thousandths.
#[derive(Clone)]
pub(crate) struct Multiples(Vec<(String, u32)>);

impl FromStr for Multiples {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let multiple = |part: &str| {
            let (name, number) = part.split_once('=')?;
            let thousandths = Decimal::parse(number.trim())?.units(3).ok()?;
            Some((name.trim().to_owned(), thousandths.try_into().ok()?))
        };
        let multiples =
            if text == "none" { Some(Vec::new()) } else { text.split(',').map(multiple).collect() };
        multiples.map(Self).ok_or_else(|| {
            Refusal::invalid(
                "name each resource with its multiple, such as cpu=4,memory=1.2, with up to three decimals",
            )
        })
    }
}

impl Multiples {
    /// One for each resource of `settings`.
    pub fn thousandths(&self, settings: &Settings) -> Result<Vec<u32>, Refusal> {
        let mut stated = vec![None; settings.capacities().len()];
        for (name, thousandths) in &self.0 {
            let at = settings
                .resource_named(name)
                .map_err(|refusal| Refusal::invalid(format!("--overcommit: {refusal}")))?;
            if stated[at as usize].replace(*thousandths).is_some() {
                return Err(Refusal::invalid(format!("--overcommit names {name} twice; name it once")));
            }
        }
        Ok(stated.into_iter().map(|thousandths| thousandths.unwrap_or(1000)).collect())
    }
}

impl OwnedFlags {
    /// `settings`, with the values of the flags that are given.
    pub fn applied_to(&self, mut settings: Settings) -> Result<Settings, Refusal> {
        settings.goal = self.goal.or(settings.goal);
        if let Some(multiples) = &self.overcommit {
            settings.overcommit = Overcommit::from_thousandths(&multiples.thousandths(&settings)?);
        }
        if let Some(domain) = &self.survive {
            settings = settings.with_survive(domain);
        }
        settings.checked()
    }
}
