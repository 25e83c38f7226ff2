//! A packing in memory. It takes and gives the `.proto`'s messages as dicts, so that one Python class
//! serves both this and a server.

use packlog::memory_store::MemoryStore;
use pyo3::prelude::*;
use pythonize::{depythonize, pythonize};

use crate::refused;

type Message<'py> = Bound<'py, PyAny>;

/// Its Python owner lets one thread in at a time.
#[pyclass]
pub(crate) struct Live(MemoryStore);

#[pymethods]
impl Live {
    #[new]
    fn new(settings: &Message) -> PyResult<Self> {
        MemoryStore::new(&depythonize(settings)?).map(Self).map_err(refused)
    }

    fn write<'py>(&mut self, py: Python<'py>, write: &Message) -> PyResult<Message<'py>> {
        let write = depythonize(write)?;
        Ok(pythonize(py, &py.detach(|| self.0.write(write)).map_err(refused)?)?)
    }

    fn preview<'py>(&self, py: Python<'py>, write: &Message) -> PyResult<Message<'py>> {
        let write = depythonize(write)?;
        Ok(pythonize(py, &py.detach(|| self.0.preview(write)).map_err(refused)?)?)
    }

    fn size<'py>(&self, py: Python<'py>) -> PyResult<Message<'py>> {
        Ok(pythonize(py, &self.0.size())?)
    }

    fn locate<'py>(&self, py: Python<'py>, target: &Message) -> PyResult<Message<'py>> {
        Ok(pythonize(py, &self.0.locate(depythonize(target)?).map_err(refused)?)?)
    }

    fn packing<'py>(&self, py: Python<'py>, bin: Option<u64>) -> PyResult<Message<'py>> {
        Ok(pythonize(py, &self.0.packing(bin).map_err(refused)?)?)
    }

    fn bins<'py>(&self, py: Python<'py>) -> PyResult<Message<'py>> {
        Ok(pythonize(py, &self.0.bins())?)
    }

    fn certificate<'py>(&self, py: Python<'py>) -> PyResult<Message<'py>> {
        Ok(pythonize(py, &self.0.certificate())?)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        MemoryStore::from_bytes(bytes).map(Self).map_err(refused)
    }
}
