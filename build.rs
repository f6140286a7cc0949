//! These folders are embedded in the binary, and Cargo cannot see that by itself.

fn main() {
    for folder in ["migrations", "assets", "sdk/wordpress"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
