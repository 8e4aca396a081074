//! The ranks that build a mesh together.

use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// MPI counts in 32 bits, so a message goes in pieces of this many bytes.
const PIECE: usize = 1 << 28;

/// The ranks of a communicator, or one process without MPI.
#[derive(Clone, Copy)]
pub struct Team<'a>(pub Option<&'a SimpleCommunicator>);

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("plain data can be encoded")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("every rank runs the same program")
}

fn starts(counts: &[i32]) -> Vec<i32> {
    let start = |end: &mut i32, &count| Some(std::mem::replace(end, *end + count));
    counts.iter().scan(0, start).collect()
}

impl Team<'_> {
    pub fn rank(self) -> usize {
        self.0.map_or(0, |world| world.rank() as usize)
    }

    pub fn size(self) -> usize {
        self.0.map_or(1, |world| world.size() as usize)
    }

    /// Collective: the value of rank 0, the only rank that gives one.
    pub fn share<T: Serialize + DeserializeOwned>(self, value: Option<T>) -> T {
        let mut bytes = value.as_ref().map(encode).unwrap_or_default();
        if let Some(world) = self.0 {
            let (root, mut length) = (world.process_at_rank(0), bytes.len() as u64);
            root.broadcast_into(&mut length);
            bytes.resize(length as usize, 0);
            (bytes.chunks_mut(PIECE)).for_each(|piece| root.broadcast_into(piece));
        }
        decode(&bytes)
    }

    /// Collective: rank 0, the only rank that gives `make`, makes a value for each rank in turn.
    pub fn deal<T: Serialize + DeserializeOwned>(self, make: Option<impl FnMut(usize) -> T>) -> T {
        let process = |rank: usize| {
            let world = self.0.expect("several ranks have a communicator");
            world.process_at_rank(rank as i32)
        };
        let Some(mut make) = make else {
            let mut bytes = vec![0u8; process(0).receive::<u64>().0 as usize];
            for piece in bytes.chunks_mut(PIECE) {
                process(0).receive_into(piece);
            }
            return decode(&bytes);
        };
        for rank in 1..self.size() {
            let bytes = encode(&make(rank));
            process(rank).send(&(bytes.len() as u64));
            (bytes.chunks(PIECE)).for_each(|piece| process(rank).send(piece));
        }
        make(0)
    }

    /// Collective: the sum of `count` over the ranks before this one, and over all.
    pub fn scan(self, count: u64) -> (u64, u64) {
        let mut counts = vec![count; self.size()];
        if let Some(world) = self.0 {
            world.all_gather_into(&count, &mut counts[..]);
        }
        (counts[..self.rank()].iter().sum(), counts.iter().sum())
    }

    /// Collective: replaces each value by its sum or largest over the ranks.
    pub fn reduce(self, values: &mut [f64], operation: fn() -> SystemOperation) {
        if let Some(world) = self.0 {
            let mine = Vec::from(&*values);
            world.all_reduce_into(&mine[..], values, operation());
        }
    }

    /// Collective: puts each question to its rank and returns the answers in the same order.
    /// `answer` is called once on every rank, with all the questions put to it.
    pub fn ask<const N: usize>(
        self,
        questions: &[(u32, [u64; N])],
        answer: impl FnOnce(&[[u64; N]]) -> Vec<u64>,
    ) -> Vec<u64> {
        let mut order: Vec<usize> = (0..questions.len()).collect();
        order.sort_by_key(|&at| questions[at].0);
        let outgoing: Vec<[u64; N]> = order.iter().map(|&at| questions[at].1).collect();
        let Some(world) = self.0 else {
            return answer(&outgoing);
        };
        let (mut put, mut got) = (vec![0; self.size()], vec![0; self.size()]);
        (questions.iter()).for_each(|&(rank, _)| put[rank as usize] += 1);
        world.all_to_all_into(&put[..], &mut got[..]);
        let exchange = |values: &[u64], sent: &[i32], received: &[i32], width: usize| {
            let [sent, received] = [sent, received]
                .map(|counts| Vec::from_iter(counts.iter().map(|count| count * width as i32)));
            let mut arrived = vec![0u64; received.iter().sum::<i32>() as usize];
            world.all_to_all_varcount_into(
                &Partition::new(values, &sent[..], starts(&sent)),
                &mut PartitionMut::new(&mut arrived[..], &received[..], starts(&received)),
            );
            arrived
        };
        let incoming = exchange(outgoing.as_flattened(), &put, &got, N);
        let replies = exchange(&answer(incoming.as_chunks().0), &got, &put, 1);
        let mut answers = vec![0; questions.len()];
        for (at, reply) in order.into_iter().zip(replies) {
            answers[at] = reply;
        }
        answers
    }
}
