//! A sample in every format and encoding.

use std::fmt::Display;

use base64::Engine;

use crate::Files;
use crate::sample::{Cell, Sample};

fn row<T: Display>(values: impl IntoIterator<Item = T>) -> String {
    Vec::from_iter(values.into_iter().map(|value| value.to_string())).join(" ")
}

fn lines(head: impl Display, rows: impl Iterator<Item = String>) -> String {
    rows.fold(format!("{head}\n"), |text, row| text + &row + "\n")
}

/// The choice for a triangle, a tetrahedron, or one of second order.
fn by_kind<T: Copy>(cell: &Cell, choices: [T; 3]) -> T {
    choices[usize::from(cell.nodes.len() > 3) + usize::from(cell.nodes.len() > 4)]
}

/// A file that is written as text or as binary.
struct Out {
    bytes: Vec<u8>,
    is_binary: bool,
    is_big_endian: bool,
}

impl Out {
    fn new(is_binary: bool, is_big_endian: bool) -> Self {
        Self {
            bytes: Vec::new(),
            is_binary,
            is_big_endian,
        }
    }

    fn line(&mut self, text: impl Display) {
        if self.bytes.last().is_some_and(|&byte| byte != b'\n') {
            self.bytes.push(b'\n');
        }
        self.bytes.extend(format!("{text}\n").bytes());
    }

    fn number(&mut self, text: impl Display, bits: u64, width: usize) -> &mut Self {
        match (self.is_binary, self.is_big_endian) {
            (false, _) => self.bytes.extend(format!("{text} ").bytes()),
            (_, true) => self.bytes.extend(&bits.to_be_bytes()[8 - width..]),
            (_, false) => self.bytes.extend(&bits.to_le_bytes()[..width]),
        }
        self
    }

    fn ints(&mut self, width: usize, values: impl IntoIterator<Item = usize>) -> &mut Self {
        (values.into_iter()).fold(self, |out, value| out.number(value, value as u64, width))
    }

    fn reals(&mut self, values: impl IntoIterator<Item = f64>) -> &mut Self {
        (values.into_iter()).fold(self, |out, value| out.number(value, value.to_bits(), 8))
    }

    fn end(&mut self) {
        self.bytes.extend((!self.is_binary).then_some(b'\n'));
    }
}

impl Sample {
    pub fn carp(&self) -> Files {
        let cell = |c: &Cell| {
            format!(
                "{} {} {}",
                by_kind(c, ["Tr", "Tt", ""]),
                row(&c.nodes),
                c.tag
            )
        };
        let axes = self
            .cells
            .iter()
            .map(|cell| row([cell.fibre, cell.sheet].concat()));
        Files::text(&[
            (
                "m.elem",
                &lines(self.cells.len(), self.cells.iter().map(cell)),
            ),
            (
                "m.pts",
                &lines(self.points.len(), self.points.iter().map(row)),
            ),
            ("m.lon", &lines(2, axes)),
        ])
    }

    /// `triangle` is that shape's code, which differs between programs.
    pub fn binary_carp(&self, triangle: usize, is_big_endian: bool) -> Files {
        let begin = |counts: String| {
            let mut out = Out::new(true, is_big_endian);
            out.bytes = format!("{counts} {} 666", u8::from(is_big_endian)).into();
            out.bytes.resize(1024, 0);
            out
        };
        let single = |x: f64| (x as f32).to_bits() as usize;
        let mut points = begin(self.points.len().to_string());
        points.ints(4, self.points.concat().into_iter().map(single));
        let mut cells = begin(self.cells.len().to_string());
        let mut axes = begin(format!("2 {}", self.cells.len()));
        for cell in &self.cells {
            cells.ints(4, [by_kind(cell, [triangle, 0, 0])]);
            cells
                .ints(4, cell.nodes.clone())
                .ints(4, [cell.tag as usize]);
            axes.ints(4, [cell.fibre, cell.sheet].concat().into_iter().map(single));
        }
        Files(vec![
            ("m.belem", cells.bytes),
            ("m.bpts", points.bytes),
            ("m.blon", axes.bytes),
        ])
    }

    /// With its numbers in the XML, and a mixed topology.
    pub fn xdmf(&self) -> Files {
        let item = |width: usize, rows: Vec<String>| {
            let count = rows.iter().flat_map(|row| row.split(' ')).count() / width;
            lines(
                format!("<DataItem Dimensions=\"{count} {width}\">"),
                rows.into_iter(),
            ) + "</DataItem>"
        };
        let by_cell =
            |width, of: fn(&Cell) -> String| item(width, self.cells.iter().map(of).collect());
        let attribute =
            |name, item| format!("<Attribute Name=\"{name}\" Center=\"Cell\">{item}</Attribute>");
        let text = format!(
            "<Xdmf Version=\"3.0\"><Domain><Grid>\n<Geometry>{}</Geometry>\n\
             <Topology TopologyType=\"Mixed\" NumberOfElements=\"{}\">{}</Topology>\n{}\n{}\n{}\n</Grid></Domain></Xdmf>\n",
            item(3, self.points.iter().map(row).collect()),
            self.cells.len(),
            by_cell(1, |cell| format!(
                "{} {}",
                by_kind(cell, [4, 6, 38]),
                row(&cell.nodes)
            )),
            attribute("tags", by_cell(1, |cell| cell.tag.to_string())),
            attribute("f0", by_cell(3, |cell| row(cell.fibre))),
            attribute("s0", by_cell(3, |cell| row(cell.sheet))),
        );
        Files::text(&[("m.xdmf", &text)])
    }

    fn numbered(&self, cell: &Cell) -> Vec<usize> {
        cell.nodes.iter().map(|&node| self.numbers[node]).collect()
    }

    pub fn tetgen(&self) -> Files {
        let (faces, cells): (Vec<_>, Vec<_>) = self.cells.iter().partition(|c| c.nodes.len() == 3);
        let listed =
            |(at, cell): (usize, &&Cell)| format!("{at} {} {}", row(self.numbered(cell)), cell.tag);
        let nodes =
            (self.numbers.iter().zip(&self.points)).map(|(n, at)| format!("{n} {}", row(at)));
        let axes = cells
            .iter()
            .map(|cell| row([cell.fibre, cell.sheet, [0.0; 3]].concat()));
        let head = row([cells.len(), cells[0].nodes.len(), 1]);
        Files::text(&[
            ("m.ele", &lines(head, cells.iter().enumerate().map(listed))),
            ("m.node", &lines(row([self.points.len(), 3, 0, 0]), nodes)),
            ("m.ortho", &lines(cells.len(), axes)),
            (
                "m.face",
                &lines(row([faces.len(), 1]), faces.iter().enumerate().map(listed)),
            ),
        ])
    }

    /// In version 4, each element is an entity of its own.
    pub fn gmsh(&self, version: u8, is_binary: bool) -> Files {
        let (points, cells) = (self.points.len(), self.cells.len());
        let mut out = Out::new(is_binary, version == 2);
        out.line(format!(
            "$MeshFormat\n{} {} 8",
            if version == 2 { 2.2 } else { 4.1 },
            u8::from(is_binary)
        ));
        out.ints(4, is_binary.then_some(1));
        out.line("$EndMeshFormat\n$PhysicalNames\n2\n2 5 \"left side\"\n3 20 \"Bath\"\n$EndPhysicalNames");
        let numbered = || (1..).zip(&self.cells);
        let (dimension, code) = (
            |cell| by_kind(cell, [2, 3, 3]),
            |cell| by_kind(cell, [2, 4, 11]),
        );
        if version == 2 {
            out.line(format!("$Nodes\n{points}"));
            for (&number, &point) in self.numbers.iter().zip(&self.points) {
                out.ints(4, [number]).reals(point).end();
            }
            out.line(format!("$EndNodes\n$Elements\n{cells}"));
            for (number, cell) in numbered() {
                match is_binary {
                    true => out.ints(4, [code(cell), 1, 2, number]),
                    false => out.ints(4, [number, code(cell), 2]),
                };
                out.ints(4, [cell.tag as usize, 77])
                    .ints(4, self.numbered(cell))
                    .end();
            }
        } else {
            let of = |wanted| numbered().filter(move |(_, cell)| dimension(cell) == wanted);
            out.line("$Entities");
            out.ints(8, [0, 0, of(2).count(), of(3).count()]).end();
            for (number, cell) in of(2).chain(of(3)) {
                out.ints(4, [number]).reals([0.0; 6]).ints(8, [1]);
                out.ints(4, [cell.tag as usize]).ints(8, [0]).end();
            }
            out.line("$EndEntities\n$Nodes");
            out.ints(8, [1, points, 1, points]).end();
            out.ints(4, [3, 1, 0]).ints(8, [points]).end();
            (self.numbers.iter()).for_each(|&number| out.ints(8, [number]).end());
            (self.points.iter()).for_each(|&point| out.reals(point).end());
            out.line("$EndNodes\n$Elements");
            out.ints(8, [cells, cells, 1, cells]).end();
            for (number, cell) in numbered() {
                out.ints(4, [dimension(cell), number, code(cell)])
                    .ints(8, [1])
                    .end();
                out.ints(8, [number]).ints(8, self.numbered(cell)).end();
            }
        }
        out.line("$EndElements");
        for (axis, name) in ["Fibers", "sheets"].into_iter().enumerate() {
            out.line(format!(
                "$ElementData\n1\n\"{name}\"\n1\n0.0\n3\n0\n3\n{cells}"
            ));
            for (number, cell) in numbered() {
                out.ints(4, [number])
                    .reals([cell.fibre, cell.sheet][axis])
                    .end();
            }
            out.line("$EndElementData");
        }
        Files(vec![("m.msh", out.bytes)])
    }

    fn column<I: IntoIterator>(&self, of: impl Fn(&Cell) -> I) -> Vec<I::Item> {
        self.cells.iter().flat_map(of).collect()
    }

    fn ends(&self) -> impl Iterator<Item = usize> {
        self.cells.iter().scan(0, |end, cell| {
            *end += cell.nodes.len();
            Some(*end)
        })
    }

    pub fn vtk(&self, version: u8, is_binary: bool) -> Files {
        let (cells, nodes) = (self.cells.len(), self.column(|cell| cell.nodes.clone()));
        let mut out = Out::new(is_binary, true);
        let encoding = if is_binary { "BINARY" } else { "ASCII" };
        out.line(format!(
            "# vtk DataFile Version {version}.1\n\n{encoding}\nDATASET UNSTRUCTURED_GRID"
        ));
        out.line(format!("POINTS {} double", self.points.len()));
        out.reals(self.points.concat());
        if version == 5 {
            out.line(format!(
                "METADATA\nCOMPONENT_NAMES\nx\n\n\nINFORMATION 0\n\nCELLS {} {}",
                cells + 1,
                nodes.len()
            ));
            out.line("OFFSETS vtktypeint64");
            out.ints(8, [0])
                .ints(8, self.ends())
                .line("CONNECTIVITY vtktypeint64");
            out.ints(8, nodes);
        } else {
            out.line(format!("CELLS {cells} {}", cells + nodes.len()));
            out.ints(
                4,
                self.column(|cell| [&[cell.nodes.len()], &cell.nodes[..]].concat()),
            );
        }
        out.line(format!("CELL_TYPES {cells}"));
        out.ints(4, self.column(|cell| [by_kind(cell, [5, 10, 24])]));
        out.line(format!(
            "CELL_DATA {cells}\nSCALARS quality double\nLOOKUP_TABLE default"
        ));
        out.reals(vec![f64::NAN; cells])
            .line("SCALARS region short 1\nLOOKUP_TABLE default");
        out.ints(2, self.column(|cell| [cell.tag as usize]))
            .line("VECTORS fibre double");
        out.reals(self.column(|cell| cell.fibre));
        out.line(format!("FIELD data 1\nsheet%20axis 3 {cells} double"));
        out.reals(self.column(|cell| cell.sheet)).end();
        Files(vec![("m.vtk", out.bytes)])
    }

    /// `storage` is `ascii` or `binary` for inline data, `raw` or `base64` for appended.
    pub fn vtu(&self, storage: &str, compressor: &str) -> Files {
        let base64 = |bytes: &[u8]| base64::engine::general_purpose::STANDARD.encode(bytes);
        let mut appended = Vec::new();
        let mut array = |kind: &str, name: &str, write: &dyn Fn(&mut Out) -> &mut Out| {
            let mut out = Out::new(storage != "ascii", false);
            write(&mut out);
            let [head, body] = packed(&out.bytes, compressor);
            let components = if kind == "Float64" { 3 } else { 1 };
            let start = format!(
                r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}""#
            );
            let (offset, encoded) = (appended.len(), base64(&head) + &base64(&body));
            let inline = match storage {
                "ascii" => String::from_utf8(out.bytes).unwrap(),
                "binary" => encoded,
                _ => {
                    appended.extend(if storage == "raw" {
                        [head, body].concat()
                    } else {
                        encoded.into()
                    });
                    return format!("{start} format=\"appended\" offset=\"{offset}\"/>\n");
                }
            };
            format!("{start} format=\"{storage}\">\n{inline}\n</DataArray>\n")
        };
        let points = array("Float64", "Points", &|out| out.reals(self.points.concat()));
        let cells = array("Int32", "connectivity", &|out| {
            out.ints(4, self.column(|c| c.nodes.clone()))
        }) + &array("Int64", "offsets", &|out| out.ints(8, self.ends()))
            + &array("UInt8", "types", &|out| {
                out.ints(1, self.column(|c| [by_kind(c, [5, 10, 24])]))
            });
        let data = array("Int32", "elemTag", &|out| {
            out.ints(4, self.column(|c| [c.tag as usize]))
        }) + &array("Float64", "f0", &|out| out.reals(self.column(|c| c.fibre)))
            + &array("Float64", "s0", &|out| out.reals(self.column(|c| c.sheet)));
        let compressor = match compressor {
            "" => String::new(),
            name => format!(" compressor=\"vtk{name}DataCompressor\""),
        };
        let mut file = format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\"{compressor}>\n<UnstructuredGrid>\n\
             <Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>\n{points}</Points>\n\
             <Cells>\n{cells}</Cells>\n<CellData>\n{data}</CellData>\n</Piece>\n</UnstructuredGrid>\n",
            self.points.len(),
            self.cells.len()
        )
        .into_bytes();
        if !appended.is_empty() {
            file.extend(
                format!("<AppendedData encoding=\"{storage}\">\n_")
                    .bytes()
                    .chain(appended),
            );
            file.extend(b"\n</AppendedData>\n");
        }
        file.extend(b"</VTKFile>\n");
        Files(vec![("m.vtu", file)])
    }

    pub fn texts(&self) -> Vec<(String, Files)> {
        let mut all = vec![
            ("TetGen", self.tetgen()),
            ("Gmsh 2", self.gmsh(2, false)),
            ("Gmsh 4", self.gmsh(4, false)),
            ("VTK 4", self.vtk(4, false)),
            ("VTK 5", self.vtk(5, false)),
            ("VTU", self.vtu("ascii", "")),
            ("XDMF", self.xdmf()),
        ];
        // CARP has no elements of second order.
        all.extend((self.cells[0].nodes.len() == 4).then(|| ("CARP", self.carp())));
        all.into_iter()
            .map(|(name, files)| (name.into(), files))
            .collect()
    }

    pub fn all(&self) -> Vec<(String, Files)> {
        let mut all = self.texts();
        all.extend(
            [2, 4].map(|version| (format!("binary Gmsh {version}"), self.gmsh(version, true))),
        );
        all.extend(
            [4, 5].map(|version| (format!("binary VTK {version}"), self.vtk(version, true))),
        );
        if self.cells[0].nodes.len() == 4 {
            all.push(("binary CARP".into(), self.binary_carp(6, false)));
            all.push(("early, big-endian CARP".into(), self.binary_carp(5, true)));
        }
        for storage in ["binary", "raw", "base64"] {
            let each = |name| (format!("{storage} {name} VTU"), self.vtu(storage, name));
            all.extend(["", "ZLib", "LZ4", "LZMA"].map(each));
        }
        all
    }
}

/// The header and the body of an array in XML.
fn packed(data: &[u8], compressor: &str) -> [Vec<u8>; 2] {
    const BLOCK: usize = 96;
    let blocks = data.chunks(BLOCK).map(|mut block| match compressor {
        "ZLib" => miniz_oxide::deflate::compress_to_vec_zlib(block, 6),
        "LZ4" => lz4_flex::block::compress(block),
        "LZMA" => {
            let mut packed = Vec::new();
            lzma_rs::xz_compress(&mut block, &mut packed).unwrap();
            packed
        }
        _ => block.to_vec(),
    });
    let (blocks, mut head) = (Vec::from_iter(blocks), Out::new(true, false));
    match compressor {
        "" => head.ints(4, [data.len()]),
        _ => (head.ints(4, [blocks.len(), BLOCK, data.len() % BLOCK]))
            .ints(4, blocks.iter().map(Vec::len)),
    };
    [head.bytes, blocks.concat()]
}
