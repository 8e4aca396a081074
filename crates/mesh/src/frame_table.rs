//! The table of material axes that elements refer to.

use serde::{Deserialize, Serialize};

use crate::Frame;
use crate::cells::CellData;
use crate::lists::ABSENT;
use crate::paged::Paged;
use crate::vector::{Point, unit};

/// A longer table would be most of a run's memory, and keeps only directions.
const LONGEST_EXACT: usize = 1 << 17;
/// That turns a direction by under 6·10⁻⁶ radians. This leaves room for axes made from several.
const AXIS_ROUNDING: f64 = 2e-5;

/// The most by which an axis of a mesh of so many elements may differ from the one that it was given.
/// The count has a margin, as a file's table may be longer than its mesh, by node or before exclusion.
pub fn axis_rounding(elements: u64) -> f64 {
    match elements > LONGEST_EXACT as u64 / 8 {
        true => AXIS_ROUNDING,
        false => 0.0,
    }
}

/// Where a vector points on a cube: 3 bits for the face, and 18 for each coordinate on that. All are
/// zero for the zero vector.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Direction([u8; 5]);

impl Direction {
    const BITS: u32 = 18;
    /// The code of a coordinate of zero, and the steps from there to an edge.
    const MIDDLE: f64 = ((1 << (Self::BITS - 1)) - 1) as f64;

    #[inline]
    fn of([x, y, z]: Point) -> Self {
        let (axis, along, across) = match (x.abs(), y.abs(), z.abs()) {
            (0.0, 0.0, 0.0) => return Self::default(),
            (a, b, c) if a >= b && a >= c => (0, x, [y, z]),
            (_, b, c) if b >= c => (1, y, [z, x]),
            _ => (2, z, [x, y]),
        };
        let code = |coordinate: f64| ((coordinate / along.abs() + 1.0) * Self::MIDDLE + 0.5) as u64;
        let face = 2 * (axis + 1) + u64::from(along < 0.0);
        let bits = face | code(across[0]) << 3 | code(across[1]) << (3 + Self::BITS);
        let [a, b, c, d, e, ..] = bits.to_le_bytes();
        Self([a, b, c, d, e])
    }

    /// Of length one, or zero.
    #[inline]
    fn vector(self) -> Point {
        let [a, b, c, d, e] = self.0;
        let bits = u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]);
        let steps =
            |shift: u32| f64::from((bits >> shift) as u32 % (1 << Self::BITS)) - Self::MIDDLE;
        let first = steps(3);
        let second = steps(3 + Self::BITS);
        let along = [Self::MIDDLE, -Self::MIDDLE][bits as usize % 2];
        unit(match bits % 8 / 2 {
            0 => return [0.0; 3],
            1 => [along, first, second],
            2 => [second, along, first],
            _ => [first, second, along],
        })
    }
}

#[derive(Default)]
pub struct FrameTable {
    /// Empty once there are `fibres`.
    exact: Paged<Frame>,
    fibres: Paged<Direction>,
    /// It ends after the last that is not zero.
    sheets: Paged<Direction>,
    last_entered: Option<Frame>,
}

impl FrameTable {
    pub fn len(&self) -> usize {
        self.exact.len() + self.fibres.len()
    }

    #[inline]
    fn push_rounded(&mut self, fibre: Direction, sheet: Direction) {
        if sheet != Direction::default() {
            self.sheets.extend_to(self.fibres.len());
            self.sheets.push(sheet);
        }
        self.fibres.push(fibre);
    }

    #[inline]
    pub fn push(&mut self, frame: Frame) {
        if self.fibres.is_empty() && self.exact.len() < LONGEST_EXACT {
            return self.exact.push(frame);
        }
        if self.fibres.is_empty() {
            for earlier in std::mem::take(&mut self.exact).iter() {
                self.push_rounded(Direction::of(earlier.fibre), Direction::of(earlier.sheet));
            }
        }
        self.push_rounded(Direction::of(frame.fibre), Direction::of(frame.sheet));
    }

    /// Adds a frame unless it is the one last entered, and returns its place.
    #[inline]
    pub fn enter(&mut self, frame: Frame) -> u32 {
        if self.last_entered.replace(frame) != Some(frame) {
            self.push(frame);
        }
        self.len() as u32 - 1
    }

    /// Appends zero frames, if it is shorter than `len`.
    pub fn extend_to(&mut self, len: usize) {
        (self.len()..len).for_each(|_| self.push(Frame::default()));
    }

    /// The frame at a place that is known to be in range.
    #[inline]
    pub fn at(&self, place: usize) -> Frame {
        if self.fibres.is_empty() {
            return self.exact.at(place);
        }
        Frame {
            fibre: self.fibres.at(place).vector(),
            sheet: self.sheets.get(place).unwrap_or_default().vector(),
        }
    }

    pub fn update(&mut self, place: usize, change: impl FnOnce(&mut Frame)) {
        if self.fibres.is_empty() {
            return change(self.exact.at_mut(place));
        }
        let mut frame = self.at(place);
        change(&mut frame);
        *self.fibres.at_mut(place) = Direction::of(frame.fibre);
        if frame.sheet != [0.0; 3] || place < self.sheets.len() {
            self.sheets.extend_to(place + 1);
            *self.sheets.at_mut(place) = Direction::of(frame.sheet);
        }
    }

    /// Brings back any pages that are on other ranks.
    pub fn gather(&mut self) {
        self.exact = std::mem::take(&mut self.exact).into_vec().into();
        for list in [&mut self.fibres, &mut self.sheets] {
            *list = std::mem::take(list).into_vec().into();
        }
    }

    /// Keeps of a long table only what these elements use, in their order.
    pub fn follow(&mut self, cells: &mut [CellData]) {
        if self.fibres.is_empty() {
            return;
        }
        let mut places = vec![ABSENT; self.len()];
        let all = std::mem::take(self);
        for cell in cells {
            let old = cell.frame as usize;
            if places[old] == ABSENT {
                places[old] = self.len() as u32;
                self.push_rounded(all.fibres.at(old), all.sheets.get(old).unwrap_or_default());
            }
            cell.frame = places[old];
        }
    }
}

impl Extend<Frame> for FrameTable {
    fn extend<I: IntoIterator<Item = Frame>>(&mut self, frames: I) {
        frames.into_iter().for_each(|frame| self.push(frame));
    }
}

impl FromIterator<Frame> for FrameTable {
    fn from_iter<I: IntoIterator<Item = Frame>>(frames: I) -> Self {
        let mut table = Self::default();
        table.extend(frames);
        table
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::{norm, sub};

    #[test]
    fn a_long_table_keeps_each_direction_and_rounds_it_only_once() {
        let frame = |place: usize| {
            let (sin, cos) = (place as f64).sin_cos();
            Frame {
                fibre: [300.0 * cos, -300.0 * sin, (place % 900) as f64 - 450.0],
                sheet: [[0.0; 3], [0.0, -1.0, 0.0]][place % 2],
            }
        };
        let mut table = FrameTable::from_iter((0..=LONGEST_EXACT).map(frame));
        let copy = FrameTable::from_iter((0..table.len()).map(|place| table.at(place)));
        for place in 0..table.len() {
            let kept = table.at(place);
            let given = frame(place);
            assert!(norm(sub(kept.fibre, unit(given.fibre))) < 6e-6);
            assert_eq!((kept.sheet, kept), (given.sheet, copy.at(place)));
        }

        let places = [70_000, 3, 70_000, LONGEST_EXACT as u32, 0];
        let mut cells = places.map(|frame| {
            let mut cell = CellData::new(0, 0);
            cell.frame = frame;
            cell
        });
        table.follow(&mut cells);
        assert_eq!(cells.map(|cell| cell.frame), [0, 1, 0, 2, 3]);
        assert_eq!(
            cells.map(|cell| table.at(cell.frame as usize)),
            places.map(|place| copy.at(place as usize))
        );
    }
}
