//! The stores of a database: listing, opening, making and deleting them.

use std::sync::Arc;

use tokio_postgres::error::SqlState;

use super::{
    Database,
    pool::Pool,
    session::{LONG_PATIENCE, PATIENCE, Parameters},
    store_log::StoreLog,
};
use crate::log::{Backend, Draft, Fault, Log};

/// Deletes the stores whose ids `select` gives, in one transaction, if the condition `still` holds for them by then.
/// Tells whether any were selected.
///
/// An append holds its store's row, so none is under way once the row is deleted.
fn delete_where(
    pool: &Pool,
    select: &'static str,
    parameters: Parameters<'_>,
    still: &str,
) -> Result<bool, Fault> {
    let ids: Vec<String> =
        pool.query(select, parameters)?.iter().map(|row| row.get::<_, i32>(0).to_string()).collect();
    if ids.is_empty() {
        return Ok(false);
    }
    let list = ids.join(",");
    let delete = format!(
        "DELETE FROM packlog.stores WHERE id IN ({list}) AND {still};
         DELETE FROM packlog.commits WHERE store IN ({list}) AND NOT EXISTS (SELECT FROM packlog.stores WHERE id = store)"
    );
    pool.run_scripts(LONG_PATIENCE, &[&delete])?;
    Ok(true)
}

impl Backend for Database {
    fn names(&self) -> Result<Vec<String>, Fault> {
        let rows =
            self.pool.query("SELECT name FROM packlog.stores WHERE name IS NOT NULL ORDER BY name", &[])?;
        Ok(rows.iter().map(|row| row.get(0)).collect())
    }

    fn open(&self, name: &str) -> Result<Option<Arc<dyn Log>>, Fault> {
        let rows = self.pool.query("SELECT id FROM packlog.stores WHERE name = $1", &[&name])?;
        Ok(rows.first().map(|row| Arc::new(StoreLog::new(self, row.get(0))) as _))
    }

    fn draft(&self) -> Result<Box<dyn Draft>, Fault> {
        // A draft that is a week old has lost its server.
        let abandoned =
            "SELECT id FROM packlog.stores WHERE name IS NULL AND created < now() - interval '7 days'";
        delete_where(&self.pool, abandoned, &[], "name IS NULL")?;
        let rows = self.pool.query("INSERT INTO packlog.stores DEFAULT VALUES RETURNING id", &[])?;
        let id = rows.first().ok_or_else(Fault::deleted)?.get(0);
        Ok(Box::new(DatabaseDraft { log: StoreLog::new(self, id), pool: self.pool.clone(), id }))
    }

    fn delete(&self, name: &str) -> Result<bool, Fault> {
        delete_where(&self.pool, "SELECT id FROM packlog.stores WHERE name = $1", &[&name], "true")
    }

    fn check(&self) -> Result<(), Fault> {
        self.pool.query("SELECT 1", &[]).map(drop)
    }
}

/// A store without a name. Dropping it deletes it, unless it has been published.
struct DatabaseDraft {
    log: StoreLog,
    pool: Arc<Pool>,
    id: i32,
}

impl Draft for DatabaseDraft {
    fn log(&self) -> &dyn Log {
        &self.log
    }

    fn publish(self: Box<Self>, name: &str) -> Result<bool, Fault> {
        let rename = "UPDATE packlog.stores SET name = $2 WHERE id = $1";
        self.pool.run(async {
            match self.pool.ask(PATIENCE, rename, &[&self.id, &name]).await {
                Err(error) if error.code() == Some(&SqlState::UNIQUE_VIOLATION) => Ok(false),
                named => named.map(|_| true),
            }
        })
    }
}

impl Drop for DatabaseDraft {
    fn drop(&mut self) {
        let unnamed = "SELECT id FROM packlog.stores WHERE id = $1 AND name IS NULL";
        if let Err(fault) = delete_where(&self.pool, unnamed, &[&self.id], "name IS NULL") {
            tracing::warn!("an unfinished store stays in the database for a week: {fault}");
        }
    }
}
