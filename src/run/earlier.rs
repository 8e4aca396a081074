//! Taking a folder, and deciding what becomes of the results in it.

use bidomain_case::Case;
use bidomain_results::checkpoint::Checkpoint;
use bidomain_results::folder::{CASE, Folder};
use bidomain_results::summary::Status;
use bidomain_results::{Error, Result, Summary};

use super::checkpoint::Header;
use super::identity::Identity;
use crate::Options;
use crate::setup::Context;

/// Where a run begins.
pub enum Start<'a> {
    /// At t = 0.
    Afresh,
    /// At a checkpoint.
    From(Checkpoint<'a>, Box<Header>),
    /// Nowhere: the folder has these results up to the end.
    Done(Box<Summary>),
}

/// The locked folder, on rank 0, and what to do in it. Changes nothing there. Collective.
pub fn claim<'a>(context: Context<'a>, options: &Options) -> Result<(Option<Folder>, Start<'a>)> {
    let (team, out) = (context.team, &options.out);
    let folder = team.lead(|| Folder::claim(out))?;
    let has_results = team.any(folder.as_ref().is_some_and(Folder::has_results));
    let start = if has_results && options.restart {
        restart(context, options)?
    } else if has_results && !options.force {
        return Err(Error::input(format!(
            "{} holds earlier results: go on with --restart, replace them with --force, or choose another --out",
            out.display()
        )));
    } else {
        if options.restart {
            context.note(format_args!(
                "{} holds no earlier run, so this one starts from t = 0",
                out.display()
            ));
        }
        Start::Afresh
    };
    Ok((folder, start))
}

fn restart<'a>(context: Context<'a>, options: &Options) -> Result<Start<'a>> {
    let (team, out, end) = (context.team, &options.out, context.case.time.end);
    let summary = team.share(team.leads().then(|| Summary::read(out).ok()).flatten());
    let status = summary.as_ref().map(|summary: &Summary| summary.status);
    let finished = summary.filter(|summary| summary.status == Status::Finished);
    let checkpoint = Checkpoint::open::<Header>(team, out)?;
    let earlier = match &checkpoint {
        Some((_, header)) => Some(header.identity.case().clone()),
        None if options.force => return Ok(Start::Afresh),
        None => team.share(team.leads().then(|| stored_case(options)).flatten()),
    };
    let same = |t: f64| (t - end).abs() < 1e-6 * context.case.time.dt;
    let reached = finished.as_ref().map(|summary| summary.t_ms);
    let reached = reached.or(checkpoint.as_ref().map(|(_, header)| header.clock.t));
    let changes = earlier.map(|then| Identity::compare(context, &then, reached.unwrap_or(0.0)));
    let changes = changes.transpose()?.unwrap_or_default();
    if let Some(t) = reached.filter(|&t| t > end && !same(t)) {
        let why = format!(
            "is before the {t} ms that {} has reached: raise it",
            out.display()
        );
        return Err(context.refuse("time.end", why));
    }
    match (finished, checkpoint) {
        (Some(summary), _) if same(summary.t_ms) => match changes.first() {
            Some((key, change)) => Err(context.refuse(
                key,
                format!("the finished run has {change}: raise time.end, or start again with --force alone"),
            )),
            None => Ok(Start::Done(summary.into())),
        },
        (_, Some((checkpoint, header))) => {
            for (key, change) in changes {
                context.warn(format_args!("{key}: the earlier run has {change}, which holds from here on"));
            }
            Ok(Start::From(checkpoint, header.into()))
        }
        (Some(_), None) => Err(Error::input(format!(
            "the finished run in {} left no checkpoint to go on from: start again with --force",
            out.display()
        ))),
        (None, None) if status == Some(Status::Stopped) => Err(Error::input(format!(
            "the checkpoint of the stopped run in {} is missing: put it back, or start again with --force",
            out.display()
        ))),
        (None, None) => {
            context.note("the earlier run left no checkpoint, so this one starts from t = 0");
            Ok(Start::Afresh)
        }
    }
}

fn stored_case(options: &Options) -> Option<serde_json::Value> {
    serde_json::to_value(Case::load(&options.out.join(CASE), &[]).ok()?).ok()
}
