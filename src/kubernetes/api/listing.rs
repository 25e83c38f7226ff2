//! A cluster read in pages, which needs no right but to list.

use std::time::Duration;

use super::{
    connection::{Api, escaped},
    error::{ApiError, Patience},
};
use crate::{
    kubernetes::{objects::Object, snapshot::Snapshot},
    solver::Halt,
};

/// As kubectl does.
const PAGE_OBJECTS: usize = 500;
/// For so long a page is asked for again, and a list begun again that has expired.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub name: &'static str,
    pub path: &'static str,
}

pub(super) const KINDS: [Kind; 8] = [
    Kind { name: "Node", path: "/api/v1/nodes" },
    Kind { name: "Pod", path: "/api/v1/pods" },
    Kind { name: "PodDisruptionBudget", path: "/apis/policy/v1/poddisruptionbudgets" },
    Kind { name: "PersistentVolume", path: "/api/v1/persistentvolumes" },
    Kind { name: "PersistentVolumeClaim", path: "/api/v1/persistentvolumeclaims" },
    Kind { name: "CSINode", path: "/apis/storage.k8s.io/v1/csinodes" },
    Kind { name: "ReplicaSet", path: "/apis/apps/v1/replicasets" },
    Kind { name: "StatefulSet", path: "/apis/apps/v1/statefulsets" },
];

/// All objects of one kind, as they were at one moment.
#[derive(Default)]
pub(super) struct Listing {
    #[expect(clippy::vec_box, reason = "a snapshot keeps them in these boxes")]
    pub objects: Vec<Box<Object>>,
    /// That moment, from which a watch goes on.
    pub version: String,
}

impl Api {
    pub(super) async fn list(&self, kind: Kind, halt: &Halt) -> Result<Listing, ApiError> {
        let mut listing = Listing::default();
        let mut next = String::new();
        let mut for_the_page = Patience::new(PATIENCE, halt);
        let mut for_the_list = None;
        while !halt.is_raised() {
            let path = format!("{}?limit={PAGE_OBJECTS}&continue={}", kind.path, escaped(&next));
            match self.get::<Object>(&path).await {
                Ok(page) => {
                    listing.objects.extend(page.items.0.into_iter().map(|listed| listed.0));
                    listing.version = page.metadata.resource_version.unwrap_or_default().into();
                    next = page.metadata.r#continue.unwrap_or_default().into();
                    if next.is_empty() {
                        return Ok(listing);
                    }
                    for_the_page = Patience::new(PATIENCE, halt);
                }
                Err(error) if error.code() == Some(http::StatusCode::GONE) => {
                    for_the_list.get_or_insert_with(|| Patience::new(PATIENCE, halt)).bear(error).await?;
                    listing.objects.clear();
                    next.clear();
                }
                Err(error) => for_the_page.bear(error).await?,
            }
        }
        Err(ApiError::Interrupted)
    }

    /// Also gives the version of each of the [`KINDS`].
    pub(super) async fn list_all(&self, halt: &Halt) -> Result<(Snapshot, Vec<String>), ApiError> {
        let mut snapshot = Snapshot { is_whole: true, ..Snapshot::default() };
        let mut versions = Vec::new();
        for kind in KINDS {
            let listing = self.list(kind, halt).await?;
            snapshot.replace_all(kind.name, listing.objects)?;
            versions.push(listing.version);
        }
        Ok((snapshot, versions))
    }

    pub async fn snapshot(&self) -> Result<Snapshot, ApiError> {
        let (snapshot, _) = self.list_all(&Halt::default()).await?;
        snapshot.check().map(|()| snapshot).map_err(|_| ApiError::Empty)
    }
}
