//! A core for each test.
//!
//! A waiting rank spins and yields. Beside another test's busy process it loses a whole time slice
//! with each message, so tests that keep to their own cores finish far sooner.

use std::cell::OnceCell;
use std::fs::File;
use std::path::Path;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

thread_local! {
    /// The lock that reserves this thread's core, if one was free.
    static RESERVATION: OnceCell<Option<File>> = const { OnceCell::new() };
}

/// Binds a test's thread, and all that it starts, to a core that no other test has. A benchmark runs
/// on the main thread, and keeps every core.
pub fn keep_to_own_core() {
    if std::thread::current().name() != Some("main") {
        RESERVATION.with(|reservation| _ = reservation.get_or_init(reserve_core));
    }
}

fn reserve_core() -> Option<File> {
    let allowed = sched_getaffinity(None).ok()?;
    let mut cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
    cores.find_map(|core| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("core-{core}.lock"));
        let lock = File::create(path).ok()?;
        lock.try_lock().ok()?;
        let mut own = CpuSet::new();
        own.set(core);
        sched_setaffinity(None, &own).ok()?;
        Some(lock)
    })
}
