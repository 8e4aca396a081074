//! Seeded damage to every format: a mesh or a message, and never a panic.

use std::path::Path;

use bidomain_mesh::Fibres;
use fastrand::Rng;

use crate::sample::Sample;
use crate::{Files, build, elements, file};

#[rustfmt::skip]
const WORDS: [&str; 16] = [
    "0", "1", "-1", "3", "13", "0.5", "1e308", "-1e-320", "nan", "inf", "2147483648", "4294967295",
    "9223372036854775807", "-9223372036854775808", "", "é\n",
];

fn damage(bytes: &mut Vec<u8>, rng: &mut Rng) {
    if bytes.is_empty() {
        return;
    }
    let at = rng.usize(..bytes.len());
    let end = rng.usize(at..=bytes.len().min(at + 200));
    match rng.u8(..8) {
        0 => bytes.truncate(at),
        1 => bytes[at] ^= 1 << rng.u8(..8),
        2 => bytes[at..end.min(at + 8)].fill([0, 0x7f, 0xff][rng.usize(..3)]),
        3 => drop(bytes.drain(at..end)),
        4 => {
            let (copy, to) = (bytes[at..end].to_vec(), rng.usize(..bytes.len()));
            bytes.splice(to..to, copy);
        }
        _ => {
            let is_edge = |byte: &u8| byte.is_ascii_whitespace() || *byte == b'"';
            let start = bytes[..at]
                .iter()
                .rposition(is_edge)
                .map_or(0, |edge| edge + 1);
            let end = at + bytes[at..].iter().position(is_edge).unwrap_or(0);
            bytes.splice(start..end, WORDS[rng.usize(..WORDS.len())].bytes());
        }
    }
}

/// Overwriting a file would make some file systems wait for the disk.
fn replace(path: &Path, bytes: &[u8]) {
    std::fs::remove_file(path).unwrap();
    std::fs::write(path, bytes).unwrap();
}

/// `CORRUPTIONS` in the environment makes the search longer.
#[test]
fn no_corruption_causes_a_panic() {
    let rounds = std::env::var("CORRUPTIONS").map_or(600, |count| count.parse().unwrap());
    for (format, clean) in Sample::new().with_boundary().all() {
        assert_survives(&format, &clean, rounds);
    }
}

#[test]
fn no_corruption_of_hdf5_or_of_mixed_shapes_causes_a_crash() {
    let rounds = std::env::var("CORRUPTIONS").map_or(150, |count| count.parse().unwrap());
    for (folder, names) in [
        ("meshio", &["mixed.xdmf", "mixed.h5"][..]),
        ("fenics", &["dolfinx.xdmf", "dolfinx.h5"]),
        ("", &["mixed.elem", "mixed.pts"]),
    ] {
        assert_survives(names[0], &Files::stored(folder, names), rounds);
    }
}

fn assert_survives(format: &str, clean: &Files, rounds: u64) {
    let stem = format!("/{}.", clean.0[0].0.split('.').next().unwrap());
    let (folder, mut refused) = (clean.write(), 0);
    for seed in 0..rounds {
        let mut rng = Rng::with_seed(seed);
        let (name, original) = &clean.0[rng.usize(..clean.0.len())];
        let (path, mut bytes) = (folder.path().join(name), original.clone());
        (0..rng.u8(1..4)).for_each(|_| damage(&mut bytes, &mut rng));
        replace(&path, &bytes);
        let source = file(&folder.path().join(clean.0[0].0));
        let outcome = std::panic::catch_unwind(|| match build(source, Fibres::Own, 1) {
            Ok(mesh) => {
                let frames = elements(&*mesh.part)
                    .into_iter()
                    .map(|element| element.frame);
                assert!(
                    frames
                        .flat_map(|f| [f.fibre, f.sheet])
                        .flatten()
                        .all(f64::is_finite)
                );
                mesh.warnings(None, &|_| true);
                0
            }
            Err(error) => {
                let message = error.to_string();
                assert!(
                    message.contains(&stem) && !message.contains('\n'),
                    "{message}"
                );
                1
            }
        });
        refused += outcome.unwrap_or_else(|_| panic!("{format} with seed {seed}"));
        replace(&path, original);
    }
    assert!(
        (rounds / 2..rounds).contains(&refused),
        "{format}: {refused}"
    );
}

/// Some cuts fall between optional sections, or within a last number; none may lose geometry.
#[test]
fn a_truncated_file_never_gives_a_smaller_mesh() {
    for (format, clean) in Sample::new().all() {
        for (which, (_, bytes)) in clean.0.iter().enumerate() {
            let mut refused = 0;
            for length in (0..bytes.len()).step_by(1 + bytes.len() / 100) {
                let mut cut = Files::clone(&clean);
                cut.0[which].1.truncate(length);
                match cut.build(0) {
                    Ok(mesh) => assert_eq!(mesh.part.total_elements(), 12, "{format} {length}"),
                    Err(_) => refused += 1,
                }
            }
            assert!(refused >= bytes.len().min(50) / 4, "{format}");
        }
    }
}

#[test]
fn a_damaged_list_of_nodes_or_faces_causes_no_panic() {
    let mesh = Sample::new().carp().build(0).unwrap();
    for (name, text) in [
        ("a.surf", "2\nTr 0 1 3\nQd 0 1 5 4\n"),
        ("a.vtx", "5 intra 0 1 3 4 5\n"),
    ] {
        let folder = Files::text(&[(name, text)]).write();
        let path = folder.path().join(name);
        assert_eq!(mesh.nodes_listed(&path).unwrap().len(), 5);
        for seed in 0..300 {
            let mut bytes = text.into();
            damage(&mut bytes, &mut Rng::with_seed(seed));
            replace(&path, &bytes);
            if let Err(error) = mesh.nodes_listed(&path) {
                assert!(error.to_string().contains(name), "{error}");
            }
        }
    }
}
