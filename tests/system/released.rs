//! What was written by a release, or against one, still works. `tests/released` is never edited.

use std::{collections::BTreeSet, fs, path::Path, process::Command};

use crate::harness::{
    BINARY, Data, Server,
    cluster::{Cluster, program},
    copy_folder,
    fixtures::{self, releases},
    run,
};

#[test]
fn each_dump_of_postgres_opens_audits_and_takes_writes() {
    let dumps: Vec<_> = fixtures::all().filter(|fixture| fixture.join("postgres.sql").exists()).collect();
    assert!(!dumps.is_empty());
    for fixture in dumps {
        let cluster = Cluster::new();
        run(Command::new(program("psql"))
            .args([&cluster.url(), "-Xv", "ON_ERROR_STOP=1", "-f"])
            .arg(fixture.join("postgres.sql")));
        let marker = || cluster.sql("SELECT max(version) FROM packlog.format");
        let before = marker();
        fixtures::assert_whole(&Data::at(cluster.url()), &fixture);
        assert_eq!(marker(), before);
    }
}

#[test]
fn each_released_client_runs() {
    for release in releases().filter(|release| release.join("client.py").exists()) {
        let data = Data::folder();
        let server = Server::start(&data.place, "");
        let folder = data.folder.path().join("client");
        copy_folder(&release, &folder);
        let generate =
            "-m grpc_tools.protoc -I . --python_out=. --grpc_python_out=. packlog/v1/packlog.proto";
        run(Command::new("python3").args(generate.split(' ')).current_dir(&folder));
        run(Command::new("python3").args(["client.py", &server.address]).current_dir(&folder));
    }
}

/// 0.1.0 had no Python package.
#[test]
fn the_python_package_keeps_all_that_was_released() {
    let today = run(Command::new("python3").arg("tests/released/python_api.py"));
    let today: BTreeSet<&str> = today.lines().collect();
    let with_package: Vec<_> = releases().filter(|release| release.join("program.py").exists()).collect();
    assert!(!with_package.is_empty());
    for release in with_package {
        let released = fs::read_to_string(release.join("python_api.txt")).unwrap();
        // An argument that was required may get a default.
        let has_gained_a_default = |line: &str| {
            let (argument, place) = line.rsplit_once(" (")?;
            let start = argument.replace(" needs ", " takes ") + "=";
            today.iter().find(|each| each.starts_with(&start) && each.ends_with(&format!(" ({place}")))
        };
        let is_kept = |line: &str| today.contains(line) || has_gained_a_default(line).is_some();
        let lost: Vec<_> = released.lines().filter(|line| !is_kept(line)).collect();
        assert!(lost.is_empty(), "{lost:#?}");
        let data = Data::folder();
        let server = Server::start(&data.place, "");
        run(Command::new("python3").arg("-I").arg(release.join("program.py")).arg(&server.address));
    }
}

/// Each public item with its signature and its traits, without the paths of private modules and the
/// names of parameters, which no program can depend on.
fn rust_api(checkout: &Path) -> BTreeSet<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let target = Path::new(BINARY).ancestors().nth(2).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["rustdoc", "--lib", "--quiet", "--target-dir"]).arg(target).current_dir(checkout);
    run(cargo.env("RUSTDOC", root.join(".ci/rustdoc-json")));
    let api =
        public_api::Builder::from_rustdoc_json(target.join("doc/packlog.json")).omit_blanket_impls(true);
    api.include_function_parameter_names(false).build().unwrap().items().map(ToString::to_string).collect()
}

/// `PACKLOG_RECORD=CHECKOUT` prints the API of a checkout instead, for the `api.txt` of its release.
#[test]
fn the_rust_api_keeps_all_that_was_released() {
    if let Ok(checkout) = std::env::var("PACKLOG_RECORD") {
        for item in rust_api(checkout.as_ref()).iter() {
            println!("API {item}");
        }
    }
    let today = rust_api(env!("CARGO_MANIFEST_DIR").as_ref());
    for release in releases().filter(|release| release.join("api.txt").exists()) {
        let released: BTreeSet<String> =
            fs::read_to_string(release.join("api.txt")).unwrap().lines().map(Into::into).collect();
        let lost: Vec<_> = released.difference(&today).collect();
        assert!(released.len() > 500 && lost.is_empty(), "{lost:#?}");
        // A program may build or match such a type in full, so it must not gain a field or a variant.
        let closed = released
            .iter()
            .filter_map(|item| item.strip_prefix("pub struct ").or(item.strip_prefix("pub enum ")));
        let has_parts = |api: &BTreeSet<String>, name: &str| {
            api.iter().filter(|item| item.starts_with(&format!("pub {name}::"))).count()
        };
        for name in closed.filter(|name| has_parts(&released, name) > 0) {
            assert_eq!(has_parts(&today, name), has_parts(&released, name), "{name}");
        }
    }
}
