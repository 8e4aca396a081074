//! What the command offers besides simulating.

use crate::common::Launch;

#[test]
fn completions_and_the_manual_name_the_commands() {
    for arguments in [&["completions", "bash"][..], &["man"]] {
        let printed = Launch::alone().args(arguments).succeeds().stdout;
        assert!(printed.contains("completions"), "{printed}");
    }
}
