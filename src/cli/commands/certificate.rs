//! `certificate`: the proof of a store's lower bound, by weights for its bins or by prices for its cost.

use std::io::Write;

use serde::Serialize;

use crate::{
    cli::{
        failure::Failure,
        output::{Style, printable},
        session::Session,
    },
    grpc::{convert, proto},
    packing::{Settings, decimal},
};

#[derive(Serialize)]
struct Proof {
    revision: u64,
    lower_bound: u64,
    certificate: Option<proto::Certified>,
    #[serde(flatten)]
    of_the_cost: Option<ProofOfTheCost>,
}

#[derive(Serialize)]
struct ProofOfTheCost {
    cost_lower_bound: u64,
    cost_decimals: u32,
    prices: Option<proto::Priced>,
}

impl Session {
    pub(crate) async fn certificate(&mut self) -> Result<(), Failure> {
        let request = proto::CertificateRequest { store: self.store.clone() };
        let answer = self.client.certificate(request).await?.into_inner();
        let of_the_cost = answer.costs.map(|costs| ProofOfTheCost {
            cost_lower_bound: costs.lower_bound,
            cost_decimals: costs.decimals,
            prices: answer.prices,
        });
        let proof = Proof {
            revision: answer.revision,
            lower_bound: answer.lower_bound,
            certificate: answer.certificate,
            of_the_cost,
        };
        if self.out.style == Style::Json {
            return Ok(self.out.json(&proof)?);
        }
        let settings = self.settings().await?;
        match proof.of_the_cost {
            Some(of_the_cost) => self.print_prices(of_the_cost, proof.revision, &settings).await,
            None => self.print_weights(proof, &settings),
        }
    }

    fn print_weights(&mut self, proof: Proof, settings: &Settings) -> Result<(), Failure> {
        let Proof { revision, lower_bound, certificate, .. } = proof;
        let certificate = certificate.map(convert::certificate);
        if self.out.style == Style::Table {
            let heading = format!("lower bound {lower_bound} at revision {revision}, by the total size");
            let Some(certificate) = &certificate else { return Ok(writeln!(self.out, "{heading}")?) };
            writeln!(self.out, "{heading} or by these weights")?;
            if !certificate.mix.is_empty() {
                let terms = certificate.mix.iter().zip(settings.resources.iter());
                let terms =
                    Vec::from_iter(terms.map(|(factor, resource)| format!("{factor} × {}", resource.name)));
                writeln!(self.out, "a size here is {}, in units", printable(&terms.join(" + ")))?;
            }
        }
        let show = |size: u64| decimal::show(size.into(), settings.decimals);
        let largest =
            certificate.as_ref().map_or(settings.capacity, |proof| proof.mixed(&settings.capacities()));
        self.out.header(&[("min_size", show(largest).len()), ("weight", 7), ("bin_weight", 7)])?;
        let Some(certificate) = certificate else { return Ok(()) };
        for step in &certificate.steps {
            self.out.row(&[
                show(step.min_size),
                step.weight.to_string(),
                certificate.bin_weight.to_string(),
            ])?;
        }
        Ok(())
    }

    async fn print_prices(
        &mut self,
        proof: ProofOfTheCost,
        revision: u64,
        settings: &Settings,
    ) -> Result<(), Failure> {
        let proto::Priced { lists, list_of } = proof.prices.unwrap_or_default();
        if self.out.style == Style::Table {
            let least = decimal::show(proof.cost_lower_bound.into(), proof.cost_decimals);
            let or = if lists.is_empty() { "" } else { ", or by these prices" };
            writeln!(
                self.out,
                "no packing costs less than {least} at revision {revision}, by the totals{or}"
            )?;
        }
        let states = self.host_states(Some(revision)).await?;
        let mut hosts = Vec::from_iter(states.into_iter().filter_map(|state| state.host));
        hosts.dedup_by_key(|host| host.id);
        let row = |(host, list): (proto::Host, u32)| {
            lists[list as usize].prices.iter().map(u64::to_string).chain([host.name]).collect()
        };
        let rows: Vec<Vec<String>> = hosts.into_iter().zip(list_of).map(row).collect();
        if !rows.is_empty() {
            let dimensions = (0..=settings.capacities().len()).map(|at| settings.dimension_name(at));
            self.out.table(&Vec::from_iter(dimensions.chain(["host"])), &rows)?;
        }
        Ok(())
    }
}
