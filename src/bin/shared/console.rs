//! Standard error: messages, the progress bar and the summary.

use std::cell::{Cell, OnceCell};
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, HumanDuration, ProgressBar, ProgressStyle};
use phz::{EntryPath, Error, ErrorKind, Job, Observer, Report};

use super::failure::{Failure, Status};
use super::options::Common;
use super::signals;

/// A job that is over sooner shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(150);
/// Unpacking over an earlier copy would otherwise print a line for each file.
const CONFLICTS_SHOWN: u32 = 10;

const RED: &str = "1;31";
const YELLOW: &str = "1;33";
const CYAN: &str = "36";

pub struct Console {
    common: Common,
    name: String,
    has_colour: bool,
    has_bar: Cell<bool>,
    bar: OnceCell<ProgressBar>,
    started: Instant,
    conflicts: Cell<u32>,
}

impl Console {
    /// `name` starts each message.
    pub fn new(name: impl Into<String>, common: &Common) -> Console {
        let is_terminal =
            std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Console {
            common: common.clone(),
            name: name.into(),
            has_colour: is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
            has_bar: Cell::new(is_terminal && !common.quiet),
            bar: OnceCell::new(),
            started: Instant::now(),
            conflicts: Cell::new(0),
        }
    }

    pub fn job(&self) -> Job<'_> {
        Job::new().threads(self.common.jobs.map_or(0, usize::from)).observer(self)
    }

    pub fn hide_bar(&self) {
        self.has_bar.set(false);
        self.bar.get().inspect(|bar| bar.finish_and_clear());
    }

    /// In one write, so that lines from several processes do not mix.
    pub fn line(&self, text: impl Display) {
        // If standard error is gone, there is nowhere left to say so.
        let write = || _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
        self.bar.get().map_or_else(write, |bar| bar.suspend(write));
    }

    /// A line for a person who is watching.
    #[cfg_attr(not(all(feature = "mount", target_os = "linux")), allow(dead_code))]
    pub fn notice(&self, text: impl Display) {
        if self.has_bar.get() {
            self.line(text);
        }
    }

    fn painted(&self, colour: &str, label: &str) -> String {
        if self.has_colour { format!("\x1b[{colour}m{label}\x1b[0m") } else { label.to_owned() }
    }

    pub fn fail(&self, failure: &Failure) -> Status {
        self.hide_bar();
        let hint = failure
            .hint
            .as_ref()
            .map_or(String::new(), |hint| format!("\n  {} {hint}", self.painted(CYAN, "hint:")));
        self.line(format_args!("{}: {} {}{hint}", self.name, self.painted(RED, "error:"), failure.message));
        failure.status
    }

    /// Prints the one-line summary, which starts with `verb`, and returns the status.
    pub fn conclude(&self, verb: &str, report: &Report) -> Status {
        self.hide_bar();
        if !self.common.quiet {
            let (entries, bytes, seconds) =
                (report.entries(), report.file_bytes(), self.started.elapsed().as_secs_f64());
            let mut line = format!(
                "{verb} {} {}, {}",
                HumanCount(entries),
                if entries == 1 { "entry" } else { "entries" },
                HumanBytes(bytes)
            );
            if report.coded_bytes() > 0 {
                line += &format!(" -> {}", HumanBytes(report.coded_bytes()));
            }
            if report.coded_bytes() > 0 && report.coded_bytes() <= bytes {
                line += &format!(" ({:.1}%)", 100.0 * report.coded_bytes() as f64 / bytes as f64);
            }
            line += &format!(" in {seconds:.2} s");
            if report.incomplete() > 0 {
                line += &format!("; {} skipped, changed or lost", HumanCount(report.incomplete()));
            }
            self.line(line);
        }
        if report.incomplete() > 0 { Status::Incomplete } else { Status::Done }
    }
}

fn bar_style(has_total: bool) -> ProgressStyle {
    let template =
        if has_total { "[{wide_bar}] {bytes} of {total_bytes}, {msg} " } else { "{bytes}, {msg} " };
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

impl Observer for Console {
    fn progress(&self, done: u64, total: Option<u64>) {
        if !self.has_bar.get() || self.started.elapsed() < BAR_DELAY {
            return;
        }
        let bar = self.bar.get_or_init(|| ProgressBar::no_length().with_style(bar_style(false)));
        if let Some(total) = total.filter(|&total| bar.length() != Some(total)) {
            bar.set_style(bar_style(true));
            bar.set_length(total);
        }
        // The bar's own estimate would take what was done before it showed as done in no time.
        let rate = (done as f64 / self.started.elapsed().as_secs_f64()).max(1.0);
        let left = total
            .map(|total| Duration::from_secs((total.saturating_sub(done) as f64 / rate).min(1e9) as u64 + 1));
        let left = left.map_or(String::new(), |left| format!(", {:#} left", HumanDuration(left)));
        bar.update(|state| state.set_pos(done));
        bar.set_message(format!("{}/s{left}", HumanBytes(rate as u64)));
    }

    fn wants_total(&self) -> bool {
        self.has_bar.get()
    }

    fn entry(&self, path: &EntryPath) {
        if self.common.verbose {
            self.line(path);
        }
    }

    fn warning(&self, warning: &Error) {
        self.line(format_args!("{}: {} {warning}", self.name, self.painted(YELLOW, "warning:")));
    }

    fn failure(&self, failure: &Error) {
        let is_routine = failure.kind() == ErrorKind::AlreadyExists
            && failure.to_string().ends_with("already exists")
            && !self.common.verbose;
        let seen =
            if is_routine { self.conflicts.replace(self.conflicts.get().saturating_add(1)) } else { 0 };
        match seen {
            ..CONFLICTS_SHOWN => {
                self.line(format_args!("{}: {} {failure}", self.name, self.painted(RED, "error:")))
            }
            CONFLICTS_SHOWN => {
                self.line(format_args!("{}: more exist already; -v names them all", self.name))
            }
            _ => {}
        }
    }

    fn is_cancelled(&self) -> bool {
        signals::was_caught()
    }
}
