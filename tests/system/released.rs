//! What was written by a release, or against one, still works. `tests/released` is never edited.

use std::process::Command;

use crate::harness::{
    Data, Server,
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
fn each_python_program_from_a_released_manual_runs() {
    let with_package: Vec<_> = releases().filter(|release| release.join("program.py").exists()).collect();
    assert!(!with_package.is_empty());
    for release in with_package {
        let data = Data::folder();
        let server = Server::start(&data.place, "");
        run(Command::new("python3").arg("-I").arg(release.join("program.py")).arg(&server.address));
    }
}
