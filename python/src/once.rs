//! Packing a list once.

use std::{
    sync::{Mutex, PoisonError, mpsc},
    time::{Duration, Instant},
};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use packlog::{Effort, Halt, PackOptions, Refusal, Stock};
use pyo3::{
    exceptions::{PyRuntimeError, PyValueError},
    prelude::*,
};

use crate::{Certified, Step, refused, steps};

/// Without a search, so many sizes take about as long as starting a thread.
const GLANCE_SIZES_MAX: usize = 4096;
/// How often Ctrl-C is looked for: more often than anybody would notice.
const LOOK_EVERY: Duration = Duration::from_millis(50);

type Places<'py> = Bound<'py, PyArray1<i64>>;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Goal {
    capacities: Vec<u64>,
    /// Length, count and cost.
    stock: Option<Vec<(u64, Option<u64>, u64)>>,
    bins: Option<u64>,
    bins_multiple: Option<u64>,
    max_items: Option<u64>,
    kerf: u64,
    effort: Option<u64>,
    seed: Option<u64>,
}

impl Goal {
    fn options(self) -> Result<PackOptions, Refusal> {
        let kind = |(length, count, cost): (u64, Option<u64>, u64)| {
            count.into_iter().fold(Stock::new(length).with_cost(cost), Stock::with_count)
        };
        let options = match (self.stock, self.bins) {
            (Some(stock), _) => PackOptions::stock(&stock.into_iter().map(kind).collect::<Vec<_>>()),
            (None, Some(bins)) if self.capacities.is_empty() => PackOptions::bins(bins),
            (None, bins) => {
                bins.into_iter().fold(PackOptions::resources(&self.capacities), PackOptions::with_bins)
            }
        };
        let options = self.max_items.into_iter().fold(options, PackOptions::with_max_items);
        let options = self.bins_multiple.into_iter().fold(options, PackOptions::with_bins_multiple);
        let options = self.seed.into_iter().fold(options, PackOptions::with_seed);
        let effort = self.effort.map(Effort::new).transpose()?.unwrap_or_default();
        Ok(options.with_kerf(self.kerf).with_effort(effort))
    }
}

#[derive(IntoPyObject)]
pub(crate) struct Packed<'py> {
    /// From 0.
    bin_of: Places<'py>,
    bins: u64,
    lower_bound: u64,
    optimal: bool,
    certificate: Option<Certified>,
    purchase: Option<Purchase>,
    balance: Option<Balance>,
    /// What the solver alone took, for the benchmark.
    seconds: f64,
}

#[derive(IntoPyObject)]
struct Purchase {
    bin_stock: Vec<usize>,
    cost: u128,
    cost_lower_bound: u128,
    certificates: Vec<StockCertificate>,
}

#[derive(IntoPyObject)]
struct StockCertificate {
    steps: Vec<Step>,
    bin_weights: Vec<u64>,
}

#[derive(IntoPyObject)]
struct Balance {
    capacity: u64,
    capacity_lower_bound: u64,
    certificate: Option<Certified>,
}

/// Runs `work` on a thread of its own, without the GIL. A signal's exception raises `halt`.
fn interruptible<T: Send>(py: Python<'_>, halt: &Halt, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let (done, ended) = mpsc::channel::<()>();
    let ended = Mutex::new(ended);
    let wait = || ended.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(LOOK_EVERY);
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || (work(), drop(done)).0)?;
        let mut signals = Ok(());
        while py.detach(wait) == Err(mpsc::RecvTimeoutError::Timeout) {
            signals = signals.and_then(|()| py.check_signals()).inspect_err(|_| halt.raise());
        }
        let failed = |_| PyRuntimeError::new_err("packlog's solver has a fault; please report this input");
        signals.and(worker.join().map_err(failed))
    })
}

/// Nobody else may write to `sizes` meanwhile.
#[pyfunction]
#[pyo3(signature = (sizes, goal, balance=None))]
pub(crate) fn pack<'py>(
    py: Python<'py>,
    sizes: PyReadonlyArray1<'py, u64>,
    goal: Goal,
    balance: Option<PyReadonlyArray1<'py, u64>>,
) -> PyResult<Packed<'py>> {
    let halt = Halt::default();
    let sizes = sizes.as_slice()?;
    let has_no_effort = goal.effort == Some(0);
    // A search for the fewest bins ends at once if the greedy packing is optimal.
    let may_end_at_once =
        goal.stock.is_none() && goal.bins.or(goal.bins_multiple).or(goal.seed).is_none() && balance.is_none();
    let mut options = goal.options().map_err(refused)?.until(&halt);
    if let Some(figures) = &balance {
        options = options.with_balance(figures.as_slice()?);
    }
    let timed = |options: &PackOptions| {
        let start = Instant::now();
        packlog::pack_with(sizes, options).map(|packed| (packed, start.elapsed().as_secs_f64()))
    };
    let mut result = None;
    if sizes.len() <= GLANCE_SIZES_MAX && (has_no_effort || may_end_at_once) {
        let greedy = options.clone().with_effort(Effort::new(0).map_err(refused)?);
        result = Some(py.detach(|| timed(&greedy)).map_err(refused)?)
            .filter(|(packed, _)| has_no_effort || packed.is_optimal);
    }
    let (packed, seconds) = match result {
        Some(result) => result,
        None => interruptible(py, &halt, || timed(&options))?.map_err(refused)?,
    };
    let proof = |proof: packlog::StockCertificate| StockCertificate {
        steps: steps(&proof.steps),
        bin_weights: proof.bin_weights,
    };
    Ok(Packed {
        bin_of: packed.bin_of.into_iter().map(|bin| bin.0 as i64 - 1).collect::<Vec<_>>().into_pyarray(py),
        bins: packed.bins,
        lower_bound: packed.lower_bound,
        optimal: packed.is_optimal,
        certificate: packed.certificate.as_ref().map(Into::into),
        purchase: packed.purchase.map(|purchase| Purchase {
            bin_stock: purchase.bin_stock,
            cost: purchase.cost,
            cost_lower_bound: purchase.cost_lower_bound,
            certificates: purchase.certificates.into_iter().map(proof).collect(),
        }),
        balance: packed.balance.map(|balance| Balance {
            capacity: balance.capacity,
            capacity_lower_bound: balance.capacity_lower_bound,
            certificate: balance.certificate.as_ref().map(Into::into),
        }),
        seconds,
    })
}

/// The places in `bin_of`, bin after bin, and where each bin begins among them: a counting sort.
#[pyfunction]
pub(crate) fn by_bin<'py>(
    py: Python<'py>,
    bin_of: PyReadonlyArray1<'py, i64>,
    bins: usize,
) -> PyResult<(Places<'py>, Places<'py>)> {
    let bin_of = bin_of.as_slice()?;
    // Narrow counters stay in the cache.
    let mut next = vec![0u32; bins.min(bin_of.len())];
    for &bin in bin_of {
        *next.get_mut(bin as usize).ok_or_else(|| PyValueError::new_err("bin_of was changed"))? += 1;
    }
    let mut end = 0;
    for count in &mut next {
        let start = end;
        end += *count;
        *count = start;
    }
    let offsets: Vec<i64> = next.iter().chain([&end]).map(|&start| start.into()).collect();
    // numpy asks for large pages, which spares most page faults.
    let places = PyArray1::zeros(py, bin_of.len(), false);
    let mut writable = numpy::PyArrayMethods::readwrite(&places);
    let cells = writable.as_slice_mut()?;
    for (&bin, place) in bin_of.iter().zip(0..) {
        let next = &mut next[bin as usize];
        cells[*next as usize] = place;
        *next += 1;
    }
    drop(writable);
    Ok((places, offsets.into_pyarray(py)))
}

/// The `.proto`'s `PackFleet`, with its messages as dicts.
#[pyfunction]
pub(crate) fn pack_fleet<'py>(py: Python<'py>, request: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let halt = Halt::default();
    let request = pythonize::depythonize(request)?;
    let answer = interruptible(py, &halt, || packlog::memory_store::pack_fleet(request, &halt))?;
    Ok(pythonize::pythonize(py, &answer.map_err(refused)?)?)
}
