//! Coordinates and rule-based fibres for one ventricle or two, after Bayer, Blake, Plank and Trayanova (2012).
//!
//! Rank 0 settles the surfaces on the unrefined mesh. All ranks then solve for the harmonic
//! coordinates between them, on every level, and turn those into axes.

mod coordinates;
mod exposure;
mod find;
mod laplace;
mod rule;
pub mod skin;
mod surfaces;

use bidomain_comm::Communicator;

use self::coordinates::Harmonic;
pub use self::coordinates::LongAxis;
use self::laplace::Laplace;
pub use self::surfaces::mark_surfaces;
use crate::Rule;
use crate::cells::Cells;
use crate::error::Result;
use crate::part::Part;
use crate::vector::{add_scaled, scale};
use crate::{Element, Frame, Shape};

#[derive(Clone, Copy)]
enum Surface {
    Base,
    Epicardium,
    Left,
    Right,
    Apex,
}

impl Surface {
    /// The tag of its facets, beyond those that files use.
    fn tag(self) -> i32 {
        i32::MIN + self as i32
    }
}

/// The ventricles' elements are the solids that have a fibre.
fn is_wall(element: &Element) -> bool {
    element.frame.fibre != [0.0; 3] && element.shape != Shape::Line
}

/// Gives the levels of a mesh their coordinates and axes, from the coarsest on.
pub struct Ldrb<'a> {
    comm: Communicator<'a>,
    rule: Rule,
    axis: LongAxis,
    facets: &'a Cells<i32>,
    /// Those of [`Harmonic`], on the last level.
    fields: [Vec<f64>; 4],
}

impl<'a> Ldrb<'a> {
    pub fn new(comm: Communicator<'a>, rule: Rule, axis: LongAxis, facets: &'a Cells<i32>) -> Self {
        Self {
            comm,
            rule,
            axis,
            facets,
            fields: Default::default(),
        }
    }

    /// Collective.
    pub fn apply(&mut self, part: &mut Part) -> Result<()> {
        use Surface::{Apex, Base, Epicardium, Left, Right};
        let on = [Base, Epicardium, Left, Right, Apex]
            .map(|surface| part.nodes_on(self.facets, |_, tag| tag == surface.tag()));
        let laplace = Laplace::new(self.comm, part);
        // Where surfaces meet, the first of a list holds.
        let conditions: [&[(Surface, f64)]; 4] = [
            &[(Left, 1.0), (Right, 0.0), (Epicardium, 0.0)],
            &[(Left, 0.0), (Right, 1.0), (Epicardium, 0.0)],
            &[(Base, 1.0), (Apex, 0.0)],
            &[(Left, 0.0), (Right, 1.0)],
        ];
        for (field, conditions) in self.fields.iter_mut().zip(conditions) {
            let dirichlet = |node: usize| {
                let found = conditions
                    .iter()
                    .find(|(surface, _)| on[*surface as usize][node]);
                found.map(|(_, value)| *value)
            };
            *field = laplace.solve(part.interpolated(field), dirichlet)?;
        }
        let [left, right, height, side] = &self.fields;
        let gradients = laplace.gradients([left, right, height]);
        drop(laplace);
        let fields = Harmonic {
            left,
            right,
            to_right: &gradients[1],
            height,
            side,
        };
        coordinates::assign(self.comm, part, self.axis, &fields);
        part.set_frames(|element| {
            if !is_wall(element) {
                return Frame::default();
            }
            let share = 1.0 / element.corners().len() as f64;
            let [left, right, height] = [0, 1, 2].map(|field| {
                let nodes = element.corners().iter().map(|&node| node as usize);
                let (value, gradient) = nodes.fold((0.0, [0.0; 3]), |(value, gradient), node| {
                    (
                        value + self.fields[field][node],
                        add_scaled(gradient, 1.0, gradients[field][node]),
                    )
                });
                (share * value, scale(share, gradient))
            });
            self.rule.frame(left, right, height.1)
        });
        Ok(())
    }
}
