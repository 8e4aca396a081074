//! Files as they really come give the clean file's mesh.

use bidomain_mesh::Label;

use crate::Files;
use crate::sample::{Sample, assert_is_sample};

#[track_caller]
fn assert_reads(files: &Files, format: &str, change: &str) -> Vec<String> {
    let what = format!("{format} with {change}");
    let mesh = files.build(0).expect(&what);
    assert_is_sample(&mesh, &what);
    mesh.notices
}

/// Edits the lines that hold nothing but several numbers, after a file's first.
fn each_row(text: &str, edit: impl Fn(&str) -> String) -> String {
    let is_row = |line: &str| {
        let numbers = line.strip_prefix("Tt").unwrap_or(line).split_whitespace();
        numbers.clone().count() > 2 && numbers.into_iter().all(|word| word.parse::<f64>().is_ok())
    };
    let each = |(at, line)| {
        if at > 0 && is_row(line) {
            edit(line)
        } else {
            line.into()
        }
    };
    Vec::from_iter(text.lines().enumerate().map(each)).join("\n") + "\n"
}

#[test]
fn text_may_be_saved_in_any_way() {
    type Edit = fn(&str) -> String;
    let edits: [(&str, Edit, &[&str]); 9] = [
        ("a byte-order mark", |text| format!("\u{feff}{text}"), &[]),
        ("CRLF", |text| text.replace('\n', "\r\n"), &[]),
        ("CR", |text| text.replace('\n', "\r"), &[]),
        (
            "tabs",
            |text| each_row(text, |row| format!("\t{}", row.replace(' ', " \t"))),
            &[],
        ),
        (
            "blank lines",
            |text| {
                // Blank lines have a meaning in VTK's metadata.
                let spaced = |text: &str| text.replace('\n', "\n \n");
                let [start, end] =
                    ["METADATA", "INFORMATION"].map(|word| text.find(word).unwrap_or(0));
                let [before, after] = [&text[..start], &text[end..]].map(spaced);
                format!("\n{before}{}{after}\n", &text[start..end])
            },
            &[],
        ),
        ("no last line end", |text| text.trim_end().into(), &[]),
        (
            "Fortran's numbers",
            |text| text.replace("0.25", "2.5D-01").replace("0.5", "+.5d0"),
            &[],
        ),
        (
            "comments",
            |text| {
                format!(
                    "# by hand\n{}% end",
                    each_row(text, |row| format!("{row}# a\n// b"))
                )
            },
            &["VTU", "XDMF"],
        ),
        (
            "extra columns",
            |text| each_row(text, |row| format!("{row} 1.5 x")),
            &["VTK 4", "VTK 5", "VTU", "XDMF"],
        ),
    ];
    for (format, files) in Sample::new().texts() {
        for (change, edit, _) in edits.iter().filter(|edit| !edit.2.contains(&&*format)) {
            assert_reads(&files.edited(|_, text| edit(text)), &format, change);
        }
        let mut wide = files.edited(|_, text| format!("\u{feff}{text}"));
        for (_, bytes) in &mut wide.0 {
            let text = String::from_utf8(bytes.clone()).unwrap();
            *bytes = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        }
        assert_reads(&wide, &format, "UTF-16");
    }
}

#[test]
fn untidy_meshes_are_tidied() {
    let changed = |change: fn(&mut Sample)| {
        let mut sample = Sample::new();
        change(&mut sample);
        sample
    };
    let samples = [
        (
            "numbers from 0",
            changed(|s| s.numbers = (0..12).collect()),
            "",
        ),
        (
            "gaps",
            changed(|s| s.numbers = (0..12).map(|n| 50 - 3 * n).collect()),
            "",
        ),
        (
            "wide gaps",
            changed(|s| s.numbers = (0..12).map(|n| 1 << (2 * n)).collect()),
            "",
        ),
        (
            "an unused first node",
            Sample::new().with_unused_node(0),
            "left out (1)",
        ),
        (
            "unused nodes",
            Sample::new().with_unused_node(5).with_unused_node(13),
            "left out (2)",
        ),
        (
            "an inverted element",
            changed(|s| s.cells[4].nodes.swap(0, 1)),
            "turned round",
        ),
        ("a boundary", Sample::new().with_boundary(), ""),
        (
            "second order",
            Sample::new().second_order(),
            "by their corners (12)",
        ),
        (
            "a long fibre",
            changed(|s| s.cells[0].fibre = [3.0, 4.0, 0.0]),
            "",
        ),
        (
            "a leaning sheet",
            changed(|s| s.cells[1].sheet = [0.03, 0.04, 0.9]),
            "",
        ),
    ];
    for (change, sample, notice) in samples {
        for (format, files) in sample.all() {
            let notices = assert_reads(&files, &format, change).concat();
            assert!(
                notices.contains(notice),
                "{format} with {change}: {notices}"
            );
        }
    }
    for (format, files) in Sample::new().with_boundary().all() {
        let nodes = files.build(0).unwrap().nodes_of(Label::Number(5));
        assert_eq!(nodes.unwrap().len(), 3, "{format}");
    }
}

#[test]
fn carp_may_count_from_one_and_omit_its_header() {
    for mut sample in [Sample::new(), Sample::new().with_unused_node(12)] {
        (sample.cells.iter_mut().flat_map(|cell| &mut cell.nodes)).for_each(|node| *node += 1);
        assert!(assert_reads(&sample.carp(), "CARP", "numbers from 1")[0].contains("from 1"));
    }
    let headless = |name: &str, text: &str| text[if name == "m.lon" { 2 } else { 0 }..].into();
    assert_reads(&Sample::new().carp().edited(headless), "CARP", "no header");

    // Fibres for the tetrahedra alone.
    let mut files = Sample::new().with_boundary().carp();
    files.0[2] = Sample::new().carp().0.remove(2);
    assert_reads(&files, "CARP", "no fibre for a triangle");
}
