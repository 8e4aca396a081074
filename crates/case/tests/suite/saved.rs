//! Files as people save and type them.

use crate::{FULL, Folder, short};

#[test]
fn every_way_of_saving_gives_the_clean_case() {
    let folder = Folder::new();
    let clean = folder.load(FULL, &[]);
    let marked = format!("\u{feff}{}", FULL.replace('\n', "\r\n"));
    let mut files: Vec<Vec<u8>> = Vec::new();
    for text in [FULL, &marked] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        files.push(
            text.chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
        );
    }
    files.push(marked.into());
    for (plain, other) in [
        ("\n", "\r"),
        (" = ", "\t=\t"),
        (" = ", "\u{a0}=\u{a0}"),
        ("us\"", "µs\""),
        ("\"um\"", "\"μm\""),
        ("\"um\"", "\"Microns\""),
        ("[tissue]", "[Tissue]"),
        ("sigma_i", "Sigma-I"),
        ("block-lu", "Block LU"),
        ("\"epi\"", "\"EPI\""),
        ("fibres", "fibers"),
        ("centre", "center"),
        ("repolarisation", "repolarization"),
        ("every = 5", "every = 5.0"),
        ("count = 2", "count = 2.0"),
        ("count = 2", "count = \"2\""),
        ("[3, ", "[3.0, "),
        ("[[probe]]", "[probe]"),
        ("\"my meshes/cœur\"", "'.\\my meshes\\cœur'"),
    ] {
        assert!(FULL.contains(plain));
        files.push(FULL.replace(plain, other).into());
    }
    assert!(clean.is_ok());
    for file in files {
        assert_eq!(
            folder.load(&file, &[]),
            clean,
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn a_code_page_is_read_only_where_it_is_sure() {
    let folder = Folder::new();
    let latin = |more| short(more).chars().map(|c| c as u8).collect::<Vec<_>>();
    assert_eq!(
        folder
            .load(latin("dt = '20 µs' # durée"), &[])
            .unwrap()
            .time
            .dt,
        0.02
    );
    folder.refuses(
        latin("[[probe]]\nname = 'épi'"),
        &[],
        "line 8: the file's encoding is not UTF-8",
    );
}

#[test]
fn what_is_ambiguous_or_not_toml_is_named() {
    let folder = Folder::new();
    for (more, words) in [
        (
            "dt = 0,05",
            "line 7: cannot read `dt = 0,05`: it seems to have a decimal comma",
        ),
        ("dt = '0,05 ms'", "decimal comma"),
        ("[tissue]\nsigma_i = [3, 0,3]", "decimal comma"),
        ("[tissue]\nsigma_i = [3,0,0,03]", "decimal comma"),
        ("[tissue]\nsigma_i = [3,1,2,5]", "decimal comma"),
        (
            "[[region]]\nsphere = { centre = [0, 0, 0], radius = 0,1 }",
            "decimal comma",
        ),
        ("dt = 50 us", "need quotes, as in `\"50 us\"`"),
        ("dt = .05", "a digit on each side"),
        ("gates = “rush-larsen”", "typographic quotes"),
        ("dt = −1", "U+2212"),
        ("adaptive = True", "write true"),
        ("end = 3", "given twice"),
        ("[membrane]\nmodel = \"C:\\models\\a.cellml\"", "backslash"),
    ] {
        folder.refuses(short(more), &[], words);
    }
    folder.refuses(b"\x89HDF\r\n\x1a\n\0\0\0\x01", &[], "not a text file");
    folder.refuses(vec![b'#'; 17 << 20], &[], "limit of 16 MiB");
    folder.refuses(format!("a = {}", "[".repeat(100_000)), &[], "line 1");
}
