fn main() -> std::process::ExitCode {
    // glibc would hand each freed matrix back to the kernel, and fault the next one in page by page.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: no other thread exists yet, and both are documented parameters within their ranges.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 8 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
    bopt::cli::main()
}
