//! Generates the messages and the gRPC code with `protox`, so that a build needs no `protoc`.

#[cfg(feature = "_messages")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use prost::Message;

    println!("cargo:rerun-if-changed=proto");
    let descriptors = protox::compile(["packlog/v1/packlog.proto"], ["proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    let mut config = prost_build::Config::new();
    if cfg!(feature = "_python") {
        // Python has the messages as dicts. A field that the .proto lacks is an error there.
        config.type_attribute(".", "#[derive(serde::Serialize, serde::Deserialize)]");
        config.message_attribute(".", "#[serde(default, deny_unknown_fields)]");
        config.enum_attribute(".", "#[serde(rename_all = \"snake_case\")]");
    }
    #[cfg(feature = "service")]
    config.service_generator(tonic_prost_build::configure().service_generator());
    Ok(config.compile_fds(descriptors)?)
}

#[cfg(not(feature = "_messages"))]
fn main() {
    println!("cargo:rerun-if-changed=build.rs");
}
