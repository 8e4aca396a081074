//! What the page says of all experiments together.

use std::collections::BTreeSet;

use bidomain_campaign::Size;
use bidomain_campaign::study::Point;
use bidomain_report::number::{grouped, rounded};

use crate::differences::{BOUNDS, Difference, exceeds, large};
use crate::experiment::{COMPARED, Experiment};
use crate::page::Page;
use crate::source::{Directive, Kind};
use crate::tables::{distinct, figure_name, is_whole, markdown, range};

/// A row's largest difference, if it has been run and has a published figure.
fn worst(experiment: &Experiment, point: &Point) -> Option<f64> {
    let differences = COMPARED.map(|figure| experiment.difference(point, figure));
    (differences.into_iter().flatten().map(f64::abs)).reduce(f64::max)
}

fn open<'a>(page: &'a Page, experiment: &'a Experiment) -> impl Iterator<Item = Difference<'a>> {
    large(experiment).filter(|difference| difference.claim(page, Kind::Explained).is_none())
}

/// An experiment's rows, by the columns of the opening table.
fn counts(page: &Page, experiment: &Experiment) -> [usize; 7] {
    let rows = experiment.rows();
    let runs = rows.clone().filter_map(|point| experiment.best(point));
    let own = runs.filter(|run| run.size != Size::Workstation);
    let worst = rows.clone().filter_map(|point| worst(experiment, point));
    let band = |size: f64| BOUNDS.iter().filter(|&&bound| exceeds(size, bound)).count();
    let [near, fair, far] = [0, 1, 2].map(|n| worst.clone().filter(|&d| band(d) == n).count());
    let open = BTreeSet::from_iter(open(page, experiment).map(|d| &d.point.labels));
    let whole = own.clone().filter(|run| is_whole(experiment, run)).count();
    let rows = rows.count();
    let own = own.count();
    [rows, own, whole, near, fair, far, open.len()]
}

pub fn summary(page: &Page) -> String {
    let head = "experiment|most unknowns run|rows|at the paper's size|and for all steps|\
                within 10%|within 25%|beyond|of which unexplained";
    let mut lines = vec![Vec::from_iter(head.split('|').map(String::from))];
    let mut totals = [0; 7];
    let line = |name: String, size: String, counts: [usize; 7]| {
        Vec::from_iter(
            [name, size]
                .into_iter()
                .chain(counts.map(|n| n.to_string())),
        )
    };
    for experiment in page.tabled() {
        let counts = counts(page, experiment);
        (totals.iter_mut().zip(counts)).for_each(|(total, count)| *total += count);
        let dof = experiment.records.runs.iter().map(|run| run.dof).max();
        let size = dof.map_or("none".into(), grouped);
        lines.push(line(experiment.link(), size, counts));
    }
    lines.push(line("all".into(), String::new(), totals));
    markdown(&lines, 1)
}

pub fn missing(page: &Page) -> String {
    let mut items = Vec::new();
    for experiment in page.tabled() {
        let study = &experiment.full;
        let needs = &experiment.records.needs;
        let along = study.along.or(study.axes.len().checked_sub(1));
        let label = |labels: &[String]| along.map(|axis| labels[axis].clone());
        let groups = distinct(needs.iter().map(|need| label(&need.labels)));
        let groups = groups.iter().map(|group| {
            let own = needs.iter().filter(|need| label(&need.labels) == *group);
            let rows = experiment.rows().filter(|row| label(&row.labels) == *group);
            let names = own.clone().map(|need| study.describe(&need.labels, along));
            let which = match (Vec::from_iter(names), rows.count()) {
                (names, all) if names.len() == all => String::new(),
                (names, all) if names.len() > 2 => format!(", {} of {all} rows", names.len()),
                (names, _) => format!(", {}", names.join(" and ")),
            };
            let memory = range(own.map(|need| need.gigabytes), rounded);
            format!("{}{which} ({memory} GB)", group.as_deref().unwrap_or("all"))
        });
        if !needs.is_empty() {
            let sweep = along.map_or("", |axis| &study.axes[axis]);
            let groups = Vec::from_iter(groups).join("; ");
            items.push(format!("- `{}`, {sweep} {groups}", experiment.name));
        }
    }
    match items.is_empty() {
        true => "None.".into(),
        false => items.join("\n"),
    }
}

/// An item for each `@tried`, and one for each difference that the prose passes over.
pub fn unexplained(page: &Page) -> String {
    let mut groups = Vec::<(_, Vec<Difference>)>::new();
    for difference in page.tabled().into_iter().flat_map(|e| open(page, e)) {
        let tried = difference.claim(page, Kind::Tried);
        let place = tried.map(|directive| &directive.place);
        let is_same = |(other, _): &&mut (Option<&Directive>, _)| {
            other.is_some_and(|other| Some(&other.place) == place)
        };
        match groups.iter_mut().find(is_same) {
            Some((_, group)) => group.push(difference),
            None => groups.push((tried, vec![difference])),
        }
    }
    let items = (1..).zip(&groups).map(|(number, (tried, group))| {
        let Difference { experiment, .. } = group[0];
        let figures = distinct(group.iter().map(|d| figure_name(d.figure))).join(" and ");
        let rows = distinct(group.iter().map(|d| &d.point.labels));
        let rows = match rows[..] {
            [labels] => experiment.full.describe(labels, None),
            _ => format!("{} rows", rows.len()),
        };
        let sizes = range(group.iter().map(|d| 100.0 * d.size), |size| {
            format!("{size:+.0}%").replace('-', "−")
        });
        let tried = tried.map_or("nothing".into(), |directive| page.evidence(directive));
        let name = &experiment.name;
        format!("{number}. `{name}`, {rows}: {figures} {sizes}. Tried: {tried}.")
    });
    match groups.is_empty() {
        true => "None.".into(),
        false => Vec::from_iter(items).join("\n"),
    }
}
