//! What a CellML file may not contain is refused by name.

use bidomain_membrane::{Gates, Model, Result};

use crate::assert_says;
use crate::markup::{Folder, cell_text, component, connection, document};

fn load(text: &str) -> Result<Model> {
    Model::new(&Folder::new().read(text)?, Gates::RushLarsen)
}

fn good() -> String {
    cell_text("V:mV=0 a=1", "(eq (' V) (minus a V))")
}

#[test]
fn unsupported_equations() {
    for (variables, equations, words) in [
        (
            "a b",
            "(eq a (plus b 1)) (eq b (exp a))",
            "`cell.a`, `cell.b` form an algebraic loop",
        ),
        ("a", "(eq (plus a (exp a)) 1)", "implicit"),
        ("a", "(eq a 1) (eq a 2)", "a second time"),
        ("a", "(lt a 1)", "only equations"),
        ("a", "", "`cell.a` is used, but has neither"),
        ("a", "(eq a nowhere)", "no variable `nowhere`"),
        ("a", "(eq a (gcd V 2))", "<gcd>"),
        ("a", "(eq a (divide 1 2 3))", "<divide> with 3 operands"),
        ("a", "(eq a <matrix/>)", "<matrix>"),
        ("a", "(eq (' a) 1)", "`cell.a` has no initial value"),
        ("a=0", "(eq (' (degree 2) a) 1)", "second or higher order"),
        (
            "a b=1",
            "(eq a (plus 1 (' b)))",
            "`cell.b`, which is not a state",
        ),
        ("a=soon", "", "initial value `soon`"),
        (
            "a=b b=a",
            "(eq (' a) 1) (eq (' b) 1)",
            "constant initial value",
        ),
        (
            "a=-1",
            "(eq (' a) (ln a))",
            "rate of `cell.a` is not finite",
        ),
        ("a a", "", "declared twice"),
    ] {
        let text = cell_text(
            &format!("V:mV=0 {variables}"),
            &format!("(eq (' V) (minus a V)) {equations}"),
        );
        assert_says(load(&text), words);
    }
}

#[test]
fn unsupported_structure_and_units() {
    let circular = r#"<units name="mV"><unit units="mV"/></units><units name="old">"#;
    for (old, new, words) in [
        (
            "</component>",
            "<reset/></component>",
            "line 8: <reset> is not supported",
        ),
        (
            "</component>",
            "<reaction/></component>",
            "<reaction> is not supported",
        ),
        ("2.0#", "3.0#", "not CellML 1.0, 1.1 or 2.0"),
        ("</model>", "", "not well-formed"),
        ("units=\"ms\"", "units=\"metre\"", "not a time"),
        (
            "units=\"mV\"",
            "units=\"furlong\"",
            "`furlong` are not defined",
        ),
        ("units=\"mV\"", "units=\"mole\"", "not one of potential"),
        ("<units name=\"mV\">", circular, "in a circle"),
        ("prefix=\"-3\"", "prefix=\"tiny\"", "prefix"),
        ("prefix=\"-3\"", "offset=\"1\"", "offset"),
        (
            "<model",
            "<!DOCTYPE model [<!ENTITY a SYSTEM \"other.txt\">]><model",
            "entities",
        ),
        ("</model>", &"<a b=\"/>\">".repeat(100_000), "nested deeper"),
    ] {
        assert_says(load(&good().replace(old, new)), words);
    }
    let clamped = cell_text("V:mV y=0", "(eq V (exp y)) (eq (' y) 1)");
    assert_says(load(&clamped), "must have a differential equation");
    assert_says(
        load(&cell_text("y=0", "(eq (' y) 1)")),
        "no state looks like",
    );
}

#[test]
fn bad_connections() {
    let cell = component("cell", "t:ms V:mV=0 a:mV", "(eq (' V) (minus a V))");
    let source = component("source", "a:ms=1", "");
    for (other, names, words) in [
        ("source", "a", "cannot be converted"),
        ("source", "V", "`source` has no variable `V`"),
        ("sink", "a", "no component `sink`"),
    ] {
        let wiring = connection("1.0", ["cell", other], names);
        assert_says(
            load(&document("1.0", &format!("{cell}{source}{wiring}"))),
            words,
        );
    }
}

#[test]
fn a_file_that_lacks_any_one_tag_or_attribute_is_read_or_refused() {
    let (text, folder) = (good(), Folder::new());
    let starts: Vec<usize> = text.match_indices(['<', ' ']).map(|(at, _)| at).collect();
    let cuts = starts
        .windows(2)
        .chain(starts.windows(3))
        .chain(starts.windows(5));
    let refusals = cuts.filter_map(|cut| {
        folder
            .read(&format!(
                "{}{}",
                &text[..cut[0]],
                &text[cut[cut.len() - 1]..]
            ))
            .err()
    });
    assert!(
        refusals
            .inspect(|why| assert!(why.to_string().contains("model.cellml"), "{why}"))
            .count()
            > 50
    );
}

#[test]
fn models_in_other_languages_are_told_how_to_become_cellml() {
    let folder = Folder::new();
    let read = |name, text: &str| {
        bidomain_membrane::Definition::cellml(&folder.write(name, text), None, None)
    };
    assert_says(
        read("a.mmt", "[[model]]\nmembrane.V = -80"),
        "myokit export cellml",
    );
    assert_says(
        read("a.ODE", "states(V=-80)\ndV_dt = -V"),
        "gotranx ode2cellml",
    );
    read("b.mmt", &cell_text("V:mV=-80", "(eq (' V) (minus V))")).unwrap();
}
