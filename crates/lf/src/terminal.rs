//! Standard error: log lines and the progress bar, which must not write over each other.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Draws only on a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// `LF_LOG` may set levels by crate, as in `LF_LOG=info,solver=trace`.
pub fn start_logging(verbose: u8, quiet: bool) {
    let level = match verbose {
        0 if quiet => LevelFilter::ERROR,
        0 => LevelFilter::INFO,
        1 => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    let targets: Targets =
        std::env::var("LF_LOG").ok().and_then(|text| text.parse().ok()).unwrap_or_default();
    let default = targets.default_level().map_or(level, |chosen| chosen.max(level));
    let subscriber = tracing_subscriber::registry().with(targets.with_default(default)).with(Lines);
    tracing::subscriber::set_global_default(subscriber).expect("logging starts once");
}

/// Writes text that holds nothing of the user's.
pub fn print(text: &str) {
    // With standard error closed there is nowhere left to complain.
    BARS.suspend(|| _ = anstream::stderr().write_all(text.as_bytes()));
}

struct Lines;

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                name => write!(message, " {name}={value:?}"),
            };
        });
        let (style, label) = match *event.metadata().level() {
            Level::ERROR => (AnsiColor::BrightRed.on_default().bold(), "error"),
            Level::WARN => (AnsiColor::Yellow.on_default().bold(), "warning"),
            Level::INFO => (Style::new().bold(), "lf"),
            _ => (Style::new().dimmed(), event.metadata().target()),
        };
        let lines: Vec<_> = message.lines().map(report::printable).collect();
        print(&format!("{style}{label}:{style:#} {}\n", lines.join("\n  ")));
    }
}

/// A bar for the phase that is running. It goes away when dropped.
pub struct Progress {
    bar: ProgressBar,
    phase: Mutex<&'static str>,
}

impl Progress {
    pub fn new() -> Self {
        Self::with_template("{msg:>18.bold} [{bar:30}] {pos}/{len} {elapsed}")
    }

    /// For a phase that does not tell how far it is.
    pub fn without_count(phase: &'static str) -> Self {
        let progress = Self::with_template("{msg:>18.bold} {spinner} {elapsed}");
        progress.update(phase, 0, 0);
        progress
    }

    fn with_template(template: &str) -> Self {
        if BARS.is_hidden() || !tracing::enabled!(Level::INFO) {
            return Self { bar: ProgressBar::hidden(), phase: Mutex::default() };
        }
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = BARS.add(ProgressBar::new(0).with_style(style.progress_chars("=> ")));
        Self { bar, phase: Mutex::default() }
    }

    pub fn update(&self, phase: &'static str, done: usize, total: usize) {
        let mut current = self.phase.lock().unwrap_or_else(PoisonError::into_inner);
        if *current != phase {
            tracing::debug!("phase: {phase}");
            self.bar.set_length(total as u64);
            self.bar.set_message(phase);
            if !self.bar.is_hidden() {
                self.bar.enable_steady_tick(Duration::from_millis(200));
            }
            *current = phase;
        }
        self.bar.update(|state| {
            state.set_len(total as u64);
            state.set_pos(done as u64);
        });
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
