//! Models in several files.

use std::f64::consts::E;

use crate::markup::{Folder, component, connection, document};
use crate::{assert_near, assert_says, compile, left_alone};

fn import(href: &str, what: &str) -> String {
    format!("<import xlink:href=\"{href}\">{what}</import>\n")
}

fn renamed(name: &str, original: &str) -> String {
    format!("<component name=\"{name}\" component_ref=\"{original}\"/>")
}

#[test]
fn a_component_comes_with_its_children_and_units_as_often_as_it_is_imported() {
    for (version, hierarchy) in [
        (
            "1.1",
            "<group><relationship_ref relationship=\"encapsulation\"/>TREE</group>",
        ),
        ("2.0", "<encapsulation>TREE</encapsulation>"),
    ] {
        let folder = Folder::new();
        let write =
            |name, parts: &[String]| folder.write(name, &document(version, &parts.concat()));
        let tree = "<component_ref component=\"channel\"><component_ref component=\"gate\"/></component_ref>";
        write(
            "parts/units.cellml",
            &["<units name=\"cs\"><unit units=\"ms\" multiplier=\"10\"/></units>".into()],
        );
        write(
            "parts/channel.cellml",
            &[
                import("units.cellml", "<units name=\"slow\" units_ref=\"cs\"/>"),
                component("channel", "t:ms k", ""),
                component("gate", "t:slow k y=1", "(eq (' y) (minus (times k y)))"),
                component("rig", "k=100 unused", ""),
                hierarchy.replace("TREE", tree),
                connection(version, ["channel", "gate"], "t k"),
                connection(version, ["rig", "channel"], "k"),
            ],
        );
        write(
            "parts/index.cellml",
            &[import("channel.cellml", &renamed("listed", "channel"))],
        );
        let parts = [
            import("parts/channel.cellml", &renamed("first", "channel")),
            import("parts/index.cellml", &renamed("second", "listed")),
            component("cell", "t:ms V:mV=0 k=1", "(eq (' V) (minus V))"),
            component("other", "k=2", ""),
            connection(version, ["cell", "first"], "t k"),
            connection(version, ["cell", "second"], "t"),
            connection(version, ["second", "other"], "k"),
        ];
        let model = compile(&folder.read(&document(version, &parts.concat())).unwrap());
        assert_eq!(model.states(), ["gate.y", "gate-2.y"]);
        assert_says(model.state_index("y"), "write one of `gate.y`, `gate-2.y`");
        let cell = left_alone(&model, 0.05, 10.0);
        assert_near(cell.value(0), E.powi(-1), 1e-8);
        assert_near(cell.value(1), E.powi(-2), 1e-8);
    }
}

#[test]
fn imports_are_local_files_that_exist_and_form_no_cycle() {
    let folder = Folder::new();
    folder.write("empty.cellml", &document("1.1", ""));
    for (href, words) in [
        (
            "https://example.invalid/a.cellml",
            "line 4: imports must be local files",
        ),
        ("absent.cellml", "cannot read"),
        (".", "not a regular file"),
        ("model.cellml", "cycle"),
        ("empty.cellml", "no component `b`"),
    ] {
        assert_says(
            folder.read(&document("1.1", &import(href, &renamed("a", "b")))),
            words,
        );
    }
}

#[test]
fn imports_are_limited_in_depth_size_and_number() {
    let folder = Folder::new();
    // Each level holds four copies of the next, so that level 10 has 4¹⁰ components.
    let level = |n: usize| {
        let copies = ["a", "b", "c", "d"];
        let children = copies
            .map(|name| format!("<component_ref component=\"{name}\"/>"))
            .concat();
        let tree = format!(
            "<encapsulation><component_ref component=\"top\">{children}</component_ref></encapsulation>"
        );
        let imports = import(
            &format!("{}.cellml", n + 1),
            &copies.map(|name| renamed(name, "top")).concat(),
        );
        document("2.0", &(imports + &component("top", "", "") + &tree))
    };
    (1..20).for_each(|n| drop(folder.write(&format!("{n}.cellml"), &level(n))));
    folder.write("20.cellml", &document("2.0", &component("top", "", "")));
    assert_says(folder.read(&level(0)), "16 deep");
    assert_says(folder.read(&level(10)), "limit of 4096 components");
    let large = std::fs::File::create(folder.write("20.cellml", "")).unwrap();
    large.set_len(33 << 20).unwrap();
    assert_says(folder.read(&level(19)), "limit of 32 MiB");
}
