//! A batch script for each job, its submission, and what SLURM's queue holds.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bidomain_results::{Error, Result, folder};

use crate::job::{ATTEMPT, LOG, STOP};
use crate::{Job, Site, State};

const SCRIPT: &str = "job.sbatch";
/// The number of the job that was last submitted from a folder.
const SUBMITTED: &str = "job.id";
const FUNCTIONS: &str = include_str!("../../../slurm/job.sh");

/// A word that the shell passes on as it is.
fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,/:@".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn shell_line(words: impl IntoIterator<Item: Into<OsString>>) -> Result<String> {
    let quoted = words.into_iter().map(|word| {
        let word = word.into();
        // A line that began with #SBATCH inside quotes could still be misread.
        let text = word
            .to_str()
            .filter(|text| !text.contains(char::is_control));
        text.map(shell_word).ok_or_else(|| {
            Error::input(format!(
                "{word:?} cannot stand in a batch script: use printable UTF-8"
            ))
        })
    });
    Ok(quoted.collect::<Result<Vec<_>>>()?.join(" "))
}

/// An `#SBATCH` line. The shell never reads it, and `sbatch` knows quotes and backslashes.
fn directive(option: &str) -> String {
    match option.split_once('=') {
        Some((name, value)) if shell_word(value) != value => {
            let value = value.replace('\\', r"\\").replace('"', "\\\"");
            format!("#SBATCH {name}=\"{value}\"\n")
        }
        _ => format!("#SBATCH {option}\n"),
    }
}

/// The command with which a job submits those that have waited for it.
#[derive(Default)]
pub struct Sequel {
    /// The absolute path of the folder in which it is given.
    pub folder: PathBuf,
    /// Its words.
    pub command: Vec<OsString>,
}

/// The batch script of a job. `out` and `program` are absolute.
pub fn script(
    job: &Job,
    out: &Path,
    program: &Path,
    site: &Site,
    sequel: &Sequel,
) -> Result<String> {
    let name = job.folder.file_name().unwrap_or_default().display();
    let log = out.join(&job.folder).join(LOG).display().to_string();
    if log.contains('\\') {
        return Err(Error::input(format!(
            "SLURM cannot write to {log}: choose an --out without a backslash"
        )));
    }
    let own = [
        format!("--job-name={name}"),
        // SLURM expands % even in the folder of a relative name.
        format!("--output={}", log.replace('%', "%%")),
        "--open-mode=append".into(),
        "--requeue".into(),
    ];
    let options = own.into_iter().chain(site.request(job.ranks));
    let directives: String = options.map(|option| directive(&option)).collect();
    let modules = match &site.modules[..] {
        [] => String::new(),
        names => format!(
            "# Only a login shell is sure to know `module`.\n\
             command -v module >/dev/null || source /etc/profile\n\
             module load {} || exit 1\n",
            shell_line(names)?
        ),
    };
    let folder = shell_line([out.join(&job.folder)])?;
    let run = shell_line([site.launch(job.ranks), job.command(program)].concat())?;
    let report = shell_line([program, "report".as_ref(), out])?;
    let sequel = match job.is_awaited {
        true => format!(
            "if [ \"$status\" -eq 0 ]; then\n    (cd {} && env -u SBATCH_WAIT {}) || status=$?\nfi\n",
            shell_line([&sequel.folder])?,
            shell_line(&sequel.command)?
        ),
        false => String::new(),
    };
    Ok(format!(
        "#!/bin/bash\n\
         # One point of a campaign, written by `bidomain campaign submit`.\n\
         {directives}\n\
         {FUNCTIONS}\n\
         echo \"{ATTEMPT}job $SLURM_JOB_ID\"\n\
         {modules}\
         cd {folder} || exit 1\n\
         STOP_FILE={STOP} supervise {run}\n\
         status=$?\n\
         if [ \"$status\" -eq \"$STOPPED\" ]; then\n    \
             carry_on\n    \
             exit\n\
         fi\n\
         {sequel}\
         {report} >/dev/null\n\
         exit \"$status\"\n"
    ))
}

/// Writes a job's folder and script, and returns the script's path.
pub fn prepare(
    job: &Job,
    out: &Path,
    program: &Path,
    site: &Site,
    sequel: &Sequel,
) -> Result<PathBuf> {
    let text = script(job, out, program, site, sequel)?;
    let path = job.prepare(out)?.join(SCRIPT);
    folder::replace(&path, &text)?;
    Ok(path)
}

/// Submits a script from its own folder, and returns the job's number.
pub fn submit(script: &Path) -> Result<String> {
    let mut sbatch = Command::new("sbatch");
    sbatch
        .args(["--parsable", SCRIPT])
        .current_dir(script.parent().unwrap_or(script));
    let answer = ask(&mut sbatch)?;
    let number = answer
        .lines()
        .last()
        .and_then(|line| line.split(';').next());
    let number = number.unwrap_or_default();
    folder::replace(&script.with_file_name(SUBMITTED), &format!("{number}\n"))?;
    Ok(number.into())
}

fn ask(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output().map_err(|error| {
        Error::input(format!(
            "cannot start {name}: {error}; without SLURM, use `campaign run`"
        ))
    })?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        let lines = Vec::from_iter(complaint.lines().map(str::trim));
        return Err(Error::failure(format!(
            "{name} failed: {}",
            lines.join("; ")
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The state of each job, with those in the queue marked as active. SLURM is asked only if an
/// unfinished job has been submitted.
pub fn states(jobs: &[Job], out: &Path) -> Result<Vec<State>> {
    let mut queue = None;
    let mut state = |job: &Job| {
        let folder = out.join(&job.folder);
        let state = State::of(&folder);
        if !state.needs_work() || !folder.join(SUBMITTED).exists() {
            return Ok(state);
        }
        let queue = match &mut queue {
            Some(queue) => queue,
            empty => empty.insert(queued()?),
        };
        let entry = folder
            .canonicalize()
            .ok()
            .and_then(|folder| queue.get(&folder));
        // A job that has left the queue may have finished since its state was read.
        Ok(entry
            .cloned()
            .map_or_else(|| State::of(&folder), State::Active))
    };
    jobs.iter().map(&mut state).collect()
}

/// This user's jobs in words, by their working folders. A job that carries on is in the queue
/// before the one that submits it has left.
fn queued() -> Result<HashMap<PathBuf, String>> {
    let mut squeue = Command::new("squeue");
    let user = format!("--user={}", rustix::process::getuid().as_raw());
    squeue.args([
        "--noheader",
        "--all",
        "--sort=i",
        "--format=%i|%T|%r|%Z",
        &user,
    ]);
    for filter in [
        "SQUEUE_STATES",
        "SQUEUE_PARTITION",
        "SQUEUE_ACCOUNT",
        "SQUEUE_NAMES",
        "SQUEUE_QOS",
    ] {
        squeue.env_remove(filter);
    }
    let answer = match ask(&mut squeue) {
        // Results copied from a cluster may be on a machine without SLURM.
        Err(error) if error.is_input() => String::new(),
        answer => answer?,
    };
    let entry = |line: &str| {
        let [number, state, reason, folder] =
            Vec::from_iter(line.splitn(4, '|')).try_into().ok()?;
        let reason = if reason == "None" {
            String::new()
        } else {
            format!(" ({reason})")
        };
        Some((
            folder.into(),
            format!("{} as job {number}{reason}", state.to_lowercase()),
        ))
    };
    Ok(answer.lines().filter_map(entry).collect())
}

#[cfg(test)]
mod tests {
    use bidomain_case::document::Node;

    use super::*;

    const AWKWARD: &str = r#"a b'c"d $(touch made) `touch made`; \ * #é"#;

    #[test]
    fn the_shell_reads_back_what_was_written() {
        let folder = tempfile::tempdir().unwrap();
        let line = shell_line(["printf", "%s|", AWKWARD, "", "~"]).unwrap();
        let mut bash = Command::new("bash");
        bash.args(["-c", &line]).current_dir(&folder);
        assert_eq!(ask(&mut bash).unwrap(), format!("{AWKWARD}||~|"));
        assert!(!folder.path().join("made").exists());
        assert!(shell_line(["a\nb"]).is_err());
    }

    #[test]
    fn a_profile_becomes_directives() {
        let profile = "partition = 'a \"b'\nranks_per_node = 48\ntime = '1-02:00:00'\n\
                       modules = ['x; y']\nlauncher = 'SRUN --mpi=pmix'";
        let site = Site::from_node(&Node::parse(profile, "site").unwrap()).unwrap();
        let job = Job {
            ranks: 100,
            ..Job::default()
        };
        let script = script(
            &job,
            "/out".as_ref(),
            "/bin/bidomain".as_ref(),
            &site,
            &Sequel::default(),
        )
        .unwrap();
        for line in [
            "#SBATCH --partition=\"a \\\"b\"\n",
            "#SBATCH --nodes=3\n",
            "#SBATCH --time=26:00:00\n",
            "module load 'x; y' ",
            "supervise srun --kill-on-bad-exit=0 ",
            " --nodes=3 --mpi=pmix -n 100 /bin/bidomain run ",
        ] {
            assert!(script.contains(line), "{line} in {script}");
        }
    }

    #[test]
    fn a_doubtful_profile_is_refused() {
        for (profile, words) in [
            ("account = \"a\\nb\"", "printable"),
            ("launcher = 'srun.'", "path of another"),
            ("time = 60", "time:"),
            ("time = '2m'\nwarning = 120", "less than `time`"),
            ("partion = 'a'", "did you mean `partition`"),
            ("format = 2\nnew = 1", "format 2"),
        ] {
            let error = Site::from_node(&Node::parse(profile, "site").unwrap()).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}
