//! The site profile: how jobs are run on one cluster.

use std::ffi::OsString;
use std::path::Path;

use bidomain_case::document::{Field, Node};
use bidomain_case::{Result, parse_wall_time};

use crate::FORMAT;

const KEYS: &[&str] = &[
    "format",
    "partition",
    "account",
    "qos",
    "modules",
    "ranks_per_node",
    "time",
    "warning",
    "launcher",
    "options",
];

/// A cluster's settings.
#[derive(Clone, Debug)]
pub struct Site {
    /// Options of `sbatch`, each `--name` or `--name=value`.
    pub(crate) options: Vec<String>,
    pub(crate) modules: Vec<String>,
    ranks_per_node: Option<usize>,
    /// The limit of a job, and the warning before it, in seconds.
    time: u64,
    warning: u64,
    /// `srun` or an `mpirun`, and its options.
    launcher: Vec<String>,
}

impl Default for Site {
    fn default() -> Self {
        Self {
            options: Vec::new(),
            modules: Vec::new(),
            ranks_per_node: None,
            time: 3600,
            warning: 120,
            launcher: vec!["srun".into()],
        }
    }
}

impl Site {
    /// Reads a profile.
    pub fn read(path: &Path) -> bidomain_results::Result<Self> {
        let site = Node::read(path).and_then(|root| Self::from_node(&root));
        site.map_err(bidomain_results::Error::input)
    }

    pub(crate) fn from_node(root: &Node) -> Result<Self> {
        root.check_format(FORMAT)?;
        let table = root.field().table(KEYS)?;
        let usual = Self::default();
        let mut options = Vec::new();
        for key in ["partition", "account", "qos"] {
            let value = table.optional(key, |field| field.name())?;
            options.extend(value.map(|value| format!("--{key}={value}")));
        }
        options.extend(table.each("options", |field| match field.name()? {
            option if option.starts_with("--") => Ok(option),
            _ => Err(field.must_be("a long option of sbatch, such as \"--mem=4G\"")),
        })?);
        let time = table.or("time", usual.time, duration)?;
        let warning = table.or("warning", usual.warning.min(time / 4), |field| {
            let seconds = field.count(0..=65_535)? as u64;
            // SLURM may send the signal up to a minute early.
            let leaves_time = seconds + 60 < time;
            leaves_time
                .then_some(seconds)
                .ok_or_else(|| field.must_be("over a minute less than `time`"))
        })?;
        let launcher = table.or("launcher", usual.launcher, launcher)?;
        Ok(Self {
            options,
            modules: table.each("modules", |field| field.name())?,
            ranks_per_node: table.optional("ranks_per_node", |field| field.count(1..=100_000))?,
            time,
            warning,
            launcher,
        })
    }

    fn nodes(&self, ranks: usize) -> Option<String> {
        Some(format!("--nodes={}", ranks.div_ceil(self.ranks_per_node?)))
    }

    /// The options of `sbatch` for a job.
    pub(crate) fn request(&self, ranks: usize) -> Vec<String> {
        let mut options = vec![format!("--ntasks={ranks}")];
        options.extend(self.nodes(ranks));
        let most = self
            .ranks_per_node
            .filter(|&most| ranks.is_multiple_of(most));
        options.extend(most.map(|most| format!("--ntasks-per-node={most}")));
        let hours = self.time / 3600;
        let minutes = self.time / 60 % 60;
        let seconds = self.time % 60;
        options.push(format!("--time={hours:02}:{minutes:02}:{seconds:02}"));
        options.push(format!("--signal=B:USR1@{}", self.warning));
        options.extend(self.options.iter().cloned());
        options
    }

    /// The words that start `ranks` ranks of the program that follows them.
    pub(crate) fn launch(&self, ranks: usize) -> Vec<OsString> {
        let mut words = self.launcher.clone();
        if Path::new(&words[0]).ends_with("srun") {
            // Ranks that stop for a checkpoint must not be killed, but none may outlive the
            // others for long.
            let own = ["--kill-on-bad-exit=0", "--wait=60"].map(String::from);
            words.splice(1..1, own.into_iter().chain(self.nodes(ranks)));
        }
        words.extend(["-n".into(), ranks.to_string()]);
        words.into_iter().map(OsString::from).collect()
    }
}

/// A list of words or one line of them. A mistyped name would otherwise fail only after the queue.
fn launcher(field: Field) -> Result<Vec<String>> {
    let mut words = field.each(|word| word.name())?;
    if let [line] = &words[..]
        && !Path::new(line).exists()
    {
        words = line.split_whitespace().map(String::from).collect();
    }
    let is_known = |name: &str| match name.split_once('.') {
        Some((stem, vendor)) => matches!(stem, "mpirun" | "mpiexec") && !vendor.is_empty(),
        None => matches!(name, "srun" | "mpirun" | "mpiexec"),
    };
    match words.first_mut() {
        Some(program) if program.contains('/') => {}
        Some(program) if is_known(&program.to_lowercase()) => program.make_ascii_lowercase(),
        _ => return Err(field.must_be("srun, mpirun, mpiexec or the path of another launcher")),
    }
    Ok(words)
}

fn duration(field: Field) -> Result<u64> {
    match parse_wall_time(&field.text()?).map_err(|why| field.error(why))? as u64 {
        0..60 => Err(field.must_be("a minute or more")),
        seconds => Ok(seconds),
    }
}
