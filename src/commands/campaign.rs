//! `bidomain campaign`: a study of many runs, here or through SLURM.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use bidomain::Error;
use bidomain::internal::{foresee, has_mesh, launched};
use bidomain_campaign::local::Runner;
use bidomain_campaign::{Options, Plan, Site, Size, State, slurm};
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
    },
    /// Show how far each run has come
    Status(Campaign),
}

#[derive(clap::Args)]
struct Campaign {
    /// The campaign file
    #[arg(value_name = "CAMPAIGN.toml")]
    file: PathBuf,
    /// The folder for the results [default: results/CAMPAIGN, or results/CAMPAIGN-full]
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
    PossibleValuesParser::new([Size::Workstation.name(), Size::Full.name()]).map(|name| {
        if name == Size::Full.name() {
            Size::Full
        } else {
            Size::Workstation
        }
    })
}

impl Campaign {
    fn plan(&self, checked: bool) -> Result<Plan, Error> {
        let options = Options {
            size: self.size,
            overrides: self.set.clone(),
            only: self.only.clone(),
            out: self.out(),
            has_mesh: Some(has_mesh),
        };
        Plan::new(&self.file, &options, |case, ranks| {
            checked.then(|| foresee(case, ranks)).transpose()
        })
    }

    fn out(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| {
            let mut name = self.file.file_stem().unwrap_or_default().to_owned();
            if self.size == Size::Full {
                name.push("-full");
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
        Action::Plan(campaign) => list(&campaign.plan(true)?, &campaign.out())?,
        Action::Status(campaign) => list(&campaign.plan(false)?, &campaign.out())?,
        Action::Run { campaign, site } => return run(&campaign, read(site)?.as_ref()),
        Action::Submit {
            campaign,
            site,
            dry_run,
        } => submit(&campaign, &read(site)?.unwrap_or_default(), dry_run)?,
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
        let (ranks, state) = (job.ranks.to_string(), state.to_string());
        text += &line(
            &job.name,
            &ranks,
            &nodes,
            &memory.unwrap_or_default(),
            &state,
        );
    }
    print(format!("{text}\n{} in {}\n", tally(&states), out.display()))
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
    let (plan, program) = (campaign.plan(true)?, program()?);
    let out = plan.write(&campaign.out())?;
    let mut runner = Runner::new(&program, site)?;
    let mut states = slurm::states(&plan.jobs, &out)?;
    let missing = states.iter().filter(|state| state.needs_work()).count();
    let work = plan
        .jobs
        .iter()
        .zip(&mut states)
        .filter(|(_, state)| state.needs_work());
    for (index, (job, state)) in work.enumerate() {
        if runner.is_stopping() {
            break;
        }
        *state = runner.run(job, &out)?;
        log::info!("[{}/{missing}] {}: {state}", index + 1, job.name);
    }
    print(format!("{}\n", tally(&states)))?;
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
        None => Ok(ExitCode::SUCCESS),
    }
}

fn submit(campaign: &Campaign, site: &Site, dry_run: bool) -> Result<(), Error> {
    let (plan, program) = (campaign.plan(true)?, program()?);
    let out = plan.write(&campaign.out())?;
    let mut states = slurm::states(&plan.jobs, &out)?;
    let mut refused = 0;
    for (job, state) in plan
        .jobs
        .iter()
        .zip(&mut states)
        .filter(|(_, state)| state.needs_work())
    {
        let script = slurm::prepare(job, &out, &program, site)?;
        if dry_run {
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
        "{}. Each job brings the report up to date as it ends.\n",
        tally(&states)
    ))?;
    report::write(&out)?;
    match refused {
        0 => Ok(()),
        _ => Err(Error::failure(format!(
            "SLURM refused {refused} of the jobs; submitting again tries only what is missing"
        ))),
    }
}
