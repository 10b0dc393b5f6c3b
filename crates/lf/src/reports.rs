//! The reports of one run: that of `--format` and `-o`, and one more for each `--report`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use report::{Format, Report};

use crate::arguments::AnalysisOptions;
use crate::choices::{FORMATS, ReportFormat};
use crate::output::Output;
use crate::settings::Settings;

const TEXT: ReportFormat = ReportFormat::Full(Format::Text);

/// The value of `--report`.
#[derive(Clone)]
pub struct Request {
    format: ReportFormat,
    path: PathBuf,
}

impl Request {
    pub fn parse(value: &OsStr) -> Result<Self> {
        let mut parts = value.as_bytes().splitn(2, |&byte| byte == b'=');
        let (name, path) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        ensure!(!path.is_empty(), "write FORMAT=FILE, as in sarif=lf.sarif");
        let name = String::from_utf8_lossy(name);
        let unknown = || anyhow!("`{name}` is no format; choose from {}", FORMATS.names().join(", "));
        Ok(Self { format: FORMATS.get(&name).ok_or_else(unknown)?, path: OsStr::from_bytes(path).into() })
    }
}

pub struct Reports(Vec<(ReportFormat, Output)>);

impl Reports {
    /// Fails now, before any long work, if one cannot be written.
    pub fn new(options: &AnalysisOptions, inputs: &[PathBuf], settings: &Settings) -> Result<Self> {
        let further = options.reports.iter().map(|request| (request.format, Some(request.path.as_path())));
        let mut reports: Vec<(_, Output)> = Vec::new();
        for (format, path) in [(settings.format, options.output.as_deref())].into_iter().chain(further) {
            let output = Output::new(path, inputs, settings)?;
            ensure!(
                reports.iter().all(|(_, earlier)| !earlier.collides_with(&output)),
                "two reports would go to {}; give each a file of its own",
                output.name().display()
            );
            if let Some(path) = path {
                warn_of_misleading_name(path, format);
            }
            reports.push((format, output));
        }
        Ok(Self(reports))
    }

    fn format_on_stdout(&self) -> Option<ReportFormat> {
        self.0.iter().find(|(_, output)| matches!(output, Output::Standard)).map(|(format, _)| *format)
    }

    /// Whether a program reads standard output, so that a build must not print there.
    pub fn reserve_stdout(&self) -> bool {
        self.format_on_stdout().is_some_and(|format| format != TEXT)
    }

    pub fn spare_sources(&self, program: &ir::Program) -> Result<()> {
        self.0.iter().try_for_each(|(_, output)| output.spare_sources(program))
    }

    /// One that fails does not keep the others from being written.
    pub fn write(&self, report: &Report) -> Result<()> {
        let write = |(format, output): &(_, Output)| match *format {
            ReportFormat::Full(format) => output.write(&report.render(format)),
            ReportFormat::Short => output.write(&report.render_short()),
        };
        let written: Vec<_> = self.0.iter().map(write).collect();
        written.into_iter().collect::<Result<()>>()?;
        if self.format_on_stdout() != Some(TEXT) {
            report.notices().iter().for_each(|notice| tracing::info!("{notice}"));
            tracing::info!("{}", report.summary());
        }
        Ok(())
    }
}

fn warn_of_misleading_name(path: &Path, format: ReportFormat) {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let expected: &[_] = match ending.as_str() {
        "html" | "htm" => &["html"],
        "json" => &["json", "sarif", "gitlab"],
        "sarif" => &["sarif"],
        _ => return,
    };
    let name = FORMATS.name_of(format);
    if !expected.contains(&name) {
        let (path, meant) = (path.display(), expected[0]);
        tracing::warn!("{path} gets the {name} format whatever its name; did you mean `--format {meant}`?");
    }
}
