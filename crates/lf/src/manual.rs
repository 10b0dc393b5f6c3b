//! Shell completions and manual pages, made from the flags' own definitions.

use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::Status;
use crate::arguments::Arguments;
use crate::output::Output;

pub fn completions(shell: clap_complete::Shell) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "lf", &mut script);
    Output::Standard.write(&String::from_utf8_lossy(&script))?;
    Ok(Status::Clean)
}

pub fn pages(folder: &Path) -> Result<Status> {
    clap_mangen::generate_to(Arguments::command(), folder)
        .with_context(|| format!("cannot write the manual pages to {}", folder.display()))?;
    Ok(Status::Clean)
}
