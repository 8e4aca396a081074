//! `bidomain campaign` on one machine, and the campaigns of `configs/`.

mod stale;

use std::fs;
use std::path::{Path, PathBuf};

use bidomain::Summary;
use bidomain_campaign::Study;
use bidomain_results::Table;
use rustix::process::Signal;

use crate::common::{Launch, Scratch, project, summary};

/// Two steps on 81 nodes.
pub const CASE: &str = "
mesh = { kind = 'slab', size = [0.08, 0.08], elements = [8, 8] }
time = { end = 0.1 }
output = { fields = [] }
stimulus = [{ box = { min = [0, 0], max = [0.04, 0.03] }, duration = 1, strength = 2e5 }]
probe = [{ name = 'p', at = [0.04, 0.04] }]
";

/// Writes a campaign over `CASE`.
pub fn study(scratch: &Scratch, name: &str, text: &str) -> PathBuf {
    scratch.write("case.toml", CASE);
    scratch.write(name, format!("case = 'case.toml'\n{text}"))
}

/// The folder of each point's first run.
pub fn folders(out: &Path) -> Vec<PathBuf> {
    let points = Study::read(out).unwrap().points;
    Vec::from_iter(points.iter().map(|point| out.join(&point.folders[0])))
}

/// A column of one of a report's tables, none of whose cells may hold a comma.
pub fn column(out: &Path, table: &str, name: &str) -> Vec<String> {
    let text = fs::read_to_string(out.join(format!("report/{table}.csv"))).unwrap();
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split(',')));
    let head = rows.next().unwrap();
    let at = head.iter().position(|key| *key == name);
    let at = at.unwrap_or_else(|| panic!("no {name} in {text}"));
    rows.map(|row| row[at].to_owned()).collect()
}

pub fn campaign(action: &str, file: &Path, out: &Path) -> Launch {
    let launch = Launch::alone().args(["campaign", action]);
    launch.arg(file).arg("--out").arg(out)
}

#[test]
fn a_failed_point_stops_nothing_and_only_what_is_missing_is_run_again() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let with_limit = |limit: usize| {
        let text = format!(
            "title = '<script>'
            [[sweep]]
            name = 'method'
            labels = ['=short', 'long']
            solver.preconditioner = ['jacobi', 'bpx-ilu']
            solver.max_iterations = [{limit}, 500]
            [published]
            columns = ['method', 'iterations']
            rows = [['long', 12]]"
        );
        study(&scratch, "study.toml", &text)
    };
    let file = with_limit(1);
    campaign("run", &file, &out).finish().exited(1);
    assert_eq!(column(&out, "convergence", "state"), ["failed", ""]);
    let status = campaign("status", &file, &out).succeeds().stdout;
    assert!(
        status.contains("1 of 2 runs finished, 1 failed"),
        "{status}"
    );
    let finished = folders(&out).remove(1);
    let before = summary(&finished);

    let again = campaign("run", &with_limit(500), &out).succeeds();
    assert!(again.stderr.contains("[1/1] method =short"), "{again:?}");
    assert_eq!(summary(&finished), before);
    let table = |name| column(&out, "convergence", name);
    assert_eq!(table("method"), ["'=short", "long"]);
    assert_eq!(table("published_iterations"), ["", "12"]);
    assert_eq!(
        table("iterations")[1].parse().ok(),
        before["solver"]["iterations_mean"].as_f64()
    );
    let page = fs::read_to_string(out.join("report.html")).unwrap();
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
}

#[test]
fn a_signal_stops_a_campaign_on_three_ranks_at_a_checkpoint() {
    let scratch = Scratch::new();
    let file = study(&scratch, "a.toml", "ranks = [3, 1]\nset.time.end = 1e6");
    let out = scratch.path("out");
    let mut running = campaign("run", &file, &out).spawn();
    let started =
        || out.join("campaign.json").exists() && folders(&out)[0].join("steps.csv").exists();
    assert!(running.until(started));
    let status = campaign("status", &file, &out).succeeds().stdout;
    assert!(status.contains("1 queued or running"), "{status}");
    running.signal(Signal::INT);
    running.wait().exited(75);
    let folders = folders(&out);
    assert_eq!(summary(&folders[0])["ranks"], 3);
    assert!(folders[0].join("checkpoint.h5").exists() && !folders[1].exists());
}

#[test]
fn a_campaign_means_the_same_however_it_was_saved() {
    let scratch = Scratch::new();
    let points = |name: &str, bytes: Vec<u8>| {
        let out = scratch.path(&format!("{name} out"));
        let submit = campaign("submit", &scratch.write(name, bytes), &out);
        submit.arg("--dry-run").succeeds();
        // A folder's name ends in the checksum of its case.
        let points = Study::read(&out).unwrap().points;
        let sum = |folder: &str| folder.rsplit('_').next().unwrap().to_owned();
        Vec::from_iter(points.iter().map(|point| sum(&point.folders[0])))
    };
    scratch.write("base é.toml", CASE);
    let clean = "case = 'base é.toml'\nscaling = 'weak'\nranks = [1, 2]\n\
                 [[sweep]]\ntime.dt = [0.05, 0.025]\n[workstation.set]\ntime.end = 5.0\n";
    let typed = "Case = 'base é.toml'\r\nSCALING = 'Weak'\r\nRanks = [1.0, 2]\r\n\
                 [Sweep]\r\nTime.DT = ['50 µs', '25 us']\r\n[Workstation.Set]\r\ntime.end = 5";
    let expected = points("clean.toml", clean.into());
    assert_eq!(expected.len(), 4);
    let marked = format!("\u{feff}{typed}");
    let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(points("wide é.toml", wide), expected);
    assert_eq!(points("marked.toml", marked.into()), expected);
}

#[test]
fn a_bad_campaign_is_refused_before_anything_runs() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    for (text, words) in [
        ("rank = [1]", "did you mean `ranks`"),
        ("ranks = [0]", "ranks"),
        ("[[sweep]]\ntime.dt = ['0,05']", "decimal comma"),
        ("[[sweep]]\nsolver.levls = [2]", "did you mean `levels`"),
        ("[[sweep]]\ntime.dt = [1, 2]\ntime.end = [3]", "go in step"),
        ("[[sweep]]\ntime.dt = [0.05, '50 us']", "the same run"),
        ("ranks = [1, 2]\nonly.ranks = 3", "one of 1, 2"),
        ("ranks = [1, 2]\nskip.rank = 1", "did you mean `ranks`"),
        ("ranks = [1, 2, 3, 4, 5, 6]\nrepeats = 1000", "5000 runs"),
    ] {
        let file = study(&scratch, "bad.toml", text);
        let outcome = campaign("run", &file, &out).refused(words);
        assert!(outcome.stderr.contains("bad.toml"), "{outcome:?}");
    }
    campaign("run", &scratch.path("case.toml"), &out).refused("a case, not a campaign");
    assert!(!out.exists());
}

#[test]
fn every_campaign_is_valid_at_both_sizes_and_has_the_published_figures() {
    let scratch = Scratch::new();
    let files = fs::read_dir(project("configs/campaigns")).unwrap();
    let files = files.map(|entry| entry.unwrap().path());
    let files = Vec::from_iter(files.filter(|path| path.is_file()));
    assert!(files.len() >= 27);
    for file in files {
        campaign("plan", &file, &scratch.path("none")).succeeds();
        let options = bidomain_campaign::Options {
            size: bidomain_campaign::Size::Full,
            ..Default::default()
        };
        let study = bidomain_campaign::Plan::new(&file, &options, |_, _| Ok(None));
        let study = study.unwrap().study;
        for row in &study.published {
            let run = study.points.iter().any(|p| row.matches(&p.labels, None));
            assert!(run, "{}: no point for {row:?}", file.display());
        }
    }
}

#[test]
fn samples_take_the_steps_of_a_whole_run_and_estimate_its_means() {
    let scratch = Scratch::new();
    let text = |at: &str| {
        format!(
            "set.time = {{ end = 12, adaptive = true }}
            set.solver = {{ preconditioner = 'jacobi', guess = 'previous' }}
            samples = {{ at = {at}, steps = 2, ranks = 3 }}"
        )
    };
    let file = study(&scratch, "study.toml", &text("[1, 4, 9]"));
    let run = |size: &str| campaign("run", &file, &scratch.path(size)).args(["--size", size]);
    let [whole, sampled] = ["full", "sampled"].map(|size| {
        run(size).succeeds();
        let iterations = column(&scratch.path(size), "convergence", "iterations");
        iterations[0].parse::<f64>().unwrap()
    });
    assert!((sampled / whole - 1.0).abs() < 0.1, "{sampled}, {whole}");

    let out = scratch.path("sampled");
    let point = Study::read(&out).unwrap().points.remove(0);
    let trunk = Summary::read(out.join(&point.folders[0])).unwrap();
    assert!(trunk.ranks == 3 && trunk.solver.iterations_mean < 0.3 * whole);
    let windows = point.samples.unwrap().windows;
    assert_eq!(windows.len(), 3);
    let status = campaign("status", &file, &out).args(["--size", "sampled"]);
    let status = status.succeeds().stdout;
    for window in windows {
        let steps = Table::read(out.join(&window.folder).join("steps.csv")).unwrap();
        let iterations: f64 = steps.column("iterations").unwrap()[window.after..]
            .iter()
            .sum();
        let words = format!("finished: {:.1} iterations a step", iterations / 2.0);
        assert!(status.contains(&words), "{words}: {status}");
        let own = Summary::read(out.join(window.folder)).unwrap();
        assert_eq!(own.steps as usize, window.after + 2);
    }

    for (text, words) in [
        (text("[4, 1]"), "rising times"),
        (text("[12]"), "before time.end"),
        (String::new(), "samples.at = "),
    ] {
        study(&scratch, "study.toml", &text);
        run("sampled").refused(words);
    }
}
