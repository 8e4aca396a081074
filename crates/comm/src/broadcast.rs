//! From one rank to others.

use mpi::topology::Process;
use mpi::traits::{Communicator as _, Destination, Equivalence, Root, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Communicator;

/// MPI counts in 32 bits, so a long list goes in pieces of this many values.
const PIECE: usize = 1 << 27;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("plain data can be encoded")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("every rank runs the same program")
}

impl Communicator<'_> {
    /// The list of rank `root`.
    fn broadcast_list<T>(self, root: usize, mut values: Vec<T>) -> Vec<T>
    where
        T: Equivalence + Clone + Default,
    {
        if let Some(mpi) = self.collective() {
            let root = mpi.process_at_rank(root as i32);
            let mut length = values.len() as u64;
            root.broadcast_into(&mut length);
            values.resize(length as usize, T::default());
            (values.chunks_mut(PIECE)).for_each(|piece| root.broadcast_into(piece));
        }
        values
    }

    /// The value of rank 0, the only rank that gives one. It must serialise every field.
    pub fn broadcast<T: Serialize + DeserializeOwned>(self, value: Option<T>) -> T {
        decode(&self.broadcast_list(0, value.as_ref().map(encode).unwrap_or_default()))
    }

    /// The result of `work` that is the same on all ranks, so that rank 0 alone need do it.
    pub fn once<T: Serialize + DeserializeOwned>(self, work: impl FnOnce() -> T) -> T {
        self.broadcast(self.is_root().then(work))
    }

    /// The same for a list of `tasks`, which are dealt to the ranks in turn.
    pub fn once_each<Task, T: Serialize + DeserializeOwned>(
        self,
        tasks: &[Task],
        work: impl Fn(&Task) -> T,
    ) -> Vec<T> {
        let own = tasks.iter().skip(self.rank()).step_by(self.size());
        let mut own = Vec::from_iter(own.map(|task| encode(&work(task)))).into_iter();
        let from_its_rank = |index| {
            let rank = index % self.size();
            let bytes = (rank == self.rank()).then(|| own.next()).flatten();
            decode(&self.broadcast_list(rank, bytes.unwrap_or_default()))
        };
        (0..tasks.len()).map(from_its_rank).collect()
    }

    /// What rank 0 has, if anything. It travels as JSON, so it may skip fields.
    pub fn broadcast_json<T: Serialize + DeserializeOwned>(self, value: Option<T>) -> Option<T> {
        let json = value.and_then(|value| serde_json::to_vec(&value).ok());
        serde_json::from_slice(&self.broadcast_list(0, json.unwrap_or_default())).ok()
    }

    /// The values of the lowest rank that offers any.
    pub fn first<T: Equivalence + Clone + Default>(self, offer: Option<Vec<T>>) -> Option<Vec<T>> {
        let [root] = self.min([offer.as_ref().map_or(i32::MAX, |_| self.rank() as i32)]);
        (root != i32::MAX).then(|| self.broadcast_list(root as usize, offer.unwrap_or_default()))
    }

    /// The text of the lowest rank that offers any.
    pub fn first_text(self, offer: Option<String>) -> Option<String> {
        let bytes = self.first(offer.map(String::into_bytes))?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn process(&self, rank: usize) -> Process<'_> {
        let mpi = self.0.expect("several ranks have a communicator");
        mpi.process_at_rank(rank as i32)
    }

    /// Gives a value to another rank, which must [`receive`](Self::receive) it. Not collective.
    pub fn send<T: Serialize>(self, rank: usize, value: &T) {
        let process = self.process(rank);
        let bytes = encode(value);
        process.send(&(bytes.len() as u64));
        (bytes.chunks(PIECE)).for_each(|piece| process.send(piece));
    }

    /// The next value that a rank [sends](Self::send) to this one. Not collective.
    pub fn receive<T: DeserializeOwned>(self, rank: usize) -> T {
        let process = self.process(rank);
        let mut bytes = vec![0u8; process.receive::<u64>().0 as usize];
        (bytes.chunks_mut(PIECE)).for_each(|piece| _ = process.receive_into(piece));
        decode(&bytes)
    }

    /// Rank 0, the only rank that gives `make`, makes a value for each rank in turn.
    pub fn scatter<T: Serialize + DeserializeOwned>(
        self,
        make: Option<impl FnMut(usize) -> T>,
    ) -> T {
        let Some(mut make) = make else {
            return self.receive(0);
        };
        (1..self.size()).for_each(|rank| self.send(rank, &make(rank)));
        make(0)
    }
}
