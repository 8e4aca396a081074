//! `bidomain campaign`: a study of many runs, here or through SLURM.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use bidomain::Error;
use bidomain::internal::{estimate_memory, has_mesh, launched};
use bidomain_campaign::local::Runner;
use bidomain_campaign::slurm::Sequel;
use bidomain_campaign::{Job, Options, Plan, Site, Size, State, slurm};
use bidomain_results::folder::open_lock;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{print, report};

const STOPPED: u8 = 75;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Check every point and list the runs
    Plan(Campaign),
    /// Do the missing runs one after another, and write the report
    Run {
        #[command(flatten)]
        campaign: Campaign,
        /// A site profile, whose launcher is used instead of mpirun
        #[arg(long, value_name = "SITE.toml")]
        site: Option<PathBuf>,
    },
    /// Submit a SLURM job for each missing run
    Submit {
        #[command(flatten)]
        campaign: Campaign,
        /// A site profile: partition, account, modules, ranks a node, launcher
        #[arg(long, value_name = "SITE.toml")]
        site: Option<PathBuf>,
        /// Write the batch scripts and submit nothing
        #[arg(long)]
        dry_run: bool,
        /// Submit only the runs that have never been started, as a job does for those that awaited it
        #[arg(long)]
        new_only: bool,
    },
    /// Show how far each run has come
    Status(Campaign),
}

#[derive(clap::Args)]
struct Campaign {
    /// The campaign file
    #[arg(value_name = "CAMPAIGN.toml")]
    file: PathBuf,
    /// The folder for the results [default: results/CAMPAIGN, or results/CAMPAIGN-SIZE]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Which of the campaign's sizes
    #[arg(long, default_value = "workstation", value_parser = sizes())]
    size: Size,
    /// Override a key of every point's case
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Keep to the points with this label; may be repeated
    #[arg(long, value_name = "SWEEP=LABEL")]
    only: Vec<String>,
}

fn sizes() -> impl TypedValueParser<Value = Size> {
    PossibleValuesParser::new(Size::ALL.map(Size::name)).map(|name| {
        let named = Size::ALL.into_iter().find(|size| size.name() == name);
        named.unwrap_or_default()
    })
}

/// Whether planning sets up each point, to refuse it or tell its memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Points {
    Checked,
    Trusted,
}

impl Campaign {
    fn plan(&self, points: Points) -> Result<Plan, Error> {
        let options = Options {
            size: self.size,
            overrides: self.set.clone(),
            only: self.only.clone(),
            out: self.out(),
            has_mesh: Some(has_mesh),
        };
        Plan::new(&self.file, &options, |case, ranks| {
            (points == Points::Checked)
                .then(|| estimate_memory(case, ranks))
                .transpose()
        })
    }

    /// The command that submits what has become possible since this one.
    fn sequel(&self, site: Option<&Path>) -> Result<Sequel, Error> {
        let option = |name: &str, value: &dyn AsRef<std::ffi::OsStr>| {
            OsString::from_iter([name.as_ref(), value.as_ref()])
        };
        let mut command = vec![
            program()?.into(),
            "campaign".into(),
            "submit".into(),
            "--new-only".into(),
        ];
        command.extend([
            option("--out=", &self.out()),
            option("--size=", &self.size.name()),
        ]);
        command.extend(self.set.iter().map(|setting| option("--set=", setting)));
        command.extend(self.only.iter().map(|filter| option("--only=", filter)));
        command.extend(site.map(|site| option("--site=", &site)));
        command.extend(["--".into(), self.file.clone().into()]);
        let folder = std::env::current_dir()
            .map_err(|error| Error::failure(format!("cannot find the working folder: {error}")))?;
        Ok(Sequel { folder, command })
    }

    fn out(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| {
            let mut name = self.file.file_stem().unwrap_or_default().to_owned();
            if self.size != Size::Workstation {
                name.push(format!("-{}", self.size.name()));
            }
            Path::new("results").join(name)
        })
    }
}

pub fn execute(arguments: Arguments) -> Result<ExitCode, Error> {
    if std::env::var_os("PMIX_RANK")
        .or(std::env::var_os("PMI_RANK"))
        .is_some()
        || launched() > 1
    {
        return Err(Error::input(
            "a campaign starts its own ranks: run it without mpirun or srun",
        ));
    }
    let read = |site: Option<PathBuf>| site.map(|path| Site::read(&path)).transpose();
    match arguments.action {
        Action::Plan(campaign) => list(&campaign.plan(Points::Checked)?, &campaign.out())?,
        Action::Status(campaign) => list(&campaign.plan(Points::Trusted)?, &campaign.out())?,
        Action::Run { campaign, site } => return run(&campaign, read(site)?.as_ref()),
        Action::Submit {
            campaign,
            site,
            dry_run,
            new_only,
        } => {
            let submission = Submission {
                sequel: campaign.sequel(site.as_deref())?,
                site: read(site)?.unwrap_or_default(),
                dry_run,
                new_only,
            };
            submit(&campaign, &submission)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn program() -> Result<PathBuf, Error> {
    std::env::current_exe()
        .map_err(|error| Error::failure(format!("cannot find this program: {error}")))
}

fn list(plan: &Plan, out: &Path) -> Result<(), Error> {
    let states = slurm::states(&plan.jobs, out)?;
    let width = plan
        .jobs
        .iter()
        .map(|job| job.name.chars().count())
        .fold(5, usize::max);
    let line = |name: &str, ranks: &str, nodes: &str, memory: &str, state: &str| {
        format!("{name:width$}  {ranks:>5}  {nodes:>9}  {memory:>9}  {state}\n")
    };
    let estimated = plan.jobs.iter().any(|job| job.bytes.is_some());
    let memory = if estimated { "GB in all" } else { "" };
    let mut text = format!("{}\n\n", plan.study.title);
    text += &line("point", "ranks", "nodes", memory, "state");
    for (job, state) in plan.jobs.iter().zip(&states) {
        let nodes = job.nodes.map_or("-".into(), |nodes| nodes.to_string());
        let memory = job.bytes.map(|bytes| format!("{:.2}", bytes / 1e9));
        let ranks = job.ranks.to_string();
        let state = job.describe(state, out);
        text += &line(
            &job.name,
            &ranks,
            &nodes,
            &memory.unwrap_or_default(),
            &state,
        );
    }
    print(format!("{text}\n{} in {}\n", tally(&states), out.display()))?;
    print_findings(plan, out).map(drop)
}

/// Prints what a protocol has shown at each point. Returns the first that has shown nothing, and why.
fn print_findings(plan: &Plan, out: &Path) -> Result<Option<String>, Error> {
    let study = &plan.study;
    let mut fault = None;
    for (protocol, point) in study
        .protocol
        .iter()
        .flat_map(|p| study.points.iter().map(move |point| (p, point)))
    {
        let name = study.describe(&point.labels, None);
        let said = |text| {
            if name.is_empty() {
                text
            } else {
                format!("{name}: {text}")
            }
        };
        if let Some(finding) = protocol.finding(&point.trials, out) {
            fault = fault.or(finding.clone().err().map(said));
            print(said(finding.unwrap_or_else(|why| why)) + "\n")?;
        }
    }
    Ok(fault)
}

fn tally(states: &[State]) -> String {
    let count = |is: fn(&State) -> bool| states.iter().filter(|state| is(state)).count();
    let finished = count(|state| matches!(state, State::Finished(_)));
    let mut text = format!("{finished} of {} runs finished", states.len());
    for (count, words) in [
        (
            count(|state| matches!(state, State::Active(_))),
            "queued or running",
        ),
        (count(|state| matches!(state, State::Failed(_))), "failed"),
    ] {
        if count > 0 {
            text += &format!(", {count} {words}");
        }
    }
    text
}

fn run(campaign: &Campaign, site: Option<&Site>) -> Result<ExitCode, Error> {
    let mut plan = campaign.plan(Points::Checked)?;
    let program = program()?;
    let out = plan.write(&campaign.out())?;
    let mut runner = Runner::new(&program, site)?;
    let mut tried = HashMap::new();
    // The results of a bisection's runs decide the next ones, and a trunk's steps the samples.
    let states = loop {
        let mut states = slurm::states(&plan.jobs, &out)?;
        let before = tried.len();
        for (job, state) in plan.jobs.iter().zip(&mut states) {
            *state = tried.get(&job.folder).unwrap_or(state).clone();
        }
        let is_missing =
            |job: &Job, state: &State| state.needs_work() && !tried.contains_key(&job.folder);
        let work = Vec::from_iter(
            plan.jobs
                .iter()
                .zip(&mut states)
                .filter(|(job, state)| is_missing(job, state)),
        );
        let missing = before + work.len();
        for (job, state) in work {
            if !runner.is_stopping() && job.is_ready(&out) {
                *state = runner.run(job, &out)?;
                tried.insert(job.folder.clone(), state.clone());
                let state = job.describe(state, &out);
                log::info!("[{}/{missing}] {}: {state}", tried.len(), job.name);
            }
        }
        let is_settled = plan.study.protocol.is_none() && campaign.size != Size::Sampled;
        if tried.len() == before || is_settled {
            break states;
        }
        plan = campaign.plan(Points::Trusted)?;
        plan.write(&out)?;
    };
    print(format!("{}\n", tally(&states)))?;
    let fault = print_findings(&plan, &out)?;
    report::write(&out)?;
    let failed = |state: &State| matches!(state, State::Failed(_));
    if states.contains(&State::Stopped)
        || runner.is_stopping() && states.iter().any(State::needs_work)
    {
        log::info!("Stopped early: the same command goes on from here.");
        return Ok(ExitCode::from(STOPPED));
    }
    match states
        .iter()
        .position(failed)
        .map(|at| out.join(&plan.jobs[at].folder))
    {
        Some(folder) => Err(Error::failure(format!(
            "not every run succeeded; see log.txt in {} for the first",
            folder.display()
        ))),
        None => fault.map_or(Ok(ExitCode::SUCCESS), |why| Err(Error::failure(why))),
    }
}

/// How jobs go to SLURM.
struct Submission {
    site: Site,
    sequel: Sequel,
    dry_run: bool,
    new_only: bool,
}

fn submit(campaign: &Campaign, submission: &Submission) -> Result<(), Error> {
    let Submission {
        site,
        sequel,
        dry_run,
        new_only,
    } = submission;
    // Jobs that end together take turns, so that none is submitted twice.
    let lock =
        || open_lock(&campaign.out().join(".submit.lock")).inspect(|file| _ = File::lock(file));
    let early = lock();
    let plan = campaign.plan(match new_only {
        true => Points::Trusted,
        false => Points::Checked,
    })?;
    let program = program()?;
    let out = plan.write(&campaign.out())?;
    let _lock = early.or_else(|_| lock());
    let mut states = slurm::states(&plan.jobs, &out)?;
    let mut refused = 0;
    for (job, state) in plan.jobs.iter().zip(&mut states) {
        if !state.needs_work() || !job.is_ready(&out) || *new_only && *state != State::Waiting {
            continue;
        }
        let script = slurm::prepare(job, &out, &program, site, sequel)?;
        if *dry_run {
            print(format!("{}: {}\n", job.name, script.display()))?;
            continue;
        }
        match slurm::submit(&script) {
            Ok(number) => {
                *state = State::Active(format!("job {number}"));
                print(format!("{}: {state}\n", job.name))?;
            }
            Err(error) if error.is_input() => return Err(error),
            Err(error) => {
                log::warn!("{}: {error}", job.name);
                refused += 1;
            }
        }
    }
    print(format!(
        "{}. Each job brings the report up to date as it ends{}.\n",
        tally(&states),
        if plan.jobs.iter().any(|job| job.is_awaited) {
            ", and submits those that await it"
        } else {
            ""
        }
    ))?;
    report::write(&out)?;
    match refused {
        0 => Ok(()),
        _ => Err(Error::failure(format!(
            "SLURM refused {refused} of the jobs; submitting again tries only what is missing"
        ))),
    }
}
