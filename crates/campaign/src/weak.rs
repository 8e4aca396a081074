//! Weak scaling: the case's mesh is one rank's subdomain, and is multiplied with the ranks.

use bidomain_case::document::Node;
use bidomain_case::{Case, Geometry};

/// How many subdomains lie along each axis: the prime factors of `ranks`, largest first, each
/// given to the axis that is shortest so far.
fn copies(elements: &[usize], axes: &[usize], ranks: usize) -> Vec<usize> {
    let mut rest = ranks;
    let mut primes = Vec::new();
    while let Some(prime) = (2..=rest).find(|&factor| rest.is_multiple_of(factor)) {
        primes.push(prime);
        rest /= prime;
    }
    let mut copies = vec![1; elements.len()];
    for prime in primes.into_iter().rev() {
        // Of equals the last is taken, as a cut across x is the dearest.
        let shortest = axes
            .iter()
            .rev()
            .min_by_key(|&&axis| copies[axis] * elements[axis]);
        copies[shortest.copied().unwrap_or(0)] *= prime;
    }
    copies
}

/// Grows the mesh of `document`, which reads as `case`, along `axes` or else along all. A slab
/// gets larger and keeps its spacing; an ellipsoid keeps its shape and gets finer.
pub fn grow(
    document: &mut Node,
    case: &Case,
    axes: Option<&[usize]>,
    ranks: usize,
) -> Result<(), String> {
    let (elements, size) = match &case.mesh.geometry {
        _ if axes == Some(&[]) => return Ok(()),
        Geometry::Slab { elements, size } => (&elements[..], Some(size)),
        Geometry::Ellipsoid { elements, .. } => (&elements[..], None),
        _ => {
            return Err(
                "only a slab or an ellipsoid grows by itself: set grow = [], and sweep \
                        ranks and mesh.refine in step"
                    .into(),
            );
        }
    };
    let axes = axes.unwrap_or(&[0, 1, 2][..elements.len()]);
    if axes.iter().any(|&axis| axis >= elements.len()) {
        return Err("a sheet cannot grow along z: take it out of `grow`".into());
    }
    let copies = copies(elements, axes, ranks);
    let counts = elements.iter().zip(&copies).map(|(count, n)| count * n);
    let mut assignments = vec![format!("mesh.elements={:?}", Vec::from_iter(counts))];
    assignments.extend(size.map(|size| {
        let sides = size.iter().zip(&copies).map(|(side, &n)| side * n as f64);
        format!("mesh.size={:?}", Vec::from_iter(sides))
    }));
    let applied = assignments
        .iter()
        .try_for_each(|assignment| document.apply(assignment));
    applied.map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_stays_as_round_as_it_can() {
        assert_eq!(copies(&[8, 8, 8], &[0, 1, 2], 64), [4, 4, 4]);
        assert_eq!(copies(&[8, 8, 8], &[0, 1], 12), [4, 3, 1]);
        assert_eq!(copies(&[32, 8], &[0, 1], 7), [1, 7]);
    }
}
