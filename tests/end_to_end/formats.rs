//! What each released version stored stays readable. The fixtures are never rewritten.

use std::{fs, path::Path};

use crate::harness::{Data, copy_folder, fixtures, refusal};

#[test]
fn the_data_and_exports_of_every_format_open_audit_and_take_writes() {
    for fixture in fixtures::all().filter(|fixture| fixture.join("data").exists()) {
        let data = Data::folder();
        copy_folder(&fixture.join("data"), data.place.as_ref());
        let marker = || fs::read_to_string(Path::new(&data.place).join("format")).unwrap();
        let before = marker();
        fixtures::assert_whole(&data, &fixture);
        assert_eq!(marker(), before, "nothing new was used, so the release that wrote it can still open it");
    }
}

#[test]
fn a_newer_folder_is_refused_by_name_and_left_alone() {
    let data = Data::folder();
    data.run("create");
    let format = Path::new(&data.place).join("format");
    fs::write(&format, "packlog 99\n").unwrap();
    assert!(refusal(&mut data.command("insert 1")).contains("has format 99"));
    assert_eq!(fs::read_to_string(format).unwrap(), "packlog 99\n");
}
