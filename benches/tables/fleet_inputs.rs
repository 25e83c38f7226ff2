//! The fleets of the benchmarks: those of the public data, and drawn ones.

use std::{collections::HashMap, path::Path};

use fastrand::Rng;
use packlog::{Fleet, Host, Item, Resource, Rule, Settings};

pub struct Case {
    pub resources: Vec<String>,
    pub hosts: Vec<Host>,
    pub items: Vec<Item>,
    pub rules: Vec<Rule>,
}

/// The columns of a file of hosts that are no resources.
const NO_RESOURCES: [&str; 4] = ["name", "cost", "count", "max_items"];
const LABELS: [&str; 4] = ["model", "zone", "rack", "gen"];

pub type Row = HashMap<String, String>;

/// The header and the rows of a CSV or TSV file without quotes.
pub fn table(path: &Path) -> (Vec<String>, Vec<Row>) {
    let text = std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut lines = text.lines().map(|line| line.split([',', '\t']).map(String::from).collect::<Vec<_>>());
    let header = lines.next().unwrap();
    let row =
        |cells: Vec<String>| header.iter().cloned().zip(cells).filter(|(_, cell)| !cell.is_empty()).collect();
    let rows = lines.map(row).collect();
    (header, rows)
}

impl Case {
    pub fn sizes(&self, row: &Row) -> Vec<u64> {
        self.resources.iter().map(|name| row[name].parse().unwrap()).collect()
    }

    pub fn item(&self, row: &Row, key: String) -> Item {
        let words = |column: &str| row.get(column).into_iter().flat_map(|cell| cell.split(' '));
        let item = words("tags").fold(Item::sized(self.sizes(row)).with_key(key), Item::with_tag);
        let item = words("needs").fold(item, Item::with_need);
        row.get("host").into_iter().fold(item, |item, host| item.on_host(&**host))
    }

    /// The hosts of a folder in `data/fleet`, and the items of another file of the data.
    pub fn read(data: &Path, name: &str, items: Option<&str>) -> Self {
        let folder = data.join("fleet").join(name);
        let (header, rows) = table(&folder.join("hosts.csv"));
        let is_resource = |name: &String| !NO_RESOURCES.contains(&&**name) && !LABELS.contains(&&**name);
        let mut case = Self {
            resources: header.into_iter().filter(is_resource).collect(),
            hosts: Vec::new(),
            items: Vec::new(),
            rules: Vec::new(),
        };
        for row in Some(folder.join("rules.csv"))
            .filter(|path| path.exists())
            .map_or(Vec::new(), |path| table(&path).1)
        {
            let rule = Rule::new(&row["tag"], row["max"].parse().unwrap());
            let rule = row.get("beside").into_iter().fold(rule, Rule::beside);
            case.rules.push(row.get("per").into_iter().fold(rule, Rule::per));
        }
        for row in rows {
            let cost = row.get("cost").map_or("1", |cost| cost);
            let decimals = cost.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            let mut host = Host::new(&*row["name"], case.sizes(&row))
                .with_cost(cost.replace('.', "").parse().unwrap(), decimals as u32);
            host.count = row.get("count").map_or(Some(1), |count| count.parse().ok());
            host.max_items = row.get("max_items").map(|cap| cap.parse().unwrap());
            host.labels
                .extend(LABELS.iter().filter_map(|&label| Some((label.into(), row.get(label)?.clone()))));
            case.hosts.push(host);
        }
        for row in items.map_or(Vec::new(), |items| table(&data.join(items)).1) {
            for number in 1..=row.get("count").map_or(1, |count| count.parse().unwrap()) {
                let key = if row.contains_key("count") {
                    format!("{}#{number}", row["name"])
                } else {
                    row["name"].clone()
                };
                case.items.push(case.item(&row, key));
            }
        }
        case
    }

    pub fn of_folder(data: &Path, name: &str) -> Self {
        Self::read(data, name, Some(&format!("fleet/{name}/items.csv")))
    }

    /// The same as if no item had a host yet.
    pub fn of_folder_unplaced(data: &Path, name: &str) -> Self {
        let mut case = Self::read(data, name, None);
        for mut row in table(&data.join(format!("fleet/{name}/items.csv"))).1 {
            row.remove("host");
            case.items.push(case.item(&row, row["name"].clone()));
        }
        case
    }

    /// Named hosts of four kinds in three zones, about half as many again as the items need. With `spread`,
    /// each has up to that many thousandths less of each resource.
    pub fn drawn(seed: u64, hosts: usize, items: usize, kinds: usize, spread: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let shapes = [[16, 64], [32, 64], [32, 256], [64, 256]].map(|[cpu, memory]: [u64; 2]| {
            ([cpu * 1000, memory * 1024], (cpu * 30 + memory * 4) * rng.u64(90..110) / 100)
        });
        let host = |number: usize| {
            let (capacity, cost) = shapes[3 - number % kinds];
            let capacity = capacity.map(|whole| whole - whole * rng.u64(..=spread * 10) / 10_000);
            Host::new(format!("m{number}"), capacity)
                .with_cost(cost, 3)
                .with_label("zone", ["a", "b", "c"][number % 3])
        };
        let hosts: Vec<Host> = (0..hosts).map(host).collect();
        let mean_cpu = hosts.iter().map(|host| host.capacity[0]).sum::<u64>() as f64 / 1.5 / items as f64;
        let item = |number: usize| {
            let cpu =
                (mean_cpu * 0.73 * 2f64.powf(rng.f64() * 5.0 - 2.8) / 50.0).ceil().min(300.0) as u64 * 50;
            Item::sized([cpu, (cpu * [1, 2, 4, 4, 8][rng.usize(..5)]).min(60_000)])
                .with_key(format!("job{number}"))
        };
        Self {
            resources: vec!["cpu".into(), "memory".into()],
            hosts,
            items: (0..items).map(item).collect(),
            rules: Vec::new(),
        }
    }

    /// Makes each third item a service of three equal replicas. With `rules` they must be in three zones, and a
    /// tenth of the services must keep off a quarter of the hosts.
    pub fn replicated(mut self, rules: bool) -> Self {
        let service = |(number, item): (usize, &Item)| {
            let item = Item::sized(item.all_sizes());
            let item = if rules { item.with_tag(format!("service{number}")) } else { item };
            vec![if rules && number % 10 == 0 { item.with_need("disk=ssd") } else { item }; 3]
        };
        self.items = self.items.iter().step_by(3).enumerate().flat_map(service).collect();
        for (number, host) in self.hosts.iter_mut().enumerate() {
            host.labels.insert("disk".into(), if number / 12 % 4 == 0 { "hdd" } else { "ssd" }.into());
        }
        self.rules.extend(rules.then(|| Rule::new("*", 1).per("zone")));
        self
    }

    pub fn settings(&self) -> Settings {
        Settings::for_hosts(&Vec::from_iter(self.resources.iter().map(|name| Resource::new(name, 0))))
            .unwrap()
    }

    pub fn fleet(&self) -> Fleet {
        Fleet::new(self.settings()).with_hosts(self.hosts.clone()).with_rules(self.rules.clone())
    }
}
