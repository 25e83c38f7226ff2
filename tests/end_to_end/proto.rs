//! The .proto keeps every call, message and field of each one that was released.

use std::{collections::BTreeSet, fs, path::Path};

/// A line for each call and field, with all that a client can depend on.
fn declarations(folder: &Path) -> BTreeSet<String> {
    let file = protox::compile(["packlog/v1/packlog.proto"], [folder]).unwrap().file.remove(0);
    let mut lines = BTreeSet::from([file.package().to_owned()]);
    for service in &file.service {
        lines.extend(service.method.iter().map(|call| format!("{}: {call:?}", service.name())));
    }
    for message in &file.message_type {
        lines.insert(message.name().into());
        for field in &message.field {
            let group = field.oneof_index.map(|at| message.oneof_decl[at as usize].name());
            let kind = (field.label(), field.r#type(), field.type_name(), group);
            lines.insert(format!("{}.{} = {}: {kind:?}", message.name(), field.name(), field.number()));
        }
    }
    lines
}

#[test]
fn nothing_that_was_released_is_gone_or_changed() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let today = declarations(&root.join("proto"));
    for release in crate::harness::fixtures::releases() {
        let released = declarations(&release);
        let lost: Vec<_> = released.difference(&today).collect();
        assert!(released.len() > 100 && lost.is_empty(), "{lost:#?}");
    }
}

/// The Python client reads this in place of generated stubs. `PACKLOG_BLESS=1` rewrites it.
#[test]
fn the_python_package_describes_the_proto_as_it_is() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut compiler = protox::Compiler::new([root.join("proto")]).unwrap();
    let described = compiler.open_file("packlog/v1/packlog.proto").unwrap().encode_file_descriptor_set();
    let path = root.join("python/packlog/packlog.binpb");
    if std::env::var("PACKLOG_BLESS").is_ok() {
        fs::write(&path, &described).unwrap();
    }
    assert!(fs::read(path).unwrap() == described, "run the tests once with PACKLOG_BLESS=1");
}
