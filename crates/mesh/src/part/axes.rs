//! The table of material axes that a part's elements refer to.

use std::rc::Rc;

use crate::Frame;
use crate::cells::Traits;
use crate::lists::ABSENT;

/// A longer table would be most of a run's memory, and is kept in single precision.
const LONGEST_EXACT: usize = 1 << 17;

#[derive(Clone)]
pub enum Axes {
    Exact(Rc<Vec<Frame>>),
    /// Fibre and sheet.
    Rounded(Rc<Vec<[[f32; 3]; 2]>>),
}

impl From<Vec<Frame>> for Axes {
    fn from(frames: Vec<Frame>) -> Self {
        Self::Exact(frames.into())
    }
}

impl Axes {
    #[inline]
    pub fn get(&self, place: u32) -> Frame {
        match self {
            Self::Exact(frames) => frames[place as usize],
            Self::Rounded(frames) => {
                let widen = |[x, y, z]: [f32; 3]| [x.into(), y.into(), z.into()];
                let [fibre, sheet] = frames[place as usize];
                Frame {
                    fibre: widen(fibre),
                    sheet: widen(sheet),
                }
            }
        }
    }

    /// Rounds a long table, and puts it in the order of the elements that use it.
    pub fn compacted(self, cells: &mut [Traits]) -> Self {
        let frames = match &self {
            Self::Exact(frames) if frames.len() > LONGEST_EXACT => frames,
            _ => return self,
        };
        let (mut places, mut rounded) =
            (vec![ABSENT; frames.len()], Vec::with_capacity(frames.len()));
        let narrow = |[x, y, z]: [f64; 3]| [x as f32, y as f32, z as f32];
        for cell in cells {
            let (frame, place) = (
                &frames[cell.frame as usize],
                &mut places[cell.frame as usize],
            );
            if *place == ABSENT {
                *place = rounded.len() as u32;
                rounded.push([narrow(frame.fibre), narrow(frame.sheet)]);
            }
            cell.frame = *place;
        }
        Self::Rounded(rounded.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_element_keeps_its_axes_in_a_compacted_table() {
        let frame = |place: u32| Frame {
            fibre: [f64::from(place), 0.5, 0.0],
            sheet: [0.0, -f64::from(place), 1.0],
        };
        let places = [70_000, 3, 70_000, LONGEST_EXACT as u32, 0];
        let mut cells = places.map(|frame| Traits {
            frame,
            ..Traits::new(0, 0)
        });
        let axes = Axes::from(Vec::from_iter((0..=LONGEST_EXACT as u32).map(frame)));
        let axes = axes.compacted(&mut cells);
        assert_eq!(cells.map(|cell| cell.frame), [0, 1, 0, 2, 3]);
        assert_eq!(cells.map(|cell| axes.get(cell.frame)), places.map(frame));
    }
}
