//! The prose with the experiments that it names.

use std::collections::BTreeMap;
use std::path::Path;

use bidomain_results::{Error, Result};

use crate::collect::entries;
use crate::experiment::Experiment;
use crate::source::{self, Directive, Kind, Piece};

pub struct Page {
    pub pieces: Vec<Piece>,
    pub experiments: BTreeMap<String, Experiment>,
}

impl Page {
    pub fn read(campaigns: &Path) -> Result<Self> {
        let mut page = Self {
            pieces: Vec::new(),
            experiments: BTreeMap::new(),
        };
        for path in entries(&campaigns.join("page"))? {
            if path.extension().is_some_and(|ending| ending == "md") {
                page.pieces.extend(source::read(&path)?);
            }
        }
        let mut experiments = BTreeMap::new();
        for directive in page.directives().filter(|d| !d.campaign.is_empty()) {
            let at_place = |error| Error::input(format!("{}: {error}", directive.place));
            for name in directive.values("by").iter().chain([&directive.campaign]) {
                if !experiments.contains_key(name) {
                    let experiment = Experiment::read(campaigns, name).map_err(at_place)?;
                    experiments.insert(name.clone(), experiment);
                }
            }
            if let Some(own) = experiments.get_mut(&directive.campaign) {
                directive.check(&own.full, own.points())?;
                own.is_predicted |= directive.kind == Kind::Prediction;
            }
        }
        page.experiments = experiments;
        Ok(page)
    }

    pub fn directives(&self) -> impl Iterator<Item = &Directive> {
        self.pieces.iter().filter_map(|piece| match piece {
            Piece::Directive(directive) => Some(directive),
            Piece::Text(_) => None,
        })
    }

    /// The papers' experiments, in the order of their tables.
    pub fn tabled(&self) -> Vec<&Experiment> {
        let mut tabled = Vec::<&Experiment>::new();
        for directive in self.directives().filter(|d| d.kind == Kind::Table) {
            let experiment = &self.experiments[&directive.campaign];
            if !experiment.is_check() && tabled.iter().all(|e| e.name != experiment.name) {
                tabled.push(experiment);
            }
        }
        tabled
    }

    /// Links to the campaigns that a directive gives as evidence.
    pub fn evidence(&self, directive: &Directive) -> String {
        let names = directive.values("by").iter();
        Vec::from_iter(names.map(|name| self.experiments[name].link())).join(", ")
    }
}
