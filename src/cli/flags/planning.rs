//! The flags that `plan` and `apply` share.

use std::path::PathBuf;

use clap::Args;

use super::{
    EffortFlag,
    fleet::{moved_amount, share},
    owned::OwnedFlags,
};
use crate::{
    input::Letters,
    kubernetes::{Api, ApiError, Cluster, Wishes},
    packing::{Goal, Refusal, Settings},
    policy::RepackOptions,
    solver::Effort,
};

/// Some seconds. At the usual effort the search loses its patience early, and keeps a node or two of 40 too many.
const CLUSTER_EFFORT: u64 = 10;

#[derive(Args)]
pub(crate) struct PlanFlags {
    /// Save as much as this many moves can
    #[arg(long, value_name = "N")]
    max_moves: Option<u32>,
    /// Save as much as moves of this total size can, in the --move-cost
    #[arg(long, value_name = "AMOUNT")]
    max_moved: Option<String>,
    /// The resource that makes a move dear [default: memory if there is one, else the first]
    #[arg(long, value_name = "RESOURCE")]
    move_cost: Option<String>,
    /// The share of every host to keep free, such as 10%
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub headroom: Option<u32>,
    #[command(flatten)]
    pub owned: OwnedFlags,
    /// Also draw the hosts before and after in this file
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    effort: EffortFlag,
}

impl PlanFlags {
    /// Also gives `settings` what the flags say of moves.
    pub fn options(
        &self,
        settings: &mut Settings,
        letters: Option<Letters>,
    ) -> Result<RepackOptions, Refusal> {
        if let Some(name) = &self.move_cost {
            settings.move_cost = settings.resource_named(name)?;
        }
        let max_moved =
            self.max_moved.as_ref().map(|text| moved_amount(text, settings, letters)).transpose()?;
        Ok(RepackOptions {
            effort: self.effort.effort.unwrap_or_default(),
            max_moves: self.max_moves,
            max_moved,
        })
    }

    pub fn check_for_a_cluster(&self) -> Result<(), Refusal> {
        if self.owned.goal == Some(Goal::Even) || self.owned.overcommit.is_some() {
            let problem = "a cluster's plan gives nodes back, and its scheduler knows neither --goal even nor --overcommit; leave those out";
            return Err(Refusal::invalid(problem));
        }
        Ok(())
    }

    pub fn wishes(&self, cluster: &Cluster, letters: Option<Letters>) -> Result<Wishes, Refusal> {
        let mut settings =
            self.owned.applied_to(Settings::for_hosts(&cluster.resources)?.with_goal(Goal::Cheapest))?;
        let effort = self.effort.effort.unwrap_or(Effort::new(CLUSTER_EFFORT)?);
        let options = RepackOptions { effort, ..self.options(&mut settings, letters)? };
        Ok(Wishes::new(settings, self.headroom.unwrap_or(0), options))
    }
}

#[derive(Args)]
pub(crate) struct WhichCluster {
    /// The file that tells how to reach the cluster [default: $KUBECONFIG, ~/.kube/config, or the pod's own account]
    #[arg(long, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The context in that file [default: its current one]
    #[arg(long, value_name = "NAME")]
    context: Option<String>,
}

impl WhichCluster {
    pub async fn api(&self) -> Result<Api, ApiError> {
        Api::new(self.kubeconfig.as_deref(), self.context.as_deref()).await
    }
}
