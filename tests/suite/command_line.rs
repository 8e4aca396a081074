//! What the command offers besides simulating.

use std::fs::{read_dir, read_to_string};

use bidomain::Summary;

use crate::common::{Launch, Scratch, follow_tutorial, project, sheet};

#[test]
fn every_case_in_configs_is_an_example_that_needs_no_checkout() {
    let scratch = Scratch::new();
    let print = |words: &[&str]| {
        Launch::alone()
            .args(words)
            .within(&scratch.path(""))
            .succeeds()
    };
    let list = print(&["example"]).stdout;
    let files = read_dir(project("configs"))
        .unwrap()
        .map(|file| file.unwrap().path());
    let files = Vec::from_iter(files.filter(|path| path.is_file()));
    assert_eq!(list.lines().count(), files.len());
    for file in files {
        let name = file.file_stem().unwrap().to_str().unwrap();
        assert!(
            list.lines()
                .any(|line| line.starts_with(&format!("{name} ")))
        );
        let case = print(&["example", name]).stdout;
        assert_eq!(case, read_to_string(&file).unwrap());
        scratch.write("case.toml", case);
        let said = print(&["check", "case.toml"]).stderr;
        // The published problems keep their plain fronts, and are told how far off those are.
        let is_published = ["heartbeat", "ischaemia", "niederer", "wedge"].contains(&name);
        let counts =
            ["warning", "warning: the wave is predicted"].map(|words| said.matches(words).count());
        assert_eq!(counts, [usize::from(is_published); 2], "{name}: {said}");
    }
    Launch::alone()
        .args(["example", "nonesuch"])
        .refused("demo");
}

#[test]
fn the_version_names_the_libraries() {
    let version = Launch::alone().arg("--version").succeeds().stdout;
    let parts = ["PETSc: 3.", "MPI: ", "HDF5: ", "vector instructions: "];
    assert!(parts.iter().all(|part| version.contains(part)), "{version}");
}

#[test]
fn show_draws_a_front_that_moves() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    Launch::alone().run(&sheet(), &out).succeeds();
    let show = || Launch::alone().arg("show").arg(&out);
    let drawn = show().succeeds().stdout;
    let below = |title: &str| {
        drawn
            .lines()
            .skip_while(|line| !line.starts_with(title))
            .nth(1)
            .unwrap()
    };
    let front = |title| below(title).find('.').unwrap();
    assert!(
        0 < front("1 ms") && front("1 ms") < front("5 ms") && front("5 ms") < 38,
        "{drawn}"
    );
    show().args(["--field", "m"]).refused("no frames of `m`");
}

#[test]
fn completions_and_the_manual_name_the_commands() {
    for arguments in [&["completions", "bash"][..], &["man"]] {
        let printed = Launch::alone().args(arguments).succeeds().stdout;
        assert!(printed.contains("completions"), "{printed}");
    }
}

#[test]
#[ignore = "takes a minute"]
fn the_tutorial_does_what_it_says() {
    let scratch = Scratch::new();
    let said = follow_tutorial("docs/tutorial.md", "sheet.toml", &scratch);
    assert!(!said.stderr.contains("warning"), "{}", said.stderr);

    let [healthy, patch] =
        ["healthy", "patch"].map(|out| Summary::read(scratch.path(out)).unwrap());
    let arrival = |run: &Summary, probe: &str| run.probes[probe].activation_ms.unwrap();
    assert!((0.8..1.25).contains(&(arrival(&healthy, "along") / arrival(&healthy, "across"))));
    assert!(arrival(&patch, "along") > arrival(&healthy, "along") + 1.0);
    assert_eq!(healthy.activation.repolarised_fraction, 1.0);
}
