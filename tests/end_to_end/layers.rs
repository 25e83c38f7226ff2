//! The imports run as docs/architecture.md says.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files
        .filter(|path| path.extension().is_some_and(|ending| ending == "rs") && !path.ends_with("tests.rs"))
        .collect()
}

/// The names in the paths that follow `prefix` in a file's code, each with whether it comes first in its path.
fn paths(file: &Path, prefix: &str) -> Vec<(String, bool)> {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code: String = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let mut names = Vec::new();
    for after in code.split(prefix).skip(1) {
        let mut depth = 0;
        let mut name = String::new();
        let mut is_head = true;
        for character in after.chars() {
            if character.is_alphanumeric() || character == '_' {
                name.push(character);
                continue;
            }
            if !name.is_empty() {
                names.push((std::mem::take(&mut name), std::mem::take(&mut is_head)));
            }
            depth += i32::from(character == '{') - i32::from(character == '}');
            is_head |= depth == 1 && character == ',' && after.starts_with('{');
            if depth <= 0 && character != ':' {
                break;
            }
        }
    }
    names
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
    let mut earlier = BTreeSet::new();
    for cells in rows.map(|row| row.split('|').collect::<Vec<_>>()) {
        let folder = quoted(cells[1]).pop_first().unwrap();
        let stated = quoted(cells[2]);
        let mut actual: BTreeSet<_> = sources(&root().join("src").join(&folder))
            .iter()
            .flat_map(|file| paths(file, "crate::"))
            .filter_map(|(name, is_head)| is_head.then_some(name))
            .collect();
        actual.retain(|name| *name != folder && name != "packing");
        assert!(actual == stated && stated.is_subset(&earlier), "{folder} imports {actual:?}");
        earlier.insert(folder);
    }
    assert_eq!(
        earlier.len(),
        fs::read_dir(root().join("src")).unwrap().flatten().filter(|entry| entry.path().is_dir()).count()
    );
}

/// The names by which other files can import from `file`: those of its items, and of the module itself.
fn names_defined_in(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let name = |line: &str| {
        let mut words = line.strip_prefix("pub")?.split(|each: char| !each.is_alphanumeric() && each != '_');
        words.find(|word| ["struct", "enum", "fn", "const", "type", "trait"].contains(word))?;
        words.next().map(String::from)
    };
    text.lines().filter_map(name).chain([file.file_stem().unwrap().to_str().unwrap().into()]).collect()
}

#[test]
fn the_files_of_a_folder_import_in_no_circle() {
    for folder in fs::read_dir(root().join("src")).unwrap().flatten().filter(|entry| entry.path().is_dir()) {
        let mut files = sources(&folder.path());
        files.retain(|file| {
            !file.components().any(|part| {
                ["tests", "simulation", "scripts.rs"].map(Some).contains(&part.as_os_str().to_str())
            })
        });
        let mut homes = BTreeMap::<String, Vec<&PathBuf>>::new();
        for file in &files {
            for name in names_defined_in(file) {
                homes.entry(name).or_default().push(file);
            }
        }
        let own_prefix = format!("{}::", folder.file_name().display());
        let imported = |file: &PathBuf| -> BTreeSet<&PathBuf> {
            let names = ["super::", &own_prefix].into_iter().flat_map(|prefix| paths(file, prefix));
            // A name that several files define does not tell which is meant.
            let homes = names.filter_map(|(name, _)| homes.get(&name).filter(|homes| homes.len() == 1));
            homes.map(|homes| homes[0]).filter(|&home| home != file).collect()
        };
        let mut imports: BTreeMap<_, _> = files.iter().map(|file| (file, imported(file))).collect();
        while let Some(&leaf) =
            imports.keys().find(|&file| imports[file].iter().all(|other| !imports.contains_key(other)))
        {
            imports.remove(leaf);
        }
        assert!(imports.is_empty(), "{imports:#?}");
    }
}
