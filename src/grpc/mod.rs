//! The gRPC edge. proto/packlog/v1/packlog.proto is its manual.
//!
//! The command line is a client of this service even on a folder, where it calls it in process.

pub(crate) mod client;

mod decoding;
mod feed;
mod guard;
mod hold;
mod pack;
pub(crate) mod parts;
mod permits;
mod questions;
mod service;
mod slots;
mod statuses;
mod streams;
mod writes;

use std::time::Duration;

use tonic::service::Routes;
use tonic_health::{ServingStatus, server::HealthReporter};

use self::proto::packing_service_server::{PackingServiceServer, SERVICE_NAME};
pub(crate) use self::statuses::refusal_in;
pub(crate) use crate::messages::{convert, proto};
use crate::{
    net::{Access, Listener, Metrics, Stopping},
    store::Stores,
};

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
/// The whole server, and its one service.
const HEALTH_NAMES: [&str; 2] = ["", SERVICE_NAME];
/// How often the database is asked whether it is still there.
const HEALTH_INTERVAL: Duration = Duration::from_millis(500);

/// Serves until `stopping`, and then finishes the calls under way.
pub(crate) async fn serve(
    listener: Listener,
    stores: Stores,
    access: Access,
    metrics: Metrics,
    stopping: Stopping,
) {
    let (mut reporter, health) = tonic_health::server::health_reporter();
    reporter.set_service_status(SERVICE_NAME, ServingStatus::Serving).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes =
        Routes::new(PackingServiceServer::new(service::Service::new(stores.clone(), stopping.clone())))
            .add_service(health)
            .add_service(reflection().build_v1().expect("the descriptors were compiled with this crate"))
            .add_service(
                reflection().build_v1alpha().expect("the descriptors were compiled with this crate"),
            );
    let guard = guard::Guard::new(routes.prepare(), access.clone(), metrics);
    let service = tower::service_fn(move |request| guard.clone().call(request, tokio::time::Instant::now()));
    let report = async {
        tokio::select! {
            () = stopping.wait() => {}
            () = watch_health(&stores, &reporter) => {}
        }
        set_health(&reporter, false).await;
        // This ends the `Watch` calls, once they have sent that.
        for service in HEALTH_NAMES {
            reporter.clear_service_status(service).await;
        }
    };
    tokio::join!(listener.serve(service, access, stopping.clone()), report);
}

async fn watch_health(stores: &Stores, reporter: &HealthReporter) {
    let mut reported = true;
    loop {
        drop(tokio::time::timeout(HEALTH_INTERVAL, stores.health_changed()).await);
        let healthy = stores.is_healthy().await;
        if std::mem::replace(&mut reported, healthy) != healthy {
            set_health(reporter, healthy).await;
        }
    }
}

async fn set_health(reporter: &HealthReporter, healthy: bool) {
    for service in HEALTH_NAMES {
        reporter
            .set_service_status(
                service,
                if healthy { ServingStatus::Serving } else { ServingStatus::NotServing },
            )
            .await;
    }
}
