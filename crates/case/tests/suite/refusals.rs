//! Each bad case gets a message with its place and its cure.

use crate::{FULL, Folder, short};

#[test]
fn unknown_keys_and_words_get_the_nearest_known_one() {
    let folder = Folder::new();
    for (more, words) in [
        (
            "[tissue]\nsigmai = 1",
            "case.toml, line 8: tissue: unknown key `sigmai`; did you mean `sigma_i`?",
        ),
        (
            "[[stimuli]]",
            "line 7: unknown key `stimuli`; did you mean `stimulus`?",
        ),
        (
            "[[probe]]\nnmae = 'a'",
            "line 8: probe.0: unknown key `nmae`; did you mean `name`?",
        ),
        (
            "[solver]\npreconditioner = 'bpx-iul'",
            "did you mean `bpx-ilu`?",
        ),
        (
            "[membrane]\nmodel = 'luo-rudy-91'",
            "did you mean `luo-rudy-1991`?",
        ),
        ("[membrane]\ninitial = 'resting'", "did you mean `rest`?"),
        ("zzzz = 1", "unknown key `zzzz`; (known: end, dt"),
        ("END = 1", "line 7: time.end: is given twice"),
        ("[[probe]]\nname = 'a'", "line 7: probe.0.at: is missing"),
    ] {
        folder.refuses(short(more), &[], words);
    }
    folder.refuses("", &[], "case.toml: mesh: is missing");
    folder.refuses(
        "novelty = 1\nformat = 2",
        &[],
        "has format 2, and this bidomain reads up to 1",
    );
}

#[test]
fn senseless_values_are_refused() {
    let folder = Folder::new();
    for (set, words) in [
        ("tissue.chi=0", "must be positive"),
        ("tissue.cm=nan", "must be finite"),
        (
            "tissue.sigma_e=[1,-1]",
            "tissue.sigma_e.1: must be positive",
        ),
        ("tissue.sigma_i=[1, 1, 1, 1]", "1 to 3 numbers"),
        ("tissue.model=monodomain", "monodomain model"),
        ("time.dt=1 cm", "wrong dimension: use ms"),
        ("time.dt=1 mS", "mind the letter case"),
        ("time.dt=1 jiffy", "unknown unit `jiffy`"),
        ("time.dt=1e-9", "above the limit"),
        ("time.dt=500", "longer than time.end"),
        ("time.dt_max=0.01", "at least time.dt"),
        ("time.dv_min=1", "below time.dv_max"),
        ("time.wall_time=90", "not a wall time"),
        ("solver.rtol=1", "below 1"),
        ("solver.levels=2.5", "whole number from 1 to 30"),
        ("output.every=0", "output.fields = []"),
        ("output.every=1e-6", "limit"),
        ("mesh.unit=inch", "known: m, dm, cm, mm, um"),
        ("mesh.size=[1,1]", "does not apply to a mesh of kind `file`"),
        ("mesh.path=absent.msh", "there is no file"),
        ("mesh.refine=40", "from 0 to 12"),
        ("fibres={direction=[0,0,0]}", "a direction"),
        ("fibres={direction=[1,0,0], sheet=[-2,0,0]}", "parallel"),
        ("membrane.voltage=V", "does not apply to a built-in model"),
        (
            "region.2.sigma_i_scale=1",
            "does not apply to a passive region",
        ),
        ("region.0.sigma_e_scale=0", "must be positive"),
        ("region.0.tags=1", "cannot go with `sphere`"),
        ("region.0.sphere=default", "needs a place"),
        ("stimulus.0.period=1", "overlap"),
        ("stimulus.0.period=default", "needs a `period`"),
        ("stimulus.0.start=-1", "zero or more"),
        (
            "stimulus.0.current=1",
            "does not apply to a transmembrane stimulus",
        ),
        (
            "stimulus.0.strength=50 uA/cm",
            "wrong dimension: use uA/cm3",
        ),
        ("stimulus.1.box.min=[0,2,0]", "min is above max along y"),
        ("electrode.1.name=RA", "is taken"),
        (
            "lead.0.plus=LAA",
            "unknown electrode `LAA`; did you mean `LA`?",
        ),
        ("probe.0.name=\"a\\nb\"", "printable"),
    ] {
        folder.refuses(FULL, &[set], words);
    }
}

#[test]
fn degenerate_grids_are_refused() {
    let folder = Folder::new();
    let wedge = "mesh={kind='ellipsoid', phi=[-180,180], theta=[-60,10], a=[1,2], c=[3,4], elements=[8,3,3]}";
    assert!(folder.load(short(""), &[wedge]).is_ok());
    for (set, words) in [
        ("mesh.theta=[-90,0]", "pole"),
        ("mesh.a=[2,1]", "inverted"),
        ("mesh.b=[1,1]", "flat"),
        ("mesh.phi=[0,361]", "more than 360"),
        ("mesh.phi=[10,10]", "a larger angle"),
        ("mesh.elements=[2,3,3]", "use more along phi"),
        ("mesh.elements=[8,3]", "needs 3 counts"),
        ("mesh.elements=[8,0,3]", "from 1 to"),
        (
            "mesh.elements=[1e6,1e6,1e6]",
            "about 1.0e18 elements, above the limit",
        ),
        ("mesh.refine=1", "applies to unstructured meshes"),
        ("probe={name='a', at=[1,1]}", "needs x, y and z"),
        ("region={tags=1}", "has no tags"),
    ] {
        folder.refuses(short(""), &[wedge, set], words);
    }
}

#[test]
fn later_refusals_have_a_line() {
    let case = Folder::new().load(FULL, &["probe.0.at=[1,2]"]).unwrap();
    let line = FULL
        .lines()
        .position(|line| line == "[[stimulus]]")
        .unwrap()
        + 1;
    let message = case.error("stimulus.0", "touches no node").to_string();
    assert!(
        message.ends_with(&format!("line {line}: stimulus.0: touches no node")),
        "{message}"
    );
    assert!(
        case.require_three_coordinates()
            .unwrap_err()
            .to_string()
            .contains("probe.0.at")
    );
}
