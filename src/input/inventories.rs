//! What Proxmox and RVTools export. Each becomes a plain table of hosts, or one of machines.
//!
//! | | hosts | machines | cores | memory |
//! | --- | --- | --- | --- | --- |
//! | Proxmox's `/cluster/resources` | the `type` node | qemu and lxc | `maxcpu` | `maxmem`, in bytes |
//! | RVTools | the sheet vHost | vInfo | `# Cores` and `CPUs` | `# Memory` and `Memory`, in MiB |
//!
//! Proxmox's `cpu` and `mem` are the use of the moment, and RVTools' `# CPU` counts sockets.

use hashbrown::HashMap;

use super::{
    DecimalMark, Options, ParseError, Remarks,
    amounts::whole,
    formats::is_workbook,
    table::{Header, Table},
    words::truth_of,
};
use crate::packing::quoted;

const MEBIBYTE: f64 = (1 << 20) as f64;

/// Whether a file that begins so may hold both the hosts and the machines.
pub(crate) fn may_be_inventory(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    is_workbook(start) || text.contains("\"maxmem\"") || text.contains("\"maxcpu\"")
}

/// A row, whose cells are found by their exact headers.
#[derive(Clone, Copy)]
struct Entry<'a> {
    table: &'a Table<'a>,
    row: usize,
}

fn column(table: &Table, name: &str) -> Option<usize> {
    table.names.iter().position(|header| header.eq_ignore_ascii_case(name))
}

fn has_all(table: &Table, names: &[&str]) -> bool {
    names.iter().all(|name| column(table, name).is_some())
}

fn entries<'a>(table: &'a Table<'a>) -> impl Iterator<Item = Entry<'a>> {
    (0..table.len()).map(move |row| Entry { table, row })
}

impl<'a> Entry<'a> {
    fn line(self) -> u32 {
        self.table.lines[self.row]
    }

    fn text(self, name: &str) -> &'a str {
        column(self.table, name).map_or("", |column| self.table.cell(self.row, column))
    }

    fn is_true(self, name: &str) -> bool {
        truth_of(self.text(name)) == Some(true)
    }

    fn no_number(self, name: &str) -> ParseError {
        let problem = format!(
            "the {} is {}, and no number; export the file again",
            quoted(name),
            quoted(self.text(name))
        );
        ParseError::at(self.line(), problem)
    }

    fn number(self, name: &str) -> Result<f64, ParseError> {
        self.text(name).parse().map_err(|_| self.no_number(name))
    }

    /// RVTools has only whole numbers, so either mark parts thousands.
    fn count(self, name: &str) -> Result<String, ParseError> {
        let readings = [DecimalMark::Point, DecimalMark::Comma].map(|mark| whole(self.text(name), mark));
        readings
            .into_iter()
            .flatten()
            .max()
            .map(|count| count.to_string())
            .ok_or_else(|| self.no_number(name))
    }

    /// As a need can name it.
    fn place(self, name: &str) -> String {
        match self.text(name) {
            "" => "none".into(),
            name => name.replace(|c: char| c.is_whitespace() || ",;|=".contains(c), "_"),
        }
    }
}

/// The labels that a machine of RVTools keeps, of those that `table` has. A cluster's name is its own only within a datacenter.
fn places(table: &Table) -> Vec<&'static str> {
    ["cluster", "datacenter"].into_iter().filter(|name| column(table, name).is_some()).collect()
}

fn is_of_proxmox(table: &Table) -> bool {
    has_all(table, &["type", "node", "maxcpu", "maxmem"])
}

fn plain_table(like: &Table, names: &[&str]) -> Table<'static> {
    let mut table = Table::new(Header::Named(like.header_line()), names.iter().copied());
    table.mark = Some(DecimalMark::Point);
    table.has_known_columns = true;
    table
}

/// Leaves only the hosts of an inventory. Tells whether `table` is one.
pub(super) fn take_hosts(table: &mut Table) -> Result<bool, ParseError> {
    let places = places(table);
    let mut hosts = plain_table(table, &[&["name", "cpu", "memory (MiB)", "closed"], &places[..]].concat());
    let switch = |is_closed: bool| if is_closed { "yes" } else { "" }.to_owned();

    if is_of_proxmox(table) {
        for node in entries(table).filter(|entry| entry.text("type") == "node") {
            let is_closed = node.text("status") != "online" || node.text("hastate") == "maintenance";
            // A node that is down does not tell its size.
            let size =
                |name| if is_closed && node.text(name).is_empty() { Ok(0.0) } else { node.number(name) };
            let [cpu, memory] =
                [size("maxcpu")?, size("maxmem")? / MEBIBYTE].map(|size| size.floor().to_string());
            hosts.push(node.line(), [node.text("node").into(), cpu, memory, switch(is_closed)])?;
        }
    } else if has_all(table, &["Host", "# Cores", "# Memory"]) {
        for host in entries(table) {
            let is_closed = host.is_true("in Maintenance Mode") || host.is_true("in Quarantine Mode");
            let [cpu, memory] = [host.count("# Cores")?, host.count("# Memory")?];
            let cells = [host.text("Host").into(), cpu, memory, switch(is_closed)];
            hosts.push(host.line(), cells.into_iter().chain(places.iter().map(|name| host.place(name))))?;
        }
    } else {
        return Ok(false);
    }
    *table = hosts;
    Ok(true)
}

struct Machine<'a> {
    entry: Entry<'a>,
    name: &'a str,
    /// It tells two machines of one name apart.
    id: &'a str,
    host: &'a str,
    cpu: String,
    memory: String,
    /// Its tags or its needs.
    traits: String,
}

/// What takes no room, and so is left out.
#[derive(Default)]
struct Idle {
    templates: Vec<u32>,
    stopped: Vec<u32>,
}

impl Idle {
    /// Tells whether the machine is one of them.
    fn takes(&mut self, entry: Entry, is_stopped: bool) -> bool {
        let is_template = entry.is_true("template");
        if is_template {
            self.templates.push(entry.line());
        } else if is_stopped {
            self.stopped.push(entry.line());
        }
        is_template || is_stopped
    }

    fn report(self, remarks: &mut Remarks) {
        let counted = |lines: &[u32], noun| {
            format!("{} {noun}{}", lines.len(), if lines.len() == 1 { "" } else { "s" })
        };
        let [templates, stopped] =
            [counted(&self.templates, "template"), counted(&self.stopped, "stopped machine")];
        remarks.note(format!("left out {templates} and {stopped}"));
        remarks.pass_over(self.templates, "a template");
        remarks.pass_over(self.stopped, "a stopped machine");
    }
}

fn of_proxmox<'a>(table: &'a Table<'a>, idle: &mut Idle) -> Result<Vec<Machine<'a>>, ParseError> {
    let mut machines = Vec::new();
    for entry in entries(table).filter(|entry| ["qemu", "lxc"].contains(&entry.text("type"))) {
        // Of a machine on a node that is down, nothing may be known.
        let is_out_of_reach = entry.text("status") == "unknown" && entry.text("maxmem").is_empty();
        if idle.takes(entry, entry.text("status") == "stopped" || is_out_of_reach) {
            continue;
        }
        let sizes = [entry.number("maxcpu")?, entry.number("maxmem")? / MEBIBYTE];
        let [cpu, memory] = sizes.map(|size| size.ceil().to_string());
        let [name, id, host, tags] = ["name", "vmid", "node", "tags"].map(|name| entry.text(name));
        machines.push(Machine { entry, name, id, host, cpu, memory, traits: tags.into() });
    }
    Ok(machines)
}

fn of_rvtools<'a>(table: &'a Table<'a>, idle: &mut Idle) -> Result<Vec<Machine<'a>>, ParseError> {
    let places = places(table);
    let mut machines = Vec::new();
    for entry in entries(table) {
        // A suspended machine has given its memory back.
        let is_stopped =
            ["poweredoff", "suspended"].contains(&entry.text("Powerstate").to_lowercase().as_str());
        if !idle.takes(entry, is_stopped) {
            let [name, id, host] = ["VM", "VM ID", "Host"].map(|name| entry.text(name));
            let [cpu, memory] = [entry.count("CPUs")?, entry.count("Memory")?];
            let needs = Vec::from_iter(places.iter().map(|name| format!("{name}={}", entry.place(name))));
            machines.push(Machine { entry, name, id, host, cpu, memory, traits: needs.join(" ") });
        }
    }
    Ok(machines)
}

/// Leaves only the machines of an inventory that take room. Tells whether `table` is one.
pub(super) fn take_machines(
    table: &mut Table,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<bool, ParseError> {
    let mut idle = Idle::default();
    let (machines, traits) = if is_of_proxmox(table) {
        (of_proxmox(table, &mut idle)?, has_all(table, &["tags"]).then_some("tags"))
    } else if has_all(table, &["VM", "Powerstate", "CPUs", "Memory"]) {
        // A machine that runs already stays in its cluster.
        (of_rvtools(table, &mut idle)?, (options.finds_hosts && !places(table).is_empty()).then_some("needs"))
    } else {
        return Ok(false);
    };
    idle.report(remarks);

    let mut namesakes = HashMap::<&str, u32>::new();
    for machine in &machines {
        *namesakes.entry(machine.name).or_default() += 1;
    }
    let names = Vec::from_iter(["name", "cpu", "memory (MiB)", "host"].into_iter().chain(traits));
    let mut plain = plain_table(table, &names);
    for Machine { entry, name, id, host, cpu, memory, traits } in machines {
        let is_clear = !name.is_empty() && (namesakes[name] == 1 || id.is_empty());
        let key = if is_clear { name.into() } else { format!("{name} ({id})").trim().to_owned() };
        plain.push(entry.line(), [key, cpu, memory, host.into(), traits])?;
    }
    drop(namesakes);
    *table = plain;
    Ok(true)
}
