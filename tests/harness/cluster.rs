//! A PostgreSQL server of one's own, on a free loopback port.

use std::{
    net::TcpListener,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::{Path, PathBuf},
    process::Command,
};

use tempfile::TempDir;

use super::{deadline::Deadline, run};

pub struct Cluster {
    folder: TempDir,
    pub port: u16,
    _deadline: Deadline,
}

/// One of PostgreSQL's programs. Debian keeps them off the PATH.
pub fn program(name: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    versions
        .map(|version| version.path().join("bin").join(name))
        .filter(|path| path.exists())
        .max()
        .unwrap_or(name.into())
}

impl Cluster {
    fn unmade() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o777)).unwrap();
        Self { folder, port: free_port(), _deadline: Deadline::start() }
    }

    pub fn new() -> Self {
        let cluster = Self::unmade();
        run(cluster.as_owner(&program("initdb")).args([
            "--no-sync",
            "--auth=trust",
            "--username=test",
            "-D",
            "data",
        ]));
        cluster.control("start");
        cluster
    }

    /// A standby, without which this one then commits nothing.
    pub fn synchronous_standby(&self) -> Self {
        let standby = Self::unmade();
        let flags =
            ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "-D", "data", "-d", &self.url()];
        run(standby.as_owner(&program("pg_basebackup")).args(flags));
        standby.control("start");
        self.set("synchronous_standby_names = '*'");
        while self.sql("SELECT sync_state FROM pg_stat_replication").trim() != "sync" {}
        standby
    }

    pub fn sockets(&self) -> &Path {
        self.folder.path()
    }

    pub fn restart(&self) {
        self.control("stop");
        self.control("start");
    }

    /// PostgreSQL refuses to run as root.
    pub fn as_owner(&self, program: &Path) -> Command {
        let root = self.folder.path().metadata().unwrap().uid() == 0;
        let mut command = Command::new(if root { "runuser" } else { "env" });
        command
            .args(if root { &["-u", "nobody", "--"][..] } else { &[] })
            .arg(program)
            .current_dir(&self.folder);
        command
    }

    fn pg_ctl(&self, action: &str) -> Command {
        let port = self.port;
        let sockets = self.sockets().display();
        let options = format!("-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories={sockets}");
        let mut command = self.as_owner(&program("pg_ctl"));
        command.args([action, "--wait", "--mode=immediate", "-D", "data", "--log=log", "-o", &options]);
        command
    }

    /// `start`, `stop` (as a crash would) or `promote`.
    pub fn control(&self, action: &str) {
        run(&mut self.pg_ctl(action));
    }

    /// Puts a file where only the server can read it.
    pub fn install(&self, name: &str, content: &str) {
        std::fs::write(self.folder.path().join(name), content).unwrap();
        run(self.as_owner("install".as_ref()).args(["-m", "600", name, "data"]));
    }

    pub fn set(&self, setting: &str) {
        self.sql(&format!("ALTER SYSTEM SET {setting}"));
        self.sql("SELECT pg_reload_conf()");
    }

    pub fn sql(&self, sql: &str) -> String {
        run(Command::new(program("psql")).args([&self.url(), "-XAtc", sql]))
    }

    pub fn url(&self) -> String {
        url_at(self.port)
    }
}

pub fn url_at(port: u16) -> String {
    format!("postgres://test@127.0.0.1:{port}/postgres")
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Drop for Cluster {
    fn drop(&mut self) {
        drop(self.pg_ctl("stop").output());
    }
}
