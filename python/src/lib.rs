//! `packlog._core`: the solver and the live packing, in whole units. `../packlog` has all else.

mod live;
mod once;

use pyo3::{exceptions::PyException, prelude::*};

pyo3::create_exception!(_core, Refused, PyException, "Its arguments are a kind, a message and blockers.");

fn refused(refusal: packlog::Refusal) -> PyErr {
    let blockers = refusal.blockers().iter().map(packlog::memory_store::proto::Blocker::from);
    let blockers: Vec<_> = blockers.collect();
    Python::attach(|py| match pythonize::pythonize(py, &blockers) {
        Ok(blockers) => {
            Refused::new_err((format!("{:?}", refusal.kind()), refusal.to_string(), blockers.unbind()))
        }
        Err(error) => error.into(),
    })
}

/// A certificate, with the fields of the `.proto`.
#[derive(IntoPyObject)]
struct Certified {
    bin_weight: u64,
    steps: Vec<Step>,
    mix: Vec<u64>,
}

#[derive(IntoPyObject)]
struct Step {
    min_size: u64,
    weight: u64,
}

fn steps(steps: &[packlog::Step]) -> Vec<Step> {
    steps.iter().map(|step| Step { min_size: step.min_size, weight: step.weight }).collect()
}

impl From<&packlog::Certificate> for Certified {
    fn from(proof: &packlog::Certificate) -> Self {
        Self { bin_weight: proof.bin_weight, steps: steps(&proof.steps), mix: proof.mix.clone() }
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Refused", module.py().get_type::<Refused>())?;
    module.add_function(wrap_pyfunction!(once::pack, module)?)?;
    module.add_function(wrap_pyfunction!(once::by_bin, module)?)?;
    module.add_function(wrap_pyfunction!(once::pack_fleet, module)?)?;
    module.add_class::<live::Live>()
}
