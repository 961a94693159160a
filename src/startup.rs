//! What the binary must set right in its own process before it does anything else.

pub fn prepare() {
    // A parent that ignores SIGCHLD passes that on, and no child's exit status could then be had.
    // SAFETY: no handler of this process is replaced.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    tune_malloc();
    #[cfg(all(target_os = "linux", feature = "openblas"))]
    one_core::release();
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn tune_malloc() {
    let is_limited = rustix::process::getrlimit(rustix::process::Resource::As).current.is_some();
    // SAFETY: no other thread exists yet, and all are documented parameters within their ranges.
    unsafe {
        // glibc would hand each freed matrix back to the kernel, and fault the next one in page by page.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 8 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
        if is_limited {
            // Each further arena would take 64 MB of what `ulimit -v` allows.
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// As it is loaded, OpenBLAS starts a thread with a buffer of 128 MB for each core that the process may use, which
/// a login node's `ulimit -v` does not allow. So the process may use just one core until `main` begins. Setting
/// `OPENBLAS_NUM_THREADS` instead would take a second exec, and the user's program would have to be shielded from it.
#[cfg(all(target_os = "linux", feature = "openblas"))]
mod one_core {
    use std::sync::OnceLock;

    /// A bit for each of 8,192 cores, the most that Linux supports.
    type Mask = [u64; 128];

    static ALLOWED: OnceLock<Mask> = OnceLock::new();

    /// The loader runs this section before the constructor of any library.
    #[used]
    #[unsafe(link_section = ".preinit_array")]
    static BEFORE_LIBRARIES: extern "C" fn() = confine;

    extern "C" fn confine() {
        let mut allowed: Mask = [0; 128];
        // SAFETY: the mask is as large as the call is told.
        let (read, core) = unsafe {
            (libc::sched_getaffinity(0, size_of::<Mask>(), allowed.as_mut_ptr().cast()), libc::sched_getcpu() as usize)
        };
        if read == 0 && core < 64 * allowed.len() && ALLOWED.set(allowed).is_ok() {
            let mut one: Mask = [0; 128];
            one[core / 64] = 1 << (core % 64);
            allow(&one);
        }
    }

    pub fn release() {
        ALLOWED.get().into_iter().for_each(allow);
    }

    fn allow(mask: &Mask) {
        // SAFETY: the mask is as large as the call is told.
        unsafe { libc::sched_setaffinity(0, size_of::<Mask>(), mask.as_ptr().cast()) };
    }
}
