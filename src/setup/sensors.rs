//! Probes, electrodes and leads: weighted sums of the values at the nodes.

use bidomain_case::Generator::Square;
use bidomain_case::{Ecg, Equations, Geometry, LeadSet, Point, Probe};
use bidomain_fem::{Location, lead_field, locate};
use bidomain_mesh::vector::{norm, sub};
use bidomain_mesh::{Mesh, Subdomain};
use bidomain_petsc::Petsc;
use bidomain_results::{Communicator, Result};
use bidomain_solver::LeadFields;

use super::Context;
use super::place::{SLACK, extent, in_words};
use super::regions::Regions;
use crate::words::figure;

/// Flat faces cut the corners of a curved surface, so a probe may lie outside an element by this
/// share of its diameter.
const PROBE_REACH: f64 = 0.1;
/// An electrode is on the skin, which a mesh follows only roughly.
const ELECTRODE_REACH: f64 = 1.0;

/// This rank's terms of an interpolation.
#[derive(Clone, Default)]
struct Weights(Vec<(usize, f64)>);

impl Weights {
    fn of(&self, field: &[f64]) -> f64 {
        let terms = self.0.iter().map(|&(node, weight)| weight * field[node]);
        terms.sum()
    }
}

/// For each key and point, the owned corners of the element that holds it. Collective.
fn interpolations(
    context: Context,
    mesh: &dyn Subdomain,
    points: &[(String, Point)],
    reach: f64,
) -> Result<Vec<Weights>> {
    /// A distance, a diameter, eight global node numbers and their weights.
    const ROW: usize = 18;
    let comm = context.comm;
    let found = locate(mesh, &Vec::from_iter(points.iter().map(|point| point.1)));
    let distance = |found: &Option<Location>| found.map_or(f64::INFINITY, |at| at.distance);
    let least = comm.min_each(&Vec::from_iter(found.iter().map(distance)));
    let bid = |(found, least)| match distance(found) == least {
        true => comm.rank() as f64,
        false => f64::INFINITY,
    };
    let speakers = comm.min_each(&Vec::from_iter(found.iter().zip(least).map(bid)));
    let row = |(found, speaker): (Option<Location>, f64)| {
        let mut row = [0.0; ROW];
        if let Some(at) = found.filter(|_| speaker == comm.rank() as f64) {
            row[0] = at.distance;
            for (corner, &node) in at.element.corners().iter().enumerate() {
                let edge = sub(at.element.points[corner], at.element.points[0]);
                row[1] = row[1].max(norm(edge));
                row[2 + corner] = mesh.global_id(node as usize) as f64;
                row[10 + corner] = at.weights[corner];
            }
        }
        row
    };
    let rows = comm.sum_each(&Vec::from_iter(
        found.into_iter().zip(speakers).flat_map(row),
    ));

    let owned = mesh.owned_nodes();
    let first = if owned > 0 { mesh.global_id(0) } else { 0 };
    let is_box = matches!(
        context.case.mesh.geometry,
        Geometry::Slab { .. } | Geometry::Generated(Square { .. })
    );
    let weights = |(row, (key, point)): (&[f64; ROW], &(String, Point))| {
        if row[0] > if is_box { SLACK } else { reach * row[1] } {
            let point = in_words(*point);
            let by = figure(row[0]);
            let extent = extent(comm, mesh);
            let why = format!("{point} is {by} cm outside the mesh: move it ({extent})");
            return Err(context.refuse(key, why));
        }
        let terms = (0..8).filter_map(|corner| {
            let node = (row[2 + corner] as u64).checked_sub(first)? as usize;
            (node < owned && row[10 + corner] > 0.0).then_some((node, row[10 + corner]))
        });
        Ok(Weights(terms.collect()))
    };
    rows.as_chunks().0.iter().zip(points).map(weights).collect()
}

fn keyed(list: &str, points: &[Probe]) -> Vec<(String, Point)> {
    let keyed = |(index, point): (usize, &Probe)| (format!("{list}.{index}.at"), point.at);
    points.iter().enumerate().map(keyed).collect()
}

/// Warns of an electrode that lies within the 1 cm that a sheet is taken to be thick. Collective.
fn warn_of_thickness(
    context: Context,
    mesh: &dyn Subdomain,
    names: &[String],
    points: &[(String, Point)],
) {
    let found = locate(mesh, &Vec::from_iter(points.iter().map(|point| point.1)));
    let distance = |at: &Option<Location>| at.map_or(f64::INFINITY, |at| at.distance);
    let distances = (context.comm).min_each(&Vec::from_iter(found.iter().map(distance)));
    if let Some(index) = distances.iter().position(|&distance| distance < 0.5) {
        context.warn(format_args!(
            "electrode `{}` is within 0.5 cm of a sheet that has the sources of 1 cm of tissue in \
             its plane, so it reads far too much: set mesh.thickness to that of the wall",
            names[index]
        ));
    }
}

/// How the electrodes read their potentials.
enum Electrodes {
    /// From ue, in a bath or a torso.
    Contact(Vec<Weights>),
    /// From v at every owned node, as in an unbounded conductor.
    Distant(Vec<Vec<f64>>),
    /// From v in the heart, as these contacts would if there were a ue.
    Reciprocal(Vec<Weights>, LeadFields),
}

impl Electrodes {
    /// Collective.
    fn new(
        context: Context,
        mesh: &Mesh,
        regions: &Regions,
        names: &[String],
        points: &[(String, Point)],
    ) -> Result<Self> {
        let case = context.case;
        let part = &*mesh.part;
        let has_ue = !context.is_monodomain();
        let is_meshed = case.output.ecg == Ecg::LeadField;
        let contacts = || interpolations(context, part, points, ELECTRODE_REACH);
        if points.is_empty() {
            if is_meshed {
                context.warn("output.ecg has no effect, as the case has no [[electrode]]");
            }
            return Ok(Self::Contact(Vec::new()));
        } else if has_ue && (regions.has_passive || is_meshed) {
            return contacts().map(Self::Contact);
        } else if is_meshed && mesh.pieces() > 1 {
            let why = format!(
                "needs one conductor, and the mesh is in {} disconnected pieces: join them with mesh.merge = true, or leave some out with mesh.exclude",
                mesh.pieces()
            );
            return Err(context.refuse("output.ecg", why));
        } else if is_meshed {
            let heart = (0..part.owned_nodes()).filter(|&node| regions.in_heart(node));
            return Ok(Self::Reciprocal(contacts()?, LeadFields::new(heart)));
        }
        let cure = match regions.has_passive {
            true => ". For that of the meshed one, set output.ecg = \"lead-field\"",
            false => "",
        };
        context.note(format_args!(
            "without a bath or torso in a bidomain model, ecg.csv is a pseudo-ECG: the potential \
             that the heart would raise in an unbounded conductor{cure}"
        ));
        let thickness = case.mesh.thickness;
        if part.dimension() == 2 && thickness.is_none() {
            warn_of_thickness(context, part, names, points);
        }
        let field = |point: &(_, Point)| lead_field(part, &regions.tissue(), point.1, thickness);
        Ok(Self::Distant(points.iter().map(field).collect()))
    }

    /// This rank's share of each potential.
    fn read(&self, v: &[f64], ue: &[f64]) -> Vec<f64> {
        match self {
            Self::Contact(contacts) => contacts.iter().map(|weights| weights.of(ue)).collect(),
            Self::Distant(fields) => fields.iter().map(|weights| dot(weights, v)).collect(),
            Self::Reciprocal(_, fields) => fields.read(v),
        }
    }
}

/// What is read after a step, in mV; NaN where there is no such value.
pub struct Readings {
    /// v and ue at each probe.
    pub probes: Vec<[f64; 2]>,
    /// The electrodes, and then the leads.
    pub ecg: Vec<f64>,
}

impl Readings {
    /// v at each probe.
    pub fn v(&self) -> Vec<f64> {
        self.probes.iter().map(|[v, _]| *v).collect()
    }
}

pub struct Sensors {
    /// The weights of v, within the heart, and of ue, in a bidomain model.
    probes: Vec<[Option<Weights>; 2]>,
    electrodes: Electrodes,
    /// The weights of the electrodes in each lead.
    leads: Vec<Weights>,
    /// Those of the electrodes, and then of the leads.
    pub ecg_names: Vec<String>,
}

impl Sensors {
    /// Refuses a point outside the mesh. Collective.
    pub fn new(context: Context, mesh: &Mesh, regions: &Regions) -> Result<Self> {
        let case = context.case;
        let part = &*mesh.part;
        let has_ue = case.tissue.model == Equations::Bidomain;
        let probes = interpolations(context, part, &keyed("probe", &case.probes), PROBE_REACH)?;
        let of_heart = |weights: &Weights| {
            let terms = weights.0.iter().filter(|term| regions.in_heart(term.0));
            Weights(terms.copied().collect())
        };
        let total = |weights: Weights| weights.0.iter().map(|term| term.1).sum();
        let shares = Vec::from_iter(probes.iter().map(of_heart).map(total));
        let shares = context.comm.sum_each(&shares);
        let probe = |(weights, share): (Weights, f64)| {
            let mut v = of_heart(&weights);
            v.0.iter_mut().for_each(|term| term.1 /= share);
            [(share > 0.999).then_some(v), has_ue.then_some(weights)]
        };

        // A case may move one of the mesh's own electrodes, or use its name for a lead.
        let mut names = Vec::from_iter(case.electrodes.iter().map(|e| e.name.clone()));
        let mut points = keyed("electrode", &case.electrodes);
        for (name, point) in &mesh.electrodes {
            if !names.contains(name) {
                names.push(name.clone());
                points.push(("mesh".into(), *point));
            }
        }
        let electrodes = Electrodes::new(context, mesh, regions, &names, &points)?;
        let mut given = case.output.leads.map_or(Vec::new(), LeadSet::leads);
        given.extend_from_slice(&case.leads);
        let mean = |group: &[String], sign: f64| {
            let found = group.iter().flat_map(|e| names.iter().position(|n| n == e));
            Vec::from_iter(found.map(|index| (index, sign / group.len() as f64)))
        };
        let leads = given.iter();
        let leads = leads.map(|lead| [mean(&lead.plus, 1.0), mean(&lead.minus, -1.0)].concat());
        let leads = leads.map(Weights).collect();
        for name in &mut names {
            if given.iter().any(|lead| lead.name == *name) {
                name.push_str("_electrode");
            }
        }
        names.extend(given.iter().map(|lead| lead.name.clone()));
        Ok(Self {
            probes: probes.into_iter().zip(shares).map(probe).collect(),
            electrodes,
            leads,
            ecg_names: names,
        })
    }

    /// Solves for any lead fields, which a run must do before it reads. Collective.
    pub fn connect(
        &mut self,
        petsc: &Petsc,
        mesh: &Mesh,
        regions: &Regions,
    ) -> bidomain_solver::Result<()> {
        let Electrodes::Reciprocal(contacts, fields) = &mut self.electrodes else {
            return Ok(());
        };
        let contacts = contacts.iter().map(|contact| &contact.0[..]);
        fields.solve(petsc, &*mesh.part, &regions.tissue(), contacts)
    }

    /// Collective.
    pub fn read(&self, comm: Communicator, v: &[f64], ue: &[f64]) -> Readings {
        let term = |weights: &Option<Weights>, field| weights.as_ref().map(|w| w.of(field));
        let probes = self.probes.iter();
        let probes = probes.flat_map(|[of_v, of_ue]| [term(of_v, v), term(of_ue, ue)]);
        let terms = probes
            .map(|term| term.unwrap_or(f64::NAN))
            .chain(self.electrodes.read(v, ue));
        let sums = comm.sum_each(&Vec::from_iter(terms));
        let (probes, electrodes) = sums.split_at(2 * self.probes.len());
        let leads = self.leads.iter().map(|lead| lead.of(electrodes));
        Readings {
            probes: probes.as_chunks().0.to_vec(),
            ecg: electrodes.iter().copied().chain(leads).collect(),
        }
    }
}

/// In several partial sums, which the compiler may keep in vector registers.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let add = |sums: [f64; 8], (a, b): (&[f64; 8], &[f64; 8])| {
        std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane])
    };
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    let sums = a.iter().zip(b).fold([0.0; 8], add);
    rest.chain(sums).sum()
}
