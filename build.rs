//! Generates the messages and the gRPC code with `protox`, so that a build needs no `protoc`.

/// The messages whose JSON is not just their fields. `src/messages/views.rs` has a view for each.
#[cfg(feature = "service")]
const WITH_A_VIEW: [&str; 9] =
    ["Settings", "Resource", "Configured", "Placement", "Resized", "Host", "Priced", "Rule", "NumberedMove"];

/// The fields that the JSON leaves out while they are empty or false.
#[cfg(feature = "service")]
const OPTIONAL: [&str; 5] =
    ["Certified.mix", "Closed.lost", "Repacked.continued", "Standby.bin", "Standby.exempt"];

#[cfg(feature = "_messages")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use prost::Message;

    println!("cargo:rerun-if-changed=proto");
    let descriptors = protox::compile(["packlog/v1/packlog.proto"], ["proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // The tests and examples have the messages as any client would generate them.
    plain().compile_fds(descriptors.clone())?;

    let mut config = plain();
    config.type_attribute(".", "#[derive(serde::Serialize, serde::Deserialize)]");
    config.enum_attribute(".", "#[serde(rename_all = \"snake_case\")]");
    add_serde_attributes(&mut config);
    std::fs::create_dir_all(out.join("with_serde"))?;
    Ok(config.out_dir(out.join("with_serde")).compile_fds(descriptors)?)
}

#[cfg(feature = "_messages")]
fn plain() -> prost_build::Config {
    #[cfg_attr(not(feature = "service"), allow(unused_mut))]
    let mut config = prost_build::Config::new();
    #[cfg(feature = "service")]
    config.service_generator(tonic_prost_build::configure().service_generator());
    config
}

/// An event of an export is its message as JSON.
#[cfg(feature = "service")]
fn add_serde_attributes(config: &mut prost_build::Config) {
    for message in WITH_A_VIEW {
        let view = format!("crate::messages::views::{message}");
        config.message_attribute(
            format!(".packlog.v1.{message}"),
            format!("#[serde(into = {view:?}, from = {view:?})]"),
        );
    }
    for field in OPTIONAL {
        let unless_default =
            "#[serde(default, skip_serializing_if = \"crate::messages::views::is_default\")]";
        config.field_attribute(format!(".packlog.v1.{field}"), unless_default);
    }
    config.field_attribute(
        ".packlog.v1.Event.kind.host_removed",
        "#[serde(with = \"crate::messages::views::removed_host\")]",
    );
}

/// Python has the messages as dicts. A field that the .proto lacks is an error there.
#[cfg(all(feature = "_messages", not(feature = "service")))]
fn add_serde_attributes(config: &mut prost_build::Config) {
    config.message_attribute(".", "#[serde(default, deny_unknown_fields)]");
}

#[cfg(not(feature = "_messages"))]
fn main() {
    println!("cargo:rerun-if-changed=build.rs");
}
