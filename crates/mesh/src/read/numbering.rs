//! The numbers that a file gives its nodes or elements: from anywhere, in any order, with gaps.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::lists::ABSENT;

/// From a number to a place in the file, counted from 0.
pub enum Numbering {
    Table { first: i64, places: Vec<u32> },
    Scattered(HashMap<i64, u32>),
}

/// Which numbers a mesh's nodes have, unused ones included.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Numbers {
    pub count: u64,
    /// The first and last of each run of consecutive numbers, rising.
    runs: Vec<[u64; 2]>,
}

impl Numbering {
    /// Numbers are not negative. Fails with one that occurs twice.
    pub fn new(numbers: impl Iterator<Item = i64> + Clone) -> Result<Self, i64> {
        let first = numbers.clone().min().unwrap_or(0);
        let span = numbers.clone().max().map_or(0, |last| last - first) as usize;
        let mut numbering = match span / 8 <= numbers.clone().count() {
            true => Self::Table {
                first,
                places: vec![ABSENT; span + 1],
            },
            false => Self::Scattered(HashMap::new()),
        };
        for (number, place) in numbers.zip(0..) {
            let entry = match &mut numbering {
                Self::Table { places, .. } => &mut places[(number - first) as usize],
                Self::Scattered(places) => places.entry(number).or_insert(ABSENT),
            };
            if std::mem::replace(entry, place) != ABSENT {
                return Err(number);
            }
        }
        Ok(numbering)
    }

    #[inline]
    pub fn place(&self, number: i64) -> Option<u32> {
        let place = match self {
            Self::Table { first, places } => places.get(number.checked_sub(*first)? as usize),
            Self::Scattered(places) => places.get(&number),
        };
        place.copied().filter(|&place| place != ABSENT)
    }
}

impl Numbers {
    pub fn from_zero(count: u64) -> Self {
        Self {
            count,
            runs: Vec::from_iter(count.checked_sub(1).map(|last| [0, last])),
        }
    }

    /// Numbers are distinct, and not negative.
    pub fn new(numbers: &[i64]) -> Self {
        let mut sorted: Vec<u64> = numbers.iter().map(|&number| number as u64).collect();
        sorted.sort_unstable();
        let runs = sorted.chunk_by(|a, b| a + 1 == *b);
        Self {
            count: numbers.len() as u64,
            runs: runs.map(|run| [run[0], run[run.len() - 1]]).collect(),
        }
    }

    pub fn contains(&self, number: u64) -> bool {
        let run = self.runs.partition_point(|run| run[1] < number);
        self.runs.get(run).is_some_and(|run| run[0] <= number)
    }

    /// Why `number` is none of these.
    pub fn out_of_range(&self, number: i64) -> String {
        let known = match self.runs[..] {
            [] => "there are no nodes".into(),
            [[first, last]] => format!("the nodes are numbered {first} to {last}"),
            [[first, _], .., [_, last]] => {
                format!("the nodes are numbered {first} to {last}, with gaps")
            }
        };
        format!("node {number} is out of range: {known}")
    }
}
