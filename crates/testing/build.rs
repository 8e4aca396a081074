//! Has the tests built again when files that they need go. `scripts/test` sees to those that come.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    for path in ["../../../shared", "../../target/python/requirements.txt"] {
        if std::path::Path::new(path).exists() {
            println!("cargo::rerun-if-changed={path}");
        }
    }
}
