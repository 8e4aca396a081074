//! Embeds every case in `configs/`, so that an installed binary needs no checkout.

use std::error::Error;
use std::fs;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=configs");
    let mut cases = Vec::new();
    for entry in fs::read_dir("configs")? {
        let path = entry?.path();
        if let (Some(name), Some("toml")) =
            (path.file_stem(), path.extension().and_then(|e| e.to_str()))
        {
            cases.push((name.to_owned(), fs::read_to_string(&path)?));
        }
    }
    cases.sort();
    let table = Path::new(&std::env::var("OUT_DIR")?).join("examples.rs");
    Ok(fs::write(table, format!("&{cases:?}"))?)
}
