//! `#[needs(…)]`. A Rust test cannot skip itself as it runs, so this looks at the machine when the
//! test is built, and marks it as ignored if something is missing.

use std::path::Path;
use std::process::Command;

use proc_macro::{TokenStream, TokenTree};

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// Something that a test may need.
struct Need {
    name: &'static str,
    in_words: &'static str,
    /// A shell command, run in the project's folder, that succeeds if it is there.
    probe: &'static str,
}

const NEEDS: [Need; 6] = [
    Need {
        name: "gmsh",
        in_words: "Gmsh",
        probe: "command -v gmsh",
    },
    Need {
        name: "slurm",
        in_words: "SLURM and munge, and a host name that is a loopback address",
        probe: r#"PATH=$PATH:/usr/sbin
            for name in mungekey munged slurmctld slurmd sbatch; do command -v $name || exit; done
            getent ahostsv4 "$(uname -n)" | head -n 1 | grep '^127\.'"#,
    },
    Need {
        name: "python",
        in_words: "target/python, which scripts/test sets up",
        probe: "test -x target/python/bin/python -a -f target/python/requirements.txt",
    },
    Need {
        name: "strace",
        in_words: "strace, and leave to trace",
        probe: "strace -o /dev/null true",
    },
    Need {
        name: "terminal",
        in_words: "a terminal from `script`",
        probe: "script -qc true /dev/null",
    },
    Need {
        name: "private_disk",
        in_words: "leave to mount a disk in a private namespace",
        probe: "unshare -rm mount -t tmpfs -o size=4k none tests",
    },
];

/// A need in words, if this machine lacks it.
fn lacking(name: &str) -> Option<String> {
    if let Some(path) = name.strip_prefix('"') {
        let path = format!("../shared/{}", path.trim_end_matches('"'));
        return (!Path::new(PROJECT).join(&path).exists()).then_some(path);
    }
    let need = NEEDS.iter().find(|need| need.name == name);
    let need = need.unwrap_or_else(|| panic!("`{name}` is not among the NEEDS of crates/testing"));
    let mut shell = Command::new("sh");
    let probed = shell.args(["-c", need.probe]).current_dir(PROJECT).output();
    (!probed.is_ok_and(|output| output.status.success())).then(|| need.in_words.into())
}

/// Ignores a test, with the reason, unless the machine has all that is listed: `gmsh`, `slurm`,
/// `python`, `strace`, `terminal`, `private_disk`, or in quotes a path within `../shared`.
#[proc_macro_attribute]
pub fn needs(list: TokenStream, test: TokenStream) -> TokenStream {
    // Had `#[test]` come first, it would be gone by now, and would not see the mark.
    let is_mark = |token| matches!(token, TokenTree::Group(group) if group.to_string() == "[test]");
    assert!(
        test.clone().into_iter().any(is_mark),
        "put #[needs] above #[test]"
    );
    let names = (list.into_iter()).filter(|token| !matches!(token, TokenTree::Punct(_)));
    let lacked = Vec::from_iter(names.filter_map(|name| lacking(&name.to_string())));
    if lacked.is_empty() {
        return test;
    }
    let reason = format!("needs {}", lacked.join(", "));
    let mark = format!("#[ignore = {reason:?}]").parse::<TokenStream>();
    TokenStream::from_iter([mark.expect("it is an attribute"), test])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_file_is_named() {
        assert_eq!(lacking("\"none.msh\"").unwrap(), "../shared/none.msh");
    }

    #[test]
    #[ignore = "run by .ci/run"]
    fn the_machine_has_what_scripts_test_installs() {
        let lacked = ["gmsh", "slurm", "python"].map(lacking);
        let lacked = Vec::from_iter(lacked.into_iter().flatten());
        assert!(
            lacked.is_empty(),
            "tests were skipped for lack of {lacked:?}"
        );
    }
}
