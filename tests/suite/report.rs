//! `bidomain report` on the results of a run.

use std::fs;

use crate::campaign::{CASE, column};
use crate::common::{Launch, Scratch, summary};

#[test]
fn a_run_gets_a_page_that_needs_no_other_file() {
    let scratch = Scratch::new();
    let (case, out) = (scratch.write("case.toml", CASE), scratch.path("out"));
    let settings = [
        "time.end=3",
        "output.fields=['v','ue']",
        "probe.1={name='<i>', at=[0.08,0.08]}",
        "electrode.0={name='above', at=[0,0,1]}",
    ];
    Launch::alone().run(&case, &out).set(&settings).succeeds();
    Launch::alone().arg("report").arg(&out).succeeds();
    let page = fs::read_to_string(out.join("report.html")).unwrap();
    for words in [
        "Activation time",
        "Transmembrane potential v",
        "Extracellular potential ue",
        "above (mV)",
        "Time step (ms)",
        "Where the time went",
        "&lt;i&gt;",
    ] {
        assert!(page.contains(words), "no {words}");
    }
    assert!(!page.contains("<i>") && !page.contains("src="));
    let mut sources = page.split("href=\"").skip(1);
    assert!(sources.all(|source| source.starts_with("data:image/png")));
    let map = fs::read_to_string(out.join("report/map-activation.svg")).unwrap();
    assert!(map.contains("<image") && page.contains(&map));
    assert_eq!(
        column(&out, "probes", "activation_ms")[1].parse().ok(),
        summary(&out)["probes"]["p"]["activation_ms"].as_f64()
    );

    // What a killed run leaves still gives a page, and so do damaged fields.
    fs::remove_file(out.join("summary.json")).unwrap();
    fs::write(out.join("fields.h5"), "damaged").unwrap();
    let report = Launch::alone().arg("report").arg(&out);
    report.succeeds().said_once("lacks maps");
    let page = fs::read_to_string(out.join("report.html")).unwrap();
    assert!(page.contains("was killed") && page.contains("Iterations"));
}

#[test]
fn a_folder_without_results_is_refused() {
    let scratch = Scratch::new();
    let report = || Launch::alone().arg("report").arg(scratch.path(""));
    report().refused("holds no results");
    scratch.write("campaign.json", "{\"format\": 99}");
    report().refused("format 99");
}
