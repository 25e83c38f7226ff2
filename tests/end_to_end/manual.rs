//! The pages link only to files that exist. `.ci/install-and-run` runs their commands.

use std::{fs, path::Path};

#[test]
fn each_link_to_a_file_leads_to_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let entries = fs::read_dir(root).unwrap().chain(fs::read_dir(root.join("docs")).unwrap());
    let pages =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.extension() == Some("md".as_ref()));
    let mut links = 0;
    for page in pages {
        for after in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = after.split([')', '#']).next().unwrap();
            if !target.contains("://") {
                assert!(page.with_file_name(target).exists(), "{} links to {target}", page.display());
                links += 1;
            }
        }
    }
    assert!(links > 100, "{links}");
}
