//! CARP's files as other programs write them.

use crate::sample::{Sample, assert_is_sample};
use crate::{Files, assert_refused, info};

fn numbered(files: &Files, number: fn(usize) -> usize) -> Files {
    files.edited(|_, text| {
        let (head, rows) = text.split_once('\n').unwrap();
        let rows = rows.lines().enumerate();
        format!("{head}\n")
            + &String::from_iter(rows.map(|(at, row)| format!("{} {row}\n", number(at))))
    })
}

#[test]
fn lines_may_begin_with_their_numbers() {
    let files = Sample::new().carp();
    for number in [|at| at, |at| at + 1] {
        assert_is_sample(&numbered(&files, number).build(0).unwrap(), "numbered");
    }
    for number in [|at| 10 * at, |at| 11 - at] {
        assert_refused(
            numbered(&files, number).build(0),
            &["m.pts, line 2", "not in turn"],
        );
    }
}

#[test]
fn a_list_of_nodes_may_be_on_one_line() {
    let mesh = Sample::new().carp().build(0).unwrap();
    let listed = |text| {
        let folder = Files::text(&[("a.vtx", text)]).write();
        let nodes = mesh.nodes_listed(&folder.path().join("a.vtx"))?;
        let mut nodes = Vec::from_iter(nodes.into_iter().map(|node| mesh.part.natural_id(node)));
        nodes.sort_unstable();
        Ok(nodes)
    };
    for text in [
        "3\nintra\n1 4 7\n",
        "3 extra 1 4 7",
        "3 1 4 7\n",
        "3\n1, 4,7\n",
        "3\n1 4\n7\n",
    ] {
        assert_eq!(listed(text), Ok(vec![1, 4, 7]), "{text}");
    }
    assert_refused(listed("3\nintra\n1 4\n"), &["cut short"]);
    assert_refused(listed("3 intra 1 4 12\n"), &["node 12"]);
}

#[test]
fn binary_files_have_every_shape_in_either_set_of_codes() {
    let mut files = Files::stored("", &["mixed.elem", "mixed.pts"]);
    let expected = info(&files);
    let text = String::from_utf8(files.0[0].1.clone()).unwrap();
    for names in [
        ["Tt", "Hx", "Oc", "Py", "Pr"],
        ["Tt", "Hx", "Py", "Pr", "Qd"],
    ] {
        let mut bytes = b"9 0 666".to_vec();
        bytes.resize(1024, 0);
        for word in text.split_whitespace().skip(1) {
            let code = names.iter().position(|name| *name == word);
            bytes.extend(
                code.map_or_else(|| word.parse().unwrap(), |code| code as u32)
                    .to_le_bytes(),
            );
        }
        files.0[0] = ("mixed.belem", bytes);
        let found = info(&files);
        assert_eq!(
            (found.shapes, found.volume),
            (expected.shapes.clone(), expected.volume)
        );
    }
}

#[test]
fn a_binary_file_must_hold_what_it_announces() {
    for (file, head, words) in [
        (0, "4000000000", "ends within element 13 of 4000000000"),
        (0, "11", "goes on after element 11"),
        (1, "4000000000", "4000000000 nodes are announced"),
        (1, "12 7", "not CARP's binary format"),
        (2, "2 4000000000", "4000000000 fibres are announced"),
        (2, "3 8", "must begin with 1 or 2"),
    ] {
        let mut files = Sample::new().binary_carp(6, false);
        files.0[file].1[..20].fill(0);
        files.0[file].1[..head.len()].copy_from_slice(head.as_bytes());
        assert_refused(files.build(0), &[files.0[file].0, words]);
    }
}
