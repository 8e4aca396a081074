//! Units, MathML, and finding the voltage and the stimulus.

use std::f64::consts::{E, PI};

use bidomain_membrane::Definition;

use crate::markup::{Folder, cell, cell_text, component, connection, document};
use crate::{assert_near, assert_says, compile, left_alone};

const PULSE: &str = "(piecewise (piece 50 (and (geq t 1) (lt t 2))) (otherwise 0))";

#[test]
fn seconds_volts_and_picoamperes_are_converted_in_every_version() {
    let units = r#"
        <units name="pA"><unit units="ampere" prefix="pico"/></units>
        <units name="nA"><unit units="pA" multiplier="1000"/></units>
        <units name="pF"><unit units="farad" prefix="pico"/></units>
        <units name="nS"><unit units="nA"/><unit units="volt" exponent="-1"/></units>"#;
    let membrane = component(
        "membrane",
        "t:second V:volt=-0.02 C:pF=50 I:pA",
        "(eq (' V) (minus (divide I C)))",
    );
    let leak = component(
        "leak",
        "t:ms V:mV I:nA g:nS=10 E:mV=-80 age=0",
        "(eq I (times 0.001 g (minus V E))) (eq (' age) 1)",
    );
    for version in ["1.0", "1.1", "2.0"] {
        let wiring = connection(version, ["membrane", "leak"], "t V I");
        let text = document(version, &format!("{units}{membrane}{leak}{wiring}"));
        let mut definition = Folder::new().read(&text).unwrap();
        assert_eq!(definition.parameter("C").unwrap().unit, "pF");
        definition.set("leak.E", -70.0).unwrap();
        let cell = left_alone(&compile(&definition), 0.001, 5.0);
        assert_near(cell.v(), -70.0 + 50.0 / E, 0.01);
        assert_near(cell.value(0), 5.0, 1e-6);
    }
}

#[test]
fn operators_have_their_values() {
    let x = 0.3f64;
    let table = [
        ("(plus x 1 2)", 3.3),
        ("(power x 2.5)", x.powf(2.5)),
        ("(power (minus x) n)", -0.027),
        ("(power x x)", x.powf(x)),
        ("(power x -2)", x.powi(-2)),
        ("(root x)", x.sqrt()),
        ("(root (degree 3) x)", x.cbrt()),
        (
            "(times (log x) (ln x) (exp x))",
            x.log10() * x.ln() * x.exp(),
        ),
        ("(log (logbase 2) x)", x.log2()),
        (
            "(plus (abs (minus x)) (floor (minus x)) (times 4 (ceiling x)))",
            3.3,
        ),
        ("(plus (min 1 x 2) (max x 5 4))", 5.3),
        ("(plus (rem (minus x 7) 2) (quotient (minus x 7) 2))", -3.7),
        (
            "(plus (sin x) (times 2 (cos x)) (times 4 (tan x)))",
            x.sin() + 2.0 * x.cos() + 4.0 * x.tan(),
        ),
        (
            "(plus (sinh x) (times 2 (cosh x)) (times 4 (tanh x)))",
            x.sinh() + 2.0 * x.cosh() + 4.0 * x.tanh(),
        ),
        (
            "(times (arcsin x) (arccos x) (arctan x))",
            x.asin() * x.acos() * x.atan(),
        ),
        (
            "(times (arcsinh x) (arccosh (plus x 1)) (arctanh x))",
            x.asinh() * (x + 1.0).acosh() * x.atanh(),
        ),
        (
            "(times (sec x) (coth x) (arccot x))",
            x.recip().atan() / x.cos() / x.tanh(),
        ),
        ("(times x <pi/> <exponentiale/>)", x * PI * E),
        (
            "(piecewise (piece 1 (gt x 1)) (piece 2 (leq 0 x 0.3)) (piece 3 <true/>))",
            2.0,
        ),
        (
            "(piecewise (piece 1 (xor (eq x 0.3) (neq x 1))) (otherwise 5))",
            5.0,
        ),
        ("(piecewise (piece 1 (or <false/> (not (lt x 0.3)))))", 1.0),
        ("(piecewise (piece 1 (lt x 0)))", 0.0),
        ("(plus (' x) (' y0))", 3.3),
        ("<apply> (piecewise (piece 4 (gt x 0))) </apply>", 4.0),
    ];
    let variables: String = (0..table.len()).map(|i| format!(" y{i}=0")).collect();
    let equations = table
        .iter()
        .enumerate()
        .map(|(i, row)| format!("(eq (' y{i}) {})", row.0));
    let model = cell(
        &format!("V:mV=0 n=3{variables} x=0.3"),
        &format!(
            "(eq (' V) (minus V)) (eq (' x) 0) {}",
            equations.collect::<String>()
        ),
    );
    let cell = left_alone(&model, 1.0 / 1024.0, 1.0 / 1024.0);
    for (i, (formula, value)) in table.iter().enumerate() {
        println!("{formula}");
        assert_near(cell.value(i) * 1024.0, *value, 1e-11);
    }
}

#[test]
fn numbers_initial_values_and_equations_may_be_written_in_other_ways() {
    let text = cell_text(
        "V:mV=start start:mV=-40 a b",
        "(eq (plus a b) (' V)) (eq 7 a) (eq b 8)",
    )
    .replace("<cn>7</cn>", "<cn type=\"e-notation\"> 2.5 <sep/> -1 </cn>")
    .replace(
        "<cn>8</cn>",
        "<semantics><cn type=\"rational\">1<sep/>2</cn></semantics>",
    );
    let text = format!("\u{feff}<?xml version=\"1.0\"?><!DOCTYPE model><!-- <a> -->{text}");
    let mut definition = Folder::new().read(&text).unwrap();
    definition.set("start", -30.0).unwrap();
    assert_near(
        left_alone(&compile(&definition), 0.05, 4.0).v(),
        -27.0,
        1e-9,
    );
}

#[test]
fn the_stimulus_is_found_in_the_equations() {
    for (variables, equations) in [
        (
            "kick",
            format!("(eq (' V) (minus kick V)) (eq kick {PULSE})"),
        ),
        ("", format!("(eq (' V) (minus {PULSE} V))")),
        (
            "s1 s2 sum",
            format!(
                "(eq (' V) (plus s1 sum)) (eq sum (minus s2 V)) (eq s1 {PULSE}) (eq s2 (sin t))"
            ),
        ),
        ("i_Stim=5", "(eq (' V) (minus i_Stim V))".into()),
        ("I_app", "(eq (' V) (minus I_app V))".into()),
    ] {
        let model = cell(&format!("V:mV=0 {variables}"), &equations);
        assert_eq!(left_alone(&model, 0.05, 2.0).v(), 0.0, "{equations}");
    }
}

#[test]
fn a_timed_factor_stays_and_the_user_has_the_last_word() {
    let equations = format!(
        "(eq (' V) (minus kick (times drug V))) (eq kick {PULSE}) (eq drug (piecewise (piece 1 (gt t 3))))"
    );
    let folder = Folder::new();
    let path = folder.write("timed.cellml", &cell_text("V:mV=10 kick drug", &equations));
    let v_at_4_ms = |stimulus| {
        let definition = Definition::cellml(&path, None, stimulus).unwrap();
        assert!(
            definition
                .notices()
                .last()
                .unwrap()
                .contains("depend on time")
        );
        left_alone(&compile(&definition), 0.001, 4.0).v()
    };
    assert_near(v_at_4_ms(None), 10.0 / E, 0.01);
    assert_near(v_at_4_ms(Some("cell.kick")), 10.0 / E, 0.01);
    assert_near(v_at_4_ms(Some("none")), 60.0 / E, 0.05);
    assert_says(
        Definition::cellml(&path, None, Some("kik")),
        "nearest is `cell.kick`",
    );
    assert_says(
        Definition::cellml(&path, None, Some("V")),
        "both voltage and stimulus",
    );
}

#[test]
fn an_ambiguous_voltage_is_settled_by_annotation_or_by_name() {
    let text = cell_text(
        "inner:mV=-1 outer:mV=-2",
        "(eq (' inner) (minus inner)) (eq (' outer) (minus outer))",
    );
    let folder = Folder::new();
    assert_says(
        folder.read(&text),
        "any of `cell.inner`, `cell.outer`: name it",
    );
    let named = Definition::cellml(&folder.write("two.cellml", &text), Some("inner"), None);
    assert_eq!(compile(&named.unwrap()).published().v, -1.0);
    let annotation = r##"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:b="urn:b">
        <r:Description r:about="#it"><b:is r:resource="urn:oxford-metadata#membrane_voltage"/></r:Description>
        </r:RDF></model>"##;
    let text = text
        .replace("name=\"outer\"", "name=\"outer\" id=\"it\"")
        .replace("</model>", annotation);
    assert_eq!(compile(&folder.read(&text).unwrap()).published().v, -2.0);
}

#[test]
fn the_voltage_may_scale_a_state_without_units() {
    let model = cell(
        "u=1 Vm:mV",
        "(eq (' u) (minus u)) (eq Vm (minus (times 100 u) 85))",
    );
    assert_eq!(model.published().v, 15.0);
    assert_near(left_alone(&model, 0.001, 1.0).v(), 100.0 / E - 85.0, 0.03);
}

#[test]
fn a_capacitance_of_one_microfarad_per_cm2_follows_the_tissue() {
    let units = r#"<units name="uF_mm2"><unit units="farad" prefix="micro"/>
        <unit units="metre" prefix="milli" exponent="-2"/></units>"#;
    for (own, used) in [(0.01, 0.03), (0.02, 0.02)] {
        let cell = component(
            "cell",
            &format!("t:ms V:mV=0 C:uF_mm2={own}"),
            "(eq (' V) (divide V C))",
        );
        let mut definition = Folder::new()
            .read(&document("1.0", &format!("{units}{cell}")))
            .unwrap();
        definition.set_capacitance(3.0);
        let capacitance = definition.parameter("C").unwrap();
        assert_eq!(
            (capacitance.value, capacitance.unit.as_str()),
            (used, "uF/mm2")
        );
    }
}

#[test]
fn an_ionic_current_with_the_name_of_a_stimulus_stays() {
    let model = cell(
        "V:mV=1 i_st",
        "(eq (' V) (minus i_st)) (eq i_st (times 0.5 V))",
    );
    assert_near(left_alone(&model, 0.001, 2.0).v(), E.recip(), 1e-3);
}

#[test]
fn a_file_may_be_in_utf_16_or_latin_1() {
    let text = cell_text("V:mV=-7", "(eq (' V) (minus V))") + "<!-- µ -->";
    let marked = || [0xfeff].into_iter().chain(text.encode_utf16());
    let folder = Folder::new();
    let path = folder.write("model.cellml", "");
    for bytes in [
        marked().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        marked().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let definition = Definition::cellml(&path, None, None).unwrap();
        assert_eq!(compile(&definition).published().v, -7.0);
    }
}
