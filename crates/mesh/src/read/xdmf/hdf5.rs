//! One array of an HDF5 file.

use std::path::Path;

use hdf5_metno::{Hyperslab, SliceOrIndex};

use super::apart::{Numbers, Sink, read_apart};

/// Points or cells may have at most so many numbers for each byte of their file. Unwritten data
/// takes no room, so a small file can announce any size.
const NUMBERS_A_BYTE: u64 = 100;

/// The numbers that are read at a time.
const BLOCK: usize = 1 << 21;

/// The `count` numbers of a dataset. Unless that count `is_bounded` by the mesh, the file's size
/// bounds it.
pub fn read(path: &Path, name: &str, count: usize, is_bounded: bool) -> Numbers {
    read_apart(count, |sink| read_here(path, name, count, is_bounded, sink)).unwrap_or_else(|| {
        Err(format!(
            "`{name}` is damaged, or too large for the memory: copy or write the file again"
        ))
    })
}

fn read_here(
    path: &Path,
    name: &str,
    count: usize,
    is_bounded: bool,
    sink: Sink,
) -> Result<(), String> {
    let damaged =
        |error| format!("`{name}` cannot be read ({error}): copy or write the file again");
    let file = hdf5_metno::File::open(path).map_err(damaged)?;
    let dataset = file.dataset(name).map_err(damaged)?;
    let shape = dataset.shape();
    if shape
        .iter()
        .try_fold(1, |all: usize, &n| all.checked_mul(n))
        != Some(count)
    {
        return Err(format!(
            "`{name}` has the shape {shape:?} where {count} numbers are announced: the two files do not go together"
        ));
    }
    if !is_bounded && count as u64 > NUMBERS_A_BYTE * file.size() {
        return Err(format!(
            "`{name}` announces {count} numbers, over {NUMBERS_A_BYTE} for each byte of the file: write it again"
        ));
    }
    if count <= BLOCK {
        sink(&dataset.read_raw().map_err(damaged)?);
        return Ok(());
    }
    let rows = (BLOCK / (count / shape[0])).max(1);
    for first in (0..shape[0]).step_by(rows) {
        let mut ranges = Vec::from_iter(shape.iter().map(|&length| SliceOrIndex::from(0..length)));
        ranges[0] = (first..shape[0].min(first + rows)).into();
        let block: ndarray::ArrayD<f64> = dataset
            .read_slice(Hyperslab::from(ranges))
            .map_err(damaged)?;
        sink(&block.into_raw_vec_and_offset().0);
    }
    Ok(())
}
