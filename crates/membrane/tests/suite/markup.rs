//! Writes small CellML files from a terse description.

use std::path::PathBuf;

use bidomain_membrane::{Definition, Model, Result};

pub const UNITS: &str = r#"
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="mV"><unit units="volt" prefix="-3"/></units>"#;

/// MathML for prefix notation: `(plus a 1)`. `(' v)` is dv/dt, and `<…>` without spaces stays.
pub fn math(text: &str) -> String {
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    let (mut words, mut closers, mut xml) = (spaced.split_whitespace(), Vec::new(), String::new());
    while let Some(word) = words.next() {
        xml += &match word {
            "(" => {
                let (tag, first) = match words.next().unwrap() {
                    tag @ ("piecewise" | "piece" | "otherwise" | "degree" | "logbase") => {
                        (tag, String::new())
                    }
                    "'" => ("apply", "<diff/><bvar><ci>t</ci></bvar>".into()),
                    operator => ("apply", format!("<{operator}/>")),
                };
                closers.push(tag);
                format!("<{tag}>{first}")
            }
            ")" => format!("</{}>", closers.pop().unwrap()),
            _ if word.starts_with('<') => word.into(),
            _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            _ => format!("<ci> {word} </ci>"),
        };
    }
    format!("<math xmlns=\"http://www.w3.org/1998/Math/MathML\">{xml}</math>")
}

/// `variables` are words `name[:units][=value]`.
pub fn component(name: &str, variables: &str, equations: &str) -> String {
    let variable = |word: &str| {
        let (word, value) = word
            .split_once('=')
            .map_or((word, String::new()), |(word, value)| {
                (word, format!(" initial_value=\"{value}\""))
            });
        let (name, units) = word.split_once(':').unwrap_or((word, "dimensionless"));
        format!("<variable name=\"{name}\" units=\"{units}\"{value}/>\n")
    };
    let variables: String = variables.split_whitespace().map(variable).collect();
    format!(
        "<component name=\"{name}\">\n{variables}{}</component>\n",
        math(equations)
    )
}

/// Connects the variables `names` of two components, as CellML `version` writes it.
pub fn connection(version: &str, [a, b]: [&str; 2], names: &str) -> String {
    let pair = |name| format!("<map_variables variable_1=\"{name}\" variable_2=\"{name}\"/>");
    let pairs: String = names.split_whitespace().map(pair).collect();
    let ends = format!("component_1=\"{a}\" component_2=\"{b}\"");
    match version {
        "2.0" => format!("<connection {ends}>{pairs}</connection>\n"),
        _ => format!("<connection><map_components {ends}/>{pairs}</connection>\n"),
    }
}

pub fn document(version: &str, body: &str) -> String {
    format!(
        "<model name=\"test\" xmlns=\"http://www.cellml.org/cellml/{version}#\" \
         xmlns:xlink=\"http://www.w3.org/1999/xlink\">{UNITS}\n{body}</model>"
    )
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path
    }

    pub fn read(&self, text: &str) -> Result<Definition> {
        Definition::cellml(&self.write("model.cellml", text), None, None)
    }
}

/// A file of one component `cell`, which has the time `t` in ms.
pub fn cell_text(variables: &str, equations: &str) -> String {
    document(
        "2.0",
        &component("cell", &format!("t:ms {variables}"), equations),
    )
}

pub fn cell(variables: &str, equations: &str) -> Model {
    crate::compile(
        &Folder::new()
            .read(&cell_text(variables, equations))
            .unwrap(),
    )
}
