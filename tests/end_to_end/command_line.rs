//! The scripts in `tests/golden` show commands beside their output. `PACKLOG_BLESS=1` rewrites them.

use std::{fs, path::Path};

use crate::harness::{BINARY, Data, Server, command};

/// Hashes and times differ from run to run.
fn masked(text: &str) -> String {
    let mask = |word: &str| match word.trim_end_matches([' ', '"', ',', '\n']) {
        hash if hash.len() == 64 && hash.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            word.replace(hash, "HASH")
        }
        time if time.len() == 24 && time.ends_with('Z') => word.replace(time, "YYYY-MM-DDThh:mm:ss.sssZ"),
        _ => word.into(),
    };
    text.split_inclusive([' ', '"', ',', '\n']).map(mask).collect()
}

pub fn play(script: &str, folder: &Path, (variable, place): (&str, &str)) -> String {
    let path =
        format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let play = |line: &str| {
        let Some(words) = line.strip_prefix("$ ") else { return format!("{line}\n") };
        let mut shell = command("sh");
        shell
            .args(["-c", &format!("exec 2>&1; {words}")])
            .current_dir(folder)
            .env("PATH", &path)
            .env(variable, place);
        let output = shell.output().unwrap();
        let status = if output.status.success() { String::new() } else { format!("[{}]\n", output.status) };
        format!("{line}\n{}{status}", masked(&String::from_utf8_lossy(&output.stdout)))
    };
    script.lines().filter(|line| line.starts_with("$ ") || line.starts_with("# ")).map(play).collect()
}

#[test]
fn each_script_gives_its_output_on_a_folder_and_on_a_server() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden")).unwrap() {
        let path = entry.unwrap().path();
        let local = Data::folder();
        let remote = Data::any_backend();
        let played =
            play(&fs::read_to_string(&path).unwrap(), local.folder.path(), ("PACKLOG_DATA", &local.place));
        if std::env::var("PACKLOG_BLESS").is_ok() {
            fs::write(&path, &played).unwrap();
        }
        assert_eq!(played, fs::read_to_string(&path).unwrap());
        let server = Server::start(&remote.place, "");
        server.run("drop --yes");
        assert_eq!(play(&played, remote.folder.path(), ("PACKLOG_SERVER", &server.address)), played);
    }
}
