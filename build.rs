//! Links the system's OpenBLAS. ndarray-linalg's own feature for that would also build a
//! downloader and its TLS stack, which takes longer than all the rest.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "openblas")]
    if pkg_config::probe_library("openblas").is_err() {
        println!("cargo::error=OpenBLAS was not found by pkg-config.");
        println!("cargo::error=Either install both (Debian: apt-get install libopenblas-dev pkg-config),");
        println!("cargo::error=or build without: --no-default-features --features portable");
    }
}
