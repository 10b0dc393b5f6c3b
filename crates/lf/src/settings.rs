//! What a run is to do: the flags, laid over `lf.toml`, laid over the defaults.

use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use anyhow::{Context, Result, anyhow, bail};
use checks::Check;
use findings::{Confidence, Rule};
use models::{Allocations, Config, ConfigFile, Models};
use report::{Baseline, Format};

use crate::arguments::AnalysisOptions;
use crate::choices::{self, ALL_CHECKS, CONFIDENCES, FORMATS, PRUNINGS, ReportFormat};
use crate::patterns::Patterns;
use crate::pipeline;
use crate::since::Revision;

const CONFIG_NAME: &str = "lf.toml";
/// Thousands of idle threads would spend the run looking for work.
const JOBS_PER_CORE: usize = 16;

pub struct Settings {
    /// With its symbolic links resolved.
    pub working_folder: PathBuf,
    pub config_path: Option<PathBuf>,
    pub models: Models,
    pub pipeline: pipeline::Options,
    pub jobs: usize,
    pub format: ReportFormat,
    pub min_confidence: Confidence,
    pub baseline: Option<Baseline>,
    pub baseline_path: Option<PathBuf>,
    pub exclusions: Patterns,
    pub only: Option<Patterns>,
    pub since: Option<Revision>,
    /// Says which default checks do not run, and why.
    pub notice: Option<String>,
}

impl Settings {
    /// Reads the configuration, the baseline and the revision, so that a fault in one shows before any long work.
    pub fn new(flags: &AnalysisOptions) -> Result<Self> {
        let working_folder = env::current_dir().context("cannot find the working folder")?;
        let config_path = flags.run.config.clone().or_else(|| {
            working_folder.ancestors().map(|folder| folder.join(CONFIG_NAME)).find(|path| path.is_file())
        });
        let ConfigFile { config: Config { options: file, models }, allocations, .. } =
            config_path.as_deref().map(read_with_includes).transpose()?.unwrap_or_default();
        let config_folder = match config_path.as_deref().map(|path| working_folder.join(path)) {
            Some(path) => path.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default(),
            None => working_folder.clone(),
        };

        let mut exclusions = Patterns::default();
        exclusions.add(&working_folder, &flags.filters.exclude).context("--exclude")?;
        if let Some(path) = &config_path {
            exclusions.add(&config_folder, &file.exclude).with_context(|| path.display().to_string())?;
        }
        // No error, since scripts and configurations that hold such a pattern must go on working.
        if let Some(fault) = Patterns::negation_among(&[&flags.filters.exclude[..], &file.exclude].concat()) {
            tracing::warn!("exclude: {fault}");
        }
        let only = (!flags.only.is_empty()).then(|| only(&working_folder, &flags.only).context("--only"));
        let since = flags.since.as_ref().map(|name| Revision::find(&working_folder, name).context("--since"));
        let baseline =
            flags.filters.baseline.clone().or_else(|| Some(config_folder.join(file.baseline.as_ref()?)));
        let baseline_path = baseline.filter(|_| !flags.filters.no_baseline);
        let baseline = baseline_path.as_deref().map(read_baseline).transpose()?;
        let (checks, notice) = match Some(&flags.checks).filter(|it| !it.is_empty()).or(file.checks.as_ref())
        {
            Some(names) => (named_checks(names), None),
            None => default_checks(baseline.as_ref()),
        };
        let mut graph = pdg_build::Settings::default();
        graph.entry_points = flags.run.entry_points.unwrap_or_default();
        graph.allocations_succeed = flags.run.allocations.or(allocations) == Some(Allocations::Succeed);
        graph.effort = flags.run.effort.unwrap_or_default();
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Ok(Self {
            models: Models::with_user_rows(models),
            pipeline: pipeline::Options {
                checks,
                are_named: !flags.checks.is_empty() || file.checks.is_some(),
                pruning: flags.prune.or_else(|| PRUNINGS.get(file.prune.as_ref()?)).unwrap_or_default(),
                engine: flags.engine.unwrap_or_default(),
                solver: flags.solver.unwrap_or_default(),
                graph,
            },
            jobs: flags.run.jobs.map(usize::from).or(file.jobs).unwrap_or(cores).min(JOBS_PER_CORE * cores),
            format: flags
                .format
                .or_else(|| FORMATS.get(file.format.as_ref()?))
                .unwrap_or(ReportFormat::Full(Format::Text)),
            min_confidence: (flags.filters.min_confidence)
                .or_else(|| CONFIDENCES.get(file.min_confidence.as_ref()?))
                .unwrap_or(Confidence::Medium),
            baseline,
            baseline_path,
            exclusions,
            only: only.transpose()?,
            since: since.transpose()?,
            working_folder,
            config_path,
            notice,
        })
    }

    /// Those of the checks that run.
    pub fn rules(&self) -> Vec<Rule> {
        self.pipeline.checks.iter().map(|check| check.rule).collect()
    }
}

fn only(working_folder: &Path, written: &[String]) -> Result<Patterns> {
    if let Some(fault) = Patterns::negation_among(written) {
        bail!(fault);
    }
    let mut patterns = Patterns::default();
    patterns.add(working_folder, written)?;
    Ok(patterns)
}

/// Each once and in the order of the table, however they were listed.
fn named_checks(names: &[String]) -> Vec<&'static Check> {
    let is_named = |check: &&Check| names.iter().any(|name| name == check.rule.name || name == ALL_CHECKS);
    checks::ALL.iter().copied().filter(is_named).collect()
}

/// Less those that the baseline predates, which a notice names: an upgrade must not fail a project's CI.
fn default_checks(baseline: Option<&Baseline>) -> (Vec<&'static Check>, Option<String>) {
    let (held_back, checks): (Vec<&Check>, _) = (checks::ALL.iter().copied())
        .filter(|check| check.rule.on_by_default)
        .partition(|check| baseline.is_some_and(|baseline| baseline.predates(check.rule.name)));
    let names: Vec<_> = held_back.iter().map(|check| check.rule.name).collect();
    let notice = (!names.is_empty()).then(|| {
        format!(
            "the baseline is from an older lf, so these newer default checks did not run: {}; \
             name them in --check, or renew the baseline with --no-baseline",
            names.join(", ")
        )
    });
    (checks, notice)
}

/// Each file counts once, however many include it.
fn read_with_includes(path: &Path) -> Result<ConfigFile> {
    let beside = |file: &Path, names: &[String]| -> Vec<_> {
        names.iter().map(|name| (file.with_file_name("").join(name), file.to_owned())).collect()
    };
    let mut config = read_config(path)?;
    let mut pending = std::collections::VecDeque::from(beside(path, &config.includes));
    let mut seen = Vec::from_iter(path.canonicalize());
    while let Some((file, includer)) = pending.pop_front() {
        let identity = file.canonicalize().unwrap_or_else(|_| file.clone());
        if !seen.contains(&identity) {
            seen.push(identity);
            let included =
                read_config(&file).with_context(|| format!("`include` of {}", includer.display()))?;
            pending.extend(beside(&file, &included.includes));
            config.include(included);
        }
    }
    Ok(config)
}

fn read_config(path: &Path) -> Result<ConfigFile> {
    tracing::debug!("reading {}", path.display());
    let bytes =
        fs::read(path).with_context(|| format!("cannot read the configuration {}", path.display()))?;
    let choices = models::Choices {
        checks: &choices::check_names_or_all(),
        min_confidence: &CONFIDENCES.names(),
        format: &FORMATS.names(),
        prune: &PRUNINGS.names(),
    };
    ConfigFile::parse(&bytes, &choices).with_context(|| path.display().to_string())
}

fn read_baseline(path: &Path) -> Result<Baseline> {
    let read = || anyhow::Ok(Baseline::parse(&fs::read(path)?)?);
    read().map_err(|error| {
        anyhow!(
            "cannot use the baseline {}: {error}\n\
             restore it, or write a new one with `lf analyze --no-baseline --format json -o FILE`",
            path.display()
        )
    })
}
