//! libpq's password file. Each line is `host:port:database:user:password`, and `*` matches anything.

use std::{fs, os::unix::fs::MetadataExt, path::PathBuf};

use super::conninfo::Conninfo;

/// Any permission for the file's group or for others.
const OTHERS_BITS: u32 = 0o077;

/// It has no `Debug`, so that it cannot reach a log.
#[derive(Default)]
pub(super) struct Passfile(String);

impl Passfile {
    /// It is empty if a password is given, or if the file is missing or unsafe.
    pub fn read(info: &Conninfo) -> Self {
        if info.get("password").is_some() {
            return Self::default();
        }
        let in_home = || Some(std::env::home_dir()?.join(".pgpass"));
        let Some(path) = info.get("passfile").map(PathBuf::from).or_else(in_home) else {
            return Self::default();
        };
        if path.metadata().is_ok_and(|file| file.mode() & OTHERS_BITS != 0) {
            tracing::warn!("the password file is passed over, since others can use it; run chmod 600 on it");
            return Self::default();
        }
        Self(fs::read_to_string(path).unwrap_or_default())
    }

    /// That of the first line that matches the host, port, database and user in `login`.
    pub fn password(&self, login: [&str; 4]) -> Option<String> {
        for line in self.0.lines().filter(|line| !line.starts_with('#')).map(fields) {
            let matches = line.iter().zip(login).all(|(field, wanted)| field == "*" || field == wanted);
            if matches && let Some(password) = line.get(login.len()) {
                return Some(password.clone());
            }
        }
        None
    }
}

/// A backslash makes the next character plain.
fn fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or(character)),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
