//! Copying values from the owners of nodes to their ghosts.

use bidomain_comm::Communicator;

use super::Part;

/// Who sends what to whom, for one part.
pub struct Ghosts<'a> {
    comm: Communicator<'a>,
    /// The ghosts by their owners' ranks, and how many each rank owns.
    received: Vec<usize>,
    received_counts: Vec<usize>,
    /// The owned nodes by the ranks that have them as ghosts, and how many each rank has.
    sent: Vec<usize>,
    sent_counts: Vec<usize>,
}

impl<'a> Ghosts<'a> {
    /// Collective.
    pub fn new(comm: Communicator<'a>, part: &Part) -> Self {
        let mut received = Vec::from_iter(part.owned..part.points.len());
        received.sort_by_key(|&node| part.owners[node]);
        let mut received_counts = vec![0; comm.size()];
        for &node in &received {
            received_counts[part.owners[node] as usize] += 1;
        }
        let sent_counts = comm.all_to_all_counts(&received_counts);
        let wanted = Vec::from_iter(received.iter().map(|&node| part.globals[node]));
        let asked = comm.all_to_all(&wanted, 1, &received_counts, &sent_counts);
        let local = |global: u64| (global - part.globals[0]) as usize;
        Self {
            comm,
            received,
            received_counts,
            sent: asked.into_iter().map(local).collect(),
            sent_counts,
        }
    }

    /// Collective: gives each ghost the values that its owner has.
    pub fn update<const N: usize>(&self, values: &mut [[f64; N]]) {
        let outgoing = Vec::from_iter(self.sent.iter().flat_map(|&node| values[node]));
        let arrived =
            (self.comm).all_to_all(&outgoing, N, &self.sent_counts, &self.received_counts);
        for (&node, &value) in self.received.iter().zip(arrived.as_chunks().0) {
            values[node] = value;
        }
    }
}
