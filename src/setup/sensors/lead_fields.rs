//! The weights of v with which electrodes read the potential of the meshed conductor.

/// The nodes whose v is gathered at one time; it stays in the first cache.
const BLOCK: usize = 512;
const LANES: usize = 16;

/// They are kept for the heart's nodes alone and in single precision, since every step reads them all.
pub struct LeadFields {
    nodes: Vec<u32>,
    /// For each electrode, padded with zeros to whole blocks.
    weights: Vec<Vec<[f32; BLOCK]>>,
}

impl LeadFields {
    /// For these owned nodes, and as yet no electrode.
    pub fn new(nodes: impl Iterator<Item = usize>) -> Self {
        Self {
            nodes: nodes.map(|node| node as u32).collect(),
            weights: Vec::new(),
        }
    }

    fn blocks(&self, field: &[f64]) -> impl Iterator<Item = [f32; BLOCK]> {
        self.nodes.chunks(BLOCK).map(|nodes| {
            let mut block = [0.0; BLOCK];
            for (value, &node) in block.iter_mut().zip(nodes) {
                *value = field[node as usize] as f32;
            }
            block
        })
    }

    /// Adds an electrode, from its weights at all owned nodes.
    pub fn push(&mut self, weights: &[f64]) {
        self.weights.push(self.blocks(weights).collect());
    }

    /// This rank's share of each electrode's potential.
    pub fn read(&self, v: &[f64]) -> Vec<f64> {
        let mut potentials = vec![0.0; self.weights.len()];
        for (index, v) in self.blocks(v).enumerate() {
            for (potential, weights) in potentials.iter_mut().zip(&self.weights) {
                let pairs = weights[index]
                    .as_chunks::<LANES>()
                    .0
                    .iter()
                    .zip(v.as_chunks::<LANES>().0);
                let mut sums = [0.0; LANES];
                for (weights, v) in pairs {
                    for lane in 0..LANES {
                        sums[lane] += weights[lane] * v[lane];
                    }
                }
                *potential += f64::from(sums.iter().sum::<f32>());
            }
        }
        potentials
    }
}
