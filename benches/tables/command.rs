//! The whole command, from a file to JSON or into a store.

use std::process::{Command, Stdio};

use crate::{
    harness::{Data, packlog, run},
    inputs::{self, Input, MILLION},
    report::{header, median_run, quantile, row, timed},
};

pub fn beside_sort() {
    header(&["a million items", "`pack --json` s", "`sort -n --parallel=1` s", "of its time"]);
    let tokens = [2048, 8192].map(|capacity| inputs::tokens(MILLION, capacity));
    for input in [inputs::uniform, inputs::middling, inputs::volumes, inputs::narrow]
        .map(|kind| kind(MILLION))
        .into_iter()
        .chain(tokens)
    {
        let data = Data::folder();
        let file = data.file("sizes", input.sizes.iter().map(|size| format!("{size}\n")).collect::<String>());
        let seconds = |command: &mut Command| median_run(|| run(command.stdout(Stdio::null()))).1;
        let ours = seconds(&mut packlog(&format!("pack {file} --capacity {} --json", input.capacity)));
        let sort = seconds(Command::new("sort").args(["-n", "--parallel=1", &file]).env("LC_ALL", "C"));
        row!(input.name, format!("{ours:.2}"), format!("{sort:.2}"), format!("{:.2}×", ours / sort));
    }
}

/// `insert --file` into a new folder, for each kind of list.
pub fn loading() {
    header(&["a million items", "seconds", "times as long as uniform"]);
    let wanted = std::env::var("PACKLOG_WORKLOADS").unwrap_or_default();
    let near = [3, 4, 6, 7, 12].map(|parts| inputs::near(parts, MILLION));
    let usual =
        [inputs::volumes, inputs::narrow, inputs::middling, inputs::triplets].map(|kind| kind(MILLION));
    let others = usual.into_iter().chain(near).chain(inputs::adversarial(MILLION));
    let seconds = |input: &Input| {
        let data = Data::folder();
        let file = data.file("sizes", input.sizes.iter().map(|size| format!("{size}\n")).collect::<String>());
        run(&mut packlog(&format!("create --data {} --capacity {}", data.place, input.capacity)));
        timed(|| run(&mut packlog(&format!("insert --data {} --file {file} --format list", data.place)))).1
    };
    let uniform = inputs::uniform(MILLION);
    let usual = quantile(&mut [(); 5].map(|()| seconds(&uniform)), 0.5);
    row!(uniform.name, format!("{usual:.2}"), 1);
    for input in others.filter(|input| input.name.contains(&wanted)) {
        let seconds = seconds(&input);
        row!(input.name, format!("{seconds:.2}"), format!("{:.1}", seconds / usual));
    }
}
