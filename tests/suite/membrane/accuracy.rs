//! A cell's results are right, or the run says that they are not.

use bidomain_testing::needs;

use super::cell;
use crate::common::{Launch, Scratch, shared};

/// The peak and any APD90 in a line of `bidomain cell`.
pub fn measures(text: &str) -> (f64, Option<f64>) {
    let after = |word| text.split(word).nth(1)?.split(' ').next()?.parse().ok();
    (after("peak ").unwrap(), after("APD90 "))
}

fn shared_cell(file: &str, arguments: &str) -> Launch {
    let path = shared(&format!("membrane/{file}.cellml"));
    let launch = Launch::alone().arg("cell").arg(path);
    launch.args(arguments.split(' '))
}

/// A leaky membrane and a state y with dy/dt = `rate`, in ms.
fn model_with(initial: f64, rate: &str) -> String {
    format!(
        r#"<model name="m" xmlns="http://www.cellml.org/cellml/2.0#">
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="mV"><unit units="volt" prefix="milli"/></units>
<component name="cell">
  <variable name="t" units="ms"/>
  <variable name="V" units="mV" initial_value="-80"/>
  <variable name="y" units="dimensionless" initial_value="{initial}"/>
  <math xmlns="http://www.w3.org/1998/Math/MathML">
    <apply><eq/><apply><diff/><bvar><ci>t</ci></bvar><ci>V</ci></apply>
      <apply><times/><cn>-0.1</cn><apply><plus/><ci>V</ci><cn>80</cn></apply></apply></apply>
    <apply><eq/><apply><diff/><bvar><ci>t</ci></bvar><ci>y</ci></apply>{rate}</apply>
  </math>
</component></model>"#
    )
}

#[test]
fn steps_that_are_too_long_are_reported_with_the_right_figures() {
    let scratch = Scratch::new();
    let beat = |rest: &str| {
        cell(
            &scratch,
            &format!("luo-rudy-1991 --pulse 1,1,60 --end 400 {rest}"),
        )
        .succeeds()
    };
    let coarse = beat("--dt 0.05").said_once("do not meet the tolerance");
    assert!(measures(&coarse.stdout).0 > 47.232);
    let (peak, apd) = measures(coarse.stderr.split("error control").nth(1).unwrap());
    assert!((peak - 46.232).abs() < 0.01 && (apd.unwrap() - 328.107).abs() < 0.02);
    for rest in ["--dt 0.01", "--dt 5 --tolerance 1e-5"] {
        let fine = beat(rest);
        assert_eq!(fine.stderr, "");
        assert!((measures(&fine.stdout).0 - 46.232).abs() < 1.0);
    }
}

#[test]
fn an_inaccurate_beat_is_reported_although_it_is_not_the_last() {
    let arguments = "luo-rudy-1991 --pulse 1,1,60 --pulse 600,1,1 --end 700";
    let outcome = cell(&Scratch::new(), arguments).succeeds();
    outcome.said_once("The worst beat, at 1.0 ms");
}

#[test]
fn the_duration_of_a_pacemaker_is_that_of_one_beat() {
    let outcome = cell(
        &Scratch::new(),
        "stewart --pulse 1,1,60 --end 4000 --tolerance 1e-5",
    )
    .succeeds();
    let (peak, apd) = measures(&outcome.stdout);
    assert!((peak - 50.40).abs() < 0.02 && (apd.unwrap() - 286.09).abs() < 0.05);
}

#[test]
fn a_troubled_cell_is_reported_once_alone_and_on_three_ranks() {
    let late = |rate: &str| {
        format!(
            "<piecewise><piece>{rate}<apply><gt/><ci>t</ci><cn>1002</cn></apply></piece></piecewise>"
        )
    };
    // After the trial beat, y grows without bound, or chatters faster than any substep.
    let growth = "<apply><times/><cn>0.1</cn><ci>y</ci></apply>";
    let chatter = "<piecewise><piece><cn>1e6</cn><apply><lt/><ci>y</ci><cn>1</cn></apply></piece>
                   <otherwise><cn>-1e6</cn></otherwise></piecewise>";
    let scratch = Scratch::new();
    for (rate, end, words) in [
        (growth, 1100, "`cell.y` has reached"),
        (chatter, 1003, "no substep meets the tolerance for `cell.y`"),
    ] {
        scratch.write("m.cellml", model_with(1.0, &late(rate)));
        cell(&scratch, &format!("m.cellml --end {end}"))
            .succeeds()
            .said_once(words);
        let case = scratch.write(
            "case.toml",
            format!(
                "mesh = {{ kind = 'slab', size = [1.2, 0.05], elements = [24, 1] }}
                 membrane = {{ model = 'beeler-reuter' }}
                 time = {{ end = {end}, dt = 5 }}
                 output = {{ every = {end} }}
                 region = [{{ box = {{ min = [1.1, 0], max = [1.2, 1] }}, model = 'm.cellml' }}]"
            ),
        );
        let run = Launch::on(3).run(&case, &scratch.path(&format!("out-{end}")));
        run.succeeds()
            .said_once(words)
            .said_once("in m.cellml at (1.");
    }
}

#[needs("membrane")]
#[test]
fn the_files_with_a_stiff_branch_and_a_tubular_potential_give_their_references() {
    let (branch, tubules) = ("viswanathan_model_1999_epi", "pasek_simurda_christe_2006");
    for (file, arguments, peak, apd) in [
        (
            branch,
            "--pulse 1,1,60 --period 1000 --beats 5",
            None,
            127.9,
        ),
        (
            tubules,
            "--dt 0.005 --pulse 1,1,60 --end 100",
            Some(25.13),
            36.82,
        ),
        (
            tubules,
            "--dt 0.005 --pulse 1,1,150 --end 100",
            Some(33.26),
            34.80,
        ),
    ] {
        let launch = shared_cell(file, arguments);
        let found = measures(&launch.succeeds().stdout);
        assert!(
            peak.is_none_or(|peak| (found.0 - peak).abs() < 0.1),
            "{found:?}"
        );
        assert!((found.1.unwrap() / apd - 1.0).abs() < 0.01, "{found:?}");
    }
}

/// `tenth-beats.csv` is from CVODES at a tolerance of 10⁻¹⁰.
#[test]
#[ignore = "takes minutes"]
fn ten_beats_of_every_file_are_accurate_or_said_not_to_be() {
    for line in include_str!("tenth-beats.csv").lines().skip(1) {
        let row: Vec<_> = line.split(',').collect();
        let pacing = format!("--period {} --pulse 1,1,{} --beats 10", row[1], row[2]);
        for method in ["--dt 0.05", "--dt 0.005", "--tolerance 1e-5"] {
            let launch = shared_cell(row[0], &format!("{pacing} {method}"));
            let outcome = launch.succeeds();
            let (peak, apd) = measures(&outcome.stdout);
            let error = peak - row[3].parse::<f64>().unwrap();
            let excess = match (apd, row[4].parse::<f64>().ok()) {
                (Some(apd), Some(exact)) => apd / exact - 1.0,
                (None, None) => 0.0,
                _ => f64::INFINITY,
            };
            let is_excused = method.starts_with("--dt") && outcome.stderr.contains("warning:");
            println!(
                "{line} {method}: {error:.3} mV, {:.3}%, {is_excused}",
                100.0 * excess
            );
            assert!(is_excused || (error.abs() <= 1.0 && excess.abs() <= 0.01));
        }
    }
}
