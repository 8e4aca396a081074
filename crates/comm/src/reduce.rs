//! Sums, extremes and gathers that every rank gets.

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::traits::{CommunicatorCollectives, Equivalence};

use crate::Communicator;
use crate::exchange::Counts;

impl Communicator<'_> {
    /// Replaces each value by its sum, largest or the like over the ranks.
    pub fn reduce<T: Equivalence + Copy>(
        self,
        values: &mut [T],
        operation: fn() -> SystemOperation,
    ) {
        if !values.is_empty()
            && let Some(mpi) = self.collective()
        {
            let own = values.to_vec();
            mpi.all_reduce_into(&own[..], values, operation());
        }
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum_in_place<T: Equivalence + Copy>(self, values: &mut [T]) {
        self.reduce(values, SystemOperation::sum);
    }

    /// Replaces each value by the largest over the ranks.
    pub fn max_in_place<T: Equivalence + Copy>(self, values: &mut [T]) {
        self.reduce(values, SystemOperation::max);
    }

    /// The sums over ranks.
    pub fn sum<T: Equivalence + Copy, const N: usize>(self, mut values: [T; N]) -> [T; N] {
        self.sum_in_place(&mut values);
        values
    }

    /// The largest over ranks.
    pub fn max<T: Equivalence + Copy, const N: usize>(self, mut values: [T; N]) -> [T; N] {
        self.max_in_place(&mut values);
        values
    }

    /// The smallest over ranks.
    pub fn min<T: Equivalence + Copy, const N: usize>(self, mut values: [T; N]) -> [T; N] {
        self.reduce(&mut values, SystemOperation::min);
        values
    }

    /// The sums over ranks, of as many values as every rank has.
    pub fn sum_each(self, values: &[f64]) -> Vec<f64> {
        let mut sums = values.to_vec();
        self.sum_in_place(&mut sums);
        sums
    }

    /// The smallest over ranks, of as many values as every rank has.
    pub fn min_each(self, values: &[f64]) -> Vec<f64> {
        let mut smallest = values.to_vec();
        self.reduce(&mut smallest, SystemOperation::min);
        smallest
    }

    /// The sum over ranks, modulo 2⁶⁴. MPI may saturate a sum that overflows.
    pub fn wrapping_sum(self, value: u64) -> u64 {
        let [high, low] = self.sum([value >> 32, value & u64::from(u32::MAX)]);
        (high << 32).wrapping_add(low)
    }

    /// Whether it is true on any rank.
    pub fn any(self, mine: bool) -> bool {
        self.max([u8::from(mine)]) == [1]
    }

    /// The sum of `count` over the ranks before this one, and over all.
    pub fn scan(self, count: u64) -> (u64, u64) {
        let counts = self.all_gather(count);
        (counts[..self.rank()].iter().sum(), counts.iter().sum())
    }

    /// The value of each rank.
    pub fn all_gather<T: Equivalence + Copy>(self, value: T) -> Vec<T> {
        let mut values = vec![value; self.size()];
        if let Some(mpi) = self.collective() {
            mpi.all_gather_into(&value, &mut values[..]);
        }
        values
    }

    /// The lists of the ranks in turn.
    pub fn concatenate<T: Equivalence + Copy + Default>(self, own: &[T]) -> Vec<T> {
        let counts = self.all_gather(own.len());
        let mut all = vec![T::default(); counts.iter().sum()];
        self.all_gather_into(own, &counts, &mut all);
        all
    }

    /// Fills `all` with the lists of the ranks in turn, whose lengths are `counts`.
    pub fn all_gather_into<T: Equivalence + Copy>(
        self,
        own: &[T],
        counts: &[usize],
        all: &mut [T],
    ) {
        let Some(mpi) = self.collective() else {
            return all.copy_from_slice(own);
        };
        let Counts { lengths, starts } = Counts::new(counts, 1);
        mpi.all_gather_varcount_into(own, &mut PartitionMut::new(all, lengths, starts));
    }
}
