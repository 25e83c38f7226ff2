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
    fn new(request: &Message) -> PyResult<Self> {
        MemoryStore::new(depythonize(request)?).map(Self).map_err(refused)
    }

    fn write<'py>(&mut self, py: Python<'py>, write: &Message) -> PyResult<Message<'py>> {
        let write = depythonize(write)?;
        Ok(pythonize(py, &py.detach(|| self.0.write(write)).map_err(refused)?)?)
    }

    fn preview<'py>(&self, py: Python<'py>, write: &Message) -> PyResult<Message<'py>> {
        let write = depythonize(write)?;
        Ok(pythonize(py, &py.detach(|| self.0.preview(write)).map_err(refused)?)?)
    }

    fn read<'py>(&self, py: Python<'py>, read: &Message) -> PyResult<Message<'py>> {
        let read = depythonize(read)?;
        Ok(pythonize(py, &py.detach(|| self.0.read(read)).map_err(refused)?)?)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        MemoryStore::from_bytes(bytes).map(Self).map_err(refused)
    }
}
