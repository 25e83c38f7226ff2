//! The imports run as docs/architecture.md says, and never in a circle.
//!
//! Each path in the code is followed to the module that defines its item, through any re-exports. Tests do not count.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

/// Such as `["input", "roles", "names"]`. Without `crate`, if it is that of a module.
type Segments = Vec<String>;
/// For each module, those whose items it uses.
type Imports = BTreeMap<Segments, BTreeSet<Segments>>;

/// Modules that only tests use, and that may import anything.
const OF_TESTS: [&str; 3] = ["tests", "simulation", "scripts"];

/// In these folders, two subfolders import each other, or a file and the `mod.rs` above it do. So only circles among
/// their other files are looked for. A folder leaves this list once it is rid of those.
const LOOSELY_LAYERED: [&str; 5] = ["cli", "grpc", "packing", "policy", "solver"];

fn is_loosely_layered(module: &[String]) -> bool {
    module.first().is_some_and(|folder| LOOSELY_LAYERED.contains(&folder.as_str()))
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[derive(Default)]
struct Module {
    /// The paths that its code uses, as they are written. A re-export is no use.
    used: Vec<Segments>,
    /// The path behind each name that a `use` brings in.
    bound: BTreeMap<String, Segments>,
}

impl Module {
    fn parse(source: &str) -> Self {
        // What follows the start of a module within the file is that module's own.
        let lines = source.lines().take_while(|line| !opens_a_module(line));
        let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
        let mut tokens = &tokens(&code.join("\n"))[..];
        let mut module = Self::default();
        let mut is_public = false;
        while let [token, rest @ ..] = tokens {
            if token == "use" {
                tokens = rest;
                for (name, path) in tree(&mut tokens, Vec::new()) {
                    if !is_public {
                        module.used.push(path.clone());
                    }
                    module.bound.insert(name, path);
                }
            } else if token == "(" && rest.first().is_some_and(|next| next == "in") {
                // The path in `pub(in crate::input)` is no import.
                tokens = &rest[1..];
                tree(&mut tokens, Vec::new());
            } else if rest.first().is_some_and(|next| next == "::") {
                module.used.extend(tree(&mut tokens, Vec::new()).into_iter().map(|(_, path)| path));
            } else {
                match token.as_str() {
                    "pub" => is_public = true,
                    ";" | "{" | "}" => is_public = false,
                    _ => {}
                }
                tokens = rest;
            }
        }
        module
    }
}

fn opens_a_module(line: &str) -> bool {
    line.ends_with('{') && line.split(' ').take(2).any(|word| word == "mod")
}

/// Words, `::`, and each other character by itself.
fn tokens(code: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let word_length =
            rest.find(|each: char| !each.is_alphanumeric() && each != '_').unwrap_or(rest.len());
        let length = if rest.starts_with("::") { 2 } else { word_length.max(first.len_utf8()) };
        tokens.push(rest[..length].to_owned());
        rest = rest[length..].trim_start();
    }
    tokens
}

/// Takes `a::{b, c as d}` off the tokens, and gives `b` for `a::b` and `d` for `a::c`.
fn tree(tokens: &mut &[String], mut path: Segments) -> Vec<(String, Segments)> {
    let Some(first) = tokens.split_off_first() else { return Vec::new() };
    if first == "{" {
        let mut leaves = Vec::new();
        while tokens.first().is_some_and(|next| next != "}") {
            leaves.extend(tree(tokens, path.clone()));
            if tokens.first().is_some_and(|next| next == ",") {
                tokens.split_off_first();
            }
        }
        tokens.split_off_first();
        return leaves;
    }
    if first != "self" || path.is_empty() {
        path.push(first.clone());
    }
    match *tokens {
        [next, rest @ ..] if next == "::" => {
            *tokens = rest;
            tree(tokens, path)
        }
        [next, alias, rest @ ..] if next == "as" => {
            *tokens = rest;
            vec![(alias.clone(), path)]
        }
        _ => vec![(path.last().unwrap().clone(), path)],
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn read() -> Self {
        let mut all = Self::default();
        all.read_folder(&root().join("src"), &[]);
        all
    }

    fn read_folder(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            if OF_TESTS.contains(&name) {
                continue;
            }
            let child = [module, &[name.into()]].concat();
            if path.is_dir() {
                self.read_folder(&path, &child);
            } else if path.extension().is_some_and(|ending| ending == "rs") {
                let own = if name == "mod" || name == "lib" { module.to_vec() } else { child };
                self.0.insert(own, Module::parse(&fs::read_to_string(&path).unwrap()));
            }
        }
    }

    /// The module that `path` is, or that defines its item. Whatever is not found counts as `from`'s own.
    fn home(&self, from: &[String], path: &[String]) -> Segments {
        let Some((first, rest)) = path.split_first() else { return from.to_vec() };
        let child = [from, std::slice::from_ref(first)].concat();
        let bound = self.0.get(from).and_then(|module| module.bound.get(first));
        match first.as_str() {
            "crate" => self.home(&[], rest),
            "super" => self.home(&from[..from.len() - 1], rest),
            "self" => self.home(from, rest),
            // A function may have the name of the module that it is in, as in `use audit::audit`.
            _ if self.0.contains_key(&child) => self.home(&child, rest),
            _ => match bound {
                Some(target) if target[0] != *first => self.home(from, &[target, rest].concat()),
                _ => from.to_vec(),
            },
        }
    }

    fn imports(&self) -> Imports {
        let homes = |(name, module): (&Segments, &Module)| {
            (
                name.clone(),
                module.used.iter().map(|path| self.home(name, path)).filter(|home| home != name).collect(),
            )
        };
        self.0.iter().map(homes).collect()
    }
}

/// The imports between the parts of each folder. A part is a file, or a folder within it as a whole.
fn between_siblings(imports: &Imports) -> Imports {
    let mut siblings = Imports::new();
    for (from, homes) in imports {
        for to in homes {
            if let Some(fork) = from.iter().zip(to).position(|(ours, theirs)| ours != theirs) {
                siblings.entry(from[..=fork].to_vec()).or_default().insert(to[..=fork].to_vec());
            }
        }
    }
    siblings
}

/// Each import that lies on a circle, as `a::b -> a::c`.
fn circles(imports: &Imports) -> Vec<String> {
    let leads_to = |start: &Segments, goal: &Segments| {
        let mut seen = BTreeSet::from([start]);
        let mut pending = vec![start];
        while let Some(module) = pending.pop() {
            pending.extend(imports.get(module).into_iter().flatten().filter(|&next| seen.insert(next)));
        }
        seen.contains(goal)
    };
    let mut found = Vec::new();
    for (from, homes) in imports {
        for to in homes.iter().filter(|to| leads_to(to, from)) {
            found.push(format!("{} -> {}", from.join("::"), to.join("::")));
        }
    }
    found
}

#[test]
fn each_folder_imports_just_those_that_the_table_names() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows = page
        .lines()
        .skip_while(|line| !line.starts_with("| folder"))
        .skip(2)
        .take_while(|line| !line.is_empty());
    let quoted = |cell: &str| cell.split('`').skip(1).step_by(2).map(String::from).collect::<BTreeSet<_>>();
    let all = Crate::read();
    let mut earlier = BTreeSet::new();
    for cells in rows.map(|row| row.split('|').collect::<Vec<_>>()) {
        let folder = quoted(cells[1]).pop_first().unwrap();
        let stated = quoted(cells[2]);
        let modules = all.0.iter().filter(|(name, _)| name.first() == Some(&folder));
        let paths = modules.flat_map(|(_, module)| module.used.iter().chain(module.bound.values()));
        let mut actual: BTreeSet<String> =
            paths.filter(|path| path[0] == "crate").map(|path| path[1].clone()).collect();
        actual.retain(|name| *name != folder && name != "packing");
        assert!(actual == stated && stated.is_subset(&earlier), "{folder} imports {actual:?}");
        earlier.insert(folder);
    }
    let folders = fs::read_dir(root().join("src")).unwrap().flatten().filter(|entry| entry.path().is_dir());
    assert_eq!(earlier.len(), folders.count());
}

#[test]
fn the_files_import_in_no_circle() {
    let mut imports = Crate::read().imports();
    for (module, homes) in &mut imports {
        if is_loosely_layered(module) {
            homes.retain(|home| !home.starts_with(module));
        }
    }
    let found = circles(&imports);
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn the_parts_of_a_folder_import_in_no_circle() {
    let mut imports = between_siblings(&Crate::read().imports());
    imports.retain(|part, _| part.len() == 1 || !is_loosely_layered(part));
    let found = circles(&imports);
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_circle_is_found_through_re_exports_and_between_folders() {
    let files = [
        ("", ""),
        ("amounts", "mod units; pub use units::Spelt;"),
        ("amounts::units", "pub struct Spelt;"),
        ("amounts::column", "fn read() { crate::roles::unit_of() }"),
        ("roles", "mod words; pub use self::words::{bare, unit_of};"),
        ("roles::words", "use super::super::amounts::Spelt;"),
    ];
    let module = |(name, source): (&str, &str)| {
        (name.split_terminator("::").map(String::from).collect(), Module::parse(source))
    };
    let imports = Crate(files.into_iter().map(module).collect()).imports();
    assert!(circles(&imports).is_empty());
    assert_eq!(circles(&between_siblings(&imports)), ["amounts -> roles", "roles -> amounts"]);
}
