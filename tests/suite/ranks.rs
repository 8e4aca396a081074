//! Tests of inner crates on real ranks: the test binary starts itself under `mpirun`.

use bidomain_petsc::Petsc;

use crate::common::Launch;

const INSIDE: &str = "BIDOMAIN_TEST_RANK";

/// Runs the calling test's `work` once on each count of ranks.
pub fn on_ranks(counts: &[usize], work: impl FnOnce(&Petsc)) {
    if std::env::var_os(INSIDE).is_some() {
        return work(&Petsc::initialise(&[]).unwrap());
    }
    let (binary, thread) = (std::env::current_exe().unwrap(), std::thread::current());
    for &count in counts {
        let launch = match count {
            1 => Launch::program(&binary),
            _ => Launch::mpirun()
                .args(["-n", &count.to_string()])
                .arg(&binary),
        };
        let test = [
            "--exact",
            thread.name().unwrap(),
            "--nocapture",
            "--include-ignored",
        ];
        let outcome = launch.args(test).env(INSIDE, "1").succeeds();
        assert_eq!(
            outcome.stdout.matches("1 passed").count(),
            count,
            "{outcome:?}"
        );
        print!("{}", outcome.stdout);
    }
}
