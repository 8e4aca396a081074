//! Reads a file with all that it imports, and lays out the components of the whole model.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::xml::{Element, File};
use crate::Result;
use crate::error::error;
use crate::text_file::read_text;

pub const MAX_BYTES: usize = 32 << 20;
const MAX_FILES: usize = 256;
const MAX_DEPTH: usize = 16;
const MAX_COMPONENTS: usize = 4096;

/// A file and the files that its `<import>`s name, in their order.
pub struct Source {
    pub file: File,
    imports: Vec<usize>,
}

/// Every file of a model. An imported file precedes those that import it.
#[derive(Default)]
pub struct Library {
    sources: Vec<Source>,
    by_real_path: BTreeMap<PathBuf, usize>,
    bytes: usize,
}

/// How much of a file is part of the model.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    WholeFile,
    /// Some of its components, whose connections to the others are dropped.
    Imported,
}

impl Library {
    pub fn load(path: &Path) -> Result<Self> {
        let mut library = Self::default();
        library.add(path, &mut Vec::new())?;
        Ok(library)
    }

    fn add(&mut self, path: &Path, importers: &mut Vec<PathBuf>) -> Result<usize> {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if let Some(&known) = self.by_real_path.get(&real) {
            return Ok(known);
        }
        if importers.contains(&real) {
            return Err(error!(
                "the imports form a cycle through {}",
                path.display()
            ));
        }
        let text = read_text(path, MAX_BYTES as u64)?;
        self.bytes += text.len();
        if importers.len() > MAX_DEPTH || self.sources.len() >= MAX_FILES || self.bytes > MAX_BYTES
        {
            return Err(error!(
                "the imports exceed a limit ({MAX_DEPTH} deep, {MAX_FILES} files, {} MiB in all)",
                MAX_BYTES >> 20
            ));
        }
        let file = File::parse(path, text)?;
        importers.push(real.clone());
        let mut imports = Vec::new();
        for import in file.model.all("import") {
            let target = local_path(file.require(import, "href")?, path);
            let index = target.and_then(|target| self.add(&target, importers));
            imports.push(index.map_err(|why| file.error(import, why))?);
        }
        importers.pop();
        self.by_real_path.insert(real, self.sources.len());
        self.sources.push(Source { file, imports });
        Ok(self.sources.len() - 1)
    }

    /// The source from which `source` imports the `<tag>` that it calls `name`, and that element.
    pub fn import<'a>(
        &'a self,
        source: &'a Source,
        tag: &str,
        name: &str,
    ) -> Option<(&'a Source, &'a Element)> {
        let mut imports = source.file.model.all("import").zip(&source.imports);
        imports.find_map(|(import, &index)| Some((&self.sources[index], import.named(tag, name)?)))
    }

    pub fn flatten(&self) -> Result<Layout<'_>> {
        let root = &self.sources[self.sources.len() - 1];
        let model = &root.file.model;
        let imported = model
            .all("import")
            .flat_map(|import| import.all("component"));
        let mut members = Vec::new();
        for component in model.all("component").chain(imported) {
            let name = root.file.require(component, "name")?;
            if members.contains(&(name, name)) || members.len() > MAX_COMPONENTS {
                let why =
                    format!("there are two components `{name}`, or more than {MAX_COMPONENTS}");
                return Err(root.file.error(component, why));
            }
            members.push((name, name));
        }
        let mut layout = Layout::default();
        self.instantiate(root, &members, Extent::WholeFile, &mut layout)?;
        Ok(layout)
    }

    /// Adds `members`, each a name in `source` with its name in the model, and the connections
    /// among them. Returns the first one's index.
    fn instantiate<'a>(
        &'a self,
        source: &'a Source,
        members: &[(&'a str, &'a str)],
        extent: Extent,
        layout: &mut Layout<'a>,
    ) -> Result<usize> {
        let file = &source.file;
        let first = layout.components.len();
        let mut indices = BTreeMap::new();
        for &(local, name) in members {
            let index = if let Some(element) = file.model.named("component", local) {
                layout.add(source, element, name)?
            } else if let Some((other, element)) = self.import(source, "component", local) {
                let original = file.require(element, "component_ref")?;
                let mut members = vec![(original, name)];
                members.extend(
                    encapsulated(&other.file, original)
                        .into_iter()
                        .map(|c| (c, c)),
                );
                self.instantiate(other, &members, Extent::Imported, layout)?
            } else {
                return Err(error!(
                    "{}: there is no component `{local}`",
                    file.path.display()
                ));
            };
            indices.insert(local, index);
        }
        for connection in file.model.all("connection") {
            let ends = connection
                .all("map_components")
                .next()
                .unwrap_or(connection);
            let names = [
                file.require(ends, "component_1")?,
                file.require(ends, "component_2")?,
            ];
            match names.map(|name| indices.get(name).ok_or(name)) {
                [Ok(&a), Ok(&b)] => layout
                    .connections
                    .extend(connection.all("map_variables").map(|element| Connection {
                        file,
                        element,
                        components: [a, b],
                    })),
                [Err(name), _] | [_, Err(name)] if extent == Extent::WholeFile => {
                    return Err(file.error(ends, format!("there is no component `{name}`")));
                }
                _ => {}
            }
        }
        Ok(first)
    }
}

/// The file that `href` names from the file `importer`.
fn local_path(href: &str, importer: &Path) -> Result<PathBuf> {
    if href.starts_with("//")
        || href
            .split('/')
            .next()
            .is_some_and(|first| first.contains(':'))
    {
        return Err(error!(
            "imports must be local files, and `{href}` is a URL: put a copy beside the model and \
             import it by its path"
        ));
    }
    Ok(importer.with_file_name("").join(href.replace("%20", " ")))
}

/// The components that `parent` encapsulates, at any depth.
fn encapsulated<'a>(file: &'a File, parent: &'a str) -> Vec<&'a str> {
    let is_encapsulation = |group: &&Element| {
        group
            .all("relationship_ref")
            .any(|kind| kind.get("relationship") == Some("encapsulation"))
    };
    let groups = file.model.all("group").filter(is_encapsulation);
    let mut waiting: Vec<_> = groups.chain(file.model.all("encapsulation")).collect();
    let mut children: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    while let Some(element) = waiting.pop() {
        waiting.extend(element.all("component_ref"));
        if let Some(name) = element.get("component") {
            let names = element
                .all("component_ref")
                .filter_map(|child| child.get("component"));
            children.entry(name).or_default().extend(names);
        }
    }
    let mut found = BTreeSet::from([parent]);
    let mut waiting = vec![parent];
    while let Some(name) = waiting.pop() {
        let below = children.remove(name).unwrap_or_default();
        waiting.extend(below.into_iter().filter(|child| found.insert(child)));
    }
    found.remove(parent);
    found.into_iter().collect()
}

/// One use of a `<component>`.
pub struct Component<'a> {
    pub source: &'a Source,
    pub element: &'a Element,
    pub name: String,
}

/// A `<map_variables>` between two components.
pub struct Connection<'a> {
    pub file: &'a File,
    pub element: &'a Element,
    pub components: [usize; 2],
}

#[derive(Default)]
pub struct Layout<'a> {
    pub components: Vec<Component<'a>>,
    pub connections: Vec<Connection<'a>>,
    /// How often each name has been asked for.
    names: BTreeMap<&'a str, usize>,
}

impl<'a> Layout<'a> {
    /// A name that is taken, as when a component with children is imported twice, gets a number.
    fn add(&mut self, source: &'a Source, element: &'a Element, name: &'a str) -> Result<usize> {
        if self.components.len() == MAX_COMPONENTS {
            let why = format!("the model exceeds the limit of {MAX_COMPONENTS} components");
            return Err(source.file.error(element, why));
        }
        let name = match *self
            .names
            .entry(name)
            .and_modify(|count| *count += 1)
            .or_insert(1)
        {
            1 => name.to_owned(),
            count => format!("{name}-{count}"),
        };
        self.components.push(Component {
            source,
            element,
            name,
        });
        Ok(self.components.len() - 1)
    }
}
