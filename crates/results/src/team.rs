//! The ranks of a run, and the few ways in which they confer. Every method but the first four is
//! collective.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// All the ranks of a run.
#[derive(Clone, Copy)]
pub struct Team<'a>(pub &'a SimpleCommunicator);

impl Team<'_> {
    /// This rank's number.
    pub fn rank(self) -> usize {
        self.0.rank() as usize
    }

    /// The number of ranks.
    pub fn size(self) -> usize {
        self.0.size() as usize
    }

    /// Whether this is the rank that speaks, and writes the small files.
    pub fn leads(self) -> bool {
        self.rank() == 0
    }

    /// Logs from the leading rank alone.
    pub fn say(self, level: log::Level, message: impl std::fmt::Display) {
        if self.leads() {
            log::log!(level, "{message}");
        }
    }

    /// The sums over ranks.
    pub fn sum<T: Equivalence + Copy, const N: usize>(self, values: [T; N]) -> [T; N] {
        self.reduce(values, SystemOperation::sum())
    }

    /// The sum over ranks, modulo 2⁶⁴. MPI may saturate a sum that overflows.
    pub fn wrapping_sum(self, value: u64) -> u64 {
        let [high, low] = self.sum([value >> 32, value & u64::from(u32::MAX)]);
        (high << 32).wrapping_add(low)
    }

    /// The largest over ranks.
    pub fn max<T: Equivalence + Copy, const N: usize>(self, values: [T; N]) -> [T; N] {
        self.reduce(values, SystemOperation::max())
    }

    /// The smallest over ranks.
    pub fn min<T: Equivalence + Copy, const N: usize>(self, values: [T; N]) -> [T; N] {
        self.reduce(values, SystemOperation::min())
    }

    fn reduce<T, const N: usize>(self, values: [T; N], operation: SystemOperation) -> [T; N]
    where
        T: Equivalence + Copy,
    {
        let mut reduced = values;
        self.0
            .all_reduce_into(&values[..], &mut reduced[..], operation);
        reduced
    }

    /// The sums over ranks, of as many values as every rank has.
    pub fn sum_each(self, values: &[f64]) -> Vec<f64> {
        self.reduce_each(values, SystemOperation::sum())
    }

    /// The smallest over ranks, of as many values as every rank has.
    pub fn min_each(self, values: &[f64]) -> Vec<f64> {
        self.reduce_each(values, SystemOperation::min())
    }

    fn reduce_each(self, values: &[f64], operation: SystemOperation) -> Vec<f64> {
        let mut reduced = values.to_vec();
        if !values.is_empty() {
            self.0.all_reduce_into(values, &mut reduced[..], operation);
        }
        reduced
    }

    /// Whether it is true on any rank.
    pub fn any(self, mine: bool) -> bool {
        self.max([u8::from(mine)]) == [1]
    }

    /// What rank 0 has.
    pub fn share<T: Serialize + DeserializeOwned>(self, value: Option<T>) -> Option<T> {
        let offer = value.filter(|_| self.leads());
        let bytes = self.first(offer.and_then(|value| serde_json::to_vec(&value).ok()))?;
        serde_json::from_slice(&bytes).ok()
    }

    /// The values of the lowest rank that offers any.
    pub fn first<T: Equivalence + Clone + Default>(self, offer: Option<Vec<T>>) -> Option<Vec<T>> {
        let [rank] = self.min([offer.as_ref().map_or(i32::MAX, |_| self.0.rank())]);
        (rank != i32::MAX).then(|| {
            let speaker = self.0.process_at_rank(rank);
            let mut values = offer.unwrap_or_default();
            let mut length = values.len() as u64;
            speaker.broadcast_into(&mut length);
            values.resize(length as usize, T::default());
            speaker.broadcast_into(&mut values[..]);
            values
        })
    }

    /// The text of the lowest rank that offers any.
    pub fn first_text(self, offer: Option<String>) -> Option<String> {
        let bytes = self.first(offer.map(String::into_bytes))?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Makes an error on any rank the error of all, so that none is left waiting.
    pub fn agree<T>(self, outcome: Result<T>) -> Result<T> {
        let offer = outcome.as_ref().err().map(|error| {
            let kind = if error.is_input() { 'i' } else { 'f' };
            format!("{kind}{error}")
        });
        match self.first_text(offer).as_deref().map(|e| e.split_at(1)) {
            None => outcome,
            Some(("i", message)) => Err(Error::input(message)),
            Some((_, message)) => Err(Error::failure(message)),
        }
    }

    /// Has the leading rank do something, whose value it alone gets.
    pub fn lead<T>(self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.leads().then(work).transpose())
    }
}
