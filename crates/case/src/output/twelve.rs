//! The twelve standard leads.

use crate::document::Field;
use crate::{Case, Lead, Result};

words! {
    /// A set of standard leads.
    LeadSet {
        /// Einthoven's three, Goldberger's three and Wilson's six.
        Twelve = "twelve",
    }
}

impl LeadSet {
    /// The right arm, the left arm, the left leg, and the six on the chest.
    pub const ELECTRODES: [&str; 9] = ["RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6"];

    pub(crate) fn read(field: Field) -> Result<Self> {
        match field.count(12..=12) {
            Ok(_) => Ok(Self::Twelve),
            Err(_) => field.word(),
        }
    }

    /// In their usual order.
    pub fn leads(self) -> Vec<Lead> {
        let lead = |name: &str, plus: &str, minus: &[&str]| Lead {
            name: name.into(),
            plus: vec![plus.into()],
            minus: minus.iter().map(|&name| name.into()).collect(),
        };
        let (limbs, chest) = Self::ELECTRODES.split_at(3);
        let mut leads = vec![
            lead("I", "LA", &["RA"]),
            lead("II", "LL", &["RA"]),
            lead("III", "LL", &["LA"]),
            lead("aVR", "RA", &["LA", "LL"]),
            lead("aVL", "LA", &["RA", "LL"]),
            lead("aVF", "LL", &["RA", "LA"]),
        ];
        leads.extend(chest.iter().map(|name| lead(name, name, limbs)));
        leads
    }

    /// Refuses a case that lacks one of the electrodes, or has a lead of the same name as one of these.
    pub(crate) fn check(self, case: &Case) -> Result<()> {
        let mut missing = Vec::from(Self::ELECTRODES);
        missing.retain(|name| {
            !case.mesh.electrodes().contains(name)
                && case.electrodes.iter().all(|e| e.name != *name)
        });
        if !missing.is_empty() {
            let why = format!(
                "needs an [[electrode]] for each of {}: add them",
                missing.join(", ")
            );
            return Err(case.error("output.leads", why));
        }
        let standard = self.leads();
        let is_taken = |lead: &Lead| standard.iter().any(|other| other.name == lead.name);
        match case.leads.iter().position(is_taken) {
            Some(index) => Err(case.error(
                &format!("lead.{index}.name"),
                "is that of one of output.leads: remove this lead, or choose another name",
            )),
            None => Ok(()),
        }
    }
}
